// Routing by negotiation, after McMurchie and Ebeling's PathFinder: nets may share a resource at a price, which rises
// with each pass and stays high where there was a dispute. A pass routes again only the wire around each dispute.
#pragma once

#include <map>

#include "route.h"

class Router {
   public:
    Accesses accesses;
    Grid grid;
    Tree tree{grid};
    vector<Route> routes;

    explicit Router(Design& design) : accesses(design), grid(design), design(design) {
        for (const Net& net : design.nets) {
            Route& route = routes.emplace_back();
            route.taken.assign(net.terminals.size(), -1);
            for (const Terminal& terminal : net.terminals) route.accesses.push_back(accesses.of(grid, terminal));
            // Wires keep off a pin from the start, the more so the fewer ways lead to it.
            for (const vector<Access>& ways : route.accesses)
                for (const Access& access : ways)
                    for (int pad : access.pads) remember(2 * pad, PIN_HISTORY / int(ways.size()));
        }
    }

    // Starts from the routes of an earlier run, as far as they still fit the design.
    void recall(const std::string& path) {
        std::map<std::string, Route*> by_name;
        for (size_t net = 0; net < routes.size(); net++) by_name[design.nets[net].name] = &routes[net];
        std::ifstream in(path);
        Route gone;
        size_t terminals, edges;
        for (std::string name; in >> name >> terminals >> edges;) {
            Route& route = by_name.count(name) ? *by_name[name] : gone;
            route.broken = terminals != route.taken.size();
            for (Access old; terminals-- && in >> old.node >> old.at.x >> old.at.y;)
                for (size_t terminal = 0; terminal < route.taken.size(); terminal++)
                    for (size_t way = 0; way < route.accesses[terminal].size(); way++)
                        if (const Access& now = route.accesses[terminal][way];
                            now.node == old.node && !distance(now.at, old.at))
                            route.taken[terminal] = int(way);
            for (Edge edge; edges-- && in >> edge.from >> edge.to;) {
                if (grid.leads(edge.from, grid.way_between(edge.from, edge.to))) route.edges.push_back(edge);
                else route.broken = true;
            }
            resumed = true;
        }
    }

    void store(std::ostream& out) const {
        for (size_t net = 0; net < routes.size(); net++) {
            const Route& route = routes[net];
            out << design.nets[net].name << ' ' << route.taken.size() << ' ' << route.edges.size();
            for (size_t terminal = 0; terminal < route.taken.size(); terminal++)
                out << ' ' << route.access(terminal).node << ' ' << route.access(terminal).at.x << ' '
                    << route.access(terminal).at.y;
            for (Edge edge : route.edges) out << ' ' << edge.from << ' ' << edge.to;
            out << '\n';
        }
    }

    // Returns the number of violations that are left.
    int run() {
        vector<Route*> order = shortest_first(), open;
        search.crowding = resumed ? MOST_CROWDING / 4 : FIRST_CROWDING;
        for (Route* route : order) {
            if (route->broken || std::count(route->taken.begin(), route->taken.end(), -1)) open.push_back(route);
            else claim(*route);
        }
        for (Route* route : open) complete(*route);
        vector<int> counts;
        for (int pass = 1;; pass++) {
            counts.push_back(note_disputes());
            std::printf("Routing pass %d: %d violations left\n", pass, counts.back());
            if (!counts.back() || hopeless(counts)) break;
            search.crowding = std::min(MOST_CROWDING, search.crowding * GROWTH / 100 + 1);
            for (Route* route : order)
                if (vector<int> places = disputes(*route); !places.empty()) mend(*route, places);
        }
        if (!counts.back() && !resumed) tidy(order);
        return counts.back();
    }

    // In nm.
    int64_t length(const Route& route) const {
        int64_t total = 0;
        for (Edge edge : route.edges) total += distance(grid.point(edge.from), grid.point(edge.to));
        return total;
    }

   private:
    // Prices, in the units of a step's cost, and the percent to which that of sharing grows in a pass.
    static constexpr int PIN_HISTORY = 120, DISPUTE_HISTORY = 30, MOST_HISTORY = 20000;
    static constexpr int FIRST_CROWDING = 60, MOST_CROWDING = 2000, GROWTH = 115;
    // In nm: how much wire goes around a dispute, and how far a path may stray. Both grow while a net keeps failing.
    static constexpr int REACH = 2000, MARGIN = 6000, WIDENING = 500, WIDENINGS = 24;

    const Design& design;
    Search search{grid};
    Joiner joiner{grid, search, tree};
    bool resumed = false;

    // A few violations may take many passes, each of which is quick. Many that hardly fall will not go.
    static bool hopeless(const vector<int>& counts) {
        int fewest = *std::min_element(counts.begin(), counts.end()), many = std::max(40, counts[0] / 40);
        size_t passes = counts.size(), patience = fewest > many ? 20 : fewest > 8 ? 150 : 600;
        if (passes < 2 * patience) return false;
        auto recent = counts.end() - patience;
        return *std::min_element(recent, counts.end()) * 10 >= *std::min_element(counts.begin(), recent) * 8;
    }

