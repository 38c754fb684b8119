// `search_factories` of `reference.py`. It is built for one type of CLOCK.

#include "line/greedy/makespan.h"
#include "line/insertion/sequence_scan.h"

namespace {

using T = CLOCK;
using V = Vector<T>;

constexpr int WIDE = LANES<T>, REMOVALS = 4, PENALTY = 2, FLOOR = 24, TRIED = 32, MOST_TURNS = 64;

// A copy of one factory's order, which a step changes. To insert a job, each lane tries another place.
class Factory {
  public:
    Scratch<int32_t> order;
    int length = 0;
    int32_t makespan = 0;

    Factory(const T* times, int jobs, int machines)
        : order(jobs),
          times(times),
          machines(machines),
          stride(jobs + WIDE),
          heads(machines * stride),
          tails(machines * stride),
          costs(jobs + WIDE + 1),
          scan(times, jobs, machines) {
        std::fill_n(&heads[0], machines * stride, 0);
        std::fill_n(&tails[0], machines * stride, 0);
    }

    void load(const int32_t* jobs, int count) { std::copy_n(jobs, length = count, &order[0]); }

    int32_t remove(int at) {
        move(order, at, --length);
        return order[length];
    }

    // Find the `makespan`, and the heads and tails at every place.
    void time() {
        for (Index k = 0; k < machines; k++) tails[k * stride + length] = 0;
        for (Index i = 0, j = length - 1; i < length; i++, j--) {
            const T *early = times + order[i] * machines, *late = times + order[j] * machines;
            T head = 0, tail = 0;
            for (Index k = 0, back = machines - 1; k < machines; k++, back--) {
                heads[k * stride + i + 1] = head = max(head, heads[k * stride + i]) + early[k];
                tails[back * stride + j] = tail = max(tail, tails[back * stride + j + 1]) + late[back];
            }
        }
        makespan = tails[0];
    }

    // The least makespan with one more job, after `time`.
    int32_t price(int job) {
        const V lanes = gather<T>(WIDE, [](int lane) { return lane; });
        V lowest = everywhere(MOST<T>);
        for (Index first = 0; first <= length; first += WIDE) {
            V end{}, longest{};
            for (Index k = 0; k < machines; k++) {
                end = max(end, loaded(heads + k * stride + first)) + times[job * machines + k];
                longest = max(longest, end + loaded(tails + k * stride + first));
            }
            costs[first / WIDE] = longest;
            lowest = min(lowest, lanes <= T(length - first) ? longest : lowest);
        }
        T least = MOST<T>;
        for (int lane = 0; lane < WIDE; lane++) least = min<T>(least, lowest[lane]);
        return least;
    }

    // Put the job at a random one of the places for which `price` has found this makespan.
    void insert(int job, int32_t least, uint32_t seed) {
        uint32_t best = 0;
        for (int at = 0; at <= length; at++)
            if (costs[at / WIDE][at % WIDE] == least) best = max(best, random_priority(seed, at));
        order[length] = job;
        move(order, length++, best & 0xFFFF);
        makespan = least;
    }

    // Returns the number of moves.
    int descend(uint32_t seed) {
        const int count = min(TRIED, length);
        int cursor = random_below(seed, MOST_TURNS, length), number = 0;
        for (int untried = length > 1 ? length : 0; untried > 0 && number < MOST_TURNS; number++) {
            const Turn turn{order, length, 1, cursor, count, random_bits(seed, number)};
            const Choice choice =
                best_move<T>(turn, costs, [&](const Turn&, V sources, V*) { scan.run(order, length, sources, costs); });
            if (choice.least <= choice.before) move(order, choice.source, choice.target);
            makespan = min(choice.before, choice.least);
            untried = choice.least < choice.before ? length : untried - count;
            cursor = (cursor + count) % length;
        }
        return number * count * (length - 1);
    }

