// How much of the tracks the nets ask for at each place, with each net's wire spread evenly over its bounding box.
#pragma once

#include "design.h"

// By a net's number of terminals: how much longer its tree is than half its bounding box, in 64ths.
inline int branching(size_t terminals) {
    constexpr int known[] = {64, 64, 64, 64, 69, 74, 78, 82, 86, 90, 93, 96};
    return known[std::min(terminals, std::size(known) - 1)];
}

class Demand {
   public:
    // In nm: a bin's side, and the track that a pin takes along each axis, with its vias and the wires that dodge it.
    static constexpr int BIN = 4096, PIN_LENGTH[2] = {2000, 1400};
    int columns, rows;

    // At the share `crowded` of the tracks, wire costs double.
    Demand(const Design& design, double crowded)
        : columns(design.die.x1 / BIN + 1), rows(design.die.y1 / BIN + 1), crowded(crowded) {
        for (int axis : {0, 1}) wire[axis].assign(columns * rows, 0), prices[axis].assign(columns * rows, 1);
        sums.resize((columns + 1) * (rows + 1));
    }

    void clear() {
        for (vector<double>& map : wire) std::fill(map.begin(), map.end(), 0);
    }

    void add(Rect box, double across, double upward) {
        Rect bins = {box.x0 / BIN, box.y0 / BIN, box.x1 / BIN, box.y1 / BIN};
        double count = (bins.x1 - bins.x0 + 1) * (bins.y1 - bins.y0 + 1);
        for (int y = bins.y0; y <= bins.y1; y++)
            for (int x = bins.x0; x <= bins.x1; x++)
                wire[0][y * columns + x] += across / count, wire[1][y * columns + x] += upward / count;
    }

    static Point lengths(Rect box, int terminals) {
        int factor = branching(terminals);
        return {(box.x1 - box.x0) * factor / 64 + terminals * PIN_LENGTH[0],
                (box.y1 - box.y0) * factor / 64 + terminals * PIN_LENGTH[1]};
    }

    int bin(Point at) const { return at.y / BIN * columns + at.x / BIN; }

    // Wires can step aside by a few bins at little cost.
    vector<double> blurred(vector<double> map) const {
        vector<double> next(map.size());
        for (int round = 0; round < 2 * BLUR; round++, map.swap(next)) {
            int step = round % 2 ? columns : 1, count = round % 2 ? rows : columns;
            for (int bin = 0; bin < columns * rows; bin++) {
                int at = bin / step % count;
                next[bin] = (map[bin - (at > 0) * step] + map[bin] + map[bin + (at < count - 1) * step]) / 3;
            }
        }
        return map;
    }

    // The share of the tracks that is asked for around each bin.
    vector<double> shares(int axis) const {
        vector<double> map = blurred(wire[axis]);
        for (double& share : map) share /= TRACKS[axis] * BIN * BIN;
        return map;
    }

    // The share in the busiest twentieth of the die.
    double peak() const {
        vector<double> both = shares(0), upward = shares(1);
        for (size_t bin = 0; bin < both.size(); bin++) both[bin] = std::max(both[bin], upward[bin]);
        std::sort(both.rbegin(), both.rend());
        size_t count = both.size() / 20 + 1;
        double total = 0;
        for (size_t bin = 0; bin < count; bin++) total += both[bin];
        return total / count;
    }

    // Moves the price of wire towards what the demand calls for. The mean price of a wire stays at one.
    void reprice() {
        double paid = 0, length = 1;
        for (int axis : {0, 1}) {
            vector<double> asked = shares(axis);
            for (size_t bin = 0; bin < asked.size(); bin++) {
                double load = asked[bin] / crowded, cube = load * load * load;
                prices[axis][bin] += (1 + cube * cube - prices[axis][bin]) / 4;
                paid += prices[axis][bin] * wire[axis][bin], length += wire[axis][bin];
            }
        }
        for (int y = 0; y < rows; y++)
            for (int x = 0, at = (y + 1) * (columns + 1) + 1; x < columns; x++, at++)
                for (int axis : {0, 1})
                    sums[at].of[axis] = int(UNIT * prices[axis][y * columns + x] * length / (paid + 1)) +
                                        sums[at - 1].of[axis] + sums[at - columns - 1].of[axis] -
                                        sums[at - columns - 2].of[axis];
    }

    // The price of a net, in nm of wire at the mean price.
    int cost(Rect box, int terminals) const {
        unsigned x0 = unsigned(box.x0) / BIN, x1 = unsigned(box.x1) / BIN + 1, y0 = unsigned(box.y0) / BIN,
                 y1 = unsigned(box.y1) / BIN + 1;
        const Sum *low = &sums[y0 * (columns + 1)], *high = &sums[y1 * (columns + 1)];
        auto within = [&](int axis) {
            return int64_t(high[x1].of[axis] - high[x0].of[axis] - low[x1].of[axis] + low[x0].of[axis]);
        };
        Point length = lengths(box, terminals);
        return int(double(within(0) * length.x + within(1) * length.y) / double((x1 - x0) * (y1 - y0) * UNIT));
    }

   private:
    // Tracks to a nm, across and upward: six of met1 and four of met3 to a row, and met2 and met4.
    static constexpr double TRACKS[2] = {10.0 / ROW, 1.5 / SITE};
    static constexpr int BLUR = 6, UNIT = 1024;

    struct Sum {
        int of[2] = {0, 0};
    };

    double crowded;
    vector<double> wire[2], prices[2];
    // Of the prices below and to the left of each bin.
    vector<Sum> sums;
};
