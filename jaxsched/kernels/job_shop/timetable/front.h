// `front.py`, for the C++ twins.

#pragma once

#include "job_shop/timetable/shop.h"

enum Cause : int32_t { JOB, MACHINE, OPERATOR };

struct Placed {
    Time begin, end;
    Cause waited_for;
};

struct Machine {
    Time free;
    int32_t setup_row;
    Closure closure;
};

// Work from `start` would `end` then if this closure and all later ones were not. For a time or a vector.
template <class T>
T paused(const Closure &closure, T start, T end) {
    const T zero{}, closes = zero + closure.closes, opens = zero + closure.opens;
    return end + (end > closes ? opens - min(max(start, closes), opens) : zero);
}

class Front {
  public:
    std::vector<Time> ready, operators;
    std::vector<Machine> machines;

    explicit Front(const Shop &shop)
        : ready(shop.released, shop.released + shop.jobs),
          operators(shop.operators, shop.operators + shop.pools * shop.pool_width),
          machines(shop.machines),
          shop(&shop) {
        for (int on = 0; on < shop.machines; on++)
            machines[on] = {shop.free[on], shop.setups ? shop.first_row[on] : 0, shop.first_closure(on)};
    }

    Time job_ready(const Task &task) const {
        Time latest = ready[task.job];
        for (int pair = task.first_pair; pair < task.stop_pair; pair++)
            latest = max(latest, ready[shop->before[pair]]);
        return latest;
    }

    Time operator_free(const Task &task) const {
        return task.pool < 0 ? 0 : operators[task.pool * shop->pool_width];
    }

    Time setup_time(const Task &task) const {
        return shop->setups
                   ? shop->setups[Index(machines[task.machine].setup_row) * shop->families + task.family]
                   : 0;
    }

    __attribute__((always_inline)) Placed place(const Task task) {
        const Time is_there = job_ready(task);
        if (task.time <= 0) return ready[task.job] = is_there + task.wait, Placed{is_there, is_there, JOB};
        Machine &machine = machines[task.machine];
        const Time arrives = max(is_there, operator_free(task)), is_set_up = machine.free + setup_time(task);
        const Time begin = max(arrives, is_set_up);
        Time through = is_set_up + task.time, waiting = arrives + task.time;
        for (Closure &closure = machine.closure; max(through, waiting) > closure.closes;
             closure = shop->next(task.machine, closure))
            through = paused(closure, machine.free, through), waiting = paused(closure, arrives, waiting);
        const Time end = machine.free = max(through, waiting);
        if (shop->setups) machine.setup_row = shop->table[task.machine] + task.family;
        if (task.pool >= 0) {
            Time *pool = &operators[task.pool * shop->pool_width];
            const int last = shop->pool_width - 1;
            for (int each = 0; each < last; each++) pool[each] = min(pool[each + 1], max(pool[each], end));
            pool[last] = max(pool[last], end);
        }
        ready[task.job] = end + task.wait;
        return {begin, end, begin == is_there ? JOB : begin == is_set_up ? MACHINE : OPERATOR};
    }

    void place_all(const int32_t *begin, const int32_t *stop) {
        for (; begin < stop; begin++) place(shop->task(*begin));
    }

  private:
    const Shop *shop;
};
