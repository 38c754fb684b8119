// `moves.py`. A move's noise and its place in the tabu list are looked up only if it could win.

#pragma once

#include <tuple>

#include "backends/random.h"
#include "job_shop/tabu/graph.h"

constexpr int PATH_WEIGHT = 16, SLOT_BITS = 13;

struct TabuList {
    int32_t *const until, &now;

    bool holds(int node, int other) const { return now < until[slot(node, other)]; }

    bool holds_any(int node, int first, int stop, const int32_t *after) const {
        while (first != stop && !holds(node, first)) first = after[first];
        return first != stop;
    }

    void add_all(int node, int first, int stop, const int32_t *after, int tenure) {
        for (; first != stop; first = after[first]) until[slot(node, first)] = now + tenure;
    }

    static uint32_t slot(uint32_t node, uint32_t other) {
        return (min(node, other) * 0x9E3779B9u + max(node, other) * 0x85EBCA6Bu) >> (32 - SLOT_BITS);
    }
};

struct Move {
    int score = MOST<int32_t>, node = -1, behind = -1;

    bool operator<(const Move &other) const {
        return std::tie(score, node, behind) < std::tie(other.score, other.node, other.behind);
    }
};

// Keeps the least of the moves that it is offered.
struct Judge {
    const TabuList &tabu;
    const int best, work_weight;
    const uint32_t seed;
    Move chosen{};
    int scored = 0;

    template <class IsTabu>
    void offer(int node, int behind, int length, int work, IsTabu is_tabu) {
        scored++;
        const int score = PATH_WEIGHT * length + work_weight * work;
        if (score > chosen.score) return;
        const int noise = random_bits(seed + node, behind) >> 16;
        const bool is_last = length >= best && is_tabu();
        const Move move{is_last ? MOST<int32_t> / 2 + noise : score + (noise & (PATH_WEIGHT - 1)), node,
                        behind};
        if (move < chosen) chosen = move;
    }
};

struct Segment {
    int work, end, tail, through;

    static Segment of(const Paths &paths, int node) {
        const int ready = paths.ready(node), time = paths.time[node], rest = paths.mirrored().ready(node);
        return {time, ready + time, time + rest, ready + time + rest};
    }

    Segment then(const Segment &later) const {
        return {work + later.work, max(end + later.work, later.end), max(tail, work + later.tail),
                max(max(through, later.through), end + later.tail)};
    }

    int longest(int free, int next_tail) const {
        return max(max(free + work, end) + next_tail, max(free + tail, through));
    }
};

template <bool IS_MIRRORED>
void at_block_starts(const Paths &given, const int32_t *path, int count, Judge &judge) {
    const Paths paths = IS_MIRRORED ? given.mirrored() : given;
    const int32_t *before = paths.queues.before, *after = paths.queues.after;
    auto at = [&](int position) { return path[IS_MIRRORED ? position : count - 1 - position]; };
    auto is_in_block = [&](int position) {
        return position < count && before[at(position)] == at(position - 1);
    };
    int position = 0;
    if (count && paths.ready(at(0)) == 0)
        while (is_in_block(++position)) continue;
    while (position < count) {
        const int first = at(position++), left = before[first], free = paths.ends[left];
        const Segment front = Segment::of(paths, first);
        for (Segment inner{}; is_in_block(position); position++) {
            const int node = at(position), right = after[node], tail = paths.tails[right];
            const Segment own = Segment::of(paths, node);
            if (before[node] != first && !paths.mirrored().may_follow(node, first))
                judge.offer(node, IS_MIRRORED ? first : left, own.then(front).then(inner).longest(free, tail),
                            0, [&] { return judge.tabu.holds_any(node, first, node, after); });
            inner = inner.then(own);
            if (!paths.may_follow(first, node))
                judge.offer(first, IS_MIRRORED ? right : node, inner.then(front).longest(free, tail), 0,
                            [&] { return judge.tabu.holds_any(first, after[first], right, after); });
        }
    }
}

// `node` to the machine of a `hub`, where it takes `time`. The `cursor` is any node of that queue. It moves
// to the last one that ends before the job is ready.
inline void to_machine(const Paths &paths, int node, int hub, int time, int32_t &cursor, Judge &judge) {
    const int32_t *after = paths.queues.after;
    const int ready = paths.ready(node), rest = paths.tails[paths.jobs.after[node]];
    int behind = cursor;
    while (paths.ends[behind] > ready) behind = paths.queues.before[behind];
    while (after[behind] != hub && paths.ends[after[behind]] <= ready) behind = after[behind];
    cursor = behind;
    do {
        const int length = max(ready, paths.ends[behind]) + time + max(rest, paths.tails[after[behind]]);
        judge.offer(node, behind, length, time - paths.time[node],
                    [&] { return judge.tabu.holds(node, hub); });
        behind = after[behind];
    } while (paths.tails[behind] > rest);
}
