// Places a window once for several moves, each in a lane of a vector, from the first slot that any changes.
// All lanes share the window's order: a task that a move takes away is masked in that move's lane alone.

#pragma once

#include "annealing/moves.h"

using Times = Vector<Time>;
constexpr int WIDTH = LANES<Time>;
typedef Cost Costs __attribute__((vector_size(WIDTH * sizeof(Cost))));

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
          operators(shop.pools * shop.pool_width),
          taken(window.width),
          first_put(window.width + 1, -1) {
        for (int lane = 0; lane < WIDTH; lane++) bits[lane] = 1 << lane;
    }

    // The moves from `first_move` on. Jobs that end before their first change must be in `ready` already.
    void place(const Moves &moves, int first_move) {
        const Edit *edits = moves.edits.data();
        int first = window.head - 1;
        next_put.resize(moves.edits.size());
        for (int at = moves.first_edit[first_move + WIDTH] - 1; at >= moves.first_edit[first_move]; at--) {
            const Edit &edit = edits[at];
            first = min(first, min(edit.slot, edit.target));
            taken[edit.slot] |= 1 << (edit.move - first_move);
            next_put[at] = first_put[edit.target], first_put[edit.target] = at;
        }
        rewind(first -= first % STRIDE);
        for (Index slot = first;; slot++) {
            for (int &at = first_put[slot]; at >= 0; at = next_put[at])
                place<true>(shop.task(edits[at].choice), 1 << (edits[at].move - first_move));
            if (slot == window.head) break;
            if (taken[slot])
                place<true>(window.tasks[slot], ~taken[slot]), taken[slot] = 0;
            else
                place<false>(window.tasks[slot]);
        }
        tail_ends = Costs{};
        for (Index slot = window.head; slot < window.width; slot++)
            tail_ends += __builtin_convertvector(place<false>(window.tasks[slot]), Costs);
    }

  private:
    // The lanes of `others` are in their `setup_rows`, and all the rest in the one `setup_row`.
    struct InLanes {
        Times free, setup_rows;
        Closure closure;  // no lane has passed it
        int32_t setup_row;
        uint32_t others;
    };

    const Window &window;
    const Shop &shop;
    std::vector<InLanes> machines;
    std::vector<Times> operators;
    std::vector<uint32_t> taken;               // the lanes in which each slot is empty
    std::vector<int32_t> first_put, next_put;  // a list of the edits that go before each slot
    Times bits;

    void rewind(int first) {
        const Machine *before = window.machines_before(first);
        for (Index on = 0; on < shop.machines; on++) {
            InLanes &machine = machines[on];
            machine.free = everywhere(before[on].free), machine.closure = before[on].closure;
            machine.setup_row = before[on].setup_row, machine.others = 0;
        }
        for (size_t at = 0; at < operators.size(); at++) operators[at] = everywhere(window.operators_before(first)[at]);
        for (Index slot = window.width - 1; slot >= first; slot--) {
            const Task &task = window.tasks[slot];
            ready[task.job] = everywhere(window.was_ready[slot]);
            for (int pair = task.first_pair; pair < task.stop_pair; pair++)
                ready[shop.before[pair]] = everywhere(window.front.ready[shop.before[pair]]);
        }
    }

    Times setup_times(const InLanes &machine, int family) const {
        const Time *column = shop.setups + family;
        Times times = everywhere(column[Index(machine.setup_row) * shop.families]);
        for (uint32_t left = machine.others; left; left &= left - 1) {
            const int lane = __builtin_ctz(left);
            times = bits == (1 << lane) ? everywhere(column[Index(machine.setup_rows[lane]) * shop.families]) : times;
        }
        return times;
    }

    // `Front::place`, in all lanes or, if it `IS_MASKED`, in those of `lanes`. Its end.
    template <bool IS_MASKED>
    __attribute__((always_inline)) Times place(const Task &task, uint32_t lanes = ~0u) {
        const Times mask = bits & Time(int32_t(lanes));
        auto write = [&](Times &old, Times value) { old = IS_MASKED ? (mask != 0 ? value : old) : value; };
        Times arrives = ready[task.job];
        for (int pair = task.first_pair; pair < task.stop_pair; pair++) arrives = max(arrives, ready[shop.before[pair]]);
        if (task.time <= 0) return write(ready[task.job], arrives + task.wait), arrives;

        InLanes &machine = machines[task.machine];
        Times *pool = task.pool < 0 ? nullptr : &operators[task.pool * shop.pool_width];
        if (pool) arrives = max(arrives, pool[0]);
        const Times free = machine.free;
        Times through = free + task.time, waiting = arrives + task.time;
        if (shop.setups) {
            through += setup_times(machine, task.family);
            set_row(machine, shop.table[task.machine] + task.family, IS_MASKED ? lanes : ~0u, mask);
        }
        Times end = max(through, waiting);
        if (machine.closure.closes < NEVER && any(end > machine.closure.closes)) {
            for (Closure closure = machine.closure;;) {
                through = paused(closure, free, through), waiting = paused(closure, arrives, waiting);
                end = max(through, waiting);
                const bool is_passed = !any((IS_MASKED ? (mask != 0 ? end : free) : end) < closure.opens);
                closure = shop.next(task.machine, closure);
                if (is_passed) machine.closure = closure;
                if (!any(end > closure.closes)) break;
            }
        }
        write(machine.free, end), write(ready[task.job], end + task.wait);
        if (pool) {
            const Index last = shop.pool_width - 1;
            for (Index each = 0; each < last; each++) write(pool[each], min(pool[each + 1], max(pool[each], end)));
            write(pool[last], max(pool[last], end));
        }
        return end;
    }

    // The row of most lanes is the one that is kept once.
    static void set_row(InLanes &machine, int row, uint32_t lanes, Times mask) {
        constexpr uint32_t ALL = (1u << WIDTH) - 1;
        if (lanes == ~0u) {
            machine.setup_row = row, machine.others = 0;
        } else if (lanes <= ALL) {
            machine.setup_rows = mask != 0 ? everywhere<Time>(row) : machine.setup_rows, machine.others |= lanes;
        } else {
            for (uint32_t left = ~lanes & ~machine.others; left; left &= left - 1)
                machine.setup_rows[__builtin_ctz(left)] = machine.setup_row;
            machine.setup_row = row, machine.others = ~lanes;
        }
    }
};
