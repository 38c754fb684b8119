// `search_tardiness` of `reference.py`: each lane tries another place for the same job.

#include "search.h"

namespace {

using V = Vector<int32_t>;

constexpr int WIDE = LANES<int32_t>;

class Shop {
  public:
    Shop(Call& call, int jobs, int machines)
        : machines(machines),
          times(call.given<int32_t>("instance.times", {jobs, machines})),
          due(call.given<int32_t>("instance.due_dates", {jobs})),
          weights(call.given<int32_t>("instance.weights", {jobs})),
          rest(jobs),
          shared(machines),
          front(machines) {}

    // The cost with the job at `source` moved to each of `reach` places from the `nearest`, in whole vectors.
    void scan(const Turn& turn, int source, int nearest, int reach, int32_t* costs) {
        const int job = turn.sequence[source], others = turn.length - 1;
        for (int i = 0; i < others; i++) rest[i] = turn.sequence[i + (i >= source)];
        rest[others] = job;  // which no lane in use reads
        for (Index k = 0; k < machines; k++) shared[k] = V{};

        V so_far{};
        for (int first = nearest, done = 0; first < nearest + reach; first += WIDE) {
            for (; done < first; done++) so_far += append(shared, Same{rest[done]});
            for (Index k = 0; k < machines; k++) front[k] = shared[k];
            const V target = gather<int32_t>(WIDE, [&](int lane) { return first + lane; });
            V cost = so_far;
            int i = first;
            for (; i < min(first + WIDE, turn.length); i++) {
                const V is_before = target > i, is_here = target == i;
                const int before = rest[i], after = rest[max(i - 1, 0)];
                cost += append(front, [&](const int32_t* column, Index stride) {
                    return is_here     ? everywhere(column[job * stride])
                           : is_before ? everywhere(column[before * stride])
                                       : everywhere(column[after * stride]);
                });
            }
            for (; i < turn.length; i++) cost += append(front, Same{rest[i - 1]});
            std::memcpy(costs + first - nearest, &cost, sizeof cost);
        }
    }

  private:
    const int machines;
    const int32_t *const times, *const due, *const weights;
    Scratch<int32_t> rest;  // the sequence without the moving job
    // `shared` is the front of the jobs before a vector's first target, and is the same in all lanes.
    Scratch<V> shared, front;

    struct Same {
        int job;
        V operator()(const int32_t* column, Index stride) const { return everywhere(column[job * stride]); }
    };

    // Put each lane's job behind a `front`, and say what it costs there. `read` picks its entry of a column.
    template <class Read>
    V append(V* front, Read read) const {
        const Index machines = this->machines;
        V done{};
        for (Index k = 0; k < machines; k++)
            front[k] = done = max(done, front[k]) + read(times + k, machines);
        return read(weights, 1) * max(done - read(due, 1), V{});
    }
};

void search_tardiness(Call& call) {
    const int jobs = call.length("instance.times", 0, MAX_JOBS);
    Shop shop(call, jobs, call.length("instance.times", 1, MAX_MACHINES));
    const int most = in_range(call.integer("sizes.reach"), 1, jobs);
    Scratch<int32_t> costs(most + WIDE);

    run(call, jobs, most, [&](const Turn& turn) {
        Choice choice;
        const int reach = min(most, turn.length);
        for (int lane = 0; lane < turn.count; lane++) {
            const int source = turn.source(lane),
                      nearest = min(max(source - most / 2, 0), turn.length - reach);
            shop.scan(turn, source, nearest, reach, costs);
            choice.before = costs[source - nearest];
            int32_t lowest = costs[source - nearest] = MOST<int32_t>;
            for (int i = 0; i < reach; i++) lowest = min(lowest, costs[i]);
            if (choice.is_won_by(turn, lane, lowest))
                choice.aim(turn, nearest, reach, [&](int i) { return costs[i]; });
        }
        return choice;
    });
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, search_tardiness); }
