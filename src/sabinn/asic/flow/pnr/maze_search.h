// Maze routing: finds a cheap path across the grid by weighted A* (Hart, Nilsson and Raphael, 1968).
//
// Costs are integers, in units of 10 nm of wire, so every machine finds the same path.
#pragma once

#include <functional>

#include "pin_access.h"

constexpr int NM_PER_COST_UNIT = 10;
// The base cost of a step. Wrong-way steps cost more, and so do the lower layers, which pin access needs.
constexpr int STEP_COST[LAYERS][DIRECTIONS] = {
    {55, 55, 90, 90, 90, 0},      // met1: east, west, north, south, up, down
    {130, 130, 39, 39, 120, 90},  // met2
    {46, 46, 0, 0, 110, 120},     // met3
    {0, 0, 64, 64, 0, 110},       // met4
};

// Returns the base cost of the vias between two layers.
inline int via_cost(int from_layer, int to_layer) {
    constexpr int FROM_MET1[LAYERS] = {0, 90, 210, 320};
    return std::abs(FROM_MET1[from_layer] - FROM_MET1[to_layer]);
}

// A node at which a path may start or end, and the cost of doing so.
struct Endpoint {
    int node;
    int cost;
};

class MazeSearch {
   public:
    // PathFinder's present-congestion cost: the cost of each other net that occupies a resource.
    int present_cost = 0;

    explicit MazeSearch(Grid& grid) : grid(grid) {}

    // Returns the cost of the pads and gaps that `access` occupies.
    int access_cost(const PinAccess& access) const {
        int total = access.kind == AccessKind::CONTACT ? 0 : gap_costs(access.node);
        for (int pad : access.pads) {
            total += STEP_COST[MET1][EAST] + congestion_cost(Grid::node_resource(pad)) + gap_costs(pad);
        }
        return total;
    }

    // Returns the nodes of a path within `window`, from a goal back to one of `sources`, or nothing if there is none.
    //
    // The goals are the nodes whose `is_goal` is set, and the search heads for `target`, which is one of them.
    // `goal_costs` is either empty, or gives the cost of ending on each goal.
    vector<int> find_path(const vector<Endpoint>& sources, int target, const vector<Endpoint>& goal_costs,
                          Rect window) {
        stamp += 2;
        open_set.clear();
        target_position = grid.position(target);
        target_layer = Grid::layer(target);
        for (Endpoint source : sources) {
            Point position = grid.position(source.node);
            if (window.contains(position)) relax(source.node, position, source.cost, FROM_SOURCE);
        }
        int64_t best_cost = INT64_MAX;
        int best_goal = NONE;
        while (!open_set.empty() && lowest_estimate() < best_cost) {
            int index = pop_open_node();
            GridNode& node = grid.nodes[index];
            if (is_closed(node)) continue;
            node.search_stamp = stamp + 1;
            if (node.is_goal) {
                if (goal_costs.empty()) return trace_back(index);
                int cost = node.path_cost + least_cost_at(goal_costs, index);
                if (cost < best_cost) {
                    best_cost = cost;
                    best_goal = index;
                }
            }
            expand(index, window);
        }
        return best_goal == NONE ? vector<int>{} : trace_back(best_goal);
    }

   private:
    // The heuristic overestimates, which makes a search much shorter and its path only a little longer.
    static constexpr int HEURISTIC_PERCENT = 130;
    // A resource with this much history has twice the present-congestion cost.
    static constexpr int HISTORY_SCALE = 256;
    // The `arrived_by` of a path's first node.
    static constexpr int FROM_SOURCE = DIRECTIONS;

    Grid& grid;
    // A node's `search_stamp` equals this while it is open, and is one more when it is closed. So no search has to
    // clear the grid.
    uint32_t stamp = 0;
    // A min-heap. Each entry has the estimated total cost in its high 32 bits and the node in its low 32 bits.
    vector<uint64_t> open_set;
    Point target_position{};
    int target_layer = 0;

