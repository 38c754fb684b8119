// `decoder/routes.py` with its `constraints.py`, for the C++ twins. The macro CLOCK is the type of a time.

#pragma once

#include <algorithm>
#include <vector>

#include "backends/call.h"
#include "backends/lanes.h"

using Time = CLOCK;
using Cost = int64_t;
constexpr Time NEVER = MOST<Time>;

// All that placing needs to know of one choice.
struct Task {
    int32_t choice, operation, job, machine, family, pool;
    int32_t first_pair, stop_pair;  // of predecessors, which only a job's first operation has
    Time time, wait;
};

// A machine's next closure.
struct Closure {
    Time closes = NEVER, opens = NEVER, shift = 0;
    int32_t index = 0;
};

// Every index that a table holds is checked here, and a choice when its `task` is made.
class Shop {
  public:
    const int operations, jobs, machines, choices;
    const int32_t *const job, *const first, *const first_choice;
    const Time *const released, *const free;

    int pairs = 0;
    const int32_t *first_pair = nullptr, *before = nullptr, *after = nullptr;

    int families = 1;
    const Time *setups = nullptr;
    const int32_t *table = nullptr, *first_row = nullptr;

    int pools = 0, pool_width = 0;
    const Time *operators = nullptr;

    const Time *due_dates = nullptr;  // without these, the objective is the makespan

    explicit Shop(Call &call)
        : operations(call.length("shop.job", 0, MAX_OPERATIONS)),
          jobs(call.length("shop.first", 0, MAX_JOBS)),
          machines(call.length("shop.free", 0, MAX_MACHINES)),
          choices(call.length("shop.choices.time", 0, MOST<int32_t>)),
          job(call.given<int32_t>("shop.job", {operations})),
          first(call.given<int32_t>("shop.first", {jobs})),
          first_choice(call.given<int32_t>("shop.choices.first", {operations + 1})),
          released(call.given<Time>("shop.released", {jobs})),
          free(call.given<Time>("shop.free", {machines})),
          operation(call.given<int32_t>("shop.choices.operation", {choices})),
          machine(call.given<int32_t>("shop.choices.machine", {choices})),
          time(call.given<Time>("shop.choices.time", {choices})),
          waits(call.has("shop.waits") ? call.given<Time>("shop.waits", {choices}) : nullptr) {
        check_routes();
        if (call.has("shop.predecessors.first")) read_predecessors(call);
        if (call.has("shop.setups.times")) read_setups(call);
        if (call.has("shop.operators.free")) read_operators(call);
        if (call.has("shop.closures.begins")) read_closures(call);
        if (call.has("shop.tardiness.weights")) read_tardiness(call);
    }

    int last(int each) const { return (each + 1 < jobs ? first[each + 1] : operations) - 1; }

    int machine_of(int choice) const { return machine[choice]; }

    Task task(int choice) const {
        const int own = operation[in_range(choice, 0, first_choice[operations] - 1)], owner = job[own];
        const bool has_pairs = first_pair && own == first[owner];
        return {choice,
                own,
                owner,
                machine[choice],
                family ? family[own] : 0,
                pool ? pool[choice] : -1,
                has_pairs ? first_pair[owner] : 0,
                has_pairs ? first_pair[owner + 1] : 0,
                time[choice],
                waits ? waits[choice] : 0};
    }

    Closure first_closure(int on) const { return begins ? closure_at(closures_first[on], 0) : Closure{}; }

    Closure next(int on, const Closure &closure) const {
        const bool repeats = closure.index + 1 == closures_stop[on];
        return closure_at(repeats ? closures_repeat[on] : closure.index + 1,
                          closure.shift + repeats * period);
    }

    Cost job_cost(int each, Time completion) const {
        return weights[each] * min(max<Time>(completion - due_dates[each], 0), most);
    }

    // `Tardiness.score` of one job.
    Cost job_score(int each, Time completion) const {
        return (1 + Cost(near)) * job_cost(each, completion) +
               min(max<Time>(completion - due_dates[each], 0), near);
    }

    // The same in each lane.
    template <class Costs>
    void add_scores(int each, Vector<Time> completions, Costs &scores) const {
        const Vector<Time> late = max(completions - due_dates[each], Vector<Time>{});
        scores +=
            (1 + Cost(near)) * weights[each] * __builtin_convertvector(min(late, everywhere(most)), Costs);
        if (near) scores += __builtin_convertvector(min(late, everywhere(near)), Costs);
    }

    Cost combined(Cost total, Cost value) const { return is_max ? max(total, value) : total + value; }

    // `Routes.cost`.
    Cost cost(Cost sum, Time makespan) const {
        const Cost objective = due_dates ? sum : makespan;
        return tie_levels ? objective * tie_levels + min(makespan / tie_step, tie_levels - 1) : objective;
    }

