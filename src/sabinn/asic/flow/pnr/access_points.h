// Pin access analysis: finds the access points of a master's pins, in the master's own coordinates.
//
// Mirroring maps the routing grid onto itself, so the result holds for every instance of the master.
// A "contact" is the via between li1, which carries most pins, and met1.
#pragma once

#include "grid.h"

constexpr int MANUFACTURING_GRID = 5;
constexpr Point HALF_CONTACT = {85, 85};
constexpr Point HALF_CONTACT_PAD = {145, 115};
constexpr int CONTACT_SPACING = 190;
// A contact may be this far from a node, and its met1 pad still lies inside the pad of a via on that node.
constexpr int MAX_CONTACT_OFFSET = 15;

enum class AccessKind {
    CONTACT,  // from met1 down to a pin on li1
    VIA,      // from met2 down to a pin on met1
    PORT,     // a stub to a port of the block
};

struct AccessPoint {
    AccessKind kind;
    // The centre of the contact, via or port.
    Point position;
    // Where the stub from the grid to `position` turns. It equals `position` if the stub does not turn.
    Point bend;
    // The met1 nodes that it covers with pads. A wire may end on any of them.
    vector<Point> pads;
    // Extra met1 that joins the pads or fills notches.
    vector<Rect> patches;
};

// Returns whether the union of the pin's shapes on `layer` covers `box`.
inline bool pin_covers(const vector<Shape>& pin, int layer, Rect box) {
    auto covers_square = [&](int x, int y) {
        Rect square = {x, y, x + MANUFACTURING_GRID, y + MANUFACTURING_GRID};
        auto covers = [&](Shape shape) { return shape.layer == layer && shape.box.contains(square); };
        return std::any_of(pin.begin(), pin.end(), covers);
    };
    // The loop reaches this corner last, so testing it first rejects most boxes quickly.
    if (!covers_square(box.x1 - MANUFACTURING_GRID, box.y1 - MANUFACTURING_GRID)) return false;
    for (int x = box.x0; x < box.x1; x += MANUFACTURING_GRID) {
        for (int y = box.y0; y < box.y1; y += MANUFACTURING_GRID) {
            if (!covers_square(x, y)) return false;
        }
    }
    return true;
}

inline bool contact_fits(const vector<Shape>& pin, Point position) {
    return pin_covers(pin, LI1, Rect::around(position, HALF_CONTACT));
}

inline bool overlaps_pin(const vector<Shape>& pin, Rect box) {
    return std::any_of(pin.begin(), pin.end(), [&](Shape shape) { return box.closer_than(shape.box, 1); });
}

// Returns whether met1 in `box` would keep its spacing from the master's own metal.
inline bool clears_metal(const Master& master, Rect box) {
    auto too_close = [&](Shape shape) { return box.closer_than(shape.box, MIN_SPACING[MET1]); };
    return std::none_of(master.metal.begin(), master.metal.end(), too_close);
}

// Adds a contact under the pads on all nodes of `span`, as near to its centre as the pin allows, if one fits.
inline void add_contact(vector<AccessPoint>& points, const vector<Shape>& pin, Rect span) {
    Rect allowed = span.grown({MAX_CONTACT_OFFSET, MAX_CONTACT_OFFSET});
    // An access point with fewer pads makes this one redundant.
    for (const AccessPoint& other : points) {
        if (allowed.contains(other.position)) return;
    }
    Point best = {-SITE_WIDTH, -ROW_HEIGHT};  // far outside the master
    for (int x = allowed.x0; x <= allowed.x1; x += MANUFACTURING_GRID) {
        for (int y = allowed.y0; y <= allowed.y1; y += MANUFACTURING_GRID) {
            bool is_nearer = manhattan({x, y}, span.centre()) < manhattan(best, span.centre());
            if (is_nearer && contact_fits(pin, {x, y})) best = {x, y};
        }
    }
    if (!allowed.contains(best)) return;
    AccessPoint point{AccessKind::CONTACT, best, best, {}, {}};
    for (int x = span.x0; x <= span.x1; x += SITE_WIDTH) {
        for (int y = span.y0; y <= span.y1; y += TRACK_PITCH) point.pads.push_back({x, y});
    }
    if (point.pads.size() > 1) point.patches = {span.grown(HALF_PAD[MET1])};
    points.push_back(point);
}

// Adds a via at `node` onto the pin's own met1, if one fits. Patches fill the notches that its pad would leave.
inline void add_via(vector<AccessPoint>& points, const Master& master, const vector<Shape>& pin, Point node) {
    if (!pin_covers(pin, MET1, Rect::around(node, {HALF_WIRE_WIDTH[MET1], MANUFACTURING_GRID}))) return;
    Rect pad = Rect::around(node, HALF_PAD[MET1]);
    AccessPoint point{AccessKind::VIA, node, node, {node}, {}};
    for (Shape shape : master.metal) {
        if (!pad.closer_than(shape.box, MIN_SPACING[MET1])) continue;
        bool belongs_to_pin = pin_covers(pin, MET1, shape.box);
        Point separation = pad.separation(shape.box);
        if (!belongs_to_pin || separation.y > 0) return;
        if (separation.x > 0) {
            Rect both = pad.merged(shape.box);
            point.patches.push_back({both.x0, std::max(pad.y0, shape.box.y0), both.x1, std::min(pad.y1, shape.box.y1)});
        }
    }
    points.push_back(point);
}

