// The steps of `greedy.py`, for any way to find the best move.

#pragma once

#include "call.h"
#include "lanes.h"

// The jobs to try in a step: `count` of them from position `start`, around the end of the sequence.
struct Turn {
    const int32_t* sequence;
    int length, start, count;
    uint32_t seed;

    int source(int lane) const { return start + lane - (start + lane < length ? 0 : length); }
};

// The best move of a turn so far, with ties drawn by lot.
struct Choice {
    int32_t before = 0, least = MOST<int32_t>;
    int source = 0, target = 0;
    uint32_t luckiest = 0;

    bool is_won_by(const Turn& turn, int lane, int32_t cost) {
        if (cost > least || (cost == least && ticket(turn.seed + 2, lane) < luckiest)) return false;
        least = cost, luckiest = ticket(turn.seed + 2, lane), source = turn.source(lane);
        return true;
    }

    template <class Cost>
    void aim(const Turn& turn, int nearest, int reach, Cost cost) {
        uint32_t best = 0;
        for (int i = 0; i < reach; i++)
            if (cost(i) == least && nearest + i != source) best = max(best, ticket(turn.seed + 3, i));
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

// Reads the orders, the sizes and the search from the `call`. `choose(turn)` gives a `Choice`.
template <class Choose>
void search(Call& call, int jobs, int reach, Choose choose) {
    constexpr int TOLERANCES = 64;
    const int32_t* tolerances = call.given<int32_t>({TOLERANCES});
    const uint32_t first_seed = *call.given<uint32_t>();
    const int steps = *call.given<int32_t>(), lanes = in_range(*call.given<int32_t>(), 1, 1 << 16);
    const int removals = in_range(*call.given<int32_t>(), 0, jobs - 1);
    int32_t* sequence = call.state<int32_t>({jobs});
    int32_t &length = *call.state<int32_t>(), &untried = *call.state<int32_t>(),
            &cursor = *call.state<int32_t>();
    int32_t &cost = *call.state<int32_t>(), *accepted = call.state<int32_t>({jobs});
    int32_t &accepted_cost = *call.state<int32_t>(), *best = call.state<int32_t>({jobs});
    int32_t &best_cost = *call.state<int32_t>(), &loss = *call.state<int32_t>(),
            &moves = *call.state<int32_t>();
    require_indices(sequence, jobs, jobs);
    require_indices(accepted, jobs, jobs);
    in_range(untried, -(1 << 16), in_range(length, 0, jobs));
    in_range(cursor, 0, jobs);

    const size_t bytes = jobs * sizeof *sequence;
    for (int step = 0; step < steps; step++) {
        const uint32_t seed = luck(first_seed, step);
        if (untried <= 0 && length == jobs) {
            if (cost > accepted_cost) loss = cost - accepted_cost;
            if (cost <= accepted_cost || loss <= tolerances[luck_below(seed, 0, TOLERANCES)])
                std::memcpy(accepted, sequence, bytes), accepted_cost = cost;
            std::memcpy(sequence, accepted, bytes);
            for (int i = 0; i < removals; i++, length--)
                move(sequence, luck_below(seed + 1, i, length), length - 1);
            untried = length;
        }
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
        if (length == jobs && cost < best_cost) std::memcpy(best, sequence, bytes), best_cost = cost;
    }
}
