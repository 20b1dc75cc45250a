// A route as wires, vias and patches, each a Tcl command of plugin/wiring.tcl. A via is named by the layer below it.
#pragma once

#include <set>

#include "route.h"

class Drawing {
   public:
    Drawing(const Grid& grid, Tree& tree, std::ostream& out) : grid(grid), tree(tree), out(out) {}

    void draw(const Route& route) {
        tree.load(route);
        pads.clear(), stops.clear();
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++) draw(route.access(terminal));
        for (int node : tree.nodes)
            if (tree.leaves(node, UP)) via(Grid::layer(node), grid.point(node)), pads.insert({node, node + 1});
        for (int node : tree.nodes)
            for (int way : {EAST, NORTH})
                if (tree.leaves(node, way) && !passes(node, way)) run_from(node, way);
        std::set<int> metal(pads);
        metal.insert(tree.nodes.begin(), tree.nodes.end());
        for (int node : metal) close_notches(node, metal);
    }

   private:
    const Grid& grid;
    Tree& tree;
    std::ostream& out;
    std::set<int> pads, stops;

    void wire(int layer, Point a, Point b) {
        if (distance(a, b)) out << "wire " << layer << ' ' << a.x << ' ' << a.y << ' ' << b.x << ' ' << b.y << '\n';
    }
    void via(int below, Point at) { out << "via " << below << ' ' << at.x << ' ' << at.y << '\n'; }
    void patch(int layer, Rect r) {
        out << "patch " << layer << ' ' << r.x0 << ' ' << r.y0 << ' ' << r.x1 << ' ' << r.y1 << '\n';
    }

    void draw(const Access& access) {
        Point end = grid.point(access.node), corner = {access.bend.x, end.y};
        int layer = Grid::layer(access.node);
        wire(layer, end, corner), wire(layer, corner, access.bend), wire(layer, access.bend, access.at);
        if (access.kind != Spot::PORT) via(access.kind == Spot::VIA ? MET1 : LI1, access.at);
        for (Rect box : access.patches) patch(MET1, box);
        pads.insert(access.pads.begin(), access.pads.end());
        pads.insert(access.node), stops.insert(access.node);
    }

    bool passes(int node, int way) const {
        return tree.ways[tree.number(node)] == (1 << way | 1 << opposite(way)) && !stops.count(node);
    }

    void run_from(int first, int way) {
        int last = grid.next(first, way);
        while (passes(last, way)) last = grid.next(last, way);
        wire(Grid::layer(first), grid.point(first), grid.point(last));
    }

    // The spacing rules hold within a net too, so the slit between a pad and the metal on the next node is filled.
    bool has_slit(int node, int next) const {
        bool both = pads.count(node) && pads.count(next);
        if (Grid::layer(node) != MET2) return both && Grid::layer(node) != MET4;
        auto wide = [&](int at) { return pads.count(at) || tree.leaves(at, EAST) || tree.leaves(at, WEST); };
        return (pads.count(node) || pads.count(next)) && wide(node) && wide(next);
    }

    void close_notches(int node, const std::set<int>& metal) {
        int layer = Grid::layer(node), next = grid.next(node, layer == MET3 ? EAST : NORTH);
        if (!metal.count(next) || !has_slit(node, next)) return;
        Point half = layer == MET3 ? Point{0, HALF_PAD[layer].y} : Point{HALF_PAD[layer].x, 0};
        patch(layer, Rect::between(grid.point(node), grid.point(next)).grown(half));
        if (layer == MET3) return;
        // That may close a ring with wires that run side by side from here, whose hole would be too small.
        for (int way : {EAST, WEST}) {
            int low = node, high = next;
            while (joined(low, way) && joined(high, way)) low = grid.next(low, way), high = grid.next(high, way);
            if (low != node) patch(layer, Rect::between(grid.point(node), grid.point(high)));
        }
    }

    // Pads side by side on met1 may be those of one access, which a patch joins.
    bool joined(int node, int way) const {
        int beside = grid.next(node, way);
        return tree.leaves(node, way) || (Grid::layer(node) == MET1 && pads.count(node) && pads.count(beside) &&
                                          (tree.number(node) < 0 || tree.number(beside) < 0));
    }
};
