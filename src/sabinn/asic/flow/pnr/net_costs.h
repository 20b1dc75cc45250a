// The placer's objective: the sum of the nets' congestion-weighted lengths, kept up to date as instances move.
#pragma once

#include "congestion.h"

// An instance that a trial move has changed, with what is needed to undo the change.
struct MovedInstance {
    int index;
    Instance before;
};

class NetCosts {
   public:
    CongestionMap congestion;

    NetCosts(const Design& design, double congestion_threshold)
        : congestion(design, congestion_threshold), design(design), instance_pins(design.instances.size()) {
        for (const Net& net : design.nets) add_net(net);
        for (size_t instance = 0; instance < design.instances.size(); instance++) update_pins(int(instance));
        update_congestion();
    }

    // Must be called after an instance has moved.
    void update_pins(int instance) {
        for (Pin pin : instance_pins[instance]) {
            positions[pin.position] = design.to_die(design.instances[instance], pin.offset);
        }
    }

    // Rebuilds the congestion map from the present placement, and prices every net again.
    void update_congestion() {
        congestion.clear_demand();
        for (const NetState& net : nets) {
            Rect box = bounding_box(net);
            Point length = CongestionMap::track_lengths(box, net.terminals);
            congestion.add_demand(box, length.x, length.y);
        }
        // The met1 inside a cell takes horizontal track too.
        for (const Instance& instance : design.instances) {
            for (Shape shape : design.master_of(instance).metal) {
                Point centre = design.to_die(instance, shape.box.centre());
                congestion.add_demand(Rect::at(centre), shape.box.width(), 0);
            }
        }
        congestion.update_prices();
        for (NetState& net : nets) net.cost = present_cost(net);
    }

    // Returns the change in the cost of the nets on the `moved` instances. `commit` makes the change permanent.
    int delta(const vector<MovedInstance>& moved) {
        evaluation++;
        pending.clear();
        int total = 0;
        for (const MovedInstance& instance : moved) {
            for (Pin pin : instance_pins[instance.index]) {
                NetState& net = nets[pin.net];
                if (net.last_evaluation == evaluation) continue;
                net.last_evaluation = evaluation;
                int cost = present_cost(net);
                pending.push_back({pin.net, cost});
                total += cost - net.cost;
            }
        }
        return total;
    }

    void commit() {
        for (auto [net, cost] : pending) nets[net].cost = cost;
    }

    // Returns the estimated length of all wire in nm, with no weights.
    int64_t wire_length() const {
        int64_t total = 0;
        for (const NetState& net : nets) {
            total += int64_t(bounding_box(net).half_perimeter()) * steiner_factor(net.terminals) / STEINER_UNIT;
        }
        return total;
    }

   private:
    // Clock wire switches most often, and its length adds skew.
    static constexpr int CLOCK_WEIGHT = 2;

    struct Pin {
        int position;  // an index into `positions`
        int net;
        Point offset;  // the pin's centre, in its master's coordinates
    };

    struct NetState {
        int first_position;
        int terminals;
        int weight;
        int cost;
        // Lets `delta` count a net once, however many of its pins have moved.
        uint32_t last_evaluation;
    };

    const Design& design;
    vector<vector<Pin>> instance_pins;
    // The position of every terminal, net by net.
    vector<Point> positions;
    vector<NetState> nets;
    // The nets that the last call of `delta` priced, with their new costs.
    vector<std::pair<int, int>> pending;
    uint32_t evaluation = 0;

    void add_net(const Net& net) {
        int net_index = int(nets.size());
        int weight = net.is_clock ? CLOCK_WEIGHT : 1;
        nets.push_back({int(positions.size()), int(net.terminals.size()), weight, 0, 0});
        for (const Terminal& terminal : net.terminals) {
            int position = int(positions.size());
            positions.push_back(terminal.port.box.centre());
            if (terminal.is_port()) continue;
            const vector<Shape>& shapes = design.master_of(design.instances[terminal.instance]).pins[terminal.pin];
            Rect box = shapes.at(0).box;
            for (Shape shape : shapes) box = box.merged(shape.box);
            instance_pins[terminal.instance].push_back({position, net_index, box.centre()});
        }
    }

    Rect bounding_box(const NetState& net) const {
        Rect box = Rect::at(positions[net.first_position]);
        for (int index = net.first_position + 1; index < net.first_position + net.terminals; index++) {
            box = box.merged(Rect::at(positions[index]));
        }
        return box;
    }

    int present_cost(const NetState& net) const {
        return net.weight * congestion.net_cost(bounding_box(net), net.terminals);
    }
};
