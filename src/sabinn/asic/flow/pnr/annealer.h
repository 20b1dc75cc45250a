// Detailed placement by simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983).
//
// The cost is the congestion-weighted wire length of net_costs.h. Every accepted move leaves the placement legal.
#pragma once

#include "legaliser.h"
#include "net_costs.h"

// A 64-bit linear congruential generator. The standard library's distributions differ between compilers.
class Random {
   public:
    uint32_t next() {
        state = state * 6364136223846793005u + 1442695040888963407u;
        return uint32_t(state >> 32);
    }

    bool one_in(uint32_t count) { return next() % count == 0; }

    // Returns an integer from 0 up to, but not including, `limit`.
    int below(int limit) { return int(uint64_t(next()) * limit >> 32); }

    // Returns an integer from -`limit` to `limit`.
    int offset(int limit) { return below(2 * limit + 1) - limit; }

   private:
    uint64_t state = 1;
};

class Annealer {
   public:
    Annealer(Design& design, LegalPlacement& placement, NetCosts& costs)
        : design(design), placement(placement), costs(costs) {}

    void run(int moves_per_instance) {
        for (int step = 0; step < TEMPERATURE_STEPS; step++) {
            double remaining = double(TEMPERATURE_STEPS - 1 - step) / TEMPERATURE_STEPS;
            temperature = int(INITIAL_TEMPERATURE * remaining * (1 + remaining) / 2);
            range_limit = FINAL_RANGE + int((INITIAL_RANGE - FINAL_RANGE) * remaining);
            for (int sweep = 0; sweep < moves_per_instance / TEMPERATURE_STEPS; sweep++) {
                for (size_t index = 0; index < design.instances.size(); index++) {
                    if (!design.instances[index].fixed) try_move(int(index));
                }
            }
            costs.update_congestion();
        }
    }

   private:
    static constexpr int TEMPERATURE_STEPS = 100;
    // The temperature is the increase in cost, in nm, that is accepted half of the time.
    static constexpr int INITIAL_TEMPERATURE = 4000;
    // How far an instance may move, in nm.
    static constexpr int INITIAL_RANGE = 12000;
    static constexpr int FINAL_RANGE = 4000;
    // These stay free in each segment, for the diodes and buffers that are inserted after routing.
    static constexpr int SPARE_SITES = 2;
    // One move in so many only mirrors the instance; mirrors it as well as moving it; inserts it where it could swap.
    static constexpr int MIRROR_ONLY_ODDS = 16;
    static constexpr int MIRROR_TOO_ODDS = 4;
    static constexpr int INSERT_ODDS = 4;

    // An instance goes from `source` to `target`. In a swap, a partner goes the other way.
    struct Relocation {
        RowSegment* source;
        RowSegment* target;
        Slot arriving;
        Slot partner;

        bool is_swap() const { return partner.instance != NONE; }
    };

    Design& design;
    LegalPlacement& placement;
    NetCosts& costs;
    Random random;
    int temperature = 0;
    int range_limit = 0;
    // The undo log of the present move. These are members so that their memory is reused.
    vector<MovedInstance> moved;
    RowSegment saved_source;
    RowSegment saved_target;

    // Draws the largest increase in cost that the next move may have. This is the Metropolis criterion,
    // temperature × -log2(uniform), with the logarithm approximated in integers.
    int draw_max_delta() {
        int leading_zeros = __builtin_clz(random.next() | 1);
        return temperature * leading_zeros + random.below(temperature);
    }

    void try_move(int index) {
        int max_delta = draw_max_delta();
        moved.assign(1, {index, design.instances[index]});
        if (random.one_in(MIRROR_ONLY_ODDS)) {
            try_mirror(index, max_delta);
            return;
        }
        Relocation relocation;
        if (draw_relocation(index, relocation)) try_relocation(relocation, max_delta);
    }

