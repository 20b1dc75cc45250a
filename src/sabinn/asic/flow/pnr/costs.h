// Where the nets' pins lie, and what the nets cost.
#pragma once

#include "demand.h"

class Costs {
   public:
    Demand demand;

    Costs(const Design& design, double crowded)
        : demand(design, crowded), design(design), pins_of(design.cells.size()) {
        for (const Net& net : design.nets) {
            nets.push_back({int(places.size()), int(net.terminals.size()), net.clock ? CLOCK_WEIGHT : 1, 0, 0});
            for (const Terminal& terminal : net.terminals) {
                places.push_back(terminal.port.box.middle());
                if (terminal.cell < 0) continue;
                const vector<Shape>& shapes = design.masters[design.cells[terminal.cell].master].pins[terminal.pin];
                Rect box = shapes.at(0).box;
                for (Shape shape : shapes) box = box.with(shape.box);
                pins_of[terminal.cell].push_back({int(places.size()) - 1, int(nets.size()) - 1, box.middle()});
            }
        }
        for (size_t cell = 0; cell < design.cells.size(); cell++) follow(int(cell));
        reprice();
    }

    void follow(int cell) {
        for (Pin pin : pins_of[cell]) places[pin.place] = design.placed(design.cells[cell], pin.offset);
    }

    void reprice() {
        demand.clear();
        for (const Span& net : nets) {
            Point length = Demand::lengths(box(net), net.count);
            demand.add(box(net), length.x, length.y);
        }
        for (const Cell& cell : design.cells)
            for (Shape shape : design.masters[cell.master].metal)
                demand.add(Rect::around(design.placed(cell, shape.box.middle()), {0, 0}), shape.box.x1 - shape.box.x0,
                           0);
        demand.reprice();
        for (Span& net : nets) net.cost = net.weight * demand.cost(box(net), net.count);
    }

    // By how much the nets of `cells` have become dearer. `accept` makes those their costs.
    template <class Cells>
    int rise(const Cells& cells) {
        int total = 0;
        trial++, pending.clear();
        for (const auto& moved : cells) {
            for (Pin pin : pins_of[moved.number]) {
                Span& net = nets[pin.net];
                if (net.trial == trial) continue;
                net.trial = trial;
                pending.push_back({pin.net, net.weight * demand.cost(box(net), net.count)});
                total += pending.back().second - net.cost;
            }
        }
        return total;
    }

    void accept() {
        for (auto [net, cost] : pending) nets[net].cost = cost;
    }

    // In nm.
    int64_t length() const {
        int64_t total = 0;
        for (const Span& net : nets)
            total += int64_t(box(net).x1 - box(net).x0 + box(net).y1 - box(net).y0) * branching(net.count) / 64;
        return total;
    }

   private:
    // A clock's wire switches most, and its length is skew.
    static constexpr int CLOCK_WEIGHT = 2;

    struct Pin {
        int place, net;
        Point offset;
    };
    struct Span {
        int first, count, weight, cost;
        uint32_t trial;
    };

    const Design& design;
    vector<vector<Pin>> pins_of;
    vector<Point> places;
    vector<Span> nets;
    vector<std::pair<int, int>> pending;
    uint32_t trial = 0;

    Rect box(const Span& net) const {
        Rect found = Rect::around(places[net.first], {0, 0});
        for (int at = net.first + 1; at < net.first + net.count; at++)
            found = found.with(Rect::around(places[at], {0, 0}));
        return found;
    }
};
