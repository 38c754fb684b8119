// A window of a solution, with all that lets it be placed again from any slot on.

#pragma once

#include "job_shop/timetable/front.h"

// The machines and operators are remembered before every so many slots.
constexpr int STRIDE = 16;

class Window {
  public:
    const Shop &shop;
    const int width, head;
    std::vector<Task> tasks;
    std::vector<Placed> placed;
    std::vector<Time> was_ready;    // what each slot's job had in `Front::ready` before it
    std::vector<int16_t> machines;  // of each slot; -1 for a choice of no time
    std::vector<int32_t> slot_of;   // each operation; -1 outside
    Front front;                    // after the last slot

    // Its operations are sorted by their `begin`.
    Window(const Shop &shop, const Front &before, const int32_t *choices, int width, int head)
        : shop(shop),
          width(width),
          head(head),
          tasks(width),
          placed(width),
          was_ready(width),
          machines(width),
          slot_of(shop.operations, -1),
          front(before),
          saved_machines(((width - 1) / STRIDE + 1) * shop.machines),
          saved_operators(((width - 1) / STRIDE + 1) * before.operators.size()) {
        std::vector<std::pair<Time, int>> begins(width);
        for (int slot = 0; slot < width; slot++)
            begins[slot] = {front.place(shop.task(choices[slot])).begin, slot};
        std::sort(begins.begin(), begins.end());
        for (int slot = 0; slot < width; slot++) {
            tasks[slot] = shop.task(choices[begins[slot].second]);
            require(slot_of[tasks[slot].operation] < 0, "jaxsched kernel: an operation comes twice");
            slot_of[tasks[slot].operation] = slot;
        }
        front = before;
        place_from(0);
        require_order();
    }

    const Machine *machines_before(int slot) const {
        return saved_machines.data() + slot / STRIDE * shop.machines;
    }

    const Time *operators_before(int slot) const {
        return saved_operators.data() + slot / STRIDE * front.operators.size();
    }

    // `change` may alter the tasks from slot `first` on.
    template <class Change>
    void change_from(int first, Change change) {
        first -= first % STRIDE;
        for (Index slot = width - 1; slot >= first; slot--) front.ready[tasks[slot].job] = was_ready[slot];
        std::copy_n(machines_before(first), shop.machines, front.machines.data());
        std::copy_n(operators_before(first), front.operators.size(), front.operators.data());
        change();
        place_from(first);
    }

    void write(int32_t *choices) const {
        for (int slot = 0; slot < width; slot++) choices[slot] = tasks[slot].choice;
    }

    int pool_at(int slot) const { return machines[slot] < 0 ? -1 : tasks[slot].pool; }

    int cause_of(int slot) const {
        const Task &task = tasks[slot];
        const Time begin = placed[slot].begin;
        auto latest = [&](auto is_cause) {
            Index other = slot - 1;
            while (other >= 0 && !is_cause(other)) other--;
            return int(other);
        };
        switch (placed[slot].waited_for) {
            case MACHINE:
                return latest([&](Index other) { return machines[other] == task.machine; });
            case OPERATOR:
                return latest(
                    [&](Index other) { return placed[other].end == begin && pool_at(other) == task.pool; });
            default:
                if (task.operation > shop.first[task.job]) return slot_of[task.operation - 1];
        }
        int found = -1;
        for (int pair = task.first_pair; pair < task.stop_pair; pair++)
            if (const int other = slot_of[shop.last(shop.before[pair])];
                other >= 0 && placed[other].end == begin)
                found = max(found, other);
        return found < slot ? found : -1;
    }

  private:
    std::vector<Machine> saved_machines;
    std::vector<Time> saved_operators;

    void place_from(int first) {
        for (Index slot = first; slot < width; slot++) {
            if (slot % STRIDE == 0) {
                std::copy_n(front.machines.data(), shop.machines,
                            saved_machines.data() + slot / STRIDE * shop.machines);
                std::copy_n(front.operators.data(), front.operators.size(),
                            saved_operators.data() + slot / STRIDE * front.operators.size());
            }
            const Task &task = tasks[slot];
            was_ready[slot] = front.ready[task.job], placed[slot] = front.place(task);
            machines[slot] = task.time > 0 ? task.machine : -1, slot_of[task.operation] = slot;
        }
    }

    // Moves rely on this: what a job has in the window is a run of its operations, in their order.
    void require_order() const {
        std::vector<int32_t> latest(shop.jobs, -1);
        for (const Task &task : tasks) {
            require(latest[task.job] < 0 || latest[task.job] == task.operation - 1,
                    "jaxsched kernel: a job's operations are out of order");
            latest[task.job] = task.operation;
        }
    }
};
