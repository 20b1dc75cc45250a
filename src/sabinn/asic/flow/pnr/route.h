// The wires of one net, and how its pieces are joined into a tree.
#pragma once

#include <numeric>

#include "search.h"

struct Edge {
    int from, to;
};

struct Route {
    // For each terminal, the ways to reach it, and the one that is taken, or -1.
    vector<vector<Access>> accesses;
    vector<int> taken;
    vector<Edge> edges;
    // The resources that it uses, and those at which it breaks a rule by itself.
    vector<int> claims, flaws;
    int failures = 0;
    // Whether a route of an earlier run has lost wire or a terminal.
    bool broken = false;

    const Access& access(size_t terminal) const { return accesses[terminal][taken[terminal]]; }
};

// A route's nodes, numbered, with the ways in which its wires leave each.
class Tree {
   public:
    vector<int> nodes;
    vector<uint8_t> ways;

    explicit Tree(const Grid& grid) : grid(grid), numbers(grid.size(), -1) {}

    void load(const Route& route) {
        for (int node : nodes) numbers[node] = -1;
        nodes.clear(), ways.clear();
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++)
            if (route.taken[terminal] >= 0) add(route.access(terminal).node);
        for (Edge edge : route.edges) {
            int way = grid.way_between(edge.from, edge.to), from = add(edge.from), to = add(edge.to);
            ways[from] |= 1 << way, ways[to] |= 1 << opposite(way);
        }
    }

    int number(int node) const { return numbers[node]; }
    bool leaves(int node, int way) const { return numbers[node] >= 0 && ways[numbers[node]] >> way & 1; }
    int degree(int node) const { return __builtin_popcount(ways[numbers[node]]); }

    // The edges by which a walk from `root` first comes to each node that is not yet `seen`. The first has no `from`.
    vector<Edge> walk(int root, vector<bool>& seen) const {
        vector<Edge> found = {{-1, root}};
        seen[numbers[root]] = true;
        for (size_t done = 0; done < found.size(); done++) {
            for (int at = found[done].to, way = 0; way < WAYS; way++) {
                if (!leaves(at, way) || seen[numbers[grid.next(at, way)]]) continue;
                seen[numbers[grid.next(at, way)]] = true;
                found.push_back({at, grid.next(at, way)});
            }
        }
        return found;
    }

   private:
    const Grid& grid;
    vector<int> numbers;

    int add(int node) {
        if (numbers[node] < 0) numbers[node] = int(nodes.size()), nodes.push_back(node), ways.push_back(0);
        return numbers[node];
    }
};

class Joiner {
   public:
    Joiner(Grid& grid, Search& search, Tree& tree) : grid(grid), search(search), tree(tree) {}

    // Joins what is left of a route, and its loose terminals, the nearest first. Paths may stray by `margin`.
    void complete(Route& route, int margin) {
        vector<Piece> pieces = pieces_of(route);
        auto larger = [](const Piece& a, const Piece& b) { return a.nodes.size() < b.nodes.size(); };
        auto nearer = [](const Piece& a, const Piece& b) { return a.gap < b.gap; };
        auto take = [&](vector<Piece>::iterator at) {
            Piece piece = std::move(*at);
            pieces.erase(at);
            return piece;
        };
        Piece trunk = take(std::max_element(pieces.begin(), pieces.end(), larger));
        vector<End> dear = trunk.loose < 0 ? vector<End>{} : ends(route, trunk);
        add_goals(trunk.loose < 0 ? trunk.nodes : trunk.tips, pieces);
        while (!pieces.empty()) {
            Piece piece = take(std::min_element(pieces.begin(), pieces.end(), nearer));
            Rect window = Rect::between(grid.point(piece.tip), grid.point(piece.target)).grown({margin, margin});
            vector<int> path = search.path(ends(route, piece), piece.target, dear, window);
            if (path.empty()) path = search.path(ends(route, piece), piece.target, dear, {0, 0, INT32_MAX, INT32_MAX});
            if (path.empty()) throw std::runtime_error("a pin is walled in");
            for (size_t at = 1; at < path.size(); at++) route.edges.push_back({path[at - 1], path[at]});
            if (piece.loose >= 0) choose(route, piece.loose, path.back());
            if (!dear.empty()) {
                choose(route, trunk.loose, path.front());
                dear.clear(), clear_goals();
                for (Piece& other : pieces) other.gap = INT32_MAX;
            }
            add_goals(path, pieces), add_goals(piece.nodes, pieces);
        }
        clear_goals();
        prune(route);
    }

