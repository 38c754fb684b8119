// `completions` of `reference.py`. A sequence that nobody has checked stays within the buffers.

#include <algorithm>

#include "backends/call.h"
#include "backends/lanes.h"

namespace {

struct Gap {
    int32_t opens, closes, earlier;
};

void completions(Call& call) {
    const Index count = call.length("jobs", 0, MOST<int32_t>, 0),
                operations = call.length("jobs", 1, MAX_OPERATIONS);
    const int jobs = call.length("first", 0, MAX_JOBS), machines = call.length("hubs", 0, MAX_MACHINES);
    const int32_t *first = call.given<int32_t>("first", {jobs}),
                  *released = call.given<int32_t>("released", {jobs}),
                  *job_at = call.given<int32_t>("jobs", {count, operations}),
                  *machine_of = call.given<int32_t>("machines", {count, operations}),
                  *time_of = call.given<int32_t>("times", {count, operations});
    int32_t* ends = call.state<int32_t>("ends", {count, operations});
    require_indices(first, jobs, operations);

    const int stop = machines + operations;
    Scratch<Gap> gaps(stop + 1);
    Scratch<int32_t> waiting(jobs), ready(jobs);
    for (Index row = 0; row < count * operations; row += operations) {
        std::fill_n(&gaps[0], machines, Gap{0, MOST<int32_t>, stop});
        gaps[stop] = {0, -1, stop};
        std::copy_n(first, jobs, &waiting[0]);
        std::copy_n(released, jobs, &ready[0]);
        for (int turn = 0; turn < operations; turn++) {
            const int job = std::clamp(job_at[row + turn], 0, jobs - 1);
            const Index operation = row + min<Index>(waiting[job]++, operations - 1);
            if (const int time = time_of[operation]; time > 0) {
                int found = std::clamp(machine_of[operation], 0, machines - 1);
                for (int at = gaps[found].earlier; at != stop && gaps[at].closes >= ready[job] + time;
                     at = gaps[at].earlier)
                    if (gaps[at].opens + time <= gaps[at].closes) found = at;
                Gap& gap = gaps[found];
                const int start = max(gap.opens, ready[job]);
                gaps[machines + turn] = {gap.opens, start, gap.earlier};
                if (start > gap.opens) gap.earlier = machines + turn;
                gap.opens = ready[job] = start + time;
            }
            ends[operation] = ready[job];
        }
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, completions); }
