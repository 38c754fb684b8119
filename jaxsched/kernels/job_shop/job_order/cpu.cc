// `anneal_job_order` of `reference.py`. A step lays out only the jobs from the first that has changed.

#include <algorithm>

#include "backends/random.h"
#include "job_shop/decoder/routes.h"

namespace {

constexpr int GAPS = 8, TIME_WEIGHT = 4, FIT_LEVELS = 64, MAKESPAN_WEIGHT = 16, FINISH_WEIGHT = 16,
              NEVER = MOST<int32_t> / HEADROOM;

// At most so many layouts of the accepted order's first jobs are kept.
constexpr int MOST_PREFIXES = 32;

typedef int32_t Row __attribute__((vector_size(GAPS * sizeof(int32_t))));
constexpr Row SLOTS{0, 1, 2, 3, 4, 5, 6, 7};

// In every lane.
inline Row least(Row keys) {
#if __has_builtin(__builtin_shufflevector)
    keys = min(keys, __builtin_shufflevector(keys, keys, 4, 5, 6, 7, 0, 1, 2, 3));
    keys = min(keys, __builtin_shufflevector(keys, keys, 2, 3, 0, 1, 6, 7, 4, 5));
    return min(keys, __builtin_shufflevector(keys, keys, 1, 0, 3, 2, 5, 4, 7, 6));
#else
    int32_t found = keys[0];
    for (int gap = 1; gap < GAPS; gap++) found = min(found, int32_t(keys[gap]));
    return found + Row{};
#endif
}

inline Row worth(Row opens, Row closes) { return (closes > opens) & (closes + 4 * (closes - opens)); }

struct Machine {
    Row opens{}, closes{NEVER};

    // The operation takes the gap of the lane that `is_chosen`. Its `start` is in every lane.
    void cut(Row is_chosen, Row start, int time) {
        const Row opened = least(is_chosen ? opens : NEVER + Row{});
        opens = is_chosen ? start + time : opens;
        const Row worths = worth(opens, closes), ranks = worths * GAPS + SLOTS;
        const Row is_replaced = (ranks == least(ranks)) & (worths < worth(opened, start)) & (SLOTS > 0);
        opens = is_replaced ? opened : opens, closes = is_replaced ? start : closes;
    }
};

class Annealing {
  public:
    explicit Annealing(Call &call)
        : routes(call),
          jobs(routes.jobs),
          machines(routes.machines),
          stride((jobs - 1) / MOST_PREFIXES + 1),
          tolerance(call.holds<int32_t>("tolerance") ? call.integer("tolerance")
                                                     : *call.given<int64_t>("tolerance")),
          order(call.state<int32_t>("search.order", {jobs})),
          best_order(call.state<int32_t>("search.best_order", {jobs})),
          best_ends(call.state<int32_t>("search.best.ends", {routes.operations})),
          best_machine(call.state<int32_t>("search.best.machine", {routes.operations})),
          cost(call, "search.cost"),
          best_cost(call, "search.best_cost"),
          tried(jobs),
          layout(machines),
          prefixes(MOST_PREFIXES * machines) {
        require_indices(order, jobs, jobs);
    }

    void step(uint32_t seed) {
        const int source = random_below(seed, 0, jobs), target = random_below(seed, 1, jobs);
        std::copy_n(order, jobs, +tried);
        if (random_below(seed, 2, 2))
            std::swap(tried[source], tried[target]);
        else if (source < target)
            std::rotate(tried + source, tried + source + 1, tried + target + 1);
        else
            std::rotate(tried + target, tried + source, tried + source + 1);
        const int unchanged = min(source, target) / stride;
        const Cost found = cost_from(unchanged);
        if (found < best_cost.value)
            best_cost.value = found, has_gained = true, std::copy_n(+tried, jobs, best_order);
        if (found <= cost.value + tolerance * random_below(seed, 3, 17) / 16)
            cost.value = found, known = unchanged, std::copy_n(+tried, jobs, order);
    }

    // The best layout is made once, after all steps.
    void finish() {
        if (!has_gained) return;
        std::fill_n(+layout, machines, Machine{});
        for (int position = 0; position < jobs; position++) lay<true>(best_order[position]);
    }

  private:
    const Routes routes;
    const int jobs, machines, stride;
    const Cost tolerance;
    int32_t *const order, *const best_order, *const best_ends, *const best_machine;
    StoredCost cost, best_cost;
    Scratch<int32_t> tried;
    // The k-th of the `prefixes` has the first k * stride jobs of the accepted order, for k up to `known`.
    Scratch<Machine> layout, prefixes;
    Cost prefix_scores[MOST_PREFIXES]{};
    int known = 0;
    bool has_gained = false;

    Cost cost_from(int unchanged) {
        const int prefix = min(known, unchanged);
        Cost score = prefix_scores[prefix];
        std::copy_n(prefixes + prefix * machines, machines, +layout);
        for (int position = prefix * stride; position < jobs; position++) {
            if (known < unchanged && position == (known + 1) * stride)
                std::copy_n(+layout, machines, prefixes + ++known * machines), prefix_scores[known] = score;
            const int completion = lay<false>(tried[position]);
            if (routes.tardiness) score = routes.tardiness.combined(score, routes.tardiness.score(tried[position], completion));
        }
        if (routes.tardiness) return score;
        int makespan = 0, finishes = 0;
        for (int machine = 0; machine < machines; machine++) {
            const int finish = layout[machine].opens[0];
            makespan = max(makespan, finish), finishes += FINISH_WEIGHT * finish / machines;
        }
        return MAKESPAN_WEIGHT * makespan + finishes;
    }

    // The job's end.
    template <bool IS_BEST>
    int lay(int job) {
        Row ready = routes.released(job) + Row{};
        for (int operation = routes.first[job], last = routes.last(job); operation <= last; operation++) {
            int machine;
            ready = place(operation, ready, machine);
            if (IS_BEST) best_ends[operation] = ready[0], best_machine[operation] = machine;
        }
        return ready[0];
    }

    // The operation's end, and its `machine`. That end and `ready` are the same in every lane.
    Row place(int operation, Row ready, int &machine) {
        const Choices &choices = routes.choices;
        const int first = choices.first[operation], count = choices.count_of(operation);
        const Row never = MOST<int32_t> + Row{};
        Row keys = never, slots{}, starts{};
        for (int choice = 0; choice < count; choice++) {
            const int time = choices.time[first + choice];
            machine = choices.machine[first + choice];
            if (time == 0) return ready;
            const Machine &gaps = layout[machine];
            const Row start = max(gaps.opens, ready);
            const Row key =
                FIT_LEVELS * (start + TIME_WEIGHT * time) + min(start - gaps.opens, FIT_LEVELS - 1 + Row{});
            const Row wins = (start + time <= gaps.closes) & (key < keys);
            keys = wins ? key : keys, slots = wins ? choice * GAPS + SLOTS : slots;
            starts = wins ? start : starts;
        }
        const Row slot = least(keys == least(keys) ? slots : never), is_chosen = SLOTS == (slot & (GAPS - 1));
        const Row start = least(is_chosen ? starts : never);
        const int chosen = count > 1 ? first + slot[0] / GAPS : first, time = choices.time[chosen];
        layout[machine = choices.machine[chosen]].cut(is_chosen, start, time);
        return start + time;
    }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame *frame) {
    return serve(frame, [](Call &call) {
        Annealing search(call);
        const uint32_t seed = *call.given<uint32_t>("seed");
        for (int turn = 0, steps = call.integer("steps"); turn < steps; turn++)
            search.step(random_bits(seed, turn));
        search.finish();
    });
}
