// Shortens the wires of a legal placement by simulated annealing, most of all where tracks are scarce.
#pragma once

#include "costs.h"
#include "rows.h"

class Annealer {
   public:
    Annealer(Design& design, Rows& rows, Costs& costs) : design(design), rows(rows), costs(costs) {}

    // Tries `moves` for each cell.
    void run(int moves) {
        for (int stage = 0; stage < STAGES; stage++) {
            double left = double(STAGES - 1 - stage) / STAGES;
            temperature = int(FIRST_TEMPERATURE * left * (1 + left) / 2);
            reach = LEAST_REACH + int((FIRST_REACH - LEAST_REACH) * left);
            for (int sweep = 0; sweep < moves / STAGES; sweep++)
                for (size_t cell = 0; cell < design.cells.size(); cell++)
                    if (!design.cells[cell].fixed) try_move(int(cell));
            costs.reprice();
        }
    }

   private:
    static constexpr int STAGES = 100;
    // In nm: the rise in cost that is taken half the time, and how far a cell may jump.
    static constexpr int FIRST_TEMPERATURE = 4000, FIRST_REACH = 12000, LEAST_REACH = 4000;
    // Sites that stay free on each stretch, for the diodes and buffers that routing calls for.
    static constexpr int SPARE = 2;

    struct Moved {
        int number;
        Cell before;
    };

    Design& design;
    Rows& rows;
    Costs& costs;
    int temperature = 0, reach = 0;
    uint64_t state = 1;
    vector<Moved> moved;
    Stretch here, there;

    // The standard library's distributions differ between compilers.
    uint32_t random() { return uint32_t((state = state * 6364136223846793005u + 1442695040888963407u) >> 32); }
    int within(int most) { return int(uint64_t(random()) * (2 * most + 1) >> 32) - most; }
    // The temperature times the binary logarithm, roughly, of a random share.
    int tolerance() {
        int whole = __builtin_clz(random() | 1);
        return temperature * whole + int(uint64_t(random()) * temperature >> 32);
    }

    void shift(int cell, int row, int site) {
        auto listed = [&](const Moved& other) { return other.number == cell; };
        if (std::none_of(moved.begin(), moved.end(), listed)) moved.push_back({cell, design.cells[cell]});
        rows.move(design.cells[cell], row, site);
        costs.follow(cell);
    }

    void undo() {
        for (const Moved& cell : moved) design.cells[cell.number] = cell.before, costs.follow(cell.number);
    }

    // Mirrors the cell, or moves it to a place nearby, or swaps it with the cell that is there.
    void try_move(int number) {
        Cell& cell = design.cells[number];
        Seat seat = rows.wish(number), other = {-1, 0, 0};
        int row = rows.row_of(cell), allowed = tolerance();
        moved.assign(1, {number, cell});
        if (random() % 16 == 0) {
            cell.mirrored = !cell.mirrored;
            costs.follow(number);
            return costs.rise(moved) <= allowed ? costs.accept() : undo();
        }
        int site = seat.site + seat.width / 2 + within(reach / SITE);
        Stretch *from = rows.at(row, seat.site), *to = rows.at(row + within(reach / ROW), site);
        if (!to) return;
        if (int at = to->seat_at(site);
            at >= 0 && to->seats[at].cell != number && (to->free < seat.width + SPARE || random() % 4))
            other = to->seats[at];
        int growth = seat.width - other.width;
        if (from != to && ((growth > 0 && to->free < growth + SPARE) || (growth < 0 && from->free < SPARE - growth)))
            return;
        int aligned = random() % 2 ? growth : 0;
        Seat arriving = {number, other.cell < 0 ? site - seat.width / 2 : other.site - aligned, seat.width};
        other.site = seat.site + aligned;
        arriving.site = std::clamp(arriving.site, 0, rows.sites - seat.width);
        other.site = std::clamp(other.site, 0, rows.sites - other.width);
        if (random() % 4 == 0) cell.mirrored = !cell.mirrored;
        shift(number, to->row, arriving.site);
        if (other.cell >= 0) shift(other.cell, row, other.site);
        // Most moves fail before any neighbour is pushed aside.
        if (costs.rise(moved) > allowed) return undo();
        here = *from, there = *to;
        from->remove(number);
        if (other.cell >= 0) to->remove(other.cell), from->insert(other);
        to->insert(arriving);
        for (const Stretch* stretch : {from, to})
            for (Seat now : stretch->seats)
                if (distance(design.cells[now.cell].at, rows.corner(stretch->row, now.site)))
                    shift(now.cell, stretch->row, now.site);
        if (costs.rise(moved) <= allowed) return costs.accept();
        undo();
        std::swap(*from, here), std::swap(*to, there);
    }
};
