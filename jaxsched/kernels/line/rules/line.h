// The arrays of `Line` in `reference.py`. `cpu.py` says in macros which rules hold, so the others cost
// nothing.

#pragma once

#include <type_traits>

#include "backends/call.h"
#include "flows.h"

using T = CLOCK;
using V = Vector<T>;
constexpr int WIDE = LANES<T>;

constexpr bool IS_RIGID = Flow<T>::IS_RIGID, HAS_SETUPS = !std::is_void_v<SETUP>;
using Setup = std::conditional_t<HAS_SETUPS, SETUP, uint8_t>;
constexpr Index PADDED = (MACHINES * sizeof(Setup) + 3) / 4 * 4 / sizeof(Setup);

// Side 0 goes from the first job and machine to the last, and side 1 is its mirror.
template <int SIDE>
constexpr Index machine(Index k) {
    return SIDE ? MACHINES - 1 - k : k;
}

class Line {
  public:
    // The index `jobs` is the blank before the first job and after the last.
    const int jobs;
    // With the blank's.
    int families = 1;

    explicit Line(Call& call)
        : jobs(call.length("line.times", 0, MAX_JOBS)),
          all_times(call.given<T>("line.times", {jobs, MACHINES})) {
        if (RELEASES) release_dates = call.given<T>("line.release_dates", {jobs});
        if (HOLDS) gaps = call.given<int32_t>("line.holds", {MACHINES - 1});
        if (HAS_SETUPS) {
            families = call.length("line.setups.table", 1, jobs + 1);
            table = call.given<Setup>("line.setups.table", {2, families, families, PADDED});
            family_of = call.given<int32_t>("line.setups.families", {jobs + 1});
            require_indices(family_of, jobs + 1, families);
        }
    }

    const T* times(int job) const { return all_times + job * MACHINES; }
    T release(int job) const { return RELEASES ? release_dates[job] : 0; }
    Index family(int job) const { return HAS_SETUPS ? family_of[job] : 0; }
    // Whether a gap blocks, if the flow is one that does.
    bool holds(Index gap) const { return !HOLDS || (gap >= 0 && gap < MACHINES - 1 && gaps[gap]); }

    // From a job to each family; on side 1, to the job from each.
    const Setup* setups_of(int side, int job) const {
        return table + (side * families + family(job)) * families * PADDED;
    }

    const Setup* setups(int earlier, int later) const {
        return setups_of(0, earlier) + family(later) * PADDED;
    }

  private:
    const T* all_times;
    const T* release_dates = nullptr;
    const int32_t *gaps = nullptr, *family_of = nullptr;
    const Setup* table = nullptr;
};

// Rows of setups, each lane its own. Narrow setups stay packed in the lanes' words, which saves most of the
// work of turning rows into lanes.
class LaneSetups {
  public:
    explicit LaneSetups(Index entries) : entries(entries), words(HAS_SETUPS ? entries * WORDS : 0) {}

    // `row(lane)` has `entries` entries of `PADDED` setups.
    template <class Row>
    void load(Row row) {
        if constexpr (HAS_SETUPS) transpose(entries * WORDS, &words[0], row);
    }

    // As wide as a lane, even if that holds a float.
    using Word = std::conditional_t<std::is_floating_point_v<T>, int32_t, T>;
    using Bits = Vector<std::make_unsigned_t<Word>>;

    struct Entry {
        const Bits* words;

        V operator[](Index k) const {
            if (!HAS_SETUPS) return V{};
            const Bits shifted = words[k / PACKED] >> (8 * sizeof(Setup) * (k % PACKED));
            const Bits setups = k % PACKED == PACKED - 1 ? shifted : shifted & MOST<Setup>;
            return __builtin_convertvector((Vector<Word>)setups, V);
        }
    };

    Entry operator[](Index entry) const { return {words + entry * WORDS}; }

  private:
    static constexpr Index PACKED = sizeof(T) / sizeof(Setup), WORDS = PADDED / PACKED;
    static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    const Index entries;
    Scratch<Bits> words;
};