   private:
    // Connected wire, or else a `loose` terminal. Of its `tips`, `tip` is the nearest to the goals, at `target`.
    struct Piece {
        vector<int> nodes, tips;
        int loose = -1, gap = INT32_MAX, tip = 0, target = 0;
    };
    // A piece of wire with fewer nodes, and no terminal, is not worth keeping.
    static constexpr size_t SCRAP = 16;

    Grid& grid;
    Search& search;
    Tree& tree;
    vector<int> goals;

    vector<Piece> pieces_of(Route& route) {
        tree.load(route);
        vector<Piece> pieces;
        vector<bool> seen(tree.nodes.size());
        auto gather = [&](int root, size_t least) {
            if (seen[tree.number(root)]) return;
            vector<Edge> edges = tree.walk(root, seen);
            if (edges.size() < least) return;
            route.edges.insert(route.edges.end(), edges.begin() + 1, edges.end());
            Piece& piece = pieces.emplace_back();
            for (Edge edge : edges) {
                piece.nodes.push_back(edge.to);
                if (edge.from < 0 || tree.degree(edge.to) < 2) piece.tips.push_back(edge.to);
            }
        };
        route.edges.clear();
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++) {
            if (route.taken[terminal] >= 0) {
                gather(route.access(terminal).node, 0);
                continue;
            }
            Piece& piece = pieces.emplace_back();
            piece.loose = int(terminal);
            for (const Access& access : route.accesses[terminal]) piece.tips.push_back(access.node);
        }
        for (int node : tree.nodes) gather(node, SCRAP);
        return pieces;
    }

    vector<End> ends(const Route& route, const Piece& piece) const {
        vector<End> found;
        for (int node : piece.nodes) found.push_back({node, 0});
        if (piece.loose >= 0)
            for (const Access& access : route.accesses[piece.loose])
                found.push_back({access.node, search.toll(access)});
        return found;
    }

    void choose(Route& route, int terminal, int node) const {
        int least = INT32_MAX, number = 0;
        for (const Access& access : route.accesses[terminal]) {
            if (access.node == node && search.toll(access) < least)
                least = search.toll(access), route.taken[terminal] = number;
            number++;
        }
    }

    void add_goals(const vector<int>& nodes, vector<Piece>& pieces) {
        vector<Point> places;
        for (int node : nodes) grid.nodes[node].goal = true, goals.push_back(node), places.push_back(grid.point(node));
        for (Piece& piece : pieces) {
            for (int tip : piece.tips) {
                Point from = grid.point(tip);
                for (size_t at = 0; at < nodes.size(); at++) {
                    int gap = distance(from, places[at]) +
                              10 * std::abs(CLIMB[Grid::layer(tip)] - CLIMB[Grid::layer(nodes[at])]);
                    if (gap < piece.gap) piece.gap = gap, piece.tip = tip, piece.target = nodes[at];
                }
            }
        }
    }

    void clear_goals() {
        for (int node : goals) grid.nodes[node].goal = false;
        goals.clear();
    }

    // Leaves no loop, and no wire that leads to no terminal.
    void prune(Route& route) {
        tree.load(route);
        vector<bool> seen(tree.nodes.size()), needed(tree.nodes.size());
        vector<Edge> edges = tree.walk(route.access(0).node, seen);
        for (size_t terminal = 0; terminal < route.taken.size(); terminal++)
            needed[tree.number(route.access(terminal).node)] = true;
        route.edges.clear();
        for (size_t at = edges.size() - 1; at > 0; at--)
            if (needed[tree.number(edges[at].to)])
                needed[tree.number(edges[at].from)] = true, route.edges.push_back(edges[at]);
    }
};
