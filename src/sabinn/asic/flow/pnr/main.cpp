// sabinn's placer and router. A run reads the file DESIGN, and writes Tcl commands for plugin/pnr.tcl to RESULT.
//
//   spread DESIGN RESULT LIMIT            Spreads a global placement to an even density, and reports the area that is
//                                         required for a track utilisation of at most LIMIT.
//   place  DESIGN RESULT THRESHOLD MOVES  Legalises, then anneals with MOVES moves for each instance. Wire costs double
//                                         where the track utilisation is THRESHOLD.
//   route  DESIGN RESULT ROUTES           Routes, starting from the file ROUTES if it exists, and updates that file.
//
// Placement:  congestion.h and net_costs.h give the cost, which spreader.h and annealer.h lower; legaliser.h.
// Routing:    grid.h; access_points.h and pin_access.h; maze_search.h (one path), net_router.h (one net), router.h
//             (all nets); route_writer.h.
//
// The result is the same on every machine: there is one thread, no clock, and no random source but the annealer's own.

#include "annealer.h"
#include "route_writer.h"
#include "router.h"
#include "spreader.h"

// Writes a `move` command for each instance that differs from `before`, and the placement's metrics.
static void write_placement(const vector<Instance>& before, const Design& design, const NetCosts& costs,
                            std::ostream& out) {
    for (size_t index = 0; index < before.size(); index++) {
        const Instance& now = design.instances[index];
        const Instance& old = before[index];
        if (now.origin == old.origin && now.mirrored == old.mirrored && now.upside_down == old.upside_down) continue;
        out << "move " << index << ' ' << now.origin.x << ' ' << now.origin.y << ' ' << now.mirrored << ' '
            << now.upside_down << '\n';
    }
    out << "metric wire_um " << costs.wire_length() / NM_PER_UM << '\n';
    out << "metric demand " << costs.congestion.peak_utilisation() << '\n';
}

static void spread(Design& design, double max_track_utilisation, std::ostream& out) {
    vector<Instance> before = design.instances;
    NetCosts costs(design, max_track_utilisation);
    double required_nm2 = Spreader(design, costs, max_track_utilisation).run();
    out << "metric required_area_um2 " << int(required_nm2 / (NM_PER_UM * NM_PER_UM)) << '\n';
    write_placement(before, design, costs, out);
}

static void place(Design& design, double congestion_threshold, int moves_per_instance, std::ostream& out) {
    vector<Instance> before = design.instances;
    LegalPlacement placement(design);
    NetCosts costs(design, congestion_threshold);
    if (moves_per_instance > 0) Annealer(design, placement, costs).run(moves_per_instance);
    write_placement(before, design, costs, out);
}

static void route(Design& design, const std::string& routes_path, std::ostream& out) {
    Router router(design);
    router.load(routes_path);
    int violations = router.run();
    out << "metric violations " << violations << '\n';

    RouteWriter writer(router.grid, router.graph, out);
    int64_t wire_length = 0;
    for (size_t net = 0; net < router.routes.size(); net++) {
        wire_length += router.wire_length(router.routes[net]);
        out << "begin_net " << net << '\n';
        writer.write(router.routes[net]);
        out << "end_net\n";
    }
    out << "metric wire_um " << wire_length / NM_PER_UM << '\n';

    std::ofstream routes_file(routes_path);
    router.save(routes_file);
    if (!routes_file.flush()) throw std::runtime_error("cannot write " + routes_path);
}

static void run(const vector<std::string>& arguments) {
    const std::string& command = arguments.at(1);
    Design design(arguments.at(2));
    const std::string& result_path = arguments.at(3);
    std::ofstream out(result_path);
    if (command == "spread") {
        spread(design, std::stod(arguments.at(4)), out);
    } else if (command == "place") {
        place(design, std::stod(arguments.at(4)), std::stoi(arguments.at(5)), out);
    } else {
        route(design, arguments.at(4), out);
    }
    if (!out.flush()) throw std::runtime_error("cannot write " + result_path);
}

int main(int argc, char** argv) {
    // Line buffering lets the build show each routing pass as it ends.
    std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
    try {
        run({argv, argv + argc});
    } catch (const std::exception& error) {
        std::printf("Error: %s\n", error.what());
        return 1;
    }
}
