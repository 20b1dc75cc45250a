// Negotiated-congestion routing, after PathFinder (McMurchie and Ebeling, 1995).
//
// Nets may overuse a resource at a cost. The present-congestion cost rises with every pass, and the history cost stays
// high wherever there has been overuse. Each pass rips up and reroutes only the wire near each violation.
#pragma once

#include <map>

#include "net_router.h"

class Router {
   public:
    // Declared first, because it may add metal to the masters, which the grid must avoid.
    PinAccessFinder access_finder;
    Grid grid;
    RouteGraph graph{grid};
    // In the order of the design's nets.
    vector<Route> routes;

    explicit Router(Design& design) : access_finder(design), grid(design), design(design) {
        for (const Net& net : design.nets) {
            Route& route = routes.emplace_back();
            route.chosen.assign(net.terminals.size(), NONE);
            for (const Terminal& terminal : net.terminals) {
                route.candidates.push_back(access_finder.candidates(grid, terminal));
                protect_pin(route.candidates.back());
            }
        }
    }

    // Loads the routes that `save` wrote in an earlier run, as far as they still fit the design. The file may be
    // absent.
    void load(const std::string& path) {
        std::map<std::string, Route*> by_name;
        for (size_t net = 0; net < routes.size(); net++) by_name[design.nets[net].name] = &routes[net];
        std::ifstream in(path);
        Route of_deleted_net;
        std::string name;
        size_t terminal_count;
        size_t edge_count;
        while (in >> name >> terminal_count >> edge_count) {
            Route& route = by_name.count(name) ? *by_name[name] : of_deleted_net;
            route.is_stale = terminal_count != route.terminal_count();
            load_accesses(in, terminal_count, route);
            load_edges(in, edge_count, route);
            is_incremental = true;
        }
    }

