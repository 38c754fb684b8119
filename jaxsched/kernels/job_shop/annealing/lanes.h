// Places a window once for several moves, each in a lane of a vector, from the first slot that any changes.
// All lanes share the window's order: a task that a move takes away is masked in that move's lane alone.

#pragma once

#include "job_shop/annealing/moves.h"

using Times = Vector<Time>;
constexpr int WIDTH = LANES<Time>;
constexpr uint32_t ALL_LANES = (1u << WIDTH) - 1;
typedef Cost Costs __attribute__((vector_size(WIDTH * sizeof(Cost))));

// The lanes of `others` are in their `setup_rows`, and all the rest in the one `setup_row`.
struct MachineInLanes {
    Times free, setup_rows;
    Closure closure;  // all lanes have passed those before it
    int32_t setup_row;
    uint32_t others;
};

// `Front` in lanes. It is copied into the loop that uses it, so that no store can be taken to change it.
struct Fronts {
    const Shop &shop;
    Times *const ready;
    // Two more pools come before these, which spare a branch: a task without one reads zeros, and writes in
    // vain.
    Times *const operators;
    MachineInLanes *const machines;
    const Time *const setups = shop.setups;
    const int32_t *const table = shop.table;
    const Index families = shop.families, pool_width = shop.pool_width;
    const Times bits = gather<Time>(WIDTH, [](int lane) { return 1 << lane; });

    // Its end, in all lanes or, if it `IS_MASKED`, in those of `lanes`.
    template <bool IS_MASKED>
    __attribute__((always_inline)) Times place(const Task task, uint32_t lanes = ALL_LANES) const {
        const Times mask = bits & Time(lanes);
        auto masked = [&](Times value, Times old) { return IS_MASKED ? (mask != 0 ? value : old) : value; };
        Times arrives = ready[task.job];
        for (Index pair = task.first_pair; pair < task.stop_pair; pair++)
            arrives = max(arrives, ready[shop.before[pair]]);
        if (task.time <= 0) return ready[task.job] = masked(arrives + task.wait, ready[task.job]), arrives;

        MachineInLanes &machine = machines[task.machine];
        const Times *const pool = operators + task.pool * pool_width;
        if (pool_width) arrives = max(arrives, pool[0]);
        const Times free = machine.free;
        Times through = free + task.time, waiting = arrives + task.time;
        if (setups) {
            through += setup_times(machine, task.family);
            set_row<IS_MASKED>(machine, table[task.machine] + task.family, lanes);
        }
        Times end = max(through, waiting);
        for (Closure closure = machine.closure; any(end > closure.closes);) {
            through = paused(closure, free, through), waiting = paused(closure, arrives, waiting);
            end = max(through, waiting);
            const bool is_passed = !any(masked(end, free) < closure.opens);
            closure = shop.next(task.machine, closure);
            if (is_passed) machine.closure = closure;
        }
        machine.free = masked(end, free), ready[task.job] = masked(end + task.wait, ready[task.job]);
        if (pool_width) {
            Times *const after = operators + (task.pool < 0 ? -2 : task.pool) * pool_width;
            const Index last = pool_width - 1;
            for (Index each = 0; each < last; each++)
                after[each] = masked(min(pool[each + 1], max(pool[each], end)), pool[each]);
            after[last] = masked(max(pool[last], end), pool[last]);
        }
        return end;
    }

    __attribute__((always_inline)) Times setup_times(const MachineInLanes &machine, Index family) const {
        Times times = everywhere(setups[machine.setup_row * families + family]);
        for (uint32_t left = machine.others; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            times = bits == (1 << lane) ? everywhere(setups[machine.setup_rows[lane] * families + family])
                                        : times;
        }
        return times;
    }

