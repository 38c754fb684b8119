// A sum over the jobs, with each lane's run moved to each place. Most neighbours are dropped after a few
// jobs.
//
// A lane first schedules its *rest*, the sequence without its run. The cost of the rest's jobs from position
// i on is a convex function of the front before them, and its gradient is the weight of the late jobs whose
// critical paths cross each machine there. So a neighbour that has reached position i with another front
// costs at least its own cost so far, plus the rest's from there, plus the gradient times the change of the
// front.

#pragma once

#include "line/rules/runs.h"

class SumScan {
  public:
    SumScan(Call& call, const Line& line)
        : line(line),
          due_dates(call.given<T>("due_dates", {line.jobs})),
          weights(call.given<T>("weights", {line.jobs})),
          earliness_weights(call.given<T>("earliness_weights", {line.jobs})),
          closing{call.has("closing.weight") ? Terms<T>{*call.given<T>("closing.due_date"), *call.given<T>("closing.weight"), 0} : Terms<T>{}},
          runs(line),
          whole(line.jobs + 1),
          rest(line.jobs + 1) {
        EACH_MACHINE(k) whole[0].front[k] = 0, rest[0].front[k] = V{};
        whole[0].spent = 0, rest[0].spent = V{};
    }

    // The cost of a sequence, which the next runs are taken from. Its unchanged start is not scheduled again.
    T prepare(const int32_t* sequence, int length) {
        this->sequence = sequence, this->length = length;
        int i = 0;
        while (i < min(length, known) && whole[i].job == sequence[i]) i++;
        shared = min(shared, i);
        for (known = length; i < length; i++) {
            const int job = whole[i].job = sequence[i];
            const Setup* setups = line.setups(job_at(i - 1), job);
            pass(passage<0>(line, line.release(job), from(whole[i].front), from(setups),
                            from(line.times(job)), into(whole[i + 1].front)));
            whole[i + 1].spent = whole[i].spent + terms_of(job).charge(whole[i + 1].front[LAST]);
        }
        T end = whole[length].front[LAST], cost = closing.charge(end);
        if (!IS_RIGID) return cost + whole[length].spent;
        for (i = length - 1; i >= 0; end -= line.times(sequence[i--])[LAST])
            cost += terms_of(sequence[i]).charge(end);
        return cost;
    }

    // Try the `size` jobs from `source` at `reach` other places from the `nearest`; return each lane's least
    // cost. Only costs that are at most the `limit` and the least of all lanes need be true. The others may
    // be MOST.
    [[gnu::flatten]] V run(V source, int size, V nearest, int reach, T limit, V* costs) {
        runs.load(sequence, source, size);
        for (int r = 0; r < size; r++)
            moving[r] = {runs.column(r, [&](int job) { return due_dates[job]; }),
                         runs.column(r, [&](int job) { return weights[job]; }),
                         runs.column(r, [&](int job) { return earliness_weights[job]; })};
        others = length - size;
        schedule_rest(source);
        if (!IS_RIGID) differentiate(least_of(nearest));

        V lowest = everywhere(MOST<T>);
        for (int target = least_of(nearest), end = reach - least_of(-nearest); target < end; target++) {
            const V is_move = (nearest <= target) & (nearest + reach > target) & (source != target);
            costs[target] = cost_at(source, target, is_move, limit);
            if (any(costs[target] < lowest))
                limit = min(limit, least_of(lowest = min(lowest, costs[target])));
        }
        return lowest;
    }

  private:
    static constexpr Index LAST = MACHINES - 1;

    template <class Number>
    struct Terms {
        Number due, late, early;

        Number charge(Number end) const {
            const Number lateness = end - due;
            return (lateness > 0 ? late : MACHINES > 1 ? Number{} : -early) * lateness;
        }
    };

    // A position of the sequence: its job, and the front and the cost of those before it.
    struct Whole {
        int32_t job;
        T front[FRONT], spent;
    };

    // The same of the lanes' rests. Any front here leads to at least `bound + gradient * front` from here on.
    struct Rest {
        V front[FRONT], spent, gradient[MACHINES], bound;
        V times[MACHINES], setups[HAS_SETUPS ? MACHINES : 1], release;
        Terms<V> terms;

        V setup(Index k) const { return HAS_SETUPS ? setups[k] : V{}; }
    };

    const Line& line;
    const T *const due_dates, *const weights, *const earliness_weights;
    // What the makespan costs.
    const Terms<T> closing;
    Runs runs;
    Terms<V> moving[LONGEST_RUN];
    Scratch<Whole> whole;
    Scratch<Rest> rest;
    const int32_t* sequence = nullptr;
    // So many positions of `whole` are `known`, and so many of the `rest` are still `shared` with it.
    int length = 0, others = 0, known = 0, shared = 0;

    int job_at(int i) const { return i < 0 || i >= length ? line.jobs : sequence[i]; }
    Terms<T> terms_of(int job) const { return {due_dates[job], weights[job], earliness_weights[job]}; }

    static T least_of(V values) {
        T least = values[0];
        for (int lane = 1; lane < WIDE; lane++) least = min<T>(least, values[lane]);
        return least;
    }

