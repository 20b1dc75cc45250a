// sabinn's placer and router. Each job reads a design, and writes Tcl commands that plugin/wiring.tcl carries out.
//
//   spread DESIGN RESULT SHARE        a global placement that is equally full everywhere, and the room that it needs
//                                     for its wires to take at most SHARE of the tracks
//   place  DESIGN RESULT SHARE MOVES  a legal placement, annealed by so many moves for each cell, with wire costing
//                                     double where it takes SHARE of the tracks
//   route  DESIGN RESULT ROUTES       the wires, starting from those in the file ROUTES, which is brought up to date

#include "annealer.h"
#include "drawing.h"
#include "router.h"
#include "spreader.h"

static void write_placement(const vector<Cell>& before, const Design& design, const Costs& costs, std::ostream& out) {
    for (size_t number = 0; number < before.size(); number++) {
        const Cell &cell = design.cells[number], &old = before[number];
        if (distance(cell.at, old.at) || cell.mirrored != old.mirrored || cell.upside_down != old.upside_down)
            out << "move " << number << ' ' << cell.at.x << ' ' << cell.at.y << ' '
                << cell.mirrored + 2 * cell.upside_down << '\n';
    }
    out << "figure wire_um " << costs.length() / 1000 << "\nfigure demand " << costs.demand.peak() << '\n';
}

static void spread(Design& design, double share, std::ostream& out) {
    vector<Cell> before = design.cells;
    Costs costs(design, share);
    out << "figure room_um2 " << int(Spreader(design, costs, share).run() / 1e6) << '\n';
    write_placement(before, design, costs, out);
}

static void place(Design& design, double share, int moves, std::ostream& out) {
    vector<Cell> before = design.cells;
    Rows rows(design);
    Costs costs(design, share);
    if (moves) Annealer(design, rows, costs).run(moves);
    write_placement(before, design, costs, out);
}

static void route(Design& design, const std::string& stored, std::ostream& out) {
    Router router(design);
    router.recall(stored);
    out << "figure violations " << router.run() << '\n';
    Drawing drawing(router.grid, router.tree, out);
    int64_t length = 0;
    for (size_t net = 0; net < router.routes.size(); net++) {
        length += router.length(router.routes[net]);
        out << "begin " << net << '\n';
        drawing.draw(router.routes[net]);
        out << "end\n";
    }
    out << "figure wire_um " << length / 1000 << '\n';
    std::ofstream file(stored);
    router.store(file);
    if (!file.flush()) throw std::runtime_error("cannot write " + stored);
}

int main(int count, char** words) {
    std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
    try {
        vector<std::string> arguments(words, words + count);
        Design design(arguments.at(2));
        std::ofstream out(arguments.at(3));
        if (arguments[1] == "spread") spread(design, std::stod(arguments.at(4)), out);
        else if (arguments[1] == "place") place(design, std::stod(arguments.at(4)), std::stoi(arguments.at(5)), out);
        else route(design, arguments.at(4), out);
        if (!out.flush()) throw std::runtime_error("cannot write " + arguments[3]);
    } catch (const std::exception& error) {
        std::printf("Error: %s\n", error.what());
        return 1;
    }
}
