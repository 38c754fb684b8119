// `deepen` of `reference.py`, with a node in each lane. Every float operation comes in the same order as
// there.

#include <algorithm>

#include "backends/call.h"
#include "backends/lanes.h"

namespace {

using Floats = Vector<float>;
using Words = Vector<uint32_t>;
using Ints = Vector<int32_t>;

constexpr int CHILDREN = 8, NARROWEST = 16, WIDE = LANES<float>;
constexpr uint32_t DEAD = MOST<uint32_t>, BACKWARD = 1 << 15;

Words sortable(Floats guide) { return (Words)guide ^ ((Words)((Ints)guide >> 31) | 1u << 31); }
Floats inverse_square(Floats x) { return (Floats)(0xBE800000u - (Words)x - (Words)x); }
Floats inverse_root(Floats x) { return (Floats)(0x5F400000u - ((Words)x >> 1)); }

// A level's nodes, each a row of these arrays.
struct Nodes {
    float* fronts;
    uint32_t* placed;
    float* flow;
};

template <int SIDES>
class Level {
  public:
    Level(const float* times, int jobs, int machines)
        : times(times),
          jobs(jobs),
          machines(machines),
          words((jobs + 31) / 32),
          size(2 * SIDES * machines),
          totals(machines),
          fronts(size),
          room(SIDES * machines),
          open(jobs),
          keys(SIDES * jobs) {
        for (Index k = 0; k < machines; k++) totals[k] = 0;
        for (int j = 0; j < jobs; j++)
            for (Index k = 0; k < machines; k++) totals[k] += times[j * machines + k];
    }

    // The best children of `count` parents from the `first`: their keys, and the steps that lead to them.
    void expand(Nodes nodes, int first, int count, int depth, const float* weights, uint32_t* ranks,
                uint32_t* steps) {
        transpose(size, &fronts[0],
                  [&](int lane) { return nodes.fronts + (first + min(lane, count - 1)) * size; });
        const Floats flow = gather<float>(count, [&](int lane) { return nodes.flow[first + lane]; });
        if constexpr (SIDES == 2) prepare(weights[1]);

        int opened = 0;
        for (int side = 0; side < SIDES; side++) survivors[side] = slack[side] = Ints{};
        for (int word = 0; word < words; word++) {
            const Words placed = gather<uint32_t>(
                count, [&](int lane) { return nodes.placed[(first + lane) * words + word]; });
            uint32_t in_all = DEAD;  // nodes are akin, so most jobs are placed in all of them or in none
            for (int lane = 0; lane < WIDE; lane++) in_all &= placed[lane];
            for (int job = 32 * word; job < min<int>(32 * word + 32, jobs); job++) {
                if (in_all >> job % 32 & 1) continue;
                const Ints is_free = (placed >> job % 32 & 1) == 0;
                if constexpr (SIDES == 2)
                    for_makespan(times + job * machines, is_free, weights, keys + 2 * opened);
                else
                    keys[opened] = for_flow_time(times + job * machines, is_free, weights, flow);
                open[opened++] = job;
            }
        }

        Ints backward{};
        if constexpr (SIDES == 2) {
            backward =
                (survivors[1] < survivors[0]) | ((survivors[1] == survivors[0]) & (slack[1] < slack[0]));
            if (depth < 2) backward = everywhere<int32_t>(-depth);
        }
        // `top` stays sorted. A key passes only greater ones, so among equals the first job's leads.
        Words top[CHILDREN], job[CHILDREN] = {};
        for (Words& key : top) key = everywhere(DEAD);
        for (int i = 0; i < opened; i++) {
            Words key = backward ? keys[SIDES * i + SIDES - 1] : keys[SIDES * i],
                  own = everywhere<uint32_t>(open[i]);
            const Words entering = key;
#pragma GCC unroll 8
            for (int rank = 0; rank < CHILDREN; rank++) {
                const Words old_key = top[rank], old_job = job[rank];
                const Ints yields = entering < old_key;
                top[rank] = yields ? key : old_key, job[rank] = yields ? own : old_job;
                key = yields ? old_key : key, own = yields ? old_job : own;
            }
        }
        for (int lane = 0; lane < count; lane++)
            for (int rank = 0; rank < CHILDREN; rank++) {
                ranks[(first + lane) * CHILDREN + rank] = top[rank][lane];
                steps[(first + lane) * CHILDREN + rank] =
                    uint32_t(first + lane) << 16 | (backward[lane] & BACKWARD) | job[rank][lane];
            }
    }

