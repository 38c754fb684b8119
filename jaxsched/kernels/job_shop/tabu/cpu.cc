// `tabu_search` of `reference.py`, step for step.

#include "job_shop/tabu/moves.h"
#include "job_shop/tabu/sums.h"

namespace {

class Walk {
  public:
    explicit Walk(Call &call)
        : routes(call),
          graph(call, routes.operations, routes.machines),
          paths(graph.paths()),
          late_jobs(routes, graph),
          tabu{call.state<int32_t>("walk.tabu.until", {1 << SLOT_BITS}), call.counter("walk.tabu.now")},
          order_tenure(in_range(call.integer("settings.order_tenure"), 0, 1 << 15)),
          machine_tenure(in_range(call.integer("settings.machine_tenure"), 0, 1 << 15)),
          work_weight(call.integer("settings.work_weight")),
          lanes(in_range(call.integer("lanes"), 1, 1 << 14)),
          best{{call, "walk.best.cost"},
               call.counter("walk.best.age"),
               call.state<int32_t>("walk.best.moments", {graph.nodes}),
               call.state<int32_t>("walk.best.machine", {graph.nodes})},
          scored(call.counter("scored")),
          path(routes.operations),
          cursors(routes.machines) {}

    void step(uint32_t seed) {
        const Cost found = cost();
        if (found <= best.cost.value) keep(found);
        Judge judge{tabu, int(best.cost.value), work_weight, seed + 2};
        if (routes.tardiness)
            late_jobs.offer(path, critical_path(late_jobs.last_of_one(found, seed), seed), lanes, best.cost.value,
                            seed, judge);
        else
            for_the_makespan(found, seed, judge);
        if (judge.chosen.node >= 0) make(judge.chosen.node, judge.chosen.behind, seed);
        scored += judge.scored, tabu.now++;
    }

  private:
    const Routes routes;
    Graph graph;
    const Paths paths;
    LateJobs late_jobs;
    TabuList tabu;
    const int order_tenure, machine_tenure, work_weight, lanes;
    struct {
        StoredCost cost;
        int32_t &age, *const moments, *const machine;
    } best;
    int32_t &scored;
    Scratch<int32_t> path, cursors;

    Cost cost() const {
        Cost found = 0;
        if (routes.tardiness)
            for (int job = 0; job < routes.jobs; job++)
                found = routes.tardiness.combined(found, routes.tardiness.cost(job, paths.ends[routes.last(job)]));
        else
            for (int hub = graph.operations; hub < graph.nodes; hub++)
                found = max<Cost>(found, paths.ends[graph.before[hub]]);
        return found;
    }

    void keep(Cost found) {
        if (found < best.cost.value) best.cost.value = found, best.age = tabu.now;
        const int has_tails = !routes.tardiness;
        for (Index node = 0, nodes = graph.nodes; node < nodes; node++)
            best.moments[node] = paths.ends[node] - has_tails * paths.tails[node];
        std::memcpy(best.machine, graph.machine, graph.nodes * sizeof *graph.machine);
    }

    int critical_path(int node, uint32_t seed) {
        int count = 0;
        for (; node < graph.operations; count++) {
            path[in_range(count, 0, graph.operations - 1)] = node;
            const int in_job = paths.jobs.before[node], on_machine = graph.before[node];
            const int coin = random_bits(seed, count) & 1;
            node = paths.ready(node) + coin > paths.ends[on_machine] ? in_job : on_machine;
        }
        return count;
    }

    void for_the_makespan(int makespan, uint32_t seed, Judge &judge) {
        const int32_t *lasts = graph.before + graph.operations;
        uint32_t highest = 0;
        for (int machine = 0; machine < graph.machines; machine++)
            if (paths.ends[lasts[machine]] == makespan)
                highest = max(highest, random_priority(seed, machine));
        const int count = critical_path(lasts[highest & 0xFFFF], seed), tried = min(count, lanes);
        at_block_starts<false>(paths, path, count, judge);
        at_block_starts<true>(paths, path, count, judge);
        const int first = random_below(seed + 1, 0, count + tried) - tried;
        if (routes.choices.first[graph.operations] > graph.operations)
            to_other_machines(max(0, min(first, count - tried)), tried, judge);
    }

    // A cursor on each machine follows the path forward in time. Within a block, a job may be ready earlier
    // than the one before it, and the cursor then goes back.
    void to_other_machines(int first, int count, Judge &judge) {
        for (int machine = 0; machine < graph.machines; machine++)
            cursors[machine] = graph.operations + machine;
        for (int position = first + count - 1; position >= first; position--) {
            const int node = path[position];
            if (graph.time[node] == 0) continue;
            for (int choice = routes.choices.first[node]; choice < routes.choices.first[node + 1]; choice++)
                if (const int machine = routes.choices.machine[choice]; machine != graph.machine[node])
                    to_machine(paths, node, graph.operations + machine, routes.choices.time[choice],
                               cursors[machine], judge);
        }
    }

    void make(int node, int behind, uint32_t seed) {
        const int machine = graph.machine[behind];
        const int least = machine == graph.machine[node] ? order_tenure : machine_tenure;
        const auto [first, stop] = graph.passed(node, behind);
        tabu.add_all(node, first, stop, graph.after, least + random_below(seed + 1, 1, least + 1) + 1);
        graph.move(node, behind, routes.choices.time_on(node, machine));
    }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame *frame) {
    return serve(frame, [](Call &call) {
        Walk walk(call);
        const uint32_t seed = *call.given<uint32_t>("seed");
        for (int turn = 0, steps = call.integer("steps"); turn < steps; turn++)
            walk.step(random_bits(seed, turn));
    });
}