    // The row that is kept once stays that of the window's own order.
    template <bool IS_MASKED>
    __attribute__((always_inline)) void set_row(MachineInLanes &machine, int row, uint32_t lanes) const {
        if (!IS_MASKED) {
            machine.setup_row = row, machine.others = 0;
        } else if (lanes & (lanes - 1)) {
            const uint32_t left_behind = ALL_LANES & ~lanes & ~machine.others;
            machine.setup_rows =
                (bits & Time(left_behind)) != 0 ? everywhere<Time>(machine.setup_row) : machine.setup_rows;
            machine.setup_row = row, machine.others = ALL_LANES & ~lanes;
        } else {
            machine.setup_rows = bits == Time(lanes) ? everywhere<Time>(row) : machine.setup_rows;
            machine.others |= lanes;
        }
    }
};

class Lanes {
  public:
    // Afterwards, these have each job's completion and the sum of the tail's ends.
    std::vector<Times> ready;
    Costs tail_ends;

    explicit Lanes(const Window &window)
        : ready(window.shop.jobs),
          window(window),
          shop(window.shop),
          machines(shop.machines),
          operators((shop.pools + 2) * shop.pool_width),
          changes(window.width + 1) {}

    // The moves from `first_move` on. Jobs that end before their first change must be in `ready` already.
    void place(const Moves &moves, int first_move) {
        const Edit *edits = moves.edits.data();
        int first = window.head - 1;
        next_put.resize(moves.edits.size());
        for (int at = moves.first_edit[first_move + WIDTH] - 1; at >= moves.first_edit[first_move]; at--) {
            const Edit &edit = edits[at];
            first = min(first, min(edit.slot, edit.target));
            changes[edit.slot].taken |= 1 << (edit.move - first_move);
            next_put[at] = changes[edit.target].first_put, changes[edit.target].first_put = at;
        }
        rewind(first -= first % STRIDE);

        const Fronts fronts{shop, ready.data(), operators.data() + 2 * shop.pool_width, machines.data()};
        const Task *const tasks = window.tasks.data();
        Change *const changed = changes.data();
        const Index head = window.head, width = window.width;
        for (Index slot = first; slot <= head; slot++) {
            for (; slot < head && changed[slot].is_none(); slot++) fronts.place<false>(tasks[slot]);
            const Change change = std::exchange(changed[slot], Change{});
            for (int at = change.first_put; at >= 0; at = next_put[at])
                fronts.place<true>(shop.task(edits[at].choice), 1 << (edits[at].move - first_move));
            if (slot < head) fronts.place<true>(tasks[slot], ALL_LANES & ~change.taken);
        }
        Costs ends{};
        for (Index slot = head; slot < width; slot++)
            ends += __builtin_convertvector(fronts.place<false>(tasks[slot]), Costs);
        tail_ends = ends;
    }

  private:
    struct Change {
        uint32_t taken = 0;      // the lanes in which the slot is empty
        int32_t first_put = -1;  // a list of the edits that go before it

        bool is_none() const { return !(taken | ~first_put); }
    };

    const Window &window;
    const Shop &shop;
    std::vector<MachineInLanes> machines;
    std::vector<Times> operators;
    std::vector<Change> changes;
    std::vector<int32_t> next_put;

    void rewind(int first) {
        const Machine *before = window.machines_before(first);
        for (MachineInLanes &machine : machines) {
            machine.free = everywhere(before->free), machine.closure = before->closure;
            machine.setup_row = before++->setup_row, machine.others = 0;
        }
        const Time *free = window.operators_before(first), *const was_ready = window.was_ready.data();
        for (size_t at = 2 * shop.pool_width; at < operators.size(); at++)
            operators[at] = everywhere(*free++);
        const Task *const tasks = window.tasks.data();
        Times *const jobs = ready.data();
        for (Index slot = window.width - 1; slot >= first; slot--) {
            const Task &task = tasks[slot];
            for (Index pair = task.first_pair; pair < task.stop_pair; pair++)
                jobs[shop.before[pair]] = everywhere(window.front.ready[shop.before[pair]]);
            jobs[task.job] = everywhere(was_ready[slot]);
        }
    }
};
