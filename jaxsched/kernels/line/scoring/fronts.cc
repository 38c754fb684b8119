// `each_front` of `reference.py`, with a sequence in each lane.
#include "line/rules/lane_jobs.h"

namespace {

[[gnu::flatten]] void each_front(Call& call) {
    const Line line(call);
    const Index lanes = call.length("sequences", 0, 1 << 30, 0),
                length = call.length("sequences", 1, MAX_JOBS);
    const int32_t* sequences = call.given<int32_t>("sequences", {lanes, length});
    T* fronts = call.state<T>("fronts", {length, MACHINES, lanes});
    LaneJobs jobs(line);
    for (Index first = 0; first < lanes; first += WIDE) {
        const int count = min<Index>(lanes - first, WIDE);
        V front[FRONT] = {}, last = everywhere<T>(line.jobs);
        for (Index i = 0; i < length; i++) {
            const auto job_in = [&](int lane) {
                return min<uint32_t>(sequences[(first + lane) * length + i], line.jobs);
            };
            jobs.append<0>(gather<T>(count, job_in), front, last, front);
            for (Index k = 0; k < MACHINES; k++)
                std::memcpy(fronts + (i * MACHINES + k) * lanes + first, &front[k], count * sizeof(T));
        }
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, each_front); }