    vector<Route*> shortest_first() {
        vector<std::pair<int, Route*>> spans;
        for (Route& route : routes) {
            Rect box = Rect::around(route.accesses[0][0].at, {0, 0});
            for (const vector<Access>& ways : route.accesses) box = box.with(Rect::around(ways[0].at, {0, 0}));
            spans.push_back({box.x1 - box.x0 + box.y1 - box.y0, &route});
        }
        std::sort(spans.begin(), spans.end());
        vector<Route*> order;
        for (auto [span, route] : spans) order.push_back(route);
        return order;
    }

    void remember(int resource, int more) {
        grid.history(resource) = std::min(MOST_HISTORY, grid.history(resource) + more);
    }

    void release(const Route& route) {
        for (int resource : route.claims) grid.users(resource)--;
    }

    void claim(Route& route) {
        vector<int>& claims = route.claims;
        claims.clear(), route.flaws.clear();
        tree.load(route);
        auto with_gaps = [&](int node) {
            claims.push_back(grid.gap_before(node)), claims.push_back(Grid::gap_after(node));
        };
        for (int node : tree.nodes) {
            int layer = Grid::layer(node);
            if (layer == MET1 || layer == MET4) claims.push_back(2 * node);
            if (layer == MET2 || layer == MET3 || (layer == MET1 && tree.leaves(node, UP))) with_gaps(node);
            if (layer == MET3 && tree.ways[tree.number(node)] == (1 << UP | 1 << DOWN))
                route.flaws.push_back(Grid::gap_after(node));
        }
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++) {
            const Access& access = route.access(terminal);
            for (int pad : access.pads) claims.push_back(2 * pad), with_gaps(pad);
            for (size_t other = 0; other < route.taken.size(); other++)
                if (other != terminal && contacts_clash(access, route.access(other)))
                    route.flaws.push_back(2 * access.node);
        }
        std::sort(claims.begin(), claims.end());
        claims.erase(std::unique(claims.begin(), claims.end()), claims.end());
        for (int resource : claims) grid.users(resource)++;
    }

    static bool contacts_clash(const Access& a, const Access& b) {
        Point half = {HALF_CONTACT, HALF_CONTACT};
        return a.kind == Spot::CONTACT && b.kind == a.kind &&
               Rect::around(a.at, half).nearer(Rect::around(b.at, half), CONTACT_SPACING);
    }

    vector<int> disputes(const Route& route) {
        vector<int> found = route.flaws;
        for (int resource : route.claims)
            if (grid.users(resource) > 1) found.push_back(resource);
        return found;
    }

    int note_disputes() {
        vector<int> all;
        for (const Route& route : routes)
            for (int resource : disputes(route)) all.push_back(resource);
        std::sort(all.begin(), all.end());
        all.erase(std::unique(all.begin(), all.end()), all.end());
        for (int resource : all) remember(resource, DISPUTE_HISTORY + search.crowding / 20);
        return int(all.size());
    }

    void complete(Route& route) {
        joiner.complete(route, MARGIN + WIDENING * std::min(route.failures, 2 * WIDENINGS));
        claim(route);
    }

    void mend(Route& route, const vector<int>& resources) {
        release(route);
        int reach = REACH + WIDENING * (route.failures++ % WIDENINGS);
        vector<Point> places;
        for (int resource : resources) places.push_back(grid.point(resource / 2));
        auto torn = [&](int node) {
            Point at = grid.point(node);
            return std::any_of(places.begin(), places.end(), [&](Point place) { return distance(at, place) <= reach; });
        };
        auto kept = std::remove_if(route.edges.begin(), route.edges.end(),
                                   [&](Edge edge) { return torn(edge.from) || torn(edge.to); });
        route.edges.erase(kept, route.edges.end());
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++)
            if (torn(route.access(terminal).node)) route.taken[terminal] = -1;
        complete(route);
    }

    int64_t cost(const Route& route) const {
        int64_t total = 0;
        for (Edge edge : route.edges) total += STEP_COST[Grid::layer(edge.from)][grid.way_between(edge.from, edge.to)];
        return total;
    }

    // Disputes leave detours behind that are no longer needed, and every µm of wire costs energy.
    void tidy(const vector<Route*>& order) {
        for (Node& node : grid.nodes) node.history[0] = node.history[1] = 0;
        search.crowding = MOST_CROWDING;
        for (Route* route : order) {
            Route before = *route;
            release(*route);
            route->edges.clear(), route->taken.assign(route->taken.size(), -1), route->failures = 0;
            complete(*route);
            if (disputes(*route).empty() && cost(*route) < cost(before)) continue;
            release(*route);
            claim(*route = before);
        }
    }
};
