// Geometry, and the placed design that plugin/pnr.tcl exports. Lengths are in nm, from the die's lower left corner.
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
constexpr int SITE_WIDTH = 460;
constexpr int ROW_HEIGHT = 2720;
constexpr int NM_PER_UM = 1000;
// Stands for "none" wherever an index is expected.
constexpr int NONE = -1;

struct Point {
    int x;
    int y;

    bool operator==(Point other) const { return x == other.x && y == other.y; }
    bool operator!=(Point other) const { return !(*this == other); }
};

inline int manhattan(Point a, Point b) { return std::abs(a.x - b.x) + std::abs(a.y - b.y); }

struct Rect {
    int x0, y0, x1, y1;

    static Rect at(Point point) { return {point.x, point.y, point.x, point.y}; }
    static Rect around(Point centre, Point half_size) { return at(centre).grown(half_size); }
    static Rect between(Point a, Point b) { return at(a).merged(at(b)); }

    int width() const { return x1 - x0; }
    int height() const { return y1 - y0; }
    int half_perimeter() const { return width() + height(); }
    Point centre() const { return {(x0 + x1) / 2, (y0 + y1) / 2}; }
    Rect grown(Point by) const { return {x0 - by.x, y0 - by.y, x1 + by.x, y1 + by.y}; }
    bool contains(Point p) const { return x0 <= p.x && p.x <= x1 && y0 <= p.y && p.y <= y1; }
    bool contains(Rect r) const { return x0 <= r.x0 && r.x1 <= x1 && y0 <= r.y0 && r.y1 <= y1; }

    // Returns the bounding box of both rectangles.
    Rect merged(Rect r) const {
        return {std::min(x0, r.x0), std::min(y0, r.y0), std::max(x1, r.x1), std::max(y1, r.y1)};
    }

    // Returns the distance to `r` along each axis, which is negative where the two overlap.
    Point separation(Rect r) const {
        return {std::max(x0, r.x0) - std::min(x1, r.x1), std::max(y0, r.y0) - std::min(y1, r.y1)};
    }

    // Returns whether the Euclidean distance to `r` is less than `spacing`.
    bool closer_than(Rect r, int spacing) const {
        int64_t dx = std::max(0, separation(r).x);
        int64_t dy = std::max(0, separation(r).y);
        return dx * dx + dy * dy < int64_t(spacing) * spacing;
    }
};

struct Shape {
    int layer;
    Rect box;
};

// A library cell, in its own coordinates.
struct Master {
    std::string name;
    int width;
    // The shapes of each signal pin.
    vector<vector<Shape>> pins;
    // Its pins and obstructions above li1. The supply rails are not included.
    vector<Shape> metal;
};

// A placed instance of a master.
struct Instance {
    int master;
    Point origin;  // the lower left corner, in any orientation
    bool mirrored;
    bool upside_down;
    bool fixed;
};

// One end of a net: either a pin of an instance, or a port of the block.
struct Terminal {
    int instance = NONE;
    int pin = 0;
    Shape port{};

    bool is_port() const { return instance == NONE; }
};

struct Net {
    std::string name;
    bool is_clock;
    vector<Terminal> terminals;
};

inline std::istream& operator>>(std::istream& in, Rect& r) { return in >> r.x0 >> r.y0 >> r.x1 >> r.y1; }
inline std::istream& operator>>(std::istream& in, Shape& shape) { return in >> shape.layer >> shape.box; }

// The file holds one record on each line. Masters, their pins and instances are numbered from 0 in order.
//
//   die RECT RECT                                   the die and the core
//   master NAME WIDTH                               followed by its pins and obstructions
//     pin                                           followed by its shapes
//       shape LAYER RECT
//     obstruction LAYER RECT
//   instance MASTER X Y MIRRORED UPSIDE_DOWN FIXED
//   blockage LAYER RECT                             power grid, or an unconnected port
//   net NAME IS_CLOCK                               followed by its terminals
//     terminal INSTANCE PIN
//     port LAYER RECT
//   end
struct Design {
    Rect die{};
    Rect core{};
    vector<Master> masters;
    vector<Instance> instances;
    vector<Net> nets;
    vector<Shape> blockages;

    explicit Design(const std::string& path) {
        std::ifstream in(path);
        for (std::string keyword; in >> keyword;) {
            if (keyword == "end") return;
            read_record(keyword, in);
        }
        throw std::runtime_error(path + " is truncated");
    }

    const Master& master_of(const Instance& instance) const { return masters[instance.master]; }
    int width(const Instance& instance) const { return master_of(instance).width; }

    // Converts from the coordinates of the instance's master to those of the die.
    Point to_die(const Instance& instance, Point p) const {
        int x = instance.mirrored ? width(instance) - p.x : p.x;
        int y = instance.upside_down ? ROW_HEIGHT - p.y : p.y;
        return {instance.origin.x + x, instance.origin.y + y};
    }

    Rect to_die(const Instance& instance, Rect r) const {
        return Rect::between(to_die(instance, Point{r.x0, r.y0}), to_die(instance, Point{r.x1, r.y1}));
    }

   private:
    void read_record(const std::string& keyword, std::istream& in) {
        if (keyword == "die") {
            in >> die >> core;
        } else if (keyword == "master") {
            Master& master = masters.emplace_back();
            in >> master.name >> master.width;
        } else if (keyword == "pin") {
            masters.back().pins.emplace_back();
        } else if (keyword == "shape" || keyword == "obstruction") {
            Shape shape;
            in >> shape;
            if (keyword == "shape") masters.back().pins.back().push_back(shape);
            if (shape.layer != LI1) masters.back().metal.push_back(shape);
        } else if (keyword == "instance") {
            Instance& instance = instances.emplace_back();
            in >> instance.master >> instance.origin.x >> instance.origin.y;
            in >> instance.mirrored >> instance.upside_down >> instance.fixed;
        } else if (keyword == "blockage") {
            in >> blockages.emplace_back();
        } else if (keyword == "net") {
            Net& net = nets.emplace_back();
            in >> net.name >> net.is_clock;
        } else if (keyword == "port") {
            in >> nets.back().terminals.emplace_back().port;
        } else if (keyword == "terminal") {
            Terminal& terminal = nets.back().terminals.emplace_back();
            in >> terminal.instance >> terminal.pin;
        }
    }
};
