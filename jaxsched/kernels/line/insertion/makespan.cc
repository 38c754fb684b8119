// `best_insertion` of `reference.py`, without rules.

#include "best.h"
#include "sequence_scan.h"

namespace {

template <class T>
void plain(Call& call) {
    const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES);
    SequenceScan<T> scan(call.given<T>("times", {jobs, machines}), jobs, machines);
    best_insertion<T>(call, jobs, scan);
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        call.holds<uint16_t>("times") ? plain<uint16_t>(call) : plain<int32_t>(call);
    });
}
