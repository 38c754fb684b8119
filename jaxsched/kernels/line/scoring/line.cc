// `Line.completions` for `costs_under_rules` of `reference.py`, with a sequence in each lane.

#include "line/rules/lane_jobs.h"

namespace {

[[gnu::flatten]] void completions(Call& call) {
    const Line line(call);
    const Index lanes = call.length("sequences", 0, 1 << 30, 0),
                length = call.length("sequences", 1, MAX_JOBS);
    const int32_t* sequences = call.given<int32_t>("sequences", {lanes, length});
    T* ends = call.state<T>("ends", {length, lanes});

    LaneJobs jobs(line);
    for (Index first = 0; first < lanes; first += WIDE) {
        const int count = min<Index>(lanes - first, WIDE);
        const auto job_at = [&](Index i, int lane) {
            return min<uint32_t>(sequences[(first + lane) * length + i], line.jobs);
        };
        V front[FRONT] = {}, last = everywhere<T>(line.jobs);
        for (Index i = 0; i < length; i++) {
            jobs.append<0>(gather<T>(count, [&](int lane) { return job_at(i, lane); }), front, last, front);
            std::memcpy(ends + i * lanes + first, &front[MACHINES - 1], count * sizeof(T));
        }
        for (Index i = length - 1; IS_RIGID && i > 0; i--)
            for (int lane = 0; lane < count; lane++) {
                const int job = job_at(i, lane);
                T* end = ends + i * lanes + first + lane;
                end[-lanes] = *end - (job < line.jobs ? line.times(job)[MACHINES - 1] : 0);
            }
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, completions); }
