// `routes.py`, for the C++ twins. Times have 32 bits. Costs have 64 here, and either width in their buffers.

#pragma once

#include <algorithm>
#include <vector>

#include "backends/call.h"
#include "backends/lanes.h"

using Cost = int64_t;

// A cost in the state, which is written back when this goes.
class StoredCost {
  public:
    Cost value;

    StoredCost(Call &call, Call::Name name)
        : narrow(call.holds<int32_t>(name) ? call.state<int32_t>(name) : nullptr),
          wide(narrow ? nullptr : call.state<int64_t>(name)) {
        value = narrow ? *narrow : *wide;
    }
    StoredCost(const StoredCost &) = delete;
    ~StoredCost() { narrow ? *narrow = value : *wide = value; }

  private:
    int32_t *const narrow;
    int64_t *const wide;
};

struct Choices {
    const int32_t *first, *machine, *time;

    Choices(Call &call, int operations, int machines) {
        const int count = call.length("routes.choices.time", 0, MOST<int32_t>);
        first = call.given<int32_t>("routes.choices.first", {operations + 1});
        machine = call.given<int32_t>("routes.choices.machine", {count});
        time = call.given<int32_t>("routes.choices.time", {count});
        for (int node = 0; node < operations; node++)
            in_range(first[node + 1], in_range(first[node], 0, count) + 1, count);
        require_indices(machine, first[operations], machines);
    }

    int count_of(int node) const { return first[node + 1] - first[node]; }

    int time_on(int node, int wanted) const {
        return time[std::find(machine + first[node], machine + first[node + 1] - 1, wanted) - machine];
    }
};

// It is empty for the makespan.
struct Tardiness {
    const int32_t *due_dates = nullptr;
    std::vector<Cost> weights;
    int most = 0, near = 0;
    bool is_max = false;

    Tardiness(Call &call, int jobs) {
        constexpr const char *WEIGHTS = "routes.tardiness.weights";
        if (!call.has(WEIGHTS)) return;
        auto keep = [&](auto *given) { weights.assign(given, given + jobs); };
        call.holds<int32_t>(WEIGHTS) ? keep(call.given<int32_t>(WEIGHTS, {jobs}))
                                     : keep(call.given<int64_t>(WEIGHTS, {jobs}));
        due_dates = call.given<int32_t>("routes.tardiness.due_dates", {jobs});
        most = call.integer("routes.tardiness.most"), near = call.integer("routes.tardiness.near");
        is_max = call.integer("routes.tardiness.is_max");
    }

    explicit operator bool() const { return due_dates; }

    Cost combined(Cost total, Cost value) const { return is_max ? max(total, value) : total + value; }
    int late_by(int job, int completion) const { return max(completion - due_dates[job], 0); }

    Cost cost(int job, int completion) const { return weights[job] * min(late_by(job, completion), most); }

    Cost score(int job, int completion) const {
        return (1 + near) * cost(job, completion) + min(late_by(job, completion), near);
    }

    // Combines a job's score with the total in each lane.
    void add_scores(int job, Vector<int32_t> completions, Cost *scores) const {
        typedef Cost Costs __attribute__((vector_size(2 * VECTOR_BYTES)));
        const Vector<int32_t> late = max(completions - due_dates[job], Vector<int32_t>{});
        Costs sums;
        std::memcpy(&sums, scores, sizeof sums);
        const Costs own = (1 + near) * weights[job] * __builtin_convertvector(min(late, everywhere(most)), Costs) +
                __builtin_convertvector(min(late, everywhere(near)), Costs);
        sums = is_max ? (sums > own ? sums : own) : sums + own;
        std::memcpy(scores, &sums, sizeof sums);
    }
};

struct Routes {
    const int operations, jobs, machines;
    const int32_t *const job, *const first, *const release_dates;
    const Choices choices;
    const Tardiness tardiness;

    explicit Routes(Call &call)
        : operations(call.length("routes.job", 0, MAX_OPERATIONS)),
          jobs(call.length("routes.first", 0, MAX_JOBS)),
          machines(call.length("routes.choices.machines", 0, MAX_MACHINES)),
          job(call.given<int32_t>("routes.job", {operations})),
          first(call.given<int32_t>("routes.first", {jobs})),
          release_dates(call.has("routes.release_dates") ? call.given<int32_t>("routes.release_dates", {jobs})
                                                         : nullptr),
          choices(call, operations, machines),
          tardiness(call, jobs) {
        require_indices(job, operations, jobs);
        for (int each = 0; each < jobs; each++)
            in_range(first[each], each ? first[each - 1] + 1 : 0, each ? operations - 1 : 0),
                in_range(released(each), 0, MOST<int32_t> / HEADROOM);
    }

    int last(int each) const { return (each + 1 < jobs ? first[each + 1] : operations) - 1; }

    int released(int each) const { return release_dates ? release_dates[each] : 0; }
};
