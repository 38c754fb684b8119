// What a wheel is asked for: one job for each of several sequences.

#pragma once

#include <numeric>

#include "backends/random.h"

using V = Vector<int32_t>;
constexpr int WIDE = LANES<int32_t>;

// Sequences that are filled side by side. Their draws overlap in time, and may share a position's row.
constexpr int TILE = 32;

// As in `roulette.py`.
constexpr int GROUPS = 16;

// The jobs that each sequence of a tile lacks. A flag is -1 if its job is free, and 0 if not. Rows go on with
// zeros to a multiple of `GROUPS`, which include the flag of the index `jobs`.
class FreeJobs {
  public:
    const Index jobs, stride;
    int32_t counts[TILE] = {};

    explicit FreeJobs(Index jobs) : jobs(jobs), stride((jobs / GROUPS + 1) * GROUPS), flags(TILE * stride) {}

    const int8_t* of(Index lane) const { return flags + lane * stride; }

    // Free all jobs but those of a partial sequence, whose gaps are negative.
    void start(Index lane, const int32_t* sequence) {
        int8_t* const row = flags + lane * stride;
        const uint32_t jobs = this->jobs;
        int gaps = 0;
        for (Index i = 0; i < jobs; i++) gaps += sequence[i] < 0;
        std::memset(row, 0, stride), std::memset(row, -1, jobs);
        if (gaps < Index(jobs))
            for (Index i = 0; i < jobs; i++) row[min<uint32_t>(sequence[i], jobs)] = 0;
        int count = 0;
        for (Index job = 0; job < jobs; job++) count -= row[job];
        counts[lane] = count;
    }

    void take(Index lane, Index job) {
        int8_t* flag = flags + lane * stride + job;
        counts[lane] += *flag, *flag = 0;
    }

    // The free job that has `rank` free ones before it.
    int nth(Index lane, int rank) const {
        const int8_t* row = of(lane);
        for (Index job = 0;; job += 8) {
            uint64_t word;
            std::memcpy(&word, row + job, sizeof word);
            if (const int count = __builtin_popcountll(word) / 8; count <= rank) {
                rank -= count;
                continue;
            }
            while ((rank += row[job]) >= 0) job++;
            return job;
        }
    }

  private:
    Scratch<int8_t> flags;
};

// Up to a vector of draws, each for a `lane` of the tile. `previous` is the number of jobs if no job stands
// before the position. Past the `count`, all are still indices in range.
struct Spins {
    int count;
    V lane, position, previous;
    Vector<uint32_t> bits;
};

// The draws of one step, by the lane of their sequence in the tile.
struct Draws {
    int32_t position[TILE], previous[TILE], seed[TILE], job[TILE];
};

// Some lanes of a tile.
class Lanes {
  public:
    explicit Lanes(int count) : count(count) { std::iota(lanes, lanes + TILE, 0); }

    const int32_t* begin() const { return lanes; }
    const int32_t* end() const { return lanes + count; }
    bool empty() const { return !count; }

    // All are asked before any is moved, as a processor may hold its loads back until it knows where the
    // earlier stores go.
    template <class Condition>
    void keep_if(Condition holds) {
        static_assert(TILE <= 32);
        uint32_t bits = 0;
        for (int i = 0; i < count; i++) bits |= uint32_t(holds(lanes[i])) << i;
        for (count = 0; bits; bits &= bits - 1) lanes[count++] = lanes[__builtin_ctz(bits)];
    }

    // Give each lane the job that `spin` draws with its random number of this `counter`.
    template <class Spin>
    void draw(Draws& draws, uint32_t counter, Spin spin) const {
        for (int first = 0; first < count; first += WIDE) {
            const V lane = loaded(lanes + first);
            const auto seeds = (Vector<uint32_t>)picked(draws.seed, lane);
            const Spins spins{min(count - first, WIDE), lane, picked(draws.position, lane),
                              picked(draws.previous, lane), random_bits(seeds, everywhere(counter))};
            const V jobs = spin(spins);
            for (int i = 0; i < spins.count; i++) draws.job[lanes[first + i]] = jobs[i];
        }
    }

  private:
    int32_t lanes[TILE];
    int count;

    // While no lane has been dropped, neighbours are one load.
    V picked(const int32_t* values, V lane) const {
        return count == TILE ? loaded(values + lane[0]) : looked_up(values, lane);
    }
};
