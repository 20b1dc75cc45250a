// Writes a route as the `wire`, `via` and `patch` commands of plugin/pnr.tcl.
#pragma once

#include <set>

#include "route.h"

class RouteWriter {
   public:
    RouteWriter(const Grid& grid, RouteGraph& graph, std::ostream& out) : grid(grid), graph(graph), out(out) {}

    void write(const Route& route) {
        graph.load(route);
        pads.clear();
        access_nodes.clear();
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) write_access(route.access(terminal));
        write_vias();
        write_straight_runs();
        std::set<int> metal(pads);
        metal.insert(graph.nodes.begin(), graph.nodes.end());
        for (int node : metal) fill_notch(node, metal);
    }

   private:
    const Grid& grid;
    RouteGraph& graph;
    std::ostream& out;
    // The nodes of the present route that carry a pad, and those at which it meets a pin access.
    std::set<int> pads;
    std::set<int> access_nodes;

    void wire(int layer, Point a, Point b) {
        if (a != b) out << "wire " << layer << ' ' << a.x << ' ' << a.y << ' ' << b.x << ' ' << b.y << '\n';
    }

    void via(int lower_layer, Point at) { out << "via " << lower_layer << ' ' << at.x << ' ' << at.y << '\n'; }

    void patch(int layer, Rect r) {
        out << "patch " << layer << ' ' << r.x0 << ' ' << r.y0 << ' ' << r.x1 << ' ' << r.y1 << '\n';
    }

    void write_access(const PinAccess& access) {
        int layer = Grid::layer(access.node);
        Point start = grid.position(access.node);
        Point corner = {access.bend.x, start.y};
        wire(layer, start, corner);
        wire(layer, corner, access.bend);
        wire(layer, access.bend, access.position);
        if (access.kind == AccessKind::CONTACT) via(LI1, access.position);
        if (access.kind == AccessKind::VIA) via(MET1, access.position);
        for (Rect box : access.patches) patch(MET1, box);
        pads.insert(access.pads.begin(), access.pads.end());
        pads.insert(access.node);
        access_nodes.insert(access.node);
    }

    void write_vias() {
        for (int node : graph.nodes) {
            if (!graph.has_edge(node, UP)) continue;
            via(Grid::layer(node), grid.position(node));
            pads.insert({node, grid.neighbour(node, UP)});
        }
    }

    bool is_inside_run(int node, int direction) const {
        return graph.runs_straight_through(node, direction) && !access_nodes.count(node);
    }

    // Writes each straight run of edges as one wire.
    void write_straight_runs() {
        for (int first : graph.nodes) {
            for (int direction : {EAST, NORTH}) {
                if (!graph.has_edge(first, direction) || is_inside_run(first, direction)) continue;
                int last = grid.neighbour(first, direction);
                while (is_inside_run(last, direction)) last = grid.neighbour(last, direction);
                wire(Grid::layer(first), grid.position(first), grid.position(last));
            }
        }
    }

    // Returns whether the metal on two consecutive nodes leaves a notch that is narrower than the minimum spacing.
    bool has_notch(int node, int next) const {
        int layer = Grid::layer(node);
        if (layer == MET4) return false;
        if (layer != MET2) return pads.count(node) && pads.count(next);
        auto is_wide = [&](int at) { return pads.count(at) || graph.has_edge(at, EAST) || graph.has_edge(at, WEST); };
        return (pads.count(node) || pads.count(next)) && is_wide(node) && is_wide(next);
    }

    // Spacing rules hold within a net too, so this fills any notch between `node` and the next node.
    void fill_notch(int node, const std::set<int>& metal) {
        int layer = Grid::layer(node);
        int next = grid.neighbour(node, gap_direction(layer));
        if (!metal.count(next) || !has_notch(node, next)) return;
        Point half_width = layer == MET3 ? Point{0, HALF_PAD[layer].y} : Point{HALF_PAD[layer].x, 0};
        patch(layer, Rect::between(grid.position(node), grid.position(next)).grown(half_width));
        if (layer == MET3) return;
        fill_between_parallel_wires(node, next, EAST);
        fill_between_parallel_wires(node, next, WEST);
    }

    // A notch's patch may close a ring with two parallel wires, whose hole would break the enclosed-area rule.
    void fill_between_parallel_wires(int south_start, int north_start, int direction) {
        int south = south_start;
        int north = north_start;
        while (metal_continues(south, direction) && metal_continues(north, direction)) {
            south = grid.neighbour(south, direction);
            north = grid.neighbour(north, direction);
        }
        if (south == south_start) return;
        patch(Grid::layer(south_start), Rect::between(grid.position(south_start), grid.position(north)));
    }

    bool metal_continues(int node, int direction) const {
        if (graph.has_edge(node, direction)) return true;
        // Two pads side by side on met1 may belong to one pin access, whose patch joins them.
        int next = grid.neighbour(node, direction);
        bool both_are_pads = Grid::layer(node) == MET1 && pads.count(node) && pads.count(next);
        return both_are_pads && !(graph.contains(node) && graph.contains(next));
    }
};