    bool is_closed(const GridNode& node) const { return node.search_stamp > stamp; }
    int64_t lowest_estimate() const { return int64_t(open_set.front() >> 32); }

    int pop_open_node() {
        int node = int(open_set.front() & UINT32_MAX);
        std::pop_heap(open_set.begin(), open_set.end(), std::greater<>());
        open_set.pop_back();
        return node;
    }

    int congestion_cost(int resource) const {
        int history = grid.history(resource);
        return history + grid.occupancy(resource) * (present_cost + present_cost * history / HISTORY_SCALE);
    }

    int gap_costs(int node) const {
        return congestion_cost(grid.gap_before(node)) + congestion_cost(Grid::gap_after(node));
    }

    // Returns the congestion cost of the resources that a path newly occupies when it enters `node`.
    int entry_cost(int node, int direction) const {
        int layer = Grid::layer(node);
        if (layer == MET1 || layer == MET4) {
            int pad_cost = direction == DOWN ? gap_costs(node) : 0;
            return congestion_cost(Grid::node_resource(node)) + pad_cost;
        }
        // Along a track, the gap behind the path has been paid for already.
        if (direction == gap_direction(layer)) return congestion_cost(Grid::gap_after(node));
        if (direction == opposite(gap_direction(layer))) return congestion_cost(grid.gap_before(node));
        return gap_costs(node);
    }

    static int least_cost_at(const vector<Endpoint>& endpoints, int node) {
        int least = INT32_MAX;
        for (Endpoint endpoint : endpoints) {
            if (endpoint.node == node) least = std::min(least, endpoint.cost);
        }
        return least;
    }

    // Records a path to the node, and opens the node, unless it has a path that is no more expensive.
    void relax(int index, Point position, int path_cost, int direction) {
        GridNode& node = grid.nodes[index];
        if (is_closed(node) || (node.search_stamp == stamp && node.path_cost <= path_cost)) return;
        node.search_stamp = stamp;
        node.path_cost = path_cost;
        node.arrived_by = direction;
        int wire_estimate = manhattan(position, target_position) / NM_PER_COST_UNIT * HEURISTIC_PERCENT / 100;
        int estimate = path_cost + wire_estimate + via_cost(Grid::layer(index), target_layer);
        open_set.push_back(uint64_t(estimate) << 32 | index);
        std::push_heap(open_set.begin(), open_set.end(), std::greater<>());
    }

    void expand(int index, Rect window) {
        const GridNode& node = grid.nodes[index];
        int layer = Grid::layer(index);
        int north = layer == MET4 ? 2 * TRACK_PITCH : TRACK_PITCH;
        Point offsets[DIRECTIONS] = {{SITE_WIDTH, 0}, {-SITE_WIDTH, 0}, {0, north}, {0, -north}, {0, 0}, {0, 0}};
        Point here = grid.position(index);
        // Stacked vias through met3 would break its minimum-area rule, so a via there is followed by wire.
        bool needs_wire = layer == MET3 && (node.arrived_by == UP || node.arrived_by == DOWN);
        int direction_count = needs_wire ? UP : DIRECTIONS;
        for (int direction = 0; direction < direction_count; direction++) {
            if (!(node.open_directions & direction_bit(direction))) continue;
            int next = index + grid.stride[layer][direction];
            Point there = {here.x + offsets[direction].x, here.y + offsets[direction].y};
            if (is_closed(grid.nodes[next]) || !window.contains(there)) continue;
            int cost = node.path_cost + STEP_COST[layer][direction] + entry_cost(next, direction);
            bool adds_met1_pad = layer == MET1 && direction == UP && node.arrived_by != FROM_SOURCE;
            if (adds_met1_pad) cost += gap_costs(index);
            relax(next, there, cost, direction);
        }
    }

    vector<int> trace_back(int node) const {
        vector<int> path = {node};
        while (grid.nodes[node].arrived_by != FROM_SOURCE) {
            node = grid.neighbour(node, opposite(grid.nodes[node].arrived_by));
            path.push_back(node);
        }
        return path;
    }
};
