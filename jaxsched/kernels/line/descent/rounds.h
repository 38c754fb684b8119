// `_insertion_rounds` of `reference.py`, for any way to price a job's places. Every lane has a sequence of
// its own.

#pragma once

#include "backends/call.h"
#include "backends/lanes.h"

// Move each lane's `item` from row `source` to row `target`, in rows of `width` vectors.
template <class T>
void move(Vector<T>* rows, int length, int width, const Vector<T>* item, Vector<T> source, Vector<T> target,
          Vector<T>* previous) {
    using V = Vector<T>;
    for (Index k = 0; k < width; k++) previous[k] = V{};
    for (int i = 0; i < length; i++) {
        V *row = rows + i * width, *next = i + 1 < length ? row + width : row;
        const auto pulled = (source <= T(i)) & (target > T(i)), pushed = (target < T(i)) & (source >= T(i));
        const auto reached = target == T(i);
        for (Index k = 0; k < width; k++) {
            const V own = row[k];
            row[k] = reached ? item[k] : pulled ? next[k] : pushed ? previous[k] : own;
            previous[k] = own;
        }
    }
}

struct Segments {
    int length;
    int64_t lanes;

    Segments(Call& call, int jobs)
        : length(call.length("segments", 0, jobs)), lanes(call.length("segments", 1, 1 << 30, 0)) {}
};

// A `scanner` is told to `begin` on a vector of lanes, to `scan` a job's places, and to `follow` that job's
// move.
template <class T, class Scanner>
void insertion_rounds(Call& call, int jobs, Scanner& scanner) {
    using V = Vector<T>;
    const int length = scanner.length;
    const int64_t lanes = scanner.lanes;
    const uint16_t* priorities = call.given<uint16_t>("priorities", {length, lanes});
    const bool from_best = call.integer("from_best");
    int32_t* segments = call.state<int32_t>("segments", {length, lanes});
    require_indices(segments, length * lanes, jobs);

    // The jobs in the order of their turns, in their current order, and in the best order so far.
    Scratch<V> turns(length), order(length), best(length);
    // The priorities stand twice, so that each turn can read them from another start.
    Scratch<V> priority(2 * length), costs(length + 1);
    V spare;
    for (int first = 0; first < lanes; first += LANES<T>) {
        const int count = min<int>(lanes - first, LANES<T>);
        auto tile = [&](const auto* array, int row) {
            return gather<T>(count, [&](int lane) { return array[row * lanes + first + lane]; });
        };
        for (int i = 0; i < length; i++) {
            turns[i] = order[i] = best[i] = tile(segments, i);
            priority[i] = priority[length + i] = tile(priorities, i);
        }
        scanner.begin(tile, &order[0]);

        V least = everywhere(MOST<T>), last = everywhere<T>(length - 1);
        for (int turn = 0; turn < length; turn++) {
            V source{}, target{}, highest{}, cost = everywhere(MOST<T>);
            for (int i = 0; i < length; i++) source = order[i] == turns[turn] ? everywhere<T>(i) : source;
            scanner.scan(turns[turn], source, &order[0], &costs[0]);
            for (int i = 0; i < length; i++) cost = min(cost, costs[i]);
            const V* ranks = priority + turn;
            for (Index i = 0; i < length; i++) highest = max(highest, ranks[i] & (V)(costs[i] == cost));
            for (Index i = 0; i < length; i++)
                target = (costs[i] == cost) & (ranks[i] == highest) ? everywhere<T>(i) : target;

            move<T>(order, length, 1, &turns[turn], source, target, &spare);
            for (int i = 0; i < length; i++) best[i] = cost <= least ? order[i] : best[i];
            least = min(least, cost);
            if (!from_best) move<T>(order, length, 1, &turns[turn], target, last, &spare);
            scanner.follow(source, from_best ? target : last);
        }
        for (int lane = 0; lane < count; lane++)
            for (int i = 0; i < length; i++) segments[i * lanes + first + lane] = best[i][lane];
    }
}
