// `scenario_ends` and `scenario_insertions` of `reference.py`. It is built for one type of CLOCK.

#include <algorithm>

#include "backends/call.h"
#include "line/insertion/scan.h"

namespace {

using T = CLOCK;
using V = Vector<T>;

constexpr Index SCENARIO_BLOCK = 32, WIDE = LANES<T>;

// The times of one vector of scenarios, from some choice on.
struct Times {
    const T* first;

    V operator[](Index choice) const { return loaded(first + choice * SCENARIO_BLOCK); }
    Times from(Index choice) const { return {first + choice * SCENARIO_BLOCK}; }
};

struct Scenarios {
    const Index count, choices;
    const T* const times;

    explicit Scenarios(Call& call)
        : count(call.length("times", 0, 1 << 20) * SCENARIO_BLOCK),
          choices(call.length("times", 1, 1 << 30)),
          times(call.given<T>("times", {count / SCENARIO_BLOCK, choices, SCENARIO_BLOCK})) {}

    Times from(Index scenario) const {
        const Index lane = scenario % SCENARIO_BLOCK;
        return {times + (scenario - lane) * choices + lane};
    }
};

void scenario_ends(Call& call) {
    const Scenarios scenarios(call);
    const Index jobs = call.length("released", 0, MAX_JOBS), rows = call.length("ends", 1, jobs),
                population = call.length("ends", 0, 1 << 30, 0), turns = call.length("turns.job", 1, 1 << 30),
                machines = in_range(call.integer("machines"), 1, 1 << 20),
                width = in_range(call.integer("width"), 0, machines);
    const T* released = call.given<T>("released", {jobs});
    const int32_t *job = call.given<int32_t>("turns.job", {population, turns}),
                  *choice = call.given<int32_t>("turns.choice", {population, turns}),
                  *machine = call.given<int32_t>("turns.machine", {population, turns});
    T* ends = call.state<T>("ends", {population, rows, scenarios.count});
    require_indices(job, population * turns, MOST<int32_t>);
    require_indices(choice, population * turns, scenarios.choices - max<Index>(width, 1) + 1);
    require_indices(machine, population * turns, machines - max<Index>(width, 1) + 1);

    Scratch<V> ready(jobs), free(machines);
    for (Index scenario = 0; scenario < scenarios.count; scenario += WIDE)
        for (Index own = 0; own < population; own++) {
            for (Index j = 0; j < jobs; j++) ready[j] = everywhere(released[j]);
            std::fill_n(&free[0], machines, V{});
            for (Index turn = own * turns; turn < (own + 1) * turns; turn++) {
                if (job[turn] >= jobs) continue;
                const Times time = scenarios.from(scenario).from(choice[turn]);
                V end = ready[job[turn]], *front = free + machine[turn];
#pragma GCC unroll 4
                for (Index k = 0; k < width; k++) front[k] = end = max(end, front[k]) + time[k];
                if (width == 0) {
                    end = time[0] == 0 ? end : max(end, *front) + time[0];
                    *front = time[0] == 0 ? *front : end;
                }
                ready[job[turn]] = end;
            }
            for (Index j = rows; j < jobs; j++) ready[0] = max(ready[0], ready[j]);
            for (Index j = 0; j < rows; j++)
                std::memcpy(ends + (own * rows + j) * scenarios.count + scenario, &ready[j], sizeof(V));
        }
}

void scenario_insertions(Call& call) {
    const Scenarios scenarios(call);
    const int jobs = call.length("sequence", 0, MAX_JOBS), machines = in_range(scenarios.choices / jobs, 1, MAX_MACHINES),
              length = in_range(call.integer("length"), 1, jobs), source = in_range(call.integer("hole"), 0, length - 1);
    const int32_t* sequence = call.given<int32_t>("sequence", {jobs});
    T* makespans = call.state<T>("makespans", {jobs, scenarios.count});
    require_indices(sequence, jobs, jobs);

    Scan<T> scan(length, machines);
    Scratch<V> costs(length + 1);
    for (Index scenario = 0; scenario < scenarios.count; scenario += WIDE) {
        const auto row = [&](int i) { return scenarios.from(scenario).from(sequence[i] * machines); };
        for (Index k = 0; k < machines; k++) scan.job[k] = row(source)[k];
        scan.run(row, length, everywhere<T>(source), costs);
        for (Index i = 0; i < length; i++) std::memcpy(makespans + i * scenarios.count + scenario, &costs[i], sizeof(V));
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) { call.has("ends") ? scenario_ends(call) : scenario_insertions(call); });
}
