// Routes one net: connects its terminals, and any wire that rip-up has left, into a Steiner tree.
//
// The tree starts as the largest component, and grows by a maze search from the nearest other component.
#pragma once

#include "maze_search.h"
#include "route.h"

class NetRouter {
   public:
    NetRouter(Grid& grid, MazeSearch& search, RouteGraph& graph) : grid(grid), search(search), graph(graph) {}

    // Completes `route`. A path stays within `margin` nm of the box around its ends, unless there is no such path.
    void connect(Route& route, int margin) {
        vector<Component> pending = find_components(route);
        Component root = take(pending, std::max_element(pending.begin(), pending.end(), has_fewer_nodes));
        // If the tree starts as a bare terminal, the first path chooses its access, and must count the cost of each.
        vector<Endpoint> root_costs;
        if (root.is_bare_terminal()) root_costs = endpoints(route, root);
        add_goals(root.is_bare_terminal() ? root.tips : root.nodes, pending);

        while (!pending.empty()) {
            Component next = take(pending, std::min_element(pending.begin(), pending.end(), is_nearer));
            vector<int> path = path_to_tree(route, next, root_costs, margin);
            for (size_t step = 1; step < path.size(); step++) route.edges.push_back({path[step - 1], path[step]});
            if (next.is_bare_terminal()) choose_access(route, next.terminal, path.back());
            if (!root_costs.empty()) {
                // The root's other accesses are not a part of the tree, so they stop being goals.
                choose_access(route, root.terminal, path.front());
                root_costs.clear();
                clear_goals();
                for (Component& component : pending) component.distance = INT32_MAX;
            }
            add_goals(path, pending);
            add_goals(next.nodes, pending);
        }
        clear_goals();
        prune(route);
    }

   private:
    // A connected piece of wire, or else a bare terminal, which has no wire and no chosen access.
    struct Component {
        vector<int> nodes;
        // The ends of the wire, or the nodes of the terminal's accesses. Distances are measured from these.
        vector<int> tips;
        int terminal = NONE;
        // The tip and the node of the tree that are nearest to each other, and their distance in nm.
        int nearest_tip = 0;
        int nearest_goal = 0;
        int distance = INT32_MAX;

        bool is_bare_terminal() const { return terminal != NONE; }
    };

    // A piece of wire with no terminal is kept only if it has this many nodes.
    static constexpr size_t MIN_FLOATING_NODES = 16;
    static constexpr Rect WHOLE_DIE = {0, 0, INT32_MAX, INT32_MAX};

    Grid& grid;
    MazeSearch& search;
    RouteGraph& graph;
    // The nodes whose `is_goal` is set, which are those of the tree so far.
    vector<int> goals;

    static bool has_fewer_nodes(const Component& a, const Component& b) { return a.nodes.size() < b.nodes.size(); }
    static bool is_nearer(const Component& a, const Component& b) { return a.distance < b.distance; }

    static Component take(vector<Component>& components, vector<Component>::iterator position) {
        Component component = std::move(*position);
        components.erase(position);
        return component;
    }

    // Splits `route` into its components, and removes the edges that belong to none.
    vector<Component> find_components(Route& route) {
        graph.load(route);
        route.edges.clear();
        vector<Component> components;
        vector<bool> visited(graph.nodes.size());
        auto add_wire = [&](int root, size_t min_nodes) {
            if (visited[graph.index_of(root)]) return;
            vector<Edge> edges = graph.spanning_tree(root, visited);
            if (edges.size() < min_nodes) return;
            route.edges.insert(route.edges.end(), edges.begin() + 1, edges.end());
            Component& component = components.emplace_back();
            for (Edge edge : edges) {
                component.nodes.push_back(edge.to);
                if (edge.to == root || graph.degree(edge.to) < 2) component.tips.push_back(edge.to);
            }
        };
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            if (route.is_connected(terminal)) {
                add_wire(route.access(terminal).node, 0);
                continue;
            }
            Component& component = components.emplace_back();
            component.terminal = int(terminal);
            for (const PinAccess& access : route.candidates[terminal]) component.tips.push_back(access.node);
        }
        for (int node : graph.nodes) add_wire(node, MIN_FLOATING_NODES);
        return components;
    }

    vector<Endpoint> endpoints(const Route& route, const Component& component) const {
        vector<Endpoint> found;
        for (int node : component.nodes) found.push_back({node, 0});
        if (component.is_bare_terminal()) {
            for (const PinAccess& access : route.candidates[component.terminal]) {
                found.push_back({access.node, search.access_cost(access)});
            }
        }
        return found;
    }

    // Returns the nodes of a path from the tree to `component`.
    vector<int> path_to_tree(const Route& route, const Component& component, const vector<Endpoint>& goal_costs,
                             int margin) {
        vector<Endpoint> sources = endpoints(route, component);
        int target = component.nearest_goal;
        Rect window =
            Rect::between(grid.position(component.nearest_tip), grid.position(target)).grown({margin, margin});
        vector<int> path = search.find_path(sources, target, goal_costs, window);
        if (path.empty()) path = search.find_path(sources, target, goal_costs, WHOLE_DIE);
        if (path.empty()) throw std::runtime_error("a pin is enclosed by blockages");
        return path;
    }

    // Chooses the terminal's cheapest access that ends on `node`.
    void choose_access(Route& route, int terminal, int node) const {
        const vector<PinAccess>& candidates = route.candidates[terminal];
        int least = INT32_MAX;
        for (size_t index = 0; index < candidates.size(); index++) {
            if (candidates[index].node != node) continue;
            int cost = search.access_cost(candidates[index]);
            if (cost < least) {
                least = cost;
                route.chosen[terminal] = int(index);
            }
        }
    }

    // Makes `nodes` goals of the search, and updates the distance from each pending component to the goals.
    void add_goals(const vector<int>& nodes, vector<Component>& pending) {
        vector<Point> positions;
        for (int node : nodes) {
            grid.nodes[node].is_goal = true;
            goals.push_back(node);
            positions.push_back(grid.position(node));
        }
        for (Component& component : pending) {
            for (int tip : component.tips) {
                Point from = grid.position(tip);
                for (size_t index = 0; index < nodes.size(); index++) {
                    int vias = NM_PER_COST_UNIT * via_cost(Grid::layer(tip), Grid::layer(nodes[index]));
                    int distance = manhattan(from, positions[index]) + vias;
                    if (distance >= component.distance) continue;
                    component.distance = distance;
                    component.nearest_tip = tip;
                    component.nearest_goal = nodes[index];
                }
            }
        }
    }

    void clear_goals() {
        for (int node : goals) grid.nodes[node].is_goal = false;
        goals.clear();
    }

    // Removes loops, and wire that leads to no terminal.
    void prune(Route& route) {
        graph.load(route);
        vector<bool> visited(graph.nodes.size());
        vector<Edge> edges = graph.spanning_tree(route.access(0).node, visited);
        vector<bool> needed(graph.nodes.size());
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            needed[graph.index_of(route.access(terminal).node)] = true;
        }
        route.edges.clear();
        // In reverse breadth-first order, every node comes before its parent.
        for (size_t index = edges.size() - 1; index > 0; index--) {
            if (!needed[graph.index_of(edges[index].to)]) continue;
            needed[graph.index_of(edges[index].from)] = true;
            route.edges.push_back(edges[index]);
        }
    }
};
