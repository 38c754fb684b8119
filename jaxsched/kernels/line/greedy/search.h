// The steps of `reference.py`, for any way to find the best move.

#pragma once

#include <algorithm>

#include "backends/call.h"
#include "backends/lanes.h"
#include "backends/random.h"

// The runs of `size` jobs to try in a step: `count` of them from position `start`, around the last place.
struct Turn {
    const int32_t* sequence;
    int length, size, start, count;
    uint32_t seed;

    int places() const { return length - size + 1; }
    int source(int lane) const { return start + lane - (start + lane < places() ? 0 : places()); }
};

// The best move of a turn so far, with ties broken at random. `before` is the cost without a move.
struct Choice {
    int32_t before = 0, least = MOST<int32_t>;
    int source = 0, target = 0;
    uint32_t highest = 0;

    // Whether a lane whose best move has this `cost` takes the lead. If so, `aim` must follow.
    bool is_won_by(const Turn& turn, int lane, int32_t cost) {
        if (cost > least || (cost == least && random_priority(turn.seed + 2, lane) < highest)) return false;
        least = cost, highest = random_priority(turn.seed + 2, lane), source = turn.source(lane);
        return true;
    }

    // Choose among the leading lane's targets of least `cost`, which count from the `nearest`.
    template <class Cost>
    void aim(const Turn& turn, int nearest, int reach, Cost cost) {
        uint32_t best = 0;
        for (int i = 0; i < reach; i++)
            if (cost(i) == least && nearest + i != source)
                best = max(best, random_priority(turn.seed + 3, i));
        target = nearest + (best & 0xFFFF);
    }
};

// Move the `size` jobs from position `source` to start at `target`.
inline void move(int32_t* sequence, int source, int target, int size = 1) {
    int32_t run[LONGEST_RUN];
    std::copy_n(sequence + source, size, run);
    if (source < target) std::copy(sequence + source + size, sequence + target + size, sequence + source);
    if (target < source) std::copy_backward(sequence + target, sequence + source, sequence + source + size);
    std::copy_n(run, size, sequence + target);
}

inline int run_size(uint32_t seed, int longest) {
    return 1 + random_below(seed, 1, 1 + random_below(seed, 0, longest));
}

constexpr int TOLERANCES = 64, KICK_ODDS = 3;

struct Sizes {
    int lanes, removals, run, passes;
};

// `Search` of `reference.py`, in the buffers of a call.
//
// The first `length` jobs of `sequence` cost `cost`, and the others wait. `accepted` and `best` are whole.
struct Search {
    const int jobs;
    const Sizes sizes;
    int32_t *const sequence, *const accepted, *const best;
    int32_t &length, &untried, &cursor, &cost, &accepted_cost, &best_cost, &loss, &moves;

    Search(Call& call, int jobs)
        : jobs(jobs),
          sizes{in_range(call.integer("sizes.lanes"), 1, 1 << 16),
                in_range(call.integer("sizes.removals"), 0, jobs - 1),
                in_range(call.integer("sizes.run"), 1, LONGEST_RUN),
                in_range(call.integer("sizes.passes"), 1, 1 << 10)},
          sequence(call.state<int32_t>("sequence", {jobs})),
          accepted(call.state<int32_t>("accepted", {jobs})),
          best(call.state<int32_t>("best", {jobs})),
          length(call.counter("length")),
          untried(call.counter("untried")),
          cursor(call.counter("cursor")),
          cost(call.counter("cost")),
          accepted_cost(call.counter("accepted_cost")),
          best_cost(call.counter("best_cost")),
          loss(call.counter("loss")),
          moves(call.counter("moves")) {
        require_indices(sequence, jobs, jobs);
        require_indices(accepted, jobs, jobs);
        in_range(untried, -(1 << 16), in_range(length, 0, jobs) * sizes.passes);
        in_range(cursor, 0, jobs);
    }

    // Accept a local optimum or go back to the last accepted one, and take some jobs out of that or kick it.
    void perturb(int32_t tolerance, uint32_t seed) {
        if (cost > accepted_cost) loss = cost - accepted_cost;
        if (cost <= accepted_cost || loss <= tolerance) copy(sequence, accepted), accepted_cost = cost;
        copy(accepted, sequence);
        if (sizes.run > 1 && random_below(seed + 5, 0, KICK_ODDS) == 0) {
            const int size = run_size(seed + 6, min(sizes.run, jobs)), places = jobs - size + 1;
            move(sequence, random_below(seed + 1, 0, places), random_below(seed + 1, 1, places), size);
            untried = jobs * sizes.passes;
            return;
        }
        for (int i = 0; i < sizes.removals; i++, length--)
            move(sequence, random_below(seed + 1, i, length), length - 1);
        untried = sizes.run > 1 ? 0 : length * sizes.passes;
    }

    // Make the best move of the next jobs unless it loses; at a partial optimum, insert a waiting job.
    template <class Choose>
    void improve(Choose choose, int reach, uint32_t seed) {
        const bool grows = untried <= 0;
        length += grows;
        const int size = grows ? 1 : run_size(seed + 4, min(sizes.run, length));
        const int places = length - size + 1, count = grows ? 1 : min(sizes.lanes, places);
        const Choice choice =
            choose(Turn{sequence, length, size, grows ? length - 1 : cursor % places, count, seed});
        if (choice.least <= choice.before && places > 1) move(sequence, choice.source, choice.target, size);

        cost = min(choice.before, choice.least);
        untried = grows                          ? (length < jobs ? 0 : jobs * sizes.passes)
                  : choice.least < choice.before ? length * sizes.passes
                                                 : untried - count;
        cursor = (cursor + count) % places;
        moves += count * (min(places, reach) - 1);
        if (length == jobs && cost < best_cost) copy(sequence, best), best_cost = cost;
    }

    void copy(const int32_t* from, int32_t* to) const { std::memcpy(to, from, jobs * sizeof *from); }
};

// All steps of a call. `choose(turn)` gives a `Choice`.
template <class Choose>
void run(Call& call, int jobs, int reach, Choose choose) {
    const int32_t* tolerances = call.given<int32_t>("settings.tolerances", {TOLERANCES});
    const uint32_t first_seed = *call.given<uint32_t>("settings.seed");
    const int steps = call.integer("settings.steps");
    Search search(call, jobs);
    for (int step = 0; step < steps; step++) {
        const uint32_t seed = random_bits(first_seed, step);
        if (search.untried <= 0 && search.length == jobs)
            search.perturb(tolerances[random_below(seed, 0, TOLERANCES)], seed);
        search.improve(choose, reach, seed);
    }
}
