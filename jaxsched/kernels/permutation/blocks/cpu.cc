// `heaviest_runs` and `best_disjoint` of `reference.py`.

#include <algorithm>

#include "backends/call.h"
#include "backends/lanes.h"

namespace {

constexpr float EMPTY = -std::numeric_limits<float>::infinity();

// The first of the greatest weights.
Index heaviest(const float* weights, Index jobs) {
    constexpr int WIDE = LANES<float>;
    Vector<float> tops = everywhere(EMPTY);
    float top = EMPTY;
    Index job = 0;
    for (; job + WIDE <= jobs; job += WIDE) tops = max(loaded(weights + job), tops);
    for (; job < jobs; job++) top = max(weights[job], top);
    for (int lane = 0; lane < WIDE; lane++) top = max(tops[lane], top);
    for (job = 0; job + WIDE < jobs && !any(loaded(weights + job) == top);) job += WIDE;
    while (job + 1 < jobs && weights[job] != top) job++;
    return job;
}

void heaviest_runs(Call& call) {
    const Index jobs = call.length("position", 0, MAX_JOBS), count = call.length("runs", 0, 1 << 30, 0),
                length = call.length("runs", 1, jobs);
    const float* position = call.given<float>("position", {jobs, jobs});
    const int32_t* starts = call.given<int32_t>("starts", {count});
    int32_t* runs = call.state<int32_t>("runs", {count, length});
    require_indices(starts, count, jobs - length + 1);

    // A run depends on its start alone, so each start is followed once.
    Scratch<const int32_t*> run_from(jobs);
    Scratch<float> weights(jobs);
    std::fill_n(&run_from[0], jobs, nullptr);
    for (Index block = 0; block < count; block++) {
        int32_t* run = runs + block * length;
        if (const int32_t* known = run_from[starts[block]]) {
            std::copy_n(known, length, run);
            continue;
        }
        for (Index i = 0; i < length; i++) {
            std::copy_n(position + (starts[block] + i) * jobs, jobs, &weights[0]);
            for (Index taken = 0; taken < i; taken++) weights[run[taken]] = EMPTY;
            run[i] = heaviest(weights, jobs);
        }
        run_from[starts[block]] = run;
    }
}

void best_disjoint(Call& call) {
    const Index count = call.length("jobs", 0, 1 << 30, 0), length = call.length("jobs", 1, MAX_JOBS),
                size = call.length("chosen", 0, 1 << 30, 0);
    const int32_t *starts = call.given<int32_t>("starts", {count}),
                  *jobs = call.given<int32_t>("jobs", {count, length});
    const float* scores = call.given<float>("scores", {count});
    int32_t* chosen = call.state<int32_t>("chosen", {size});
    float* chosen_scores = call.state<float>("chosen_scores", {size});

    Scratch<int32_t> ranked(count);
    Index candidates = 0, taken = 0;
    for (Index block = 0; block < count; block++)
        if (scores[block] > EMPTY) ranked[candidates++] = block;
    std::stable_sort(&ranked[0], ranked + candidates, [&](int a, int b) { return scores[a] > scores[b]; });

    bool has_job[MAX_JOBS] = {}, has_position[MAX_JOBS] = {};
    for (Index rank = 0; rank < candidates && taken < size; rank++) {
        const Index block = ranked[rank], start = in_range(starts[block], 0, MAX_JOBS - length);
        const int32_t* own = jobs + block * length;
        require_indices(own, length, MAX_JOBS);
        bool collides = false;
        for (Index i = 0; i < length; i++) collides |= has_job[own[i]] | has_position[start + i];
        if (collides) continue;
        for (Index i = 0; i < length; i++) has_job[own[i]] = has_position[start + i] = true;
        chosen[taken] = block, chosen_scores[taken++] = scores[block];
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) { call.has("runs") ? heaviest_runs(call) : best_disjoint(call); });
}
