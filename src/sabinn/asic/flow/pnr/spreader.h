// Congestion-driven spreading of a global placement, which also estimates the area that the design requires.
//
// The density of a bin is its demand for sites or for tracks, whichever is scarcer. Each step solves Poisson's equation
// for the excess density and moves the instances down the potential's gradient, so neighbours stay together.
#pragma once

#include <cmath>
#include <numeric>

#include "net_costs.h"

class Spreader {
   public:
    Spreader(Design& design, NetCosts& costs, double max_track_utilisation)
        : design(design),
          costs(costs),
          max_track_utilisation(max_track_utilisation),
          columns(costs.congestion.columns),
          rows(costs.congestion.rows),
          potential(columns * rows) {}

    // Spreads the instances, and returns the required area in nm².
    double run() {
        for (int step = 0; step < STEPS; step++) {
            solve_poisson(densities());
            for (size_t index = 0; index < design.instances.size(); index++) {
                if (design.instances[index].fixed) continue;
                move_down_gradient(design.instances[index]);
                costs.update_pins(int(index));
            }
            costs.update_congestion();
        }
        vector<double> density = densities();
        return std::accumulate(density.begin(), density.end(), 0.0) * BIN_SIZE * BIN_SIZE;
    }

   private:
    static constexpr int BIN_SIZE = CongestionMap::BIN_SIZE;
    static constexpr int STEPS = 25;
    static constexpr double STEP_SIZE = 0.3;
    // The same value as MAX_UTILISATION in sizing.py.
    static constexpr double MAX_SITE_UTILISATION = 0.92;
    static constexpr int MIN_SOLVER_SWEEPS = 60;
    static constexpr double OVER_RELAXATION = 1.85;

    Design& design;
    NetCosts& costs;
    double max_track_utilisation;
    int columns;
    int rows;
    vector<double> potential;

    // Returns the area that the contents of each bin require, as a multiple of the bin's area.
    vector<double> densities() const {
        const CongestionMap& congestion = costs.congestion;
        vector<double> density(potential.size());
        for (const Instance& instance : design.instances) {
            if (instance.fixed) continue;
            double area = double(design.width(instance)) * ROW_HEIGHT;
            density[congestion.bin_at(centre_of(instance))] += area / BIN_SIZE / BIN_SIZE / MAX_SITE_UTILISATION;
        }
        density = congestion.smoothed(density);
        vector<double> horizontal = congestion.track_utilisation(HORIZONTAL);
        vector<double> vertical = congestion.track_utilisation(VERTICAL);
        for (size_t bin = 0; bin < density.size(); bin++) {
            // Twice the area has twice the track, but its wires are √2 times as long while its pins stay the same.
            // So the required area grows faster than the demand, with a power of about 1.5.
            double track_load = std::max(horizontal[bin], vertical[bin]) / max_track_utilisation;
            density[bin] = std::max(density[bin], track_load * std::sqrt(track_load));
        }
        return density;
    }

    Point centre_of(const Instance& instance) const {
        return design.to_die(instance, Point{design.width(instance) / 2, ROW_HEIGHT / 2});
    }

    // The potential has no gradient across the die's edge, so nothing flows out.
    double potential_at(int x, int y) const {
        return potential[std::clamp(y, 0, rows - 1) * columns + std::clamp(x, 0, columns - 1)];
    }

    // Updates the potential by successive over-relaxation, starting from the previous solution.
    void solve_poisson(const vector<double>& density) {
        double mean = std::accumulate(density.begin(), density.end(), 0.0) / density.size();
        for (int sweep = 0; sweep < MIN_SOLVER_SWEEPS + columns + rows; sweep++) {
            for (int y = 0; y < rows; y++) {
                for (int x = 0; x < columns; x++) {
                    int bin = y * columns + x;
                    double neighbours = potential_at(x - 1, y) + potential_at(x + 1, y) + potential_at(x, y - 1) +
                                        potential_at(x, y + 1);
                    double relaxed = (neighbours + density[bin] / mean - 1) / 4;
                    potential[bin] += OVER_RELAXATION * (relaxed - potential[bin]);
                }
            }
        }
    }

    // Returns the nm to move along one axis. It interpolates the gradients at the bin's two edges to `offset`.
    static int displacement(int offset, double before, double here, double after) {
        return int(STEP_SIZE * ((BIN_SIZE - offset) * (before - here) + offset * (here - after)));
    }

    void move_down_gradient(Instance& instance) const {
        Point centre = centre_of(instance);
        int x = centre.x / BIN_SIZE;
        int y = centre.y / BIN_SIZE;
        double here = potential_at(x, y);
        int dx = displacement(centre.x % BIN_SIZE, potential_at(x - 1, y), here, potential_at(x + 1, y));
        int dy = displacement(centre.y % BIN_SIZE, potential_at(x, y - 1), here, potential_at(x, y + 1));
        const Rect& core = design.core;
        instance.origin.x = std::clamp(instance.origin.x + dx, core.x0, core.x1 - design.width(instance));
        instance.origin.y = std::clamp(instance.origin.y + dy, core.y0, core.y1 - ROW_HEIGHT);
    }
};
