// `moves.py`. A move is kept as the tasks that it takes out of their slots and puts before others.

#pragma once

#include "job_shop/annealing/window.h"
#include "backends/random.h"

constexpr int MOVES = 16;
constexpr int OTHER_MACHINE = 45, TO_FAMILY = 12, EXCHANGE = 45, WHOLE_JOB = 10, FARTHEST = 5;

struct Edit {
    int32_t slot, target, choice, move;
};

class Moves {
  public:
    // Move by move. Those of one move are in the order of the slots that they get.
    std::vector<Edit> edits;
    int first_edit[MOVES + 1] = {};

    explicit Moves(const Window &window) : window(window), shop(window.shop), first_successor(shop.jobs + 2) {
        for (int pair = 0; pair < shop.pairs; pair++) first_successor[shop.before[pair] + 2]++;
        for (int job = 0; job < shop.jobs; job++) first_successor[job + 2] += first_successor[job + 1];
        successors.resize(shop.pairs);
        for (int pair = 0; pair < shop.pairs; pair++)
            successors[first_successor[shop.before[pair] + 1]++] = shop.after[pair];
    }

    bool is_allowed(int move) const { return first_edit[move + 1] > first_edit[move]; }

    // The moves are added in turn, from 0. One that is not allowed has no edits.
    void add(int move, int picked, int cause, uint32_t seed) {
        edits.resize(first_edit[move]);
        if (!propose(move, picked, cause, seed)) edits.resize(first_edit[move]);
        first_edit[move + 1] = edits.size();
    }

  private:
    const Window &window;
    const Shop &shop;
    std::vector<int32_t> first_successor, successors;

    bool propose(int move, int picked, int cause, uint32_t seed) {
        auto chance = [&](int draw, int percent) { return random_below(seed, draw, 100) < percent; };
        auto zeros = [&](int draw) { return __builtin_clz(random_bits(seed, draw) | 1); };

        bool is_later = chance(1, 50);
        const Cause waited_for = cause < 0 ? JOB : window.placed[picked].waited_for;
        const int slot = is_later && waited_for != JOB ? cause : picked;

        const Task &task = window.tasks[slot];
        const int first = shop.first_choice[task.operation],
                  others = shop.first_choice[task.operation + 1] - first - 1;
        const bool changes = others > 0 && chance(3, OTHER_MACHINE);
        int choice = task.choice;
        if (changes) {
            const int other = first + random_below(seed, 4, others);
            choice = other + (other >= task.choice), is_later = chance(5, 50);
        }

        const bool to_family = shop.setups && chance(6, TO_FAMILY);
        const int passes = min(zeros(2) + zeros(7), FARTHEST) >> to_family;
        const int machine = shop.machine_of(choice);
        auto on_machine = [&](Index other) { return window.machines[other] == machine; };
        bool has_left = changes;
        auto of_family = [&](Index other) {
            if (!on_machine(other)) return false;
            return window.tasks[other].family == task.family ? has_left : (has_left = true, false);
        };
        auto shares = [&](Index other) { return on_machine(other) || window.pool_at(other) == task.pool; };
        const int neighbour = to_family                            ? meet(slot, is_later, passes, of_family)
                              : waited_for == OPERATOR && !changes ? meet(slot, is_later, passes, shares)
                                                                   : meet(slot, is_later, passes, on_machine);

        const int kind = random_below(seed, 8, 100);
        if (neighbour >= 0 && !to_family && kind < EXCHANGE) return swap(move, slot, neighbour, choice);
        if (neighbour < 0 && !changes) return false;
        const bool goes_beyond = !(changes || to_family) || chance(9, 50);
        const bool stays = neighbour < 0 || (changes && !to_family && !goes_beyond && chance(10, 50));
        return shift({slot, stays ? slot : neighbour + (is_later == goes_beyond), choice, move},
                     kind >= 100 - WHOLE_JOB);
    }

    template <class IsMet>
    int meet(int slot, bool is_later, int passes, IsMet is_met) const {
        const Index way = is_later ? 1 : -1, stop = is_later ? window.head : -1;
        int found = -1;
        for (Index other = slot + way; other != stop; other += way)
            if (is_met(other) && (found = other, !passes--)) break;
        return found;
    }

    bool swap(int move, int slot, int partner, int choice) {
        const Task &task = window.tasks[slot], &other = window.tasks[partner];
        int in_return = other.choice;
        if (choice != task.choice)
            for (int each = shop.first_choice[other.operation]; each < shop.first_choice[other.operation + 1];
                 each++)
                if (shop.machine_of(each) == task.machine) in_return = each;
        Edit later{slot, partner, choice, move}, earlier{partner, slot, in_return, move};
        if (partner < slot) std::swap(later, earlier);
        return task.job != other.job && shift(earlier, false) && shift(later, false);
    }

    // False if that would pass a predecessor or a successor.
    bool shift(const Edit &edit, bool is_whole) {
        const Task &task = window.tasks[edit.slot];
        const int32_t *slot_of = window.slot_of.data();
        const bool is_later = edit.target > edit.slot;
        int low = task.operation, high = low;
        if (is_later)
            while (high < shop.last(task.job) && slot_of[high + 1] >= 0 &&
                   slot_of[high + 1] < (is_whole ? window.head : edit.target))
                high++;
        else
            while (low > shop.first[task.job] && slot_of[low - 1] >= (is_whole ? 0 : edit.target)) low--;
        for (int operation = low; operation <= high; operation++) {
            const int slot = slot_of[operation];
            const int goal =
                is_whole ? std::clamp(slot + edit.target - edit.slot, 0, window.head) : edit.target;
            edits.push_back(
                {slot, goal, slot == edit.slot ? edit.choice : window.tasks[slot].choice, edit.move});
        }
        if (!shop.pairs) return true;
        const int lowest = edits[edits.size() - 1 - (high - low)].target, highest = edits.back().target;
        for (int pair = shop.first_pair[task.job]; pair < shop.first_pair[task.job + 1]; pair++)
            if (slot_of[shop.last(shop.before[pair])] >= lowest) return false;
        for (int at = first_successor[task.job]; at < first_successor[task.job + 1]; at++)
            if (const int slot = slot_of[shop.first[successors[at]]]; 0 <= slot && slot < highest)
                return false;
        return true;
    }
};
