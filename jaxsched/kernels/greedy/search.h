// The steps of `reference.py`, for any way to find the best move.

#pragma once

#include "backends/call.h"
#include "backends/lanes.h"
#include "backends/random.h"

// The jobs to try in a step: `count` of them from position `start`, around the end of the sequence.
struct Turn {
    const int32_t* sequence;
    int length, start, count;
    uint32_t seed;

    int source(int lane) const { return start + lane - (start + lane < length ? 0 : length); }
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

inline void move(int32_t* sequence, int source, int target) {
    const int32_t job = sequence[source];
    if (source < target)
        std::memmove(sequence + source, sequence + source + 1, (target - source) * sizeof job);
    if (target < source)
        std::memmove(sequence + target + 1, sequence + target, (source - target) * sizeof job);
    sequence[target] = job;
}

// `Search` of `reference.py`, in the buffers of a call.
//
// The first `length` jobs of `sequence` cost `cost`, and the others wait. `accepted` and `best` are whole.
struct Search {
    const int jobs;
    int32_t *const sequence, *const accepted, *const best;
    int32_t &length, &untried, &cursor, &cost, &accepted_cost, &best_cost, &loss, &moves;

    Search(Call& call, int jobs)
        : jobs(jobs),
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
        in_range(untried, -(1 << 16), in_range(length, 0, jobs));
        in_range(cursor, 0, jobs);
    }

    // Accept a local optimum or go back to the last accepted one, and take some jobs out of that.
    void perturb(int32_t tolerance, int removals, uint32_t seed) {
        if (cost > accepted_cost) loss = cost - accepted_cost;
        if (cost <= accepted_cost || loss <= tolerance) copy(sequence, accepted), accepted_cost = cost;
        copy(accepted, sequence);
        for (int i = 0; i < removals; i++, length--)
            move(sequence, random_below(seed + 1, i, length), length - 1);
        untried = length;
    }

    // Make the best move of the next jobs unless it loses; at a partial optimum, insert a waiting job.
    template <class Choose>
    void improve(Choose choose, int lanes, int reach, uint32_t seed) {
        const bool grows = untried <= 0;
        length += grows;
        const int count = grows ? 1 : min(lanes, length);
        const Choice choice =
            choose(Turn{sequence, length, grows ? length - 1 : cursor % length, count, seed});
        if (choice.least <= choice.before && length > 1) move(sequence, choice.source, choice.target);

        cost = min(choice.before, choice.least);
        untried = grows                          ? (length < jobs ? 0 : jobs)
                  : choice.least < choice.before ? length
                                                 : untried - count;
        cursor = (cursor + count) % length;
        moves += count * (min(length, reach) - 1);
        if (length == jobs && cost < best_cost) copy(sequence, best), best_cost = cost;
    }

    void copy(const int32_t* from, int32_t* to) const { std::memcpy(to, from, jobs * sizeof *from); }
};

// All steps of a call. `choose(turn)` gives a `Choice`.
template <class Choose>
void run(Call& call, int jobs, int reach, Choose choose) {
    constexpr int TOLERANCES = 64;
    const int32_t* tolerances = call.given<int32_t>("settings.tolerances", {TOLERANCES});
    const uint32_t first_seed = *call.given<uint32_t>("settings.seed");
    const int steps = call.integer("settings.steps"),
              lanes = in_range(call.integer("sizes.lanes"), 1, 1 << 16);
    const int removals = in_range(call.integer("sizes.removals"), 0, jobs - 1);
    Search search(call, jobs);
    for (int step = 0; step < steps; step++) {
        const uint32_t seed = random_bits(first_seed, step);
        if (search.untried <= 0 && search.length == jobs)
            search.perturb(tolerances[random_below(seed, 0, TOLERANCES)], removals, seed);
        search.improve(choose, lanes, reach, seed);
    }
}
