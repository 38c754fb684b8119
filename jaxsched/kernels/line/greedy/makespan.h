// The search for the least makespan, with any scan that prices all places: each lane tries another run.

#pragma once

#include "search.h"

// `scan(turn, sources, costs)` fills in the makespan for each target.
template <class T, class Scan>
Choice best_move(const Turn& turn, Vector<T>* costs, Scan scan) {
    using V = Vector<T>;
    Choice choice;
    for (int first = 0; first < turn.count; first += LANES<T>) {
        const int count = min(turn.count - first, LANES<T>), places = turn.places();
        const V hole = gather<T>(count, [&](int lane) { return turn.source(first + lane); });
        scan(turn, hole, costs);
        choice.before = costs[hole[0]][0];
        // A lane's own position is no move, so it counts as the worst.
        for (int lane = 0; lane < count; lane++) costs[hole[lane]][lane] = MOST<T>;
        V lowest = everywhere(MOST<T>);
        for (int i = 0; i < places; i++) lowest = min(lowest, costs[i]);

        int winner = -1;
        for (int lane = 0; lane < count; lane++)
            if (lowest[lane] <= choice.before && choice.is_won_by(turn, first + lane, lowest[lane]))
                winner = lane;
        if (winner >= 0) choice.aim(turn, 0, places, [&](int i) { return costs[i][winner]; });
    }
    return choice;
}

template <class T, class Scan>
void run_for_makespan(Call& call, int jobs, Scan scan) {
    Scratch<Vector<T>> costs(jobs + 1);
    run(call, jobs, jobs, [&](const Turn& turn) { return best_move<T>(turn, costs, scan); });
}
