// The routing grid for sky130's met1 to met4, on which wires meet the design rules by construction.
//
// Columns are one site apart, and eight tracks cross each row of cells. met3 uses every second track, and met4 every
// second column. Wires on neighbouring nodes are then far enough apart, with two exceptions:
//   - two via pads on met1, one directly north of the other;
//   - two nets that follow each other along a track of met2 or met3.
// To rule these out, the gap between a node and the next is a routing resource, just as the node is. A pad on met1, and
// any metal on met2 or met3, occupies the gaps on both sides. A layout is legal when no resource has two occupants.
#pragma once

#include "design.h"

constexpr int LAYERS = 4;
constexpr int TRACK_PITCH = 340;
constexpr int HALF_WIRE_WIDTH[LAYERS] = {70, 70, 150, 150};
constexpr int MIN_SPACING[LAYERS] = {140, 140, 300, 300};
// Half the size of the largest via pad on each layer.
constexpr Point HALF_PAD[LAYERS] = {{160, 130}, {140, 185}, {190, 165}, {165, 165}};

enum Direction { EAST, WEST, NORTH, SOUTH, UP, DOWN, DIRECTIONS };
inline int opposite(int direction) { return direction ^ 1; }
inline int direction_bit(int direction) { return 1 << direction; }

// Returns the direction in which the gap after a node of `layer` lies.
inline int gap_direction(int layer) { return layer == MET3 ? EAST : NORTH; }

// All that the router stores for a node, packed into 16 bytes.
struct GridNode {
    // These two, `is_goal` and `arrived_by` belong to the maze search.
    int32_t path_cost = 0;
    uint32_t search_stamp = 0;
    // The history cost and the number of occupying nets: first of the node, then of the gap after it.
    uint16_t history[2] = {0, 0};
    uint8_t occupancy[2] = {0, 0};
    uint8_t open_directions : 6;
    uint8_t pad_fits : 1;
    uint8_t is_goal : 1;
    uint8_t arrived_by = 0;
};

// Nodes and resources are passed as indices. Resource 2n is node n, and resource 2n + 1 is the gap after it.
struct Grid {
    int columns;
    int tracks;
    vector<GridNode> nodes;
    // The difference in node index that one step makes.
    int stride[LAYERS][DIRECTIONS];

    explicit Grid(const Design& design)
        : columns(design.die.x1 / SITE_WIDTH),
          tracks(design.die.y1 / TRACK_PITCH),
          nodes(size_t(columns) * tracks * LAYERS, GridNode{}) {
        for (int layer = 0; layer < LAYERS; layer++) {
            int north = columns * LAYERS * (layer == MET4 ? 2 : 1);
            int strides[DIRECTIONS] = {LAYERS, -LAYERS, north, -north, 1, -1};
            std::copy(strides, strides + DIRECTIONS, stride[layer]);
        }
        open_all_edges();
        add_blockages(design);
    }

    int size() const { return int(nodes.size()); }
    static int layer(int node) { return node % LAYERS; }
    int column(int node) const { return node / LAYERS % columns; }
    int track(int node) const { return node / LAYERS / columns; }
    int node_at(int column, int track, int layer) const { return (track * columns + column) * LAYERS + layer; }
    int nearest_node(Point p, int layer) const { return node_at(p.x / SITE_WIDTH, p.y / TRACK_PITCH, layer); }
    int neighbour(int node, int direction) const { return node + stride[layer(node)][direction]; }
    bool is_open(int node, int direction) const { return nodes[node].open_directions & direction_bit(direction); }

    Point position(int node) const {
        return {column(node) * SITE_WIDTH + SITE_WIDTH / 2, track(node) * TRACK_PITCH + TRACK_PITCH / 2};
    }

    // Returns DIRECTIONS if the nodes are not neighbours.
    int direction_between(int from, int to) const {
        const int* strides = stride[layer(from)];
        return int(std::find(strides, strides + DIRECTIONS, to - from) - strides);
    }

