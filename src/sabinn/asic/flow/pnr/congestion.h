// Estimates routing congestion from a placement, and turns it into a price for wire in each bin of the die.
//
// Each net's wire is spread evenly over its bounding box, as in RUDY (Spindler and Johannes, 2007).
#pragma once

#include "design.h"

enum Axis { HORIZONTAL, VERTICAL };

constexpr int STEINER_UNIT = 64;

// Returns the expected ratio of a net's Steiner tree to its half-perimeter wire length (HPWL), in STEINER_UNITs.
// The factors are those of RISA (Cheng, 1994).
inline int steiner_factor(size_t terminals) {
    constexpr int factors[] = {64, 64, 64, 64, 69, 74, 78, 82, 86, 90, 93, 96};
    return factors[std::min(terminals, std::size(factors) - 1)];
}

class CongestionMap {
   public:
    static constexpr int BIN_SIZE = 4096;  // nm
    int columns;
    int rows;

    // Wire costs double in a bin whose track utilisation is `congestion_threshold`.
    CongestionMap(const Design& design, double congestion_threshold)
        : columns(design.die.x1 / BIN_SIZE + 1),
          rows(design.die.y1 / BIN_SIZE + 1),
          congestion_threshold(congestion_threshold) {
        for (int axis : {HORIZONTAL, VERTICAL}) {
            demand[axis].assign(columns * rows, 0);
            prices[axis].assign(columns * rows, 1);
        }
        price_sums.resize((columns + 1) * (rows + 1));
    }

    // Returns the nm of horizontal and of vertical track that a net with this bounding box is expected to take.
    static Point track_lengths(Rect box, int terminals) {
        int factor = steiner_factor(terminals);
        return {box.width() * factor / STEINER_UNIT + terminals * TRACK_PER_PIN[HORIZONTAL],
                box.height() * factor / STEINER_UNIT + terminals * TRACK_PER_PIN[VERTICAL]};
    }

    int bin_at(Point point) const { return point.y / BIN_SIZE * columns + point.x / BIN_SIZE; }

    void clear_demand() {
        for (vector<double>& map : demand) std::fill(map.begin(), map.end(), 0);
    }

    // Spreads `horizontal` and `vertical` nm of wire evenly over the bins that `box` touches.
    void add_demand(Rect box, double horizontal, double vertical) {
        Rect bins = {box.x0 / BIN_SIZE, box.y0 / BIN_SIZE, box.x1 / BIN_SIZE, box.y1 / BIN_SIZE};
        double bin_count = (bins.width() + 1) * (bins.height() + 1);
        for (int y = bins.y0; y <= bins.y1; y++) {
            for (int x = bins.x0; x <= bins.x1; x++) {
                demand[HORIZONTAL][y * columns + x] += horizontal / bin_count;
                demand[VERTICAL][y * columns + x] += vertical / bin_count;
            }
        }
    }

    // Returns `map` after repeated box filtering, since a wire can detour by a few bins at little cost.
    vector<double> smoothed(vector<double> map) const {
        vector<double> filtered(map.size());
        for (int pass = 0; pass < 2 * SMOOTHING_PASSES; pass++) {
            bool is_vertical = pass % 2;
            int stride = is_vertical ? columns : 1;
            int extent = is_vertical ? rows : columns;
            for (int bin = 0; bin < columns * rows; bin++) {
                int position = bin / stride % extent;
                int previous = position > 0 ? bin - stride : bin;
                int next = position < extent - 1 ? bin + stride : bin;
                filtered[bin] = (map[previous] + map[bin] + map[next]) / 3;
            }
            map.swap(filtered);
        }
        return map;
    }

    // Returns the smoothed ratio of demand to track capacity in each bin.
    vector<double> track_utilisation(int axis) const {
        vector<double> map = smoothed(demand[axis]);
        for (double& value : map) value /= TRACKS_PER_NM[axis] * BIN_SIZE * BIN_SIZE;
        return map;
    }