    void try_mirror(int index, int max_delta) {
        Instance& instance = design.instances[index];
        instance.mirrored = !instance.mirrored;
        costs.update_pins(index);
        if (costs.delta(moved) <= max_delta) {
            costs.commit();
        } else {
            undo_moves();
        }
    }

    // Draws a nearby site for the instance, and perhaps a swap with its occupant. Returns false if they cannot fit.
    bool draw_relocation(int index, Relocation& relocation) {
        Slot slot = placement.nearest_slot(index);
        int row = placement.nearest_row(design.instances[index]);
        int target_site = slot.site + slot.width / 2 + random.offset(range_limit / SITE_WIDTH);
        int target_row = row + random.offset(range_limit / ROW_HEIGHT);
        RowSegment* source = placement.segment_at(row, slot.site);
        RowSegment* target = placement.segment_at(target_row, target_site);
        if (!target) return false;

        Slot partner = {NONE, 0, 0};
        int occupant = target->slot_at(target_site);
        if (occupant != NONE && target->slots[occupant].instance != index) {
            bool must_swap = target->free_sites < slot.width + SPARE_SITES;
            if (must_swap || !random.one_in(INSERT_ODDS)) partner = target->slots[occupant];
        }
        int growth = slot.width - partner.width;
        if (source != target && !(can_grow(*target, growth) && can_grow(*source, -growth))) return false;

        // Instances of different widths are aligned at either their left or their right edges.
        int alignment = random.one_in(2) ? 0 : growth;
        int site = partner.instance == NONE ? target_site - slot.width / 2 : partner.site - alignment;
        Slot arriving = {index, std::clamp(site, 0, placement.sites_per_row - slot.width), slot.width};
        partner.site = std::clamp(slot.site + alignment, 0, placement.sites_per_row - partner.width);
        relocation = {source, target, arriving, partner};
        return true;
    }

    static bool can_grow(const RowSegment& segment, int sites) {
        return sites <= 0 || segment.free_sites >= sites + SPARE_SITES;
    }

    void try_relocation(const Relocation& relocation, int max_delta) {
        const auto& [source, target, arriving, partner] = relocation;
        Instance& instance = design.instances[arriving.instance];
        if (random.one_in(MIRROR_TOO_ODDS)) instance.mirrored = !instance.mirrored;
        move(arriving.instance, target->row, arriving.site);
        if (relocation.is_swap()) move(partner.instance, source->row, partner.site);
        // Most moves are rejected here, before the slower work of pushing neighbours aside.
        if (costs.delta(moved) > max_delta) {
            undo_moves();
            return;
        }

        saved_source = *source;
        saved_target = *target;
        source->remove(arriving.instance);
        if (relocation.is_swap()) {
            target->remove(partner.instance);
            source->insert(partner);
        }
        target->insert(arriving);
        move_to_slots(*source);
        move_to_slots(*target);
        if (costs.delta(moved) <= max_delta) {
            costs.commit();
            return;
        }
        undo_moves();
        std::swap(*source, saved_source);
        std::swap(*target, saved_target);
    }

    // Moves an instance, and enters it in the undo log.
    void move(int index, int row, int site) {
        auto is_this = [&](const MovedInstance& entry) { return entry.index == index; };
        if (std::none_of(moved.begin(), moved.end(), is_this)) moved.push_back({index, design.instances[index]});
        placement.place(design.instances[index], row, site);
        costs.update_pins(index);
    }

    // Moves every instance of `segment` whose slot has been pushed aside.
    void move_to_slots(const RowSegment& segment) {
        for (Slot slot : segment.slots) {
            if (design.instances[slot.instance].origin != placement.origin_of(segment.row, slot.site)) {
                move(slot.instance, segment.row, slot.site);
            }
        }
    }

    void undo_moves() {
        for (const MovedInstance& entry : moved) {
            design.instances[entry.index] = entry.before;
            costs.update_pins(entry.index);
        }
    }
};