    void make_root(Nodes nodes) const {
        std::fill_n(nodes.fronts, size, 1.f), std::fill_n(nodes.placed, words, 0), *nodes.flow = 0;
    }

    void make_child(Nodes parents, uint32_t step, Nodes children, size_t child) const {
        const size_t parent = step >> 16;
        const int job = step & (BACKWARD - 1), side = step & BACKWARD ? 1 : 0;
        std::memcpy(children.fronts + child * size, parents.fronts + parent * size, size * sizeof(float));
        std::memcpy(children.placed + child * words, parents.placed + parent * words,
                    words * sizeof(uint32_t));
        children.placed[child * words + job / 32] |= 1u << job % 32;
        float *front = children.fronts + child * size + 2 * side * machines, *work = front + machines,
              done = 0;
        for (Index k = 0; k < machines; k++) {
            const float time = times[job * machines + (side ? machines - 1 - k : k)];
            front[k] = done = max(done, front[k]) + time;
            work[k] += time;
        }
        children.flow[child] = parents.flow[parent] + done;
    }

    void copy(Nodes from, Nodes to, size_t count) const {
        std::memcpy(to.fronts, from.fronts, count * size * sizeof(float));
        std::memcpy(to.placed, from.placed, count * words * sizeof(uint32_t));
        std::memcpy(to.flow, from.flow, count * sizeof(float));
    }

  private:
    const float* times;
    const Index jobs, machines, words, size;
    Scratch<float> totals;
    // A start later than a machine's `room` leaves it no slack.
    Scratch<Floats> fronts, room;
    // The jobs that are free in some lane, in ascending order, and their keys on each side.
    Scratch<int> open;
    Scratch<Words> keys;
    Floats shares[SIDES];
    Ints survivors[SIDES], slack[SIDES];

    Floats front(int side, Index k) const { return fronts[2 * side * machines + k]; }
    Floats work(int side, Index k) const { return fronts[(2 * side + 1) * machines + k]; }
    Floats idle(int side, Index k) const { return front(side, k) - work(side, k); }

    void prepare(float limit) {
        for (int side = 0; side < 2; side++) {
            shares[side] = Floats{};
            for (Index k = 0; k < machines; k++) {
                const int mirrored = machines - 1 - k;
                shares[side] += idle(side, k) / front(side, k);
                room[side * machines + k] =
                    (limit - totals[side ? mirrored : k]) - idle(1 - side, mirrored) + work(side, k);
            }
        }
    }

    void for_makespan(const float* time, Ints is_free, const float* weights, Words* both) {
        Floats done[2] = {}, share[2] = {}, pressure[2] = {}, least[2];
        least[0] = least[1] = everywhere(MOST<float>);
        for (Index k = 0; k < machines; k++)
#pragma GCC unroll 2
            for (int side = 0; side < 2; side++) {
                const Floats start = max(done[side], front(side, k)),
                             left = room[side * machines + k] - start;
                done[side] = start + time[side ? machines - 1 - k : k];
                least[side] = min(least[side], left);
                pressure[side] += inverse_square(left);
                share[side] += (start - work(side, k)) / done[side];
            }
        for (int side = 0; side < 2; side++) {
            const Ints lives = is_free & (least[side] > weights[2]);
            const Floats guide = weights[0] * (share[side] + shares[1 - side]) - inverse_root(pressure[side]);
            both[side] = lives ? sortable(guide) : everywhere(DEAD);
            survivors[side] -= lives;
            slack[side] +=
                __builtin_convertvector(lives ? min(least[side], everywhere(65536.f)) : Floats{}, Ints);
        }
    }