    // Put the job of a position behind a `front`, and say what it costs there.
    template <class Setups>
    V append(const Rest& at, const V* front, Setups setup, V* after) const {
        pass(passage<0>(line, at.release, from(front), setup, from(at.times), into(after)));
        return at.terms.charge(after[LAST]);
    }

    void schedule_rest(V source) {
        const int first = least_of(source), last = -least_of(-source), size = runs.size;
        for (int i = min(shared, first); i < others; i++) {
            Rest& at = rest[i];
            const int near = sequence[i], far = sequence[i + size];
            const auto fill = [&](auto pick) {
                EACH_MACHINE(k) at.times[k] = pick(line.times(near)[k], line.times(far)[k]);
                at.release = pick(line.release(near), line.release(far));
                at.terms = {pick(due_dates[near], due_dates[far]), pick(weights[near], weights[far]),
                            pick(earliness_weights[near], earliness_weights[far])};
                if constexpr (HAS_SETUPS) {
                    const Setup *before = line.setups(job_at(i - 1), near),
                                *closing = line.setups(job_at(i - 1), far),
                                *after = line.setups(sequence[i + size - 1], far);
                    EACH_MACHINE(k)
                    at.setups[k] = source == i ? everywhere<T>(closing[k]) : pick(before[k], after[k]);
                }
            };
            if (i >= last)
                fill([](T, T behind) { return everywhere(behind); });
            else
                fill([&](T ahead, T behind) { return source > i ? everywhere(ahead) : everywhere(behind); });
            rest[i + 1].spent = at.spent + append(at, at.front, from(at.setups), rest[i + 1].front);
        }
        shared = first;
    }

    // Pass the late jobs' weights back along their critical paths, as far as position `first`.
    void differentiate(int first) {
        EACH_MACHINE(k) rest[others].gradient[k] = V{};
        // Any set of jobs gives a bound. The tightest is of those that will be late once the run is back.
        const V delay = whole[length].front[LAST] - rest[others].front[LAST];
        const T pull = whole[length].front[LAST] > closing.due ? closing.late : 0;
        rest[others].gradient[LAST] = everywhere(pull);
        V linear = pull * (rest[others].front[LAST] - closing.due);
        rest[others].bound = V{};
        for (int i = others - 1; i > first; i--) {
            Rest& at = rest[i];
            const Rest& next = rest[i + 1];
            // With release dates, earliness is not convex in the front. It then counts as 0.
            const V lateness = next.front[LAST] - at.terms.due;
            V carried = lateness + delay > 0       ? at.terms.late
                        : MACHINES > 1 || RELEASES ? V{}
                                                   : -at.terms.early;
            at.bound = linear += carried * lateness;
            Index taken = MACHINES;
            EACH_MACHINE(step) {
                const Index k = LAST - step;
                while (taken > 0 && Flow<V>::cause(taken - 1, line.holds(taken - 1)) >= k)
                    carried += next.gradient[--taken];
                const V is_critical = at.front[k] + at.setup(k) >= (k ? next.front[k - 1] : at.release);
                at.gradient[k] = carried & is_critical, carried &= ~is_critical;
                at.bound -= at.gradient[k] * at.front[k];
            }
        }
    }

    V cost_at(V source, int target, V is_alive, T limit) const {
        const int size = runs.size;
        const V lost = everywhere(MOST<T>);
        V front[FRONT], cost = rest[target].spent;
        const V is_ahead = source > target;
        const auto ahead = runs.after(job_at(target - 1)), behind = runs.after(job_at(target - 1 + size));
        pass(runs.place<0>(
            0, rest[target].front, [&](Index k) { return is_ahead ? ahead[k] : behind[k]; }, into(front)));
        cost += moving[0].charge(front[LAST]);
        for (int r = 1; r < size; r++)
            pass(runs.place<0>(r, front, into(front))), cost += moving[r].charge(front[LAST]);

        int i = target;
        if (i < others) {
            const auto near = runs.before(sequence[i]), far = runs.before(sequence[i + size]);
            cost += append(
                rest[i++], front, [&](Index k) { return is_ahead ? near[k] : far[k]; }, front);
        }
        // The bound gets tighter, but what has not lost early seldom loses soon after.
        for (int pause = 2; i < others; pause += pause / 2) {
            if (!IS_RIGID) {
                V bound = cost + rest[i].bound;
                EACH_MACHINE(k) bound += rest[i].gradient[k] * front[k];
                if (!any(is_alive &= bound <= limit)) return lost;
            }
            for (const int end = min(i + pause, others); i < end; i++)
                cost += append(rest[i], front, from(rest[i].setups), front);
        }
        if (IS_RIGID) cost = without_gaps(target, front[LAST]);
        return is_alive ? cost + closing.late * max(front[LAST] - closing.due, V{}) : lost;
    }

    // The cost if the last machine works up to this `end` without a gap.
    V without_gaps(int target, V end) const {
        V cost{};
        const auto back = [&](const Terms<V>& terms, V time) { cost += terms.charge(end), end -= time; };
        for (int i = others - 1; i >= target; i--) back(rest[i].terms, rest[i].times[LAST]);
        for (int r = runs.size - 1; r >= 0; r--) back(moving[r], runs.times[r * MACHINES + LAST]);
        for (int i = target - 1; i >= 0; i--) back(rest[i].terms, rest[i].times[LAST]);
        return cost;
    }
};