    Cost cost(const Time *completions) const {
        Cost sum = 0;
        for (int each = 0; due_dates && each < jobs; each++) sum = combined(sum, job_cost(each, completions[each]));
        return cost(sum, *std::max_element(completions, completions + jobs));
    }

  private:
    const int32_t *const operation, *const machine;
    const Time *const time, *const waits;
    const int32_t *family = nullptr, *pool = nullptr;

    const Time *begins = nullptr, *ends = nullptr;
    const int32_t *closures_first = nullptr, *closures_repeat = nullptr, *closures_stop = nullptr;
    Time period = 0, horizon = 0;

    const Cost *weights = nullptr;
    Time most = 0, near = 0;
    Cost tie_levels = 0, tie_step = 1;
    bool is_max = false;

    // None follows the horizon, so that no loop over closures is endless, whatever the times are.
    Closure closure_at(int index, Time shift) const {
        if (begins[index] > horizon - shift || shift > horizon) return {};
        return {Time(begins[index] + shift), Time(ends[index] + shift), shift, index};
    }

    // `owners` counts up from 0 through all of them, and `firsts` says where each one's run begins.
    static void require_runs(const int32_t *owners, Index count, const int32_t *firsts, Index runs) {
        Index run = -1;
        for (Index at = 0; at < count; at++) {
            run += run + 1 < runs && firsts[run + 1] == at;
            require(run >= 0 && owners[at] == run, "jaxsched kernel: the routes are out of order");
        }
        require(run + 1 == runs, "jaxsched kernel: a job or an operation is empty");
    }

    void check_routes() const {
        require_runs(job, operations, first, jobs);
        require_runs(operation, in_range(first_choice[operations], 1, choices), first_choice, operations);
        require_indices(machine, first_choice[operations], machines);
    }

    void read_predecessors(Call &call) {
        pairs = call.length("shop.predecessors.before", 0, MOST<int32_t>);
        first_pair = call.given<int32_t>("shop.predecessors.first", {jobs + 1});
        before = call.given<int32_t>("shop.predecessors.before", {pairs});
        after = call.given<int32_t>("shop.predecessors.after", {pairs});
        for (int each = 0; each < jobs; each++)
            in_range(first_pair[each + 1], in_range(first_pair[each], 0, pairs), pairs);
        require_indices(before, pairs, jobs), require_indices(after, pairs, jobs);
    }

    void read_setups(Call &call) {
        const int rows = call.length("shop.setups.times", 0, MOST<int32_t>);
        families = call.length("shop.setups.times", 1, rows);
        setups = call.given<Time>("shop.setups.times", {rows, families});
        family = call.given<int32_t>("shop.setups.family", {operations});
        table = call.given<int32_t>("shop.setups.table", {machines});
        first_row = call.given<int32_t>("shop.setups.first_row", {machines});
        require_indices(family, operations, families);
        require_indices(table, machines, rows - families + 1), require_indices(first_row, machines, rows);
    }

    void read_operators(Call &call) {
        pools = call.length("shop.operators.free", 0, MAX_OPERATIONS);
        pool_width = call.length("shop.operators.free", 1, MAX_MACHINES);
        operators = call.given<Time>("shop.operators.free", {pools, pool_width});
        pool = call.given<int32_t>("shop.operators.pool", {choices});
        for (int choice = 0; choice < first_choice[operations]; choice++)
            in_range(pool[choice], -1, pools - 1);
    }

    void read_closures(Call &call) {
        const int count = call.length("shop.closures.begins", 0, MOST<int32_t>);
        begins = call.given<Time>("shop.closures.begins", {count});
        ends = call.given<Time>("shop.closures.ends", {count});
        closures_first = call.given<int32_t>("shop.closures.first", {machines});
        closures_repeat = call.given<int32_t>("shop.closures.repeat", {machines});
        closures_stop = call.given<int32_t>("shop.closures.stop", {machines});
        period = *call.given<Time>("shop.closures.period"),
        horizon = *call.given<Time>("shop.closures.horizon");
        require(0 < period && period <= horizon && horizon <= NEVER / 2, "jaxsched kernel: a wrong calendar");
        for (int on = 0; on < machines; on++) {
            const int stop = in_range(closures_stop[on], 1, count);
            in_range(closures_first[on], 0, stop - 1), in_range(closures_repeat[on], 0, stop - 1);
        }
    }

    void read_tardiness(Call &call) {
        due_dates = call.given<Time>("shop.tardiness.due_dates", {jobs});
        weights = call.given<Cost>("shop.tardiness.weights", {jobs});
        most = *call.given<Time>("shop.tardiness.most"), near = *call.given<Time>("shop.tardiness.near");
        is_max = call.integer("shop.tardiness.is_max");
        if (!call.has("shop.tie.levels")) return;
        tie_levels = *call.given<Cost>("shop.tie.levels"), tie_step = *call.given<Cost>("shop.tie.step");
        require(tie_step > 0, "jaxsched kernel: a wrong tie");
    }
};