    // Writes a line for each net: NAME TERMINALS EDGES, then NODE X Y for each terminal, then FROM TO for each edge.
    void save(std::ostream& out) const {
        for (size_t net = 0; net < routes.size(); net++) {
            const Route& route = routes[net];
            out << design.nets[net].name << ' ' << route.terminal_count() << ' ' << route.edges.size();
            for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
                const PinAccess& access = route.access(terminal);
                out << ' ' << access.node << ' ' << access.position.x << ' ' << access.position.y;
            }
            for (Edge edge : route.edges) out << ' ' << edge.from << ' ' << edge.to;
            out << '\n';
        }
    }

    // Routes all nets, and returns the number of violations that remain.
    int run() {
        vector<Route*> order = shortest_first();
        search.present_cost = is_incremental ? INCREMENTAL_PRESENT_COST : INITIAL_PRESENT_COST;
        route_initially(order);
        vector<int> counts;
        for (int pass = 1;; pass++) {
            counts.push_back(update_history());
            // plugin/steps.py reads this line.
            std::printf("Routing pass %d: %d violations left\n", pass, counts.back());
            if (counts.back() == 0 || has_stalled(counts)) break;
            search.present_cost = std::min(MAX_PRESENT_COST, search.present_cost * PRESENT_COST_PERCENT / 100 + 1);
            for (Route* route : order) {
                vector<int> violated = violations(*route);
                if (!violated.empty()) rip_up_and_reroute(*route, violated);
            }
        }
        if (counts.back() == 0 && !is_incremental) remove_detours(order);
        return counts.back();
    }

    // Returns the length of the route's wire in nm.
    int64_t wire_length(const Route& route) const {
        int64_t total = 0;
        for (Edge edge : route.edges) total += manhattan(grid.position(edge.from), grid.position(edge.to));
        return total;
    }

   private:
    // Costs are in the units of STEP_COST.
    static constexpr int INITIAL_PRESENT_COST = 60;
    static constexpr int INCREMENTAL_PRESENT_COST = 500;
    static constexpr int MAX_PRESENT_COST = 2000;
    static constexpr int PRESENT_COST_PERCENT = 115;  // of that in the previous pass
    static constexpr int PIN_HISTORY = 120;
    static constexpr int OVERUSE_HISTORY = 30;
    static constexpr int PRESENT_COST_PER_HISTORY = 20;
    static constexpr int MAX_HISTORY = 20000;
    // In nm. Both the radius and the margin widen each time that a net is ripped up.
    static constexpr int RIP_UP_RADIUS = 2000;
    static constexpr int SEARCH_MARGIN = 6000;
    static constexpr int WIDENING = 500;
    static constexpr int RADIUS_WIDENINGS = 24;  // then the radius starts small again
    static constexpr int MARGIN_WIDENINGS = 48;  // then the margin stays

    const Design& design;
    MazeSearch search{grid};
    NetRouter net_router{grid, search, graph};
    bool is_incremental = false;

    void add_history(int resource, int amount) {
        grid.history(resource) = std::min(MAX_HISTORY, grid.history(resource) + amount);
    }

    // Keeps other wires off a pin from the start. The fewer accesses it has, the more each of them costs.
    void protect_pin(const vector<PinAccess>& candidates) {
        for (const PinAccess& access : candidates) {
            for (int pad : access.pads) add_history(Grid::node_resource(pad), PIN_HISTORY / int(candidates.size()));
        }
    }

    // Terminals are matched by the position of their access, so a pin that has moved stays unconnected.
    static void load_accesses(std::istream& in, size_t count, Route& route) {
        int node;
        Point position;
        for (size_t read = 0; read < count && in >> node >> position.x >> position.y; read++) {
            for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
                const vector<PinAccess>& candidates = route.candidates[terminal];
                for (size_t index = 0; index < candidates.size(); index++) {
                    const PinAccess& access = candidates[index];
                    if (access.node == node && access.position == position) route.chosen[terminal] = int(index);
                }
            }
        }
    }

    void load_edges(std::istream& in, size_t count, Route& route) const {
        Edge edge;
        for (size_t read = 0; read < count && in >> edge.from >> edge.to; read++) {
            if (grid.is_open(edge.from, grid.direction_between(edge.from, edge.to))) {
                route.edges.push_back(edge);
            } else {
                route.is_stale = true;
            }
        }
    }

    // Returns the routes in the order of their half-perimeter wire length.
    vector<Route*> shortest_first() {
        vector<std::pair<int, Route*>> by_length;
        for (Route& route : routes) {
            Rect box = Rect::at(route.candidates[0][0].position);
            for (const vector<PinAccess>& accesses : route.candidates) box = box.merged(Rect::at(accesses[0].position));
            by_length.push_back({box.half_perimeter(), &route});
        }
        std::sort(by_length.begin(), by_length.end());
        vector<Route*> order;
        for (auto [length, route] : by_length) order.push_back(route);
        return order;
    }

    // The intact routes of an earlier run occupy their resources before any other net is routed.
    void route_initially(const vector<Route*>& order) {
        vector<Route*> incomplete;
        for (Route* route : order) {
            if (route->is_stale || route->has_unconnected_terminal()) {
                incomplete.push_back(route);
            } else {
                occupy(*route);
            }
        }
        for (Route* route : incomplete) connect_and_occupy(*route);
    }

    // Returns whether the best count of violations has fallen by less than a fifth in the last passes.
    // A few violations are given many passes, because such passes are quick.
    static bool has_stalled(const vector<int>& counts) {
        int fewest = *std::min_element(counts.begin(), counts.end());
        int many = std::max(40, counts[0] / 40);
        size_t patience = 600;
        if (fewest > many) {
            patience = 20;
        } else if (fewest > 8) {
            patience = 150;
        }
        if (counts.size() < 2 * patience) return false;
        auto recent = counts.end() - patience;
        int best_before = *std::min_element(counts.begin(), recent);
        int best_recently = *std::min_element(recent, counts.end());
        return best_recently * 5 >= best_before * 4;
    }

    static void sort_and_deduplicate(vector<int>& values) {
        std::sort(values.begin(), values.end());
        values.erase(std::unique(values.begin(), values.end()), values.end());
    }

    // Finds the route's resources and self-violations, and counts it as an occupant of those resources.
    void occupy(Route& route) {
        graph.load(route);
        route.resources = resources_of(route);
        route.self_violations = self_violations_of(route);
        for (int resource : route.resources) grid.occupancy(resource)++;
    }

    void release(const Route& route) {
        for (int resource : route.resources) grid.occupancy(resource)--;
    }

    // `route` must be loaded in `graph`. grid.h explains which metal occupies which resources.
    vector<int> resources_of(const Route& route) const {
        vector<int> resources;
        auto add_gaps = [&](int node) {
            resources.push_back(grid.gap_before(node));
            resources.push_back(Grid::gap_after(node));
        };
        for (int node : graph.nodes) {
            int layer = Grid::layer(node);
            if (layer == MET2 || layer == MET3) {
                add_gaps(node);
                continue;
            }
            resources.push_back(Grid::node_resource(node));
            if (layer == MET1 && graph.has_edge(node, UP)) add_gaps(node);
        }
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            for (int pad : route.access(terminal).pads) {
                resources.push_back(Grid::node_resource(pad));
                add_gaps(pad);
            }
        }
        sort_and_deduplicate(resources);
        return resources;
    }

    // `route` must be loaded in `graph`.
    vector<int> self_violations_of(const Route& route) const {
        vector<int> found;
        for (int node : graph.nodes) {
            bool breaks_min_area = Grid::layer(node) == MET3 && graph.runs_straight_through(node, UP);
            if (breaks_min_area) found.push_back(Grid::gap_after(node));
        }
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            const PinAccess& access = route.access(terminal);
            for (size_t other = 0; other < route.terminal_count(); other++) {
                if (other != terminal && contacts_too_close(access, route.access(other))) {
                    found.push_back(Grid::node_resource(access.node));
                }
            }
        }
        return found;
    }

    static bool contacts_too_close(const PinAccess& a, const PinAccess& b) {
        if (a.kind != AccessKind::CONTACT || b.kind != AccessKind::CONTACT) return false;
        Rect contact = Rect::around(a.position, HALF_CONTACT);
        return contact.closer_than(Rect::around(b.position, HALF_CONTACT), CONTACT_SPACING);
    }

    // Returns the route's overused resources and its self-violations.
    vector<int> violations(const Route& route) {
        vector<int> found = route.self_violations;
        for (int resource : route.resources) {
            if (grid.occupancy(resource) > 1) found.push_back(resource);
        }
        return found;
    }

    // Raises the history cost of every resource with a violation, and returns their number.
    int update_history() {
        vector<int> violated;
        for (const Route& route : routes) {
            for (int resource : violations(route)) violated.push_back(resource);
        }
        sort_and_deduplicate(violated);
        int increase = OVERUSE_HISTORY + search.present_cost / PRESENT_COST_PER_HISTORY;
        for (int resource : violated) add_history(resource, increase);
        return int(violated.size());
    }

    void connect_and_occupy(Route& route) {
        net_router.connect(route, SEARCH_MARGIN + WIDENING * std::min(route.rip_up_count, MARGIN_WIDENINGS));
        occupy(route);
    }

    // Removes the wire and the pin accesses near the `violated` resources, and connects the net again.
    void rip_up_and_reroute(Route& route, const vector<int>& violated) {
        release(route);
        int radius = RIP_UP_RADIUS + WIDENING * (route.rip_up_count % RADIUS_WIDENINGS);
        route.rip_up_count++;
        vector<Point> centres;
        for (int resource : violated) centres.push_back(grid.position(Grid::node_of(resource)));
        auto is_ripped = [&](int node) {
            Point position = grid.position(node);
            auto is_near = [&](Point centre) { return manhattan(position, centre) <= radius; };
            return std::any_of(centres.begin(), centres.end(), is_near);
        };
        auto edge_is_ripped = [&](Edge edge) { return is_ripped(edge.from) || is_ripped(edge.to); };
        route.edges.erase(std::remove_if(route.edges.begin(), route.edges.end(), edge_is_ripped), route.edges.end());
        for (size_t terminal = 0; terminal < route.terminal_count(); terminal++) {
            if (is_ripped(route.access(terminal).node)) route.chosen[terminal] = NONE;
        }
        connect_and_occupy(route);
    }

    int64_t base_cost(const Route& route) const {
        int64_t total = 0;
        for (Edge edge : route.edges) {
            total += STEP_COST[Grid::layer(edge.from)][grid.direction_between(edge.from, edge.to)];
        }
        return total;
    }

    // Reroutes every net without history costs, and keeps each new route that is legal and cheaper.
    // Negotiation leaves detours that are no longer needed, and all wire costs energy.
    void remove_detours(const vector<Route*>& order) {
        for (GridNode& node : grid.nodes) std::fill(std::begin(node.history), std::end(node.history), 0);
        search.present_cost = MAX_PRESENT_COST;
        for (Route* route : order) {
            Route previous = *route;
            release(*route);
            route->edges.clear();
            route->chosen.assign(route->terminal_count(), NONE);
            route->rip_up_count = 0;
            connect_and_occupy(*route);
            bool is_better = violations(*route).empty() && base_cost(*route) < base_cost(previous);
            if (is_better) continue;
            release(*route);
            *route = previous;
            occupy(*route);
        }
    }
};
