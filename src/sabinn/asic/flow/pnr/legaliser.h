// Legalisation: puts every movable instance on free sites of a row. Positions and widths here are in sites.
#pragma once

#include "design.h"

// The sites that one instance takes in a row.
struct Slot {
    int instance;
    int site;
    int width;

    int end() const { return site + width; }
    int twice_centre() const { return 2 * site + width; }
};

// A part of a row between fixed instances, and the movable instances on it from left to right.
struct RowSegment {
    int row;
    int first_site;
    int end_site;
    int free_sites;
    vector<Slot> slots;

    // Returns the index of the slot that covers `site`, or NONE.
    int slot_at(int site) const {
        for (size_t index = 0; index < slots.size(); index++) {
            if (slots[index].site <= site && site < slots[index].end()) return int(index);
        }
        return NONE;
    }

    void remove(int instance) {
        auto slot = std::find_if(slots.begin(), slots.end(), [&](Slot other) { return other.instance == instance; });
        free_sites += slot->width;
        slots.erase(slot);
    }

    // Inserts `slot` as near to its site as possible, and pushes its neighbours aside. It must fit in `free_sites`.
    void insert(Slot slot) {
        int index = 0;
        int leftmost = first_site;
        while (index < int(slots.size()) && slots[index].twice_centre() < slot.twice_centre()) {
            leftmost += slots[index].width;
            index++;
        }
        free_sites -= slot.width;
        slot.site = std::clamp(slot.site, leftmost, leftmost + free_sites);
        slots.insert(slots.begin() + index, slot);
        for (int left = index - 1; left >= 0; left--) {
            slots[left].site = std::min(slots[left].site, slots[left + 1].site - slots[left].width);
        }
        for (int right = index + 1; right < int(slots.size()); right++) {
            slots[right].site = std::max(slots[right].site, slots[right - 1].end());
        }
    }
};

class LegalPlacement {
   public:
    int row_count;
    int sites_per_row;

    // Legalises `design`. Instances that are legal already keep their order. The others are inserted, widest first,
    // where the total displacement is least. Throws if one does not fit.
    explicit LegalPlacement(Design& design)
        : row_count(design.core.height() / ROW_HEIGHT),
          sites_per_row(design.core.width() / SITE_WIDTH),
          design(design),
          segment_of_site(row_count * sites_per_row, 0),
          row_is_upside_down(row_count) {
        block_fixed_instances();
        find_segments();
        vector<int> illegal;
        for (int index = 0; index < int(design.instances.size()); index++) {
            if (design.instances[index].fixed) continue;
            if (!insert_if_legal(index)) illegal.push_back(index);
        }
        auto wider = [&](int a, int b) { return nearest_slot(a).width > nearest_slot(b).width; };
        std::stable_sort(illegal.begin(), illegal.end(), wider);
        for (int index : illegal) insert_with_least_displacement(index);
        for (const RowSegment& segment : segments) {
            for (Slot slot : segment.slots) place(design.instances[slot.instance], segment.row, slot.site);
        }
    }

    int nearest_row(const Instance& instance) const {
        return std::clamp((instance.origin.y - design.core.y0 + ROW_HEIGHT / 2) / ROW_HEIGHT, 0, row_count - 1);
    }

    int nearest_site(const Instance& instance) const {
        return std::clamp((instance.origin.x - design.core.x0 + SITE_WIDTH / 2) / SITE_WIDTH, 0, sites_per_row - 1);
    }

    Slot nearest_slot(int index) const {
        const Instance& instance = design.instances[index];
        return {index, nearest_site(instance), design.width(instance) / SITE_WIDTH};
    }

    Point origin_of(int row, int site) const {
        return {design.core.x0 + site * SITE_WIDTH, design.core.y0 + row * ROW_HEIGHT};
    }

    // Sets the position and orientation of `instance`. The segments are left to the caller.
    void place(Instance& instance, int row, int site) const {
        instance.origin = origin_of(row, site);
        instance.upside_down = row_is_upside_down[row];
    }

    // Returns null for a site that is outside the core or under a fixed instance.
    RowSegment* segment_at(int row, int site) {
        if (row < 0 || row >= row_count || site < 0 || site >= sites_per_row) return nullptr;
        int index = segment_of_site[row * sites_per_row + site];
        return index == NONE ? nullptr : &segments[index];
    }

   private:
    Design& design;
    vector<RowSegment> segments;
    vector<int> segment_of_site;
    vector<bool> row_is_upside_down;

    // Every row has fixed end caps, which also give its orientation.
    void block_fixed_instances() {
        for (const Instance& instance : design.instances) {
            if (!instance.fixed) continue;
            int row = nearest_row(instance);
            auto first = segment_of_site.begin() + row * sites_per_row + nearest_site(instance);
            std::fill_n(first, design.width(instance) / SITE_WIDTH, NONE);
            row_is_upside_down[row] = instance.upside_down;
        }
    }

    void find_segments() {
        for (int row = 0; row < row_count; row++) {
            for (int site = 0; site < sites_per_row; site++) {
                int index = row * sites_per_row + site;
                if (segment_of_site[index] == NONE) continue;
                bool starts_segment = site == 0 || segment_of_site[index - 1] == NONE;
                if (starts_segment) segments.push_back({row, site, site, 0, {}});
                segments.back().end_site++;
                segments.back().free_sites++;
                segment_of_site[index] = int(segments.size()) - 1;
            }
        }
    }

    // Inserts the instance if it stands exactly on free sites, and returns whether it did.
    bool insert_if_legal(int index) {
        const Instance& instance = design.instances[index];
        Slot slot = nearest_slot(index);
        RowSegment* segment = segment_at(nearest_row(instance), slot.site);
        if (!segment || slot.end() > segment->end_site) return false;
        if (instance.origin != origin_of(segment->row, slot.site)) return false;
        for (int site = slot.site; site < slot.end(); site++) {
            if (segment->slot_at(site) != NONE) return false;
        }
        segment->insert(slot);
        return true;
    }

    // Returns the total nm by which inserting `slot` would push the other instances of `segment` aside.
    static int neighbour_displacement(const RowSegment& segment, Slot slot) {
        RowSegment pushed = segment;
        pushed.insert(slot);
        pushed.remove(slot.instance);
        int total = 0;
        for (size_t index = 0; index < pushed.slots.size(); index++) {
            total += SITE_WIDTH * std::abs(pushed.slots[index].site - segment.slots[index].site);
        }
        return total;
    }

    void insert_with_least_displacement(int index) {
        Slot slot = nearest_slot(index);
        Point wanted = origin_of(nearest_row(design.instances[index]), slot.site);
        RowSegment* best = nullptr;
        int least = INT32_MAX;
        for (RowSegment& segment : segments) {
            if (segment.free_sites < slot.width) continue;
            int site = std::clamp(slot.site, segment.first_site, segment.end_site - slot.width);
            int displacement = manhattan(wanted, origin_of(segment.row, site));
            if (displacement >= least) continue;
            displacement += neighbour_displacement(segment, slot);
            if (displacement < least) {
                least = displacement;
                best = &segment;
            }
        }
        // runs.py recognises "do not fit on the die".
        if (!best) throw std::runtime_error("the cells do not fit on the die");
        best->insert(slot);
    }
};
