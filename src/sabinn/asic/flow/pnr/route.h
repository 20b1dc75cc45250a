// The wiring of one net, as a list of grid edges (Route) and as a graph that can be walked (RouteGraph).
#pragma once

#include "pin_access.h"

// A step of wire, or a via, between two neighbouring nodes.
struct Edge {
    int from;
    int to;
};

struct Route {
    // For each terminal: its possible pin accesses, and the index of the chosen one, or NONE while it is unconnected.
    vector<vector<PinAccess>> candidates;
    vector<int> chosen;
    vector<Edge> edges;
    // The resources that the route occupies.
    vector<int> resources;
    // The resources at which it breaks a design rule without any other net.
    vector<int> self_violations;
    int rip_up_count = 0;
    // Set if the route comes from an earlier run, and the design has since changed under it.
    bool is_stale = false;

    size_t terminal_count() const { return chosen.size(); }
    bool is_connected(size_t terminal) const { return chosen[terminal] != NONE; }
    bool has_unconnected_terminal() const { return std::find(chosen.begin(), chosen.end(), NONE) != chosen.end(); }
    const PinAccess& access(size_t terminal) const { return candidates[terminal][chosen[terminal]]; }
};

// The adjacency of one route at a time. Its index is as large as the grid, so all routes share one RouteGraph.
class RouteGraph {
   public:
    // The grid nodes of the loaded route.
    vector<int> nodes;

    explicit RouteGraph(const Grid& grid) : grid(grid), indices(grid.size(), NONE) {}

    void load(const Route& route) {
        for (int node : nodes) indices[node] = NONE;
        nodes.clear();
        direction_masks.clear();
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            if (route.is_connected(terminal)) add(route.access(terminal).node);
        }
        for (Edge edge : route.edges) {
            int direction = grid.direction_between(edge.from, edge.to);
            int from = add(edge.from);
            int to = add(edge.to);
            direction_masks[from] |= direction_bit(direction);
            direction_masks[to] |= direction_bit(opposite(direction));
        }
    }

    // Returns the position of a grid node in `nodes`, or NONE.
    int index_of(int node) const { return indices[node]; }
    bool contains(int node) const { return indices[node] != NONE; }
    int degree(int node) const { return __builtin_popcount(direction_masks[indices[node]]); }

    bool has_edge(int node, int direction) const {
        return contains(node) && (direction_masks[indices[node]] & direction_bit(direction));
    }

    // Returns whether the only edges of `node` are those in `direction` and its opposite.
    bool runs_straight_through(int node, int direction) const {
        return direction_masks[indices[node]] == (direction_bit(direction) | direction_bit(opposite(direction)));
    }

    // Returns the edges of a breadth-first spanning tree from `root`, and marks its nodes in `visited`, which is
    // indexed like `nodes`. The first edge leads from NONE to the root.
    vector<Edge> spanning_tree(int root, vector<bool>& visited) const {
        vector<Edge> edges = {{NONE, root}};
        visited[indices[root]] = true;
        for (size_t done = 0; done < edges.size(); done++) {
            int node = edges[done].to;
            for (int direction = 0; direction < DIRECTIONS; direction++) {
                if (!has_edge(node, direction)) continue;
                int next = grid.neighbour(node, direction);
                if (visited[indices[next]]) continue;
                visited[indices[next]] = true;
                edges.push_back({node, next});
            }
        }
        return edges;
    }

   private:
    const Grid& grid;
    vector<int> indices;
    vector<uint8_t> direction_masks;

    int add(int node) {
        if (!contains(node)) {
            indices[node] = int(nodes.size());
            nodes.push_back(node);
            direction_masks.push_back(0);
        }
        return indices[node];
    }
};