  private:
    const T* const times;
    const Index machines, stride;
    // A row for each machine, with an entry for each place. The first place has no head.
    Scratch<T> heads, tails;
    Scratch<V> costs;
    SequenceScan<T> scan;
};

void search_factories(Call& call) {
    const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES),
              factories = call.length("accepted", 0, 1 << 16, 2), steps = call.integer("settings.steps");
    const T* times = call.given<T>("times", {jobs, machines});
    const int32_t* tolerances = call.given<int32_t>("settings.tolerances", {TOLERANCES});
    const uint32_t first_seed = *call.given<uint32_t>("settings.seed");
    int32_t *accepted = call.state<int32_t>("accepted", {factories, jobs}),
            *best = call.state<int32_t>("best", {factories, jobs});
    int32_t &best_cost = call.counter("best_cost"), &moves = call.counter("moves");
    require_indices(accepted, Index(factories) * jobs, jobs + 1);

    Factory pair[2] = {{times, jobs, machines}, {times, jobs, machines}};
    Scratch<int32_t> lengths(factories), makespans(factories);
    Index placed = 0;
    for (int factory = 0; factory < factories; factory++) {
        const int32_t* order = accepted + factory * jobs;
        pair[0].load(order, lengths[factory] = std::find(order, order + jobs, jobs) - order);
        pair[0].time();
        makespans[factory] = pair[0].makespan, placed += lengths[factory];
    }
    in_range(placed, 0, jobs);

    const auto cost = [&](int32_t makespan) {
        const int32_t target = max(best_cost - 1, 0);
        return max(makespan, target - target / FLOOR) + PENALTY * max(makespan - target, 0);
    };
    for (int step = 0; step < steps; step++) {
        const uint32_t seed = random_bits(first_seed, step);
        const int critical = std::max_element(&makespans[0], makespans + factories) - makespans;
        const int first = random_below(seed, 1, 2) ? critical : random_below(seed, 2, factories);
        const int both[2] = {first, (first + 1 + random_below(seed, 3, factories - 1)) % factories};
        for (int side : {0, 1}) pair[side].load(accepted + both[side] * jobs, lengths[both[side]]);

        int32_t removed[REMOVALS];
        for (int i = 0; i < REMOVALS; i++) {
            Factory& own = pair[i % 2];
            removed[i] = own.length ? own.remove(random_below(seed + 1, i, own.length)) : jobs;
        }
        bool is_timed[2] = {};
        for (int i = 0; i < REMOVALS; i++) {
            if (removed[i] == jobs) continue;
            int32_t found[2];
            for (int side : {0, 1}) {
                if (!std::exchange(is_timed[side], true)) pair[side].time();
                found[side] = pair[side].price(removed[i]), moves += pair[side].length + 1;
            }
            const int side = cost(found[1]) - cost(pair[1].makespan) < cost(found[0]) - cost(pair[0].makespan);
            pair[side].insert(removed[i], found[side], random_bits(seed + 2, i));
            is_timed[side] = false;
        }

        int32_t loss = 0, makespan = 0;
        for (int side : {0, 1}) {
            if (!pair[side].length) pair[side].makespan = 0;
            moves += pair[side].descend(random_bits(seed + 3, side));
            loss += cost(pair[side].makespan) - cost(makespans[both[side]]);
            makespan = max(makespan, pair[side].makespan);
        }
        for (int factory = 0; factory < factories; factory++)
            if (factory != both[0] && factory != both[1]) makespan = max(makespan, makespans[factory]);

        const auto write = [&](int32_t* orders) {
            for (int side : {0, 1}) {
                int32_t* order = orders + both[side] * jobs;
                std::fill_n(order, lengths[both[side]], jobs);
                std::copy_n(&pair[side].order[0], pair[side].length, order);
            }
        };
        if (makespan < best_cost) std::copy_n(accepted, Index(factories) * jobs, best), write(best), best_cost = makespan;
        if (loss > tolerances[random_below(seed, 0, TOLERANCES)]) continue;
        write(accepted);
        for (int side : {0, 1}) lengths[both[side]] = pair[side].length, makespans[both[side]] = pair[side].makespan;
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, search_factories); }
