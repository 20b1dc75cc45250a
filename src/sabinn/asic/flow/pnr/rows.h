// A legal placement: the stretches of row between fixed cells, and the cells on each, in order.
#pragma once

#include "design.h"

// Places and widths are in sites.
struct Seat {
    int cell, site, width;
};

struct Stretch {
    int row, first, end, free;
    vector<Seat> seats;

    int seat_at(int site) const {
        for (size_t at = 0; at < seats.size(); at++)
            if (seats[at].site <= site && site < seats[at].site + seats[at].width) return int(at);
        return -1;
    }

    void remove(int cell) {
        auto seat = std::find_if(seats.begin(), seats.end(), [&](Seat other) { return other.cell == cell; });
        free += seat->width;
        seats.erase(seat);
    }

    // Seats a cell as near its wish as can be, and pushes the others aside. There must be room.
    void insert(Seat seat) {
        int at = 0, before = 0, count = int(seats.size());
        for (; at < count && 2 * seats[at].site + seats[at].width < 2 * seat.site + seat.width; at++)
            before += seats[at].width;
        free -= seat.width;
        seat.site = std::clamp(seat.site, first + before, first + before + free);
        seats.insert(seats.begin() + at, seat);
        for (int left = at - 1; left >= 0; left--)
            seats[left].site = std::min(seats[left].site, seats[left + 1].site - seats[left].width);
        for (int right = at + 1; right <= count; right++)
            seats[right].site = std::max(seats[right].site, seats[right - 1].site + seats[right - 1].width);
    }
};

struct NoRoom : std::runtime_error {
    NoRoom() : std::runtime_error("the cells do not fit on the die") {}
};

class Rows {
   public:
    int count, sites;
    vector<Stretch> stretches;

    // Cells that lie on free sites stay. The others, the widest first, go where the least has to move.
    explicit Rows(Design& design)
        : count((design.core.y1 - design.core.y0) / ROW),
          sites((design.core.x1 - design.core.x0) / SITE),
          design(design),
          numbers(count * sites, 0),
          upside_down(count) {
        for (const Cell& cell : design.cells) {
            if (!cell.fixed) continue;
            std::fill_n(numbers.begin() + row_of(cell) * sites + site_of(cell), design.width(cell) / SITE, -1);
            upside_down[row_of(cell)] = cell.upside_down;
        }
        for (int at = 0; at < count * sites; at++) {
            if (numbers[at] < 0) continue;
            if (at % sites == 0 || numbers[at - 1] < 0)
                stretches.push_back({at / sites, at % sites, at % sites, 0, {}});
            stretches.back().end++, stretches.back().free++;
            numbers[at] = int(stretches.size()) - 1;
        }
        vector<int> homeless;
        for (int cell = 0; cell < int(design.cells.size()); cell++)
            if (!design.cells[cell].fixed && !keep(cell)) homeless.push_back(cell);
        std::stable_sort(homeless.begin(), homeless.end(), [&](int a, int b) { return wish(a).width > wish(b).width; });
        for (int cell : homeless) house(cell);
        for (const Stretch& stretch : stretches)
            for (Seat seat : stretch.seats) move(design.cells[seat.cell], stretch.row, seat.site);
    }

    int row_of(const Cell& cell) const {
        return std::clamp((cell.at.y - design.core.y0 + ROW / 2) / ROW, 0, count - 1);
    }
    int site_of(const Cell& cell) const {
        return std::clamp((cell.at.x - design.core.x0 + SITE / 2) / SITE, 0, sites - 1);
    }
    Point corner(int row, int site) const { return {design.core.x0 + site * SITE, design.core.y0 + row * ROW}; }
    void move(Cell& cell, int row, int site) const { cell.at = corner(row, site), cell.upside_down = upside_down[row]; }

    Stretch* at(int row, int site) {
        if (row < 0 || row >= count || site < 0 || site >= sites || numbers[row * sites + site] < 0) return nullptr;
        return &stretches[numbers[row * sites + site]];
    }

    Seat wish(int cell) const { return {cell, site_of(design.cells[cell]), design.width(design.cells[cell]) / SITE}; }

   private:
    Design& design;
    vector<int> numbers;
    vector<bool> upside_down;

    bool keep(int number) {
        const Cell& cell = design.cells[number];
        Seat seat = wish(number);
        Stretch* stretch = at(row_of(cell), seat.site);
        if (!stretch || distance(cell.at, corner(stretch->row, seat.site)) || seat.site + seat.width > stretch->end)
            return false;
        for (int site = seat.site; site < seat.site + seat.width; site++)
            if (stretch->seat_at(site) >= 0) return false;
        stretch->insert(seat);
        return true;
    }

    void house(int cell) {
        Seat seat = wish(cell);
        int row = row_of(design.cells[cell]), least = INT32_MAX;
        Stretch *best = nullptr, trial;
        for (Stretch& stretch : stretches) {
            if (stretch.free < seat.width) continue;
            int site = std::clamp(seat.site, stretch.first, stretch.end - seat.width);
            int moved = distance(corner(row, seat.site), corner(stretch.row, site));
            if (moved >= least) continue;
            trial = stretch, trial.insert(seat), trial.remove(cell);
            for (size_t at = 0; at < trial.seats.size(); at++)
                moved += SITE * std::abs(trial.seats[at].site - stretch.seats[at].site);
            if (moved < least) least = moved, best = &stretch;
        }
        if (!best) throw NoRoom();
        best->insert(seat);
    }
};
