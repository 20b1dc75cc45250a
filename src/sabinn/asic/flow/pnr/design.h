// A placed design, as plugin/wiring.tcl writes it. Lengths are in nm, and the die's corner is the origin.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

using std::vector;

enum Layer { LI1 = -1, MET1, MET2, MET3, MET4 };
constexpr int SITE = 460, ROW = 2720;

struct Point {
    int x, y;
};

inline int distance(Point a, Point b) { return std::abs(a.x - b.x) + std::abs(a.y - b.y); }

struct Rect {
    int x0, y0, x1, y1;

    static Rect around(Point at, Point half) { return {at.x - half.x, at.y - half.y, at.x + half.x, at.y + half.y}; }
    static Rect between(Point a, Point b) { return around(a, {0, 0}).with(around(b, {0, 0})); }
    Rect with(Rect r) const { return {std::min(x0, r.x0), std::min(y0, r.y0), std::max(x1, r.x1), std::max(y1, r.y1)}; }
    Rect grown(Point by) const { return {x0 - by.x, y0 - by.y, x1 + by.x, y1 + by.y}; }
    Point middle() const { return {(x0 + x1) / 2, (y0 + y1) / 2}; }
    bool holds(Point p) const { return x0 <= p.x && p.x <= x1 && y0 <= p.y && p.y <= y1; }
    bool holds(Rect r) const { return x0 <= r.x0 && r.x1 <= x1 && y0 <= r.y0 && r.y1 <= y1; }
    // Along each axis; negative where the two overlap.
    Point gap(Rect r) const {
        return {std::max(x0, r.x0) - std::min(x1, r.x1), std::max(y0, r.y0) - std::min(y1, r.y1)};
    }
    bool nearer(Rect r, int spacing) const {
        int64_t x = std::max(0, gap(r).x), y = std::max(0, gap(r).y);
        return x * x + y * y < int64_t(spacing) * spacing;
    }
};

struct Shape {
    int layer;
    Rect box;
};

struct Master {
    std::string name;
    int width;
    vector<vector<Shape>> pins;
    // All its metal but the supply rails, that of the pins included.
    vector<Shape> metal;
};

struct Cell {
    int master;
    Point at;
    bool mirrored, upside_down, fixed;
};

// A cell's pin, or else a port with its shape.
struct Terminal {
    int cell = -1, pin = 0;
    Shape port{};
};

struct Net {
    std::string name;
    bool clock;
    vector<Terminal> terminals;
};

struct Design {
    Rect die{}, core{};
    vector<Master> masters;
    vector<Cell> cells;
    vector<Net> nets;
    vector<Shape> supplies;

    explicit Design(const std::string& path) {
        std::ifstream in(path);
        auto rect = [&](Rect& r) { in >> r.x0 >> r.y0 >> r.x1 >> r.y1; };
        auto shape = [&](Shape& s) { in >> s.layer, rect(s.box); };
        for (std::string word; in >> word;) {
            if (word == "end") return;
            if (word == "die") {
                rect(die), rect(core);
            } else if (word == "master") {
                Master& master = masters.emplace_back();
                in >> master.name >> master.width;
            } else if (word == "pin") {
                masters.back().pins.emplace_back();
            } else if (word == "shape" || word == "obstacle") {
                Shape found;
                shape(found);
                if (word == "shape") masters.back().pins.back().push_back(found);
                if (found.layer != LI1) masters.back().metal.push_back(found);
            } else if (word == "cell") {
                Cell& cell = cells.emplace_back();
                in >> cell.master >> cell.at.x >> cell.at.y >> cell.mirrored >> cell.upside_down >> cell.fixed;
            } else if (word == "supply") {
                shape(supplies.emplace_back());
            } else if (word == "net") {
                Net& net = nets.emplace_back();
                in >> net.name >> net.clock;
            } else if (word == "port") {
                shape(nets.back().terminals.emplace_back().port);
            } else if (word == "on") {
                Terminal& terminal = nets.back().terminals.emplace_back();
                in >> terminal.cell >> terminal.pin;
            }
        }
        throw std::runtime_error(path + " is cut short");
    }

    int width(const Cell& cell) const { return masters[cell.master].width; }

    Point placed(const Cell& cell, Point p) const {
        return {cell.at.x + (cell.mirrored ? width(cell) - p.x : p.x),
                cell.at.y + (cell.upside_down ? ROW - p.y : p.y)};
    }

    Rect placed(const Cell& cell, Rect r) const {
        return Rect::between(placed(cell, Point{r.x0, r.y0}), placed(cell, Point{r.x1, r.y1}));
    }
};
