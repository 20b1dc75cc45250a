// The routing grid of sky130's met1 to met4, on which wires keep the design rules by construction.
//
// Columns are a site apart, and eight tracks cross a row of cells. met3 takes every second track, and met4 every
// second column. Neighbouring wires are then always far enough apart, but for these, which the `gap` after each node
// stands for: two via pads above each other on met1, and two nets that follow each other on a track of met2 or met3.
// So a layout is legal when no node and no gap has two users.
#pragma once

#include "design.h"

constexpr int TRACK = 340, LAYERS = 4;
constexpr int HALF_WIRE[LAYERS] = {70, 70, 150, 150}, SPACING[LAYERS] = {140, 140, 300, 300};
// Half the size of the largest via pad on each layer.
constexpr Point HALF_PAD[LAYERS] = {{160, 130}, {140, 185}, {190, 165}, {165, 165}};

enum Way { EAST, WEST, NORTH, SOUTH, UP, DOWN, WAYS };
inline int opposite(int way) { return way ^ 1; }

// A resource is twice a node's index, plus one for the gap after it.
struct Node {
    int32_t cost = 0;
    uint32_t visit = 0;
    uint16_t history[2] = {0, 0};
    uint8_t users[2] = {0, 0};
    uint8_t ways : 6, takes_pad : 1, goal : 1;
    uint8_t came_by = 0;
};

struct Grid {
    int columns, tracks;
    vector<Node> nodes;
    int step[LAYERS][WAYS];

    explicit Grid(const Design& design)
        : columns(design.die.x1 / SITE),
          tracks(design.die.y1 / TRACK),
          nodes(size_t(columns) * tracks * LAYERS, Node{}) {
        for (int layer = 0; layer < LAYERS; layer++) {
            int north = columns * LAYERS * (layer == MET4 ? 2 : 1), steps[] = {LAYERS, -LAYERS, north, -north, 1, -1};
            std::copy(steps, steps + WAYS, step[layer]);
        }
        for (int node = 0; node < size(); node++) {
            if (!exists(node)) continue;
            nodes[node].takes_pad = true;
            for (int way : {EAST, NORTH, UP}) {
                bool across = (layer(node) == MET3 && way == NORTH) || (layer(node) == MET4 && way != NORTH);
                if (across || !exists(next(node, way))) continue;
                nodes[node].ways |= 1 << way;
                nodes[next(node, way)].ways |= 1 << opposite(way);
            }
        }
        for (Shape shape : design.supplies) avoid(shape);
        for (const Cell& cell : design.cells)
            for (Shape shape : design.masters[cell.master].metal) avoid({shape.layer, design.placed(cell, shape.box)});
        for (const Net& net : design.nets)
            for (const Terminal& terminal : net.terminals)
                if (terminal.cell < 0) avoid(terminal.port);
    }

    int size() const { return int(nodes.size()); }
    static int layer(int node) { return node % LAYERS; }
    int column(int node) const { return node / LAYERS % columns; }
    int track(int node) const { return node / LAYERS / columns; }
    int index(int column, int track, int layer) const { return (track * columns + column) * LAYERS + layer; }
    int nearest(Point p, int layer) const { return index(p.x / SITE, p.y / TRACK, layer); }
    Point point(int node) const { return {column(node) * SITE + SITE / 2, track(node) * TRACK + TRACK / 2}; }
    int next(int node, int way) const { return node + step[layer(node)][way]; }
    bool leads(int node, int way) const { return nodes[node].ways >> way & 1; }
    int way_between(int from, int to) const {
        return int(std::find(step[layer(from)], step[layer(from)] + WAYS, to - from) - step[layer(from)]);
    }

    static int gap_after(int node) { return 2 * node + 1; }
    int gap_before(int node) const { return gap_after(next(node, layer(node) == MET3 ? WEST : SOUTH)); }
    uint8_t& users(int resource) { return nodes[resource / 2].users[resource % 2]; }
    uint16_t& history(int resource) { return nodes[resource / 2].history[resource % 2]; }

   private:
    // The outermost nodes are left out, so that every node has its gaps, and every pad lies within the die.
    bool exists(int node) const {
        int x = column(node), y = track(node);
        if (x < 1 || y < 1 || x >= columns - 1 || y >= tracks - 1) return false;
        return (layer(node) < MET3 || y % 2 == 0) && (layer(node) < MET4 || x % 2 == 0);
    }

    void close(int node, int way) {
        if (!leads(node, way)) return;
        nodes[node].ways &= ~(1 << way);
        nodes[next(node, way)].ways &= ~(1 << opposite(way));
    }

    void avoid(Shape shape) {
        int level = shape.layer, spacing = SPACING[level];
        Point wire = {HALF_WIRE[level], HALF_WIRE[level]};
        Rect reach = shape.box.grown({spacing + 2 * SITE, spacing + 3 * TRACK});
        for (int y = std::max(0, reach.y0 / TRACK); y <= std::min(tracks - 1, reach.y1 / TRACK); y++) {
            for (int x = std::max(0, reach.x0 / SITE); x <= std::min(columns - 1, reach.x1 / SITE); x++) {
                int node = index(x, y, level);
                if (Rect::around(point(node), HALF_PAD[level]).nearer(shape.box, spacing)) {
                    nodes[node].takes_pad = false;
                    // Only on met1 may a wire pass where a pad does not fit.
                    for (int way = level == MET1 ? UP : EAST; way < WAYS; way++) close(node, way);
                }
                for (int way : {EAST, NORTH})
                    if (leads(node, way) &&
                        Rect::between(point(node), point(next(node, way))).grown(wire).nearer(shape.box, spacing))
                        close(node, way);
            }
        }
    }
};
