// `sums.py`. The lanes of its pass are those of a vector.

#pragma once

#include "job_shop/decoder/routes.h"
#include "job_shop/tabu/moves.h"

constexpr int SPAN = 3;

struct Trial {
    int node, behind, end;
};

class LateJobs {
  public:
    LateJobs(const Routes &routes, const Graph &graph)
        : routes(routes), graph(graph), paths(graph.paths()), clocks(routes.jobs + routes.machines) {}

    // The last operation of a random job that adds to the total, or a hub if there is none.
    int last_of_one(Cost total, uint32_t seed) const {
        const Cost least = max<Cost>(routes.tardiness.is_max * total, 1);
        uint32_t highest = 0;
        bool is_any = false;
        for (int job = 0; job < routes.jobs; job++) {
            const bool is_late = routes.tardiness.cost(job, paths.ends[routes.last(job)]) >= least;
            highest = max(highest, is_late * random_priority(seed, job)), is_any |= is_late;
        }
        return is_any ? routes.last(highest & 0xFFFF) : graph.operations;
    }

    // The `path` keeps only its movable operations.
    void offer(int32_t *path, int length, int lanes, Cost best, uint32_t seed, Judge &judge) {
        int count = 0;
        for (int position = 0; position < length; position++) {
            const int node = path[count] = path[position];
            count += waits(node) | has_choice(node);
        }
        if (!count) return;
        const int offset = random_below(seed + 1, 0, min(count, 1 << 16));
        Cost least = MOST<Cost>;
        for (int first = 0; first < lanes; first += WIDTH) {
            const int width = min(lanes - first, WIDTH);
            Trial trials[WIDTH];
            for (int lane = first; lane < first + width; lane++) {
                const int position = offset + lane * count / lanes;
                trials[lane - first] =
                    trial(path[position - (position >= count) * count], random_bits(judge.seed, lane));
            }
            Cost scores[WIDTH]{};
            add_scores(trials, width, scores);
            for (int lane = 0; lane < width; lane++) {
                const auto [node, behind, _] = trials[lane];
                if (scores[lane] >= least) continue;
                if (scores[lane] < (1 + routes.tardiness.near) * best || !is_tabu(judge.tabu, node, behind))
                    least = scores[lane], judge.chosen = {0, node, behind};
            }
        }
        judge.scored += lanes;
    }

  private:
    using Lanes = Vector<int32_t>;
    static constexpr int WIDTH = LANES<int32_t>;
    const Routes &routes;
    const Graph &graph;
    const Paths paths;
    Scratch<Lanes> clocks;

    bool waits(int node) const { return paths.ends[graph.before[node]] > paths.ready(node); }

    bool has_choice(int node) const { return (routes.choices.count_of(node) > 1) & (graph.time[node] > 0); }

    bool is_tabu(const TabuList &tabu, int node, int behind) const {
        const int machine = graph.machine[behind];
        if (machine != graph.machine[node]) return tabu.holds(node, graph.operations + machine);
        const auto [first, stop] = graph.passed(node, behind);
        return tabu.holds_any(node, first, stop, graph.after);
    }

    Trial trial(int node, uint32_t seed) const {
        const int span = 1 + random_below(seed, 0, SPAN);
        if (has_choice(node) && (!waits(node) || random_below(seed, 1, 2) == 0)) {
            const Choices &choices = routes.choices;
            int choice = choices.first[node] + random_below(seed, 2, choices.count_of(node) - 1);
            choice += choices.machine[choice] >= graph.machine[node];
            require(choices.machine[choice] != graph.machine[node],
                    "jaxsched kernel: choices are not sorted");
            return reassigned(node, graph.operations + choices.machine[choice], choices.time[choice], span);
        }
        if (random_below(seed, 3, 2) == 0)
            if (const Trial found = delayed(node, span); found.node != node) return found;
        return hastened(node, span);
    }

    Trial hastened(int node, int span) const {
        const int ready = paths.ready(node);
        int behind = graph.before[node];
        for (int passed = 0; passed < SPAN; passed++)
            behind = (passed < span) & (paths.ends[behind] > ready) ? graph.before[behind] : behind;
        return {node, behind, max(ready, paths.ends[behind]) + graph.time[node]};
    }

    Trial delayed(int behind, int span) const {
        int node = behind;
        while (span-- && waits(node) && !paths.may_follow(graph.before[node], behind))
            node = graph.before[node];
        int free = paths.ends[graph.before[node]];
        for (int at = node; at != behind;)
            at = graph.after[at], free = max(free, paths.ready(at)) + graph.time[at];
        return {node, behind, max(free, paths.ready(node)) + graph.time[node]};
    }

    Trial reassigned(int node, int hub, int time, int span) const {
        const int ready = paths.ready(node);
        int behind = graph.before[hub];
        while (paths.ends[behind] > ready) behind = graph.before[behind];
        while (--span && graph.after[behind] != hub && !paths.may_follow(node, graph.after[behind]))
            behind = graph.after[behind];
        return {node, behind, max(ready, paths.ends[behind]) + time};
    }

    void add_scores(const Trial *trials, int width, Cost *scores) {
        const Lanes moved = gather<int32_t>(width, [&](int lane) { return trials[lane].node; });
        const Lanes behind = gather<int32_t>(width, [&](int lane) { return trials[lane].behind; });
        const Lanes fixed = gather<int32_t>(width, [&](int lane) { return trials[lane].end; });
        Lanes *const ready = clocks, *const free = clocks + routes.jobs;
        const int32_t *const order = graph.order, *const job_of = routes.job,
                             *const machine_of = graph.machine;
        const int32_t *const time_of = graph.time;
        for (int job = 0; job < routes.jobs; job++) ready[job] = everywhere(routes.released(job));
        for (int machine = 0; machine < routes.machines; machine++)
            free[machine] = (behind == graph.operations + machine) & fixed;
        for (Index place = 0, count = graph.operations; place < count; place++) {
            const int node = order[place], job = job_of[node], machine = machine_of[node],
                      time = time_of[node];
            if (time == 0) continue;
            const Lanes before = free[machine], end = max(ready[job], before) + time;
            ready[job] = moved == node ? fixed : end;
            free[machine] = moved == node ? before : behind == node ? fixed : end;
        }
        for (int job = 0; job < routes.jobs; job++) routes.tardiness.add_scores(job, ready[job], scores);
    }
};