    static int node_resource(int node) { return 2 * node; }
    static int gap_after(int node) { return 2 * node + 1; }
    int gap_before(int node) const { return gap_after(neighbour(node, opposite(gap_direction(layer(node))))); }
    static int node_of(int resource) { return resource / 2; }
    uint8_t& occupancy(int resource) { return nodes[node_of(resource)].occupancy[resource % 2]; }
    uint16_t& history(int resource) { return nodes[node_of(resource)].history[resource % 2]; }

   private:
    // The outermost nodes are left out, so that every node has both its gaps and every pad is inside the die.
    bool is_usable(int node) const {
        int x = column(node);
        int y = track(node);
        if (x < 1 || y < 1 || x >= columns - 1 || y >= tracks - 1) return false;
        if (layer(node) >= MET3 && y % 2 != 0) return false;
        return layer(node) < MET4 || x % 2 == 0;
    }

    // met1 and met2 allow wrong-way wires. met3 runs only east to west, and met4 only north to south.
    static bool layer_allows(int layer, int direction) {
        if (layer == MET3) return direction != NORTH;
        if (layer == MET4) return direction == NORTH;
        return true;
    }

    void open_all_edges() {
        for (int node = 0; node < size(); node++) {
            if (!is_usable(node)) continue;
            nodes[node].pad_fits = true;
            for (int direction : {EAST, NORTH, UP}) {
                if (!layer_allows(layer(node), direction) || !is_usable(neighbour(node, direction))) continue;
                nodes[node].open_directions |= direction_bit(direction);
                nodes[neighbour(node, direction)].open_directions |= direction_bit(opposite(direction));
            }
        }
    }

    void close_edge(int node, int direction) {
        if (!is_open(node, direction)) return;
        nodes[node].open_directions &= ~direction_bit(direction);
        nodes[neighbour(node, direction)].open_directions &= ~direction_bit(opposite(direction));
    }

    void add_blockages(const Design& design) {
        for (Shape shape : design.blockages) add_blockage(shape);
        for (const Instance& instance : design.instances) {
            for (Shape shape : design.master_of(instance).metal) {
                add_blockage({shape.layer, design.to_die(instance, shape.box)});
            }
        }
        for (const Net& net : design.nets) {
            for (const Terminal& terminal : net.terminals) {
                if (terminal.is_port()) add_blockage(terminal.port);
            }
        }
    }

    void add_blockage(Shape shape) {
        int spacing = MIN_SPACING[shape.layer];
        Rect nearby = shape.box.grown({spacing + 2 * SITE_WIDTH, spacing + 3 * TRACK_PITCH});
        int first_column = std::max(0, nearby.x0 / SITE_WIDTH);
        int last_column = std::min(columns - 1, nearby.x1 / SITE_WIDTH);
        int first_track = std::max(0, nearby.y0 / TRACK_PITCH);
        int last_track = std::min(tracks - 1, nearby.y1 / TRACK_PITCH);
        for (int y = first_track; y <= last_track; y++) {
            for (int x = first_column; x <= last_column; x++) keep_clear_of(shape, node_at(x, y, shape.layer));
        }
    }

    // Forbids the pad and the wires at `node` that would come too close to `shape`.
    void keep_clear_of(Shape shape, int node) {
        int spacing = MIN_SPACING[shape.layer];
        if (Rect::around(position(node), HALF_PAD[shape.layer]).closer_than(shape.box, spacing)) {
            nodes[node].pad_fits = false;
            // Only on met1 may a wire pass where a pad does not fit.
            int first_closed = shape.layer == MET1 ? UP : EAST;
            for (int direction = first_closed; direction < DIRECTIONS; direction++) close_edge(node, direction);
        }
        int half_width = HALF_WIRE_WIDTH[shape.layer];
        for (int direction : {EAST, NORTH}) {
            if (!is_open(node, direction)) continue;
            Rect centre_line = Rect::between(position(node), position(neighbour(node, direction)));
            Rect wire = centre_line.grown({half_width, half_width});
            if (wire.closer_than(shape.box, spacing)) close_edge(node, direction);
        }
    }
};
