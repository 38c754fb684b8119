// `dispatch` of `reference.py`. A machine's queue is looked at only when it may be the machine's turn.

#include <functional>

#include "job_shop/timetable/front.h"

namespace {

struct Queued {
    Time ready;
    int32_t choice, operation, family, pool;
    Cost rank, latest_start;
};

class Dispatcher {
  public:
    explicit Dispatcher(Call &call)
        : shop(call),
          is_offered(call.given<bool>("rule.is_offered", {shop.choices})),
          ranks(call.given<Cost>("rule.ranks", {shop.choices})),
          latest_starts(call.given<Cost>("rule.latest_starts", {shop.operations})),
          setup_weights(call.given<Cost>("rule.setup_weights", {shop.machines})),
          idle_weights(call.given<Cost>("rule.idle_weights", {shop.machines})),
          slack_weight(*call.given<Cost>("rule.slack_weight")),
          front(shop),
          queues(shop.machines),
          bounds(shop.machines, NEVER),
          is_placed(shop.operations),
          unfinished(shop.jobs),
          successors(shop.pairs ? shop.jobs : 0) {
        for (int pair = 0; pair < shop.pairs; pair++)
            unfinished[shop.after[pair]]++, successors[shop.before[pair]].push_back(shop.after[pair]);
        for (int job = 0; job < shop.jobs; job++)
            if (!unfinished[job]) enqueue(shop.first[job]);
    }

    const Shop shop;

    // The choice that is placed.
    int step() {
        const Task task = shop.task(skipped.empty() ? first_in_turn() : first_skipped());
        front.place(task), is_placed[task.operation] = true;
        if (task.operation < shop.last(task.job)) return enqueue(task.operation + 1), task.choice;
        if (shop.pairs)
            for (int job : successors[task.job])
                if (!--unfinished[job]) enqueue(shop.first[job]);
        return task.choice;
    }

    Cost cost() const { return shop.cost(front.ready.data()); }

  private:
    const bool *const is_offered;
    const Cost *const ranks, *const latest_starts, *const setup_weights, *const idle_weights, slack_weight;
    Front front;
    std::vector<std::vector<Queued>> queues;  // which may still list operations that went elsewhere
    std::vector<Time> bounds;                 // no machine can start before its own
    std::vector<char> is_placed;
    std::vector<int32_t> unfinished, skipped;  // each job's predecessors; a heap of choices of no time
    std::vector<std::vector<int32_t>> successors;

    void enqueue(int operation) {
        const int first = shop.first_choice[operation], stop = shop.first_choice[operation + 1];
        for (int choice = first; choice < stop; choice++) {
            if (!is_offered[choice] || shop.task(choice).time > 0) continue;
            skipped.push_back(choice);
            return std::push_heap(skipped.begin(), skipped.end(), std::greater<>());
        }
        const Time ready = front.job_ready(shop.task(first));
        for (int choice = first; choice < stop; choice++) {
            if (!is_offered[choice]) continue;
            const Task task = shop.task(choice);
            queues[task.machine].push_back(
                {ready, choice, operation, task.family, task.pool, ranks[choice], latest_starts[operation]});
            bounds[task.machine] = min(bounds[task.machine], max(ready, front.machines[task.machine].free));
        }
    }

    int first_skipped() {
        std::pop_heap(skipped.begin(), skipped.end(), std::greater<>());
        const int choice = skipped.back();
        return skipped.pop_back(), choice;
    }

    Time arrival(const Queued &one) const {
        return one.pool < 0 ? one.ready : max(one.ready, front.operators[one.pool * shop.pool_width]);
    }

    int first_in_turn() {
        for (;;) {
            const int machine = std::min_element(bounds.begin(), bounds.end()) - bounds.begin();
            require(bounds[machine] < NEVER, "jaxsched kernel: no operation can start");
            const Time now = soonest(machine);
            if (now <= bounds[machine]) return first_of(machine, now);
            bounds[machine] = now;
        }
    }

    Time soonest(int machine) {
        std::vector<Queued> &queue = queues[machine];
        Time moment = NEVER;
        for (size_t at = 0; at < queue.size();)
            if (is_placed[queue[at].operation])
                queue[at] = queue.back(), queue.pop_back();
            else
                moment = min(moment, arrival(queue[at++]));
        if (queue.empty()) return NEVER;
        moment = max(moment, front.machines[machine].free);
        for (Closure closure = front.machines[machine].closure;
             moment >= closure.closes && closure.closes < NEVER; closure = shop.next(machine, closure))
            moment = max(moment, closure.opens);
        return moment;
    }

    int first_of(int machine, Time now) const {
        const Machine &own = front.machines[machine];
        const Time *setups = shop.setups ? shop.setups + Index(own.setup_row) * shop.families : nullptr;
        const Cost setup_weight = setup_weights[machine], idle_weight = idle_weights[machine];
        std::pair<Cost, int> least{MOST<Cost>, MOST<int>};
        for (const Queued &one : queues[machine]) {
            const Time setup = setups ? setups[one.family] : 0;
            const Time idle = arrival(one) - max<Time>(now, own.free + setup);
            const Cost key = one.rank + slack_weight * max<Cost>(one.latest_start - now, 0) +
                             setup_weight * setup + idle_weight * max<Time>(idle, 0);
            least = std::min(least, {key, one.choice});
        }
        return least.second;
    }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame *frame) {
    return serve(frame, [](Call &call) {
        Dispatcher dispatcher(call);
        int32_t *solution = call.state<int32_t>("solution", {dispatcher.shop.operations});
        for (int turn = 0; turn < dispatcher.shop.operations; turn++) solution[turn] = dispatcher.step();
        *call.state<Cost>("cost") = dispatcher.cost();
    });
}