// Returns every rectangle of this `size` whose corners are nodes inside the master, clear of the supply rails.
inline vector<Rect> node_spans(const Master& master, Point size) {
    vector<Rect> spans;
    for (int x = SITE_WIDTH / 2; x + size.x < master.width; x += SITE_WIDTH) {
        for (int y = 3 * TRACK_PITCH / 2; y + size.y < ROW_HEIGHT - TRACK_PITCH; y += TRACK_PITCH) {
            spans.push_back({x, y, x + size.x, y + size.y});
        }
    }
    return spans;
}

// Returns the access points of one pin, with the cheapest kinds first. A contact between nodes needs two or four pads.
inline vector<AccessPoint> find_pin_access_points(const Master& master, const vector<Shape>& pin) {
    vector<AccessPoint> points;
    for (Rect node : node_spans(master, {0, 0})) add_via(points, master, pin, node.centre());
    constexpr Point SPAN_SIZES[] = {{0, 0}, {SITE_WIDTH, 0}, {0, TRACK_PITCH}, {SITE_WIDTH, TRACK_PITCH}};
    for (Point size : SPAN_SIZES) {
        bool blocks_two_tracks = size.y > 0;
        if (blocks_two_tracks && points.size() > 1) break;
        for (Rect span : node_spans(master, size)) {
            Rect pads = span.grown(HALF_PAD[MET1]);
            if (overlaps_pin(pin, pads) && clears_metal(master, pads)) add_contact(points, pin, span);
        }
    }
    return points;
}

// Returns an off-grid contact south of a track, with a stub to the track. Its pad is added to the master's metal.
inline AccessPoint add_fixed_contact(Master& master, const vector<Shape>& pin) {
    int drop = HALF_PAD[MET1].y + MIN_SPACING[MET1] + HALF_CONTACT_PAD.y;
    // The stub may leave either pad off centre, as long as it stays within that pad's width.
    int max_stub_offset = HALF_CONTACT_PAD.x - HALF_WIRE_WIDTH[MET1];
    int max_offset = max_stub_offset + HALF_PAD[MET1].x - HALF_WIRE_WIDTH[MET1];
    for (int offset = 0; offset <= max_offset; offset += MANUFACTURING_GRID) {
        for (int x = SITE_WIDTH / 2; x < master.width; x += SITE_WIDTH) {
            for (int y = 5 * TRACK_PITCH / 2; y < ROW_HEIGHT - TRACK_PITCH; y += TRACK_PITCH) {
                for (Point contact : {Point{x - offset, y - drop}, Point{x + offset, y - drop}}) {
                    Rect pad = Rect::around(contact, HALF_CONTACT_PAD);
                    if (!contact_fits(pin, contact) || !clears_metal(master, pad)) continue;
                    master.metal.push_back({MET1, pad});
                    Point bend = {std::clamp(x, contact.x - max_stub_offset, contact.x + max_stub_offset), contact.y};
                    return {AccessKind::CONTACT, contact, bend, {{x, y}}, {}};
                }
            }
        }
    }
    throw std::runtime_error("no wire can reach a pin of " + master.name);
}

inline bool pads_conflict(const AccessPoint& first, const AccessPoint& second) {
    for (Point a : first.pads) {
        for (Point b : second.pads) {
            if (a.x == b.x && std::abs(a.y - b.y) <= TRACK_PITCH) return true;
        }
    }
    return false;
}

// Returns whether two pins have access points that can be used together.
inline bool can_coexist(const vector<AccessPoint>& first_pin, const vector<AccessPoint>& second_pin) {
    for (const AccessPoint& first : first_pin) {
        for (const AccessPoint& second : second_pin) {
            if (!pads_conflict(first, second)) return true;
        }
    }
    return false;
}

// Returns the access points of each pin. If two pins exclude each other, every pin that needs several pads gets a fixed
// contact instead, which adds metal to the master.
inline vector<vector<AccessPoint>> find_access_points(Master& master) {
    vector<vector<AccessPoint>> points;
    for (const vector<Shape>& pin : master.pins) points.push_back(find_pin_access_points(master, pin));
    bool has_conflict = false;
    for (size_t pin = 0; pin < points.size(); pin++) {
        for (size_t other = 0; other < pin; other++) {
            if (!can_coexist(points[pin], points[other])) has_conflict = true;
        }
    }
    if (!has_conflict) return points;
    for (size_t pin = 0; pin < points.size(); pin++) {
        bool has_single_pad = !points[pin].empty() && points[pin][0].pads.size() <= 1;
        if (!has_single_pad) points[pin] = {add_fixed_contact(master, master.pins[pin])};
    }
    return points;
}
