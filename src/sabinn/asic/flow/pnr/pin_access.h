// Maps the masters' access points onto the routing grid for each placed pin, and finds a stub for each port.
#pragma once

#include "access_points.h"

// An AccessPoint in die coordinates, together with one node at which a wire may end on it.
struct PinAccess {
    AccessKind kind;
    int node;
    Point position;
    Point bend;
    vector<int> pads;
    vector<Rect> patches;
};

class PinAccessFinder {
   public:
    // This may add metal to the masters, so it must run before the Grid is built.
    explicit PinAccessFinder(Design& design) : design(design) {
        for (Master& master : design.masters) access_points.push_back(find_access_points(master));
    }

    // Returns every way to connect a wire to `terminal`. Throws if there is none.
    vector<PinAccess> candidates(const Grid& grid, const Terminal& terminal) const {
        if (terminal.is_port()) return {port_access(grid, terminal.port)};
        const Instance& instance = design.instances[terminal.instance];
        vector<PinAccess> found;
        for (const AccessPoint& point : access_points[instance.master][terminal.pin]) {
            PinAccess access = placed(grid, instance, point);
            // The wire to a via ends on met2, above the pad.
            auto wire_end = [&](int pad) { return point.kind == AccessKind::VIA ? grid.neighbour(pad, UP) : pad; };
            auto is_clear = [&](int pad) { return grid.nodes[wire_end(pad)].pad_fits; };
            if (!std::all_of(access.pads.begin(), access.pads.end(), is_clear)) continue;
            for (int pad : access.pads) {
                access.node = wire_end(pad);
                found.push_back(access);
            }
        }
        if (found.empty()) throw std::runtime_error("no wire can reach a pin of " + design.master_of(instance).name);
        return found;
    }

   private:
    static constexpr int MAX_PORT_STUB_STEPS = 16;

    const Design& design;
    // Indexed by master, then by pin.
    vector<vector<vector<AccessPoint>>> access_points;

    PinAccess placed(const Grid& grid, const Instance& instance, const AccessPoint& point) const {
        Point position = design.to_die(instance, point.position);
        Point bend = design.to_die(instance, point.bend);
        PinAccess access{point.kind, NONE, position, bend, {}, {}};
        for (Point pad : point.pads) access.pads.push_back(grid.nearest_node(design.to_die(instance, pad), MET1));
        for (Rect patch : point.patches) access.patches.push_back(design.to_die(instance, patch));
        return access;
    }

    // Ports on met3 are on the die's left and right edges, and the others on its top and bottom.
    int inward_direction(Shape port) const {
        Point centre = port.box.centre();
        if (port.layer == MET3) return centre.x < design.die.x1 / 2 ? EAST : WEST;
        return centre.y < design.die.y1 / 2 ? NORTH : SOUTH;
    }

    // Returns the even-numbered grid line nearest to `coordinate`.
    static int nearest_even_line(int coordinate, int pitch) { return (coordinate + pitch / 2) / (2 * pitch) * 2; }

    // Returns a stub from the port inwards to the first node that is clear of it.
    PinAccess port_access(const Grid& grid, Shape port) const {
        Point end = port.box.centre();
        int column = port.layer == MET4 ? nearest_even_line(end.x, SITE_WIDTH) : end.x / SITE_WIDTH;
        int track = port.layer >= MET3 ? nearest_even_line(end.y, TRACK_PITCH) : end.y / TRACK_PITCH;
        int node = grid.node_at(column, track, port.layer);
        for (int steps = 0; !grid.nodes[node].pad_fits; steps++) {
            if (steps == MAX_PORT_STUB_STEPS) throw std::runtime_error("no wire can reach a port");
            node = grid.neighbour(node, inward_direction(port));
        }
        // The stub is straight, except on met4, where a port may lie between columns and needs a jog.
        if (port.layer == MET3) {
            end.y = grid.position(node).y;
        } else if (port.layer != MET4) {
            end.x = grid.position(node).x;
        }
        return {AccessKind::PORT, node, end, end, {}, {}};
    }
};
