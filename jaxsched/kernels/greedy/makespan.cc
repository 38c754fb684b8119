// `search_makespan` of `reference.py`: each lane tries another job.

#include "insertion/sequence_scan.h"
#include "search.h"

namespace {

template <class T>
void search_makespan(Call& call) {
    using V = Vector<T>;
    const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES);
    SequenceScan<T> scan(call.given<T>("times", {jobs, machines}), jobs, machines);
    Scratch<V> costs(jobs + 1);

    run(call, jobs, jobs, [&](const Turn& turn) {
        Choice choice;
        for (int first = 0; first < turn.count; first += LANES<T>) {
            const int count = min(turn.count - first, LANES<T>);
            const V hole = gather<T>(count, [&](int lane) { return turn.source(first + lane); });
            scan.run(turn.sequence, turn.length, hole, costs);
            choice.before = costs[hole[0]][0];
            // A lane's own position is no move, so it counts as the worst.
            V lowest = everywhere(MOST<T>);
            for (int i = 0; i < turn.length; i++)
                lowest = min(lowest, costs[i] | ((V)(hole == T(i)) & MOST<T>));

            int winner = -1;
            for (int lane = 0; lane < count; lane++)
                if (lowest[lane] <= choice.before && choice.is_won_by(turn, first + lane, lowest[lane]))
                    winner = lane;
            if (winner >= 0) choice.aim(turn, 0, turn.length, [&](int i) { return costs[i][winner]; });
        }
        return choice;
    });
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        call.holds<uint16_t>("times") ? search_makespan<uint16_t>(call) : search_makespan<int32_t>(call);
    });
}
