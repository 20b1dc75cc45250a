// The ways from the grid to each placed pin and port.
#pragma once

#include "spots.h"

// A spot in its place, and the node at which the net's wire ends.
struct Access {
    Spot::Kind kind;
    int node;
    Point at, bend;
    vector<int> pads;
    vector<Rect> patches;
};

class Accesses {
   public:
    // This may add metal to the masters, so it comes before the grid.
    explicit Accesses(Design& design) : design(design) {
        for (Master& master : design.masters) spots.push_back(spots_of(master));
    }

    vector<Access> of(const Grid& grid, const Terminal& terminal) const {
        if (terminal.cell < 0) return {of_port(grid, terminal.port)};
        const Cell& cell = design.cells[terminal.cell];
        vector<Access> found;
        for (const Spot& spot : spots[cell.master][terminal.pin]) {
            Access access{spot.kind, 0, design.placed(cell, spot.at), design.placed(cell, spot.bend), {}, {}};
            for (Point pad : spot.pads) access.pads.push_back(grid.nearest(design.placed(cell, pad), MET1));
            for (Rect patch : spot.patches) access.patches.push_back(design.placed(cell, patch));
            auto fits = [&](int node) { return grid.nodes[node + (spot.kind == Spot::VIA)].takes_pad; };
            if (!std::all_of(access.pads.begin(), access.pads.end(), fits)) continue;
            for (int pad : access.pads) {
                access.node = pad + (spot.kind == Spot::VIA);
                found.push_back(access);
            }
        }
        if (found.empty()) throw std::runtime_error("no wire can reach a pin of " + design.masters[cell.master].name);
        return found;
    }

   private:
    const Design& design;
    vector<vector<vector<Spot>>> spots;

    // A stub leads from the port to the first free node. On met4 it has a jog, since a port may lie between columns.
    Access of_port(const Grid& grid, Shape port) const {
        Point at = port.box.middle();
        bool level = port.layer == MET3;
        int way = level ? (at.x < design.die.x1 / 2 ? EAST : WEST) : (at.y < design.die.y1 / 2 ? NORTH : SOUTH);
        int column = port.layer == MET4 ? (at.x + SITE / 2) / (2 * SITE) * 2 : at.x / SITE;
        int track = port.layer >= MET3 ? (at.y + TRACK / 2) / (2 * TRACK) * 2 : at.y / TRACK;
        int node = grid.index(column, track, port.layer);
        for (int steps = 0; !grid.nodes[node].takes_pad; node = grid.next(node, way))
            if (++steps > 16) throw std::runtime_error("no wire can reach a port");
        if (port.layer != MET4) at = level ? Point{at.x, grid.point(node).y} : Point{grid.point(node).x, at.y};
        return {Spot::PORT, node, at, at, {}, {}};
    }
};
