// `search_makespan` of `reference.py`, without rules. It is built for one type of CLOCK.

#include "makespan.h"

#include "line/insertion/sequence_scan.h"

namespace {

template <class T>
void search_makespan(Call& call) {
    const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES);
    in_range(call.integer("sizes.run"), 1, 1);
    SequenceScan<T> scan(call.given<T>("times", {jobs, machines}), jobs, machines);
    run_for_makespan<T>(call, jobs, [&](const Turn& turn, Vector<T> sources, Vector<T>* costs) {
        scan.run(turn.sequence, turn.length, sources, costs);
    });
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, search_makespan<CLOCK>); }
