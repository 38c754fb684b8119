// `best_insertion` of `reference.py`, with any scan that prices all places.

#pragma once

#include <algorithm>
#include <numeric>

#include "backends/call.h"
#include "backends/lanes.h"

template <class T, class Scan>
void best_insertion(Call& call, int jobs, Scan& scan) {
    using V = Vector<T>;
    const int length = call.length("sequence", 0, jobs), lanes = call.length("removed", 0, 1 << 30);
    const int32_t *sequence = call.given<int32_t>("sequence", {length}),
                  *removed = call.given<int32_t>("removed", {lanes});
    int32_t* places = call.state<int32_t>("places", {lanes});
    T* makespans = call.state<T>("makespans", {lanes});
    require_indices(sequence, length, jobs);
    require_indices(removed, lanes, length);

    Scratch<int> order(lanes);  // by position, so that each vector's window is short
    std::iota(&order[0], order + lanes, 0);
    std::sort(&order[0], order + lanes, [&](int a, int b) { return removed[a] < removed[b]; });
    Scratch<V> costs(length + 1);
    for (int first = 0; first < lanes; first += LANES<T>) {
        const int count = min(lanes - first, LANES<T>);
        scan.run(sequence, length, gather<T>(count, [&](int lane) { return removed[order[first + lane]]; }),
                 costs);
        V least = costs[0], place{};
        for (int i = 1; i < length; i++) {
            place = costs[i] < least ? everywhere<T>(i) : place;
            least = min(least, costs[i]);
        }
        for (int lane = 0; lane < count; lane++)
            places[order[first + lane]] = place[lane], makespans[order[first + lane]] = least[lane];
    }
}
