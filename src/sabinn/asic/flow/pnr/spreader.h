// Makes a global placement equally full everywhere, where a place is as full as its sites or its tracks, whichever are
// scarcer. Cells flow down the potential of the excess, so neighbours stay neighbours.
#pragma once

#include <cmath>
#include <numeric>

#include "costs.h"

class Spreader {
   public:
    Spreader(Design& design, Costs& costs, double most_tracks)
        : design(design),
          costs(costs),
          most_tracks(most_tracks),
          columns(costs.demand.columns),
          rows(costs.demand.rows),
          potential(columns * rows) {}

    // Returns the nm² of sites that the design needs.
    double run() {
        for (int step = 0; step < STEPS; step++) {
            solve(fullness());
            for (size_t cell = 0; cell < design.cells.size(); cell++)
                if (!design.cells[cell].fixed) drift(design.cells[cell]), costs.follow(int(cell));
            costs.reprice();
        }
        vector<double> full = fullness();
        return std::accumulate(full.begin(), full.end(), 0.0) * BIN * BIN;
    }

   private:
    static constexpr int BIN = Demand::BIN, STEPS = 25, SWEEPS = 60;
    static constexpr double MOST_SITES = 0.92, PACE = 0.3, OVERSHOOT = 1.85;

    Design& design;
    Costs& costs;
    double most_tracks;
    int columns, rows;
    vector<double> potential;

    vector<double> fullness() const {
        vector<double> full(potential.size()), across = costs.demand.shares(0), upward = costs.demand.shares(1);
        for (const Cell& cell : design.cells)
            if (!cell.fixed)
                full[costs.demand.bin(middle(cell))] += double(design.width(cell)) * ROW / BIN / BIN / MOST_SITES;
        full = costs.demand.blurred(full);
        for (size_t bin = 0; bin < full.size(); bin++) {
            // Twice the area has twice the tracks, but wires that are √2 times as long, and the same pins.
            double tracks = std::max(across[bin], upward[bin]) / most_tracks;
            full[bin] = std::max(full[bin], tracks * std::sqrt(tracks));
        }
        return full;
    }

    Point middle(const Cell& cell) const { return design.placed(cell, Point{design.width(cell) / 2, ROW / 2}); }

    double at(int x, int y) const {
        return potential[std::clamp(y, 0, rows - 1) * columns + std::clamp(x, 0, columns - 1)];
    }

    // Poisson's equation, by over-relaxation from the last solution.
    void solve(const vector<double>& full) {
        double mean = std::accumulate(full.begin(), full.end(), 0.0) / full.size();
        for (int sweep = 0; sweep < SWEEPS + columns + rows; sweep++) {
            for (int y = 0, bin = 0; y < rows; y++) {
                for (int x = 0; x < columns; x++, bin++) {
                    double around = at(x - 1, y) + at(x + 1, y) + at(x, y - 1) + at(x, y + 1);
                    potential[bin] += OVERSHOOT * ((around + full[bin] / mean - 1) / 4 - potential[bin]);
                }
            }
        }
    }

    void drift(Cell& cell) const {
        Point centre = middle(cell);
        int x = centre.x / BIN, y = centre.y / BIN;
        auto shift = [&](int within, double before, double after) {
            return int(PACE * ((BIN - within) * (before - at(x, y)) + within * (at(x, y) - after)));
        };
        cell.at.x = std::clamp(cell.at.x + shift(centre.x % BIN, at(x - 1, y), at(x + 1, y)), design.core.x0,
                               design.core.x1 - design.width(cell));
        cell.at.y = std::clamp(cell.at.y + shift(centre.y % BIN, at(x, y - 1), at(x, y + 1)), design.core.y0,
                               design.core.y1 - ROW);
    }
};