    // Returns the mean track utilisation of the most congested 5 % of the bins.
    double peak_utilisation() const {
        vector<double> worst = track_utilisation(HORIZONTAL);
        vector<double> vertical = track_utilisation(VERTICAL);
        for (size_t bin = 0; bin < worst.size(); bin++) worst[bin] = std::max(worst[bin], vertical[bin]);
        std::sort(worst.rbegin(), worst.rend());
        size_t count = worst.size() / 20 + 1;
        double total = 0;
        for (size_t bin = 0; bin < count; bin++) total += worst[bin];
        return total / count;
    }

    // Moves each bin's price a step towards 1 + (utilisation / threshold)^6.
    void update_prices() {
        double total_price = 0;
        double total_length = 1;
        for (int axis : {HORIZONTAL, VERTICAL}) {
            vector<double> utilisation = track_utilisation(axis);
            for (size_t bin = 0; bin < utilisation.size(); bin++) {
                double load = utilisation[bin] / congestion_threshold;
                double cube = load * load * load;
                prices[axis][bin] += (1 + cube * cube - prices[axis][bin]) / PRICE_DAMPING;
                total_price += prices[axis][bin] * demand[axis][bin];
                total_length += demand[axis][bin];
            }
        }
        sum_prices(total_length, total_price + 1);
    }

    // Returns the congestion-weighted length of a net with this bounding box, in nm of wire at the mean price.
    int net_cost(Rect box, int terminals) const {
        // Unsigned division by BIN_SIZE compiles to a shift, and this is the annealer's innermost function.
        unsigned x0 = unsigned(box.x0) / BIN_SIZE;
        unsigned x1 = unsigned(box.x1) / BIN_SIZE + 1;
        unsigned y0 = unsigned(box.y0) / BIN_SIZE;
        unsigned y1 = unsigned(box.y1) / BIN_SIZE + 1;
        const PriceSum* bottom = &price_sums[y0 * (columns + 1)];
        const PriceSum* top = &price_sums[y1 * (columns + 1)];
        auto price_in_box = [&](int axis) {
            return int64_t(top[x1].of[axis] - top[x0].of[axis] - bottom[x1].of[axis] + bottom[x0].of[axis]);
        };
        Point length = track_lengths(box, terminals);
        int64_t total = price_in_box(HORIZONTAL) * length.x + price_in_box(VERTICAL) * length.y;
        return int(double(total) / double((x1 - x0) * (y1 - y0) * PRICE_UNIT));
    }

   private:
    // The nm of track that a pin takes on each axis, counting its vias and the wires that go around it.
    static constexpr int TRACK_PER_PIN[2] = {2000, 1400};
    // A row has six tracks of met1 and four of met3. A site has one track of met2 and half a track of met4.
    static constexpr double TRACKS_PER_NM[2] = {10.0 / ROW_HEIGHT, 1.5 / SITE_WIDTH};
    static constexpr int SMOOTHING_PASSES = 6;
    static constexpr int PRICE_DAMPING = 4;
    // The fixed-point value of the mean price.
    static constexpr int PRICE_UNIT = 1024;

    struct PriceSum {
        int of[2] = {0, 0};
    };

    double congestion_threshold;
    vector<double> demand[2];
    vector<double> prices[2];
    // A summed-area table: the total price of the bins below and to the left of each entry.
    vector<PriceSum> price_sums;

    // Rebuilds the summed-area table, scaled so that the mean price of all wire is one PRICE_UNIT.
    void sum_prices(double total_length, double total_price) {
        int stride = columns + 1;
        for (int y = 0; y < rows; y++) {
            for (int x = 0; x < columns; x++) {
                int entry = (y + 1) * stride + x + 1;
                for (int axis : {HORIZONTAL, VERTICAL}) {
                    int price = int(PRICE_UNIT * prices[axis][y * columns + x] * total_length / total_price);
                    int left = price_sums[entry - 1].of[axis];
                    int below = price_sums[entry - stride].of[axis];
                    int diagonal = price_sums[entry - stride - 1].of[axis];
                    price_sums[entry].of[axis] = price + left + below - diagonal;
                }
            }
        }
    }
};
