// Where a wire can come down on a master's pins, in the master's own coordinates. Mirroring maps the grid onto itself.
#pragma once

#include "grid.h"

constexpr int HALF_CONTACT = 85, CONTACT_SPACING = 190;
constexpr Point HALF_CONTACT_PAD = {145, 115};
// How far a contact may lie from a node, with its own pad still within that of a via. And the grid of the masks.
constexpr int CONTACT_PLAY = 15, MASK_GRID = 5;

struct Spot {
    enum Kind { CONTACT, VIA, PORT } kind;
    // Where the contact down to li1, the via down to a pin on met1, or the port lies, and where the stub to it turns.
    Point at, bend;
    // The nodes of met1 that it covers with pads, and further met1 that it needs.
    vector<Point> pads;
    vector<Rect> patches;
};

inline bool covered(Rect box, const vector<Shape>& pin, int layer) {
    auto inside = [&](int x, int y) {
        Rect speck = {x, y, x + MASK_GRID, y + MASK_GRID};
        return std::any_of(pin.begin(), pin.end(), [&](Shape s) { return s.layer == layer && s.box.holds(speck); });
    };
    if (!inside(box.x1 - MASK_GRID, box.y1 - MASK_GRID)) return false;
    for (int x = box.x0; x < box.x1; x += MASK_GRID)
        for (int y = box.y0; y < box.y1; y += MASK_GRID)
            if (!inside(x, y)) return false;
    return true;
}

// A contact on `pin` under the pads from `first` to `last`, as near their middle as may be.
inline void add_contact(vector<Spot>& found, const vector<Shape>& pin, Point first, Point last) {
    Spot spot{Spot::CONTACT, {-SITE, -ROW}, {}, {}, {}};
    for (int x = first.x; x <= last.x; x += SITE)
        for (int y = first.y; y <= last.y; y += TRACK) spot.pads.push_back({x, y});
    Rect span = Rect::between(first, last), room = span.grown({CONTACT_PLAY, CONTACT_PLAY});
    // More pads are of no use where some of them would do.
    for (const Spot& other : found)
        if (room.holds(other.at)) return;
    for (int x = room.x0; x <= room.x1; x += MASK_GRID)
        for (int y = room.y0; y <= room.y1; y += MASK_GRID)
            if (distance({x, y}, span.middle()) < distance(spot.at, span.middle()) &&
                covered(Rect::around({x, y}, {HALF_CONTACT, HALF_CONTACT}), pin, LI1))
                spot.at = {x, y};
    spot.bend = spot.at;
    if (spot.pads.size() > 1) spot.patches = {span.grown(HALF_PAD[MET1])};
    if (room.holds(spot.at)) found.push_back(spot);
}

// A via on a pin's own met1, with the notches filled that its pad would leave.
inline void add_via(vector<Spot>& found, const Master& master, const vector<Shape>& pin, Point at) {
    Rect pad = Rect::around(at, HALF_PAD[MET1]);
    if (!covered(Rect::around(at, {HALF_WIRE[MET1], MASK_GRID}), pin, MET1)) return;
    Spot spot{Spot::VIA, at, at, {at}, {}};
    for (Shape shape : master.metal) {
        if (!pad.nearer(shape.box, SPACING[MET1])) continue;
        if (!covered(shape.box, pin, MET1)) return;
        Point gap = pad.gap(shape.box);
        if (gap.y > 0) return;
        if (gap.x > 0) {
            Rect both = pad.with(shape.box);
            spot.patches.push_back({both.x0, std::max(pad.y0, shape.box.y0), both.x1, std::min(pad.y1, shape.box.y1)});
        }
    }
    found.push_back(spot);
}

inline vector<Spot> find_spots(const Master& master, int number) {
    const vector<Shape>& pin = master.pins[number];
    vector<Spot> found;
    auto each_node = [&](Point span, auto visit) {
        for (int x = SITE / 2; x + span.x < master.width; x += SITE)
            for (int y = 3 * TRACK / 2; y + span.y < ROW - TRACK; y += TRACK) visit(Point{x, y});
    };
    each_node({0, 0}, [&](Point at) { add_via(found, master, pin, at); });
    for (Point span : {Point{0, 0}, Point{SITE, 0}, Point{0, TRACK}, Point{SITE, TRACK}}) {
        if (span.y && found.size() > 1) break;
        each_node(span, [&](Point first) {
            Point last = {first.x + span.x, first.y + span.y};
            Rect pads = Rect::between(first, last).grown(HALF_PAD[MET1]);
            auto near = [&](Shape shape) { return pads.nearer(shape.box, SPACING[MET1]); };
            auto under = [&](Shape shape) { return pads.nearer(shape.box, 1); };
            if (std::any_of(pin.begin(), pin.end(), under) &&
                std::none_of(master.metal.begin(), master.metal.end(), near))
                add_contact(found, pin, first, last);
        });
    }
    return found;
}

// A contact below a track, with a stub up to the track. Its pad becomes a part of the master's metal.
inline Spot fix_contact(Master& master, const vector<Shape>& pin) {
    int below = HALF_PAD[MET1].y + SPACING[MET1] + HALF_CONTACT_PAD.y, slide = HALF_CONTACT_PAD.x - HALF_WIRE[MET1];
    for (int aside = 0; aside <= slide + HALF_PAD[MET1].x - HALF_WIRE[MET1]; aside += MASK_GRID) {
        for (int x = SITE / 2; x < master.width; x += SITE) {
            for (int y = 5 * TRACK / 2; y < ROW - TRACK; y += TRACK) {
                for (Point at : {Point{x - aside, y - below}, Point{x + aside, y - below}}) {
                    if (!covered(Rect::around(at, {HALF_CONTACT, HALF_CONTACT}), pin, LI1)) continue;
                    Rect pad = Rect::around(at, HALF_CONTACT_PAD);
                    auto near = [&](Shape shape) { return pad.nearer(shape.box, SPACING[MET1]); };
                    if (std::any_of(master.metal.begin(), master.metal.end(), near)) continue;
                    master.metal.push_back({MET1, pad});
                    return {Spot::CONTACT, at, {std::clamp(x, at.x - slide, at.x + slide), at.y}, {{x, y}}, {}};
                }
            }
        }
    }
    throw std::runtime_error("no wire can reach a pin of " + master.name);
}

inline bool always_overlap(const vector<Spot>& ours, const vector<Spot>& theirs) {
    for (const Spot& one : ours) {
        for (const Spot& other : theirs) {
            bool overlap = false;
            for (Point a : one.pads)
                for (Point b : other.pads) overlap |= a.x == b.x && std::abs(a.y - b.y) <= TRACK;
            if (!overlap) return false;
        }
    }
    return true;
}

// For each pin. Where pins between the columns lie too close for two pads each, they get fixed contacts.
inline vector<vector<Spot>> spots_of(Master& master) {
    vector<vector<Spot>> spots;
    for (size_t pin = 0; pin < master.pins.size(); pin++) spots.push_back(find_spots(master, int(pin)));
    bool crowded = false;
    for (size_t pin = 0; pin < spots.size(); pin++)
        for (size_t other = 0; other < pin; other++) crowded |= always_overlap(spots[pin], spots[other]);
    for (size_t pin = 0; crowded && pin < spots.size(); pin++)
        if (spots[pin].empty() || spots[pin][0].pads.size() > 1) spots[pin] = {fix_contact(master, master.pins[pin])};
    return spots;
}