    Words for_flow_time(const float* time, Ints is_free, const float* weights, Floats flow) const {
        Floats done{}, idle{}, early_idle{}, ends{};
        for (Index k = 0; k < machines; k++) {
            const Floats start = max(done, front(0, k));
            ends += done = start + time[k];
            early_idle += idle += start - work(0, k);
        }
        const Floats guide = flow + done + weights[0] * idle + weights[1] * early_idle + weights[2] * ends;
        return is_free ? sortable(guide) : everywhere(DEAD);
    }
};

// Keep the steps of the `width` least keys, in their order. Of equal keys, the earlier stay.
int select(const uint32_t* keys, const uint32_t* steps, int count, int width, uint32_t* spare,
           uint32_t* kept) {
    uint32_t worst = DEAD;
    int ties = 0, size = 0;
    if (count >= width) {
        std::memcpy(spare, keys, count * sizeof *keys);
        std::nth_element(spare, spare + width - 1, spare + count);
        worst = spare[width - 1];
        ties = worst == DEAD ? 0 : std::count(spare, spare + width, worst);
    }
    for (int i = 0; i < count; i++)
        if (keys[i] < worst || (keys[i] == worst && ties-- > 0)) kept[size++] = steps[i];
    return size;
}

template <int SIDES>
void deepen(Call& call) {
    const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES);
    const int capacity = call.length("beam.nodes.fronts", 0, 1 << 16), words = (jobs + 31) / 32;
    const float* times = call.given<float>("times", {jobs, machines});
    const float* weights = call.given<float>("weights", {jobs, 3});
    const int width = in_range(call.integer("width"), 1, capacity), allowance = call.integer("allowance");
    const Nodes home{call.state<float>("beam.nodes.fronts", {capacity, SIDES, 2, machines}),
                     call.state<uint32_t>("beam.nodes.placed", {capacity, words}),
                     call.state<float>("beam.nodes.flow", {capacity})};
    uint32_t* trail = call.state<uint32_t>("beam.trail", {jobs, capacity});
    int32_t &count = call.counter("beam.alive"), &depth = call.counter("beam.depth");
    int32_t &tried = call.counter("tally.children"), &effort = call.counter("tally.effort");
    const size_t most = max(in_range(count, 0, capacity), width);
    if (in_range(depth, 0, jobs) == jobs || !count || effort >= allowance) return;

    Level<SIDES> level(times, jobs, machines);
    Scratch<float> fronts(size_t(width) * SIDES * 2 * machines), flow(width);
    Scratch<uint32_t> placed(width * words), keys(most * CHILDREN), steps(most * CHILDREN),
        spare(most * CHILDREN);
    if (depth == 0) level.make_root(home);
    // The two take turns. The first level may be wider than `width`, but no later one is.
    Nodes parents = home, children{fronts, placed, flow};
    for (; depth < jobs && count && effort < allowance; depth++) {
        tried += count * (jobs - depth) * SIDES;
        effort += max(count, NARROWEST) * (jobs - depth + jobs / 8 + 20);
        for (int first = 0; first < count; first += WIDE)
            level.expand(parents, first, min(count - first, WIDE), depth, weights + 3 * depth, keys, steps);
        uint32_t* kept = trail + size_t(depth) * capacity;
        count = select(keys, steps, count * CHILDREN, width, spare, kept);
        for (int child = 0; child < count; child++) level.make_child(parents, kept[child], children, child);
        std::swap(parents, children);
    }
    if (parents.fronts != home.fronts) level.copy(parents, home, count);
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        call.length("beam.nodes.fronts", 1, 2) == 2 ? deepen<2>(call) : deepen<1>(call);
    });
}
