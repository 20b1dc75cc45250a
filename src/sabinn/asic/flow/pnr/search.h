// The cheapest path across the grid, by A*. All costs are whole numbers, so every machine finds the same path.
#pragma once

#include <functional>

#include "access.h"

// In units of 10 nm of wire. The lower layers cost more, since the pins need them, and so does a step across a layer.
constexpr int STEP_COST[LAYERS][WAYS] = {
    {55, 55, 90, 90, 90, 0}, {130, 130, 39, 39, 120, 90}, {46, 46, 0, 0, 110, 120}, {0, 0, 64, 64, 0, 110}};
// The way that is left is overrated, in percent, which makes a search much shorter and its path a little longer.
constexpr int HASTE = 130;
// The vias from met1 up to each layer.
constexpr int CLIMB[LAYERS] = {0, 90, 210, 320};

// A node at which a path may start or end, and what it costs to do so.
struct End {
    int node, toll;
};

class Search {
   public:
    // What it costs to share a resource with another net.
    int crowding = 0;

    explicit Search(Grid& grid) : grid(grid) {}

    int price(int resource) const {
        const Node& node = grid.nodes[resource / 2];
        int history = node.history[resource % 2];
        return history + node.users[resource % 2] * (crowding + crowding * history / 256);
    }

    int gaps(int node) const { return price(grid.gap_before(node)) + price(Grid::gap_after(node)); }

    int toll(const Access& access) const {
        int total = access.kind == Spot::CONTACT ? 0 : gaps(access.node);
        for (int pad : access.pads) total += STEP_COST[MET1][EAST] + price(2 * pad) + gaps(pad);
        return total;
    }

    // The nodes from a goal back to a start, within `window`; empty if there is no way. Goals are the nodes marked so,
    // and it heads for `target`, which is one. Those that are among the `dear` cost their toll.
    vector<int> path(const vector<End>& starts, int target, const vector<End>& dear, Rect window) {
        visit += 2;
        heap.clear();
        aim = grid.point(target), aim_layer = Grid::layer(target);
        for (End start : starts)
            if (window.holds(grid.point(start.node))) reach(start.node, grid.point(start.node), start.toll, WAYS);
        int64_t best = INT64_MAX;
        int last = -1;
        while (!heap.empty() && int64_t(heap.front() >> 32) < best) {
            int at = int(heap.front() & UINT32_MAX);
            std::pop_heap(heap.begin(), heap.end(), std::greater<>());
            heap.pop_back();
            Node& node = grid.nodes[at];
            if (node.visit != visit) continue;
            node.visit++;
            if (node.goal) {
                int toll = dear.empty() ? 0 : INT32_MAX;
                for (End end : dear)
                    if (end.node == at) toll = std::min(toll, end.toll);
                if (node.cost + toll < best) best = node.cost + toll, last = at;
                if (dear.empty()) break;
            }
            expand(at, window);
        }
        vector<int> found;
        for (int at = last; at >= 0;) {
            found.push_back(at);
            int way = grid.nodes[at].came_by;
            at = way == WAYS ? -1 : grid.next(at, opposite(way));
        }
        return found;
    }

   private:
    Grid& grid;
    // A node's `visit` equals this while it waits in the heap, and is one more once it is done.
    uint32_t visit = 0;
    vector<uint64_t> heap;
    Point aim{};
    int aim_layer = 0;

    void reach(int at, Point place, int cost, int way) {
        Node& node = grid.nodes[at];
        if (node.visit > visit || (node.visit == visit && node.cost <= cost)) return;
        node.visit = visit, node.cost = cost, node.came_by = way;
        int left = distance(place, aim) / 10 * HASTE / 100 + std::abs(CLIMB[Grid::layer(at)] - CLIMB[aim_layer]);
        heap.push_back(uint64_t(cost + left) << 32 | at);
        std::push_heap(heap.begin(), heap.end(), std::greater<>());
    }

    void expand(int at, Rect window) {
        const Node& node = grid.nodes[at];
        int layer = Grid::layer(at), rise = layer == MET4 ? 2 * TRACK : TRACK;
        Point here = grid.point(at), moves[WAYS] = {{SITE, 0}, {-SITE, 0}, {0, rise}, {0, -rise}, {0, 0}, {0, 0}};
        // A via straight through met3 would leave less metal there than the rules allow.
        int ways = layer == MET3 && (node.came_by == UP || node.came_by == DOWN) ? UP : WAYS;
        for (int way = 0; way < ways; way++) {
            Point there = {here.x + moves[way].x, here.y + moves[way].y};
            int to = at + grid.step[layer][way];
            if (!(node.ways >> way & 1) || grid.nodes[to].visit > visit || !window.holds(there)) continue;
            int cost = node.cost + STEP_COST[layer][way] + entry(to, way);
            if (layer == MET1 && way == UP && node.came_by != WAYS) cost += gaps(at);
            reach(to, there, cost, way);
        }
    }

    // The price of the resources that a path takes in addition when it enters `node`.
    int entry(int node, int way) const {
        int layer = Grid::layer(node), along = layer == MET3 ? EAST : NORTH;
        if (layer == MET1 || layer == MET4) return price(2 * node) + (way == DOWN ? gaps(node) : 0);
        if (way == along) return price(Grid::gap_after(node));
        return way == opposite(along) ? price(grid.gap_before(node)) : gaps(node);
    }
};
