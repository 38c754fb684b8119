// `deepen` of `reference.py` for any guide, with a node in each lane. Every float operation comes in the same
// order as there.
//
// A guide has `SIDES`, and four steps: `prepare` for some parents, `judge` a job as their child on each side,
// say which of them grow `backward`, and `append` a job to one child.

#pragma once

#include <algorithm>

#include "backends/call.h"
#include "backends/lanes.h"

using Floats = Vector<float>;
using Words = Vector<uint32_t>;
using Ints = Vector<int32_t>;

constexpr int CHILDREN = 8, NARROWEST = 16, NODES = LANES<float>;
constexpr uint32_t DEAD = MOST<uint32_t>, BACKWARD = 1 << 15;

inline Words sortable(Floats guide) { return (Words)guide ^ ((Words)((Ints)guide >> 31) | 1u << 31); }

// A level's nodes, each a row of these arrays.
struct Nodes {
    float* fronts;
    uint32_t* placed;
    float* flow;
};

// Up to a vector of nodes. For each side, `fronts` has when each machine is done, and then how long it has
// worked.
struct Parents {
    const Floats* fronts;
    Floats flow;
    Ints last_job;
    const float* weights;
};

template <class Guide>
class Level {
  public:
    static constexpr int SIDES = Guide::SIDES;
    int depth = 0;
    // The steps that led to the parents.
    const uint32_t* origins = nullptr;

    Level(Guide& guide, int jobs, int machines)
        : guide(guide),
          jobs(jobs),
          words((jobs + 31) / 32),
          size(2 * SIDES * machines),
          fronts(size),
          open(jobs),
          keys(SIDES * jobs) {}

    // The best children of `count` parents from the `first`: their keys, and the steps that lead to them.
    void expand(Nodes nodes, int first, int count, const float* weights, uint32_t* ranks, uint32_t* steps) {
        transpose(size, &fronts[0],
                  [&](int lane) { return nodes.fronts + (first + min(lane, count - 1)) * size; });
        guide.prepare({fronts, gather<float>(count, [&](int lane) { return nodes.flow[first + lane]; }),
                       gather<int32_t>(count, [&](int lane) { return last_job(first + lane); }), weights});

        int opened = 0;
        for (int word = 0; word < words; word++) {
            const Words placed = gather<uint32_t>(
                count, [&](int lane) { return nodes.placed[(first + lane) * words + word]; });
            uint32_t in_all = DEAD;  // nodes are akin, so most jobs are placed in all of them or in none
            for (int lane = 0; lane < NODES; lane++) in_all &= placed[lane];
            for (int job = 32 * word; job < min<int>(32 * word + 32, jobs); job++) {
                if (in_all >> job % 32 & 1) continue;
                guide.judge(job, (placed >> job % 32 & 1) == 0, keys + SIDES * opened);
                open[opened++] = job;
            }
        }

        const Ints backward = guide.backward(depth);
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
        std::fill_n(nodes.fronts, size, SIDES - 1.f), std::fill_n(nodes.placed, words, 0), *nodes.flow = 0;
    }

    void make_child(Nodes parents, uint32_t step, Nodes children, size_t child) const {
        const size_t parent = step >> 16;
        const int job = step & (BACKWARD - 1), side = step & BACKWARD ? 1 : 0;
        std::memcpy(children.fronts + child * size, parents.fronts + parent * size, size * sizeof(float));
        std::memcpy(children.placed + child * words, parents.placed + parent * words,
                    words * sizeof(uint32_t));
        children.placed[child * words + job / 32] |= 1u << job % 32;
        children.flow[child] =
            parents.flow[parent] + guide.append(side, last_job(parent), job, children.fronts + child * size);
    }

    void copy(Nodes from, Nodes to, size_t count) const {
        std::memcpy(to.fronts, from.fronts, count * size * sizeof(float));
        std::memcpy(to.placed, from.placed, count * words * sizeof(uint32_t));
        std::memcpy(to.flow, from.flow, count * sizeof(float));
    }

  private:
    Guide& guide;
    const Index jobs, words, size;
    Scratch<Floats> fronts;
    // The jobs that are free in some lane, in ascending order, and their keys on each side.
    Scratch<int> open;
    Scratch<Words> keys;

    int last_job(int parent) const {
        return depth ? min<Index>(origins[parent] & (BACKWARD - 1), jobs) : jobs;
    }
};

// Keep the steps of the `width` least keys, in their order. Of equal keys, the earlier stay.
inline int select(const uint32_t* keys, const uint32_t* steps, int count, int width, uint32_t* spare,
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

template <class Guide>
void deepen(Call& call, Guide& guide, int jobs, int machines) {
    constexpr int SIDES = Guide::SIDES;
    const int capacity = call.length("beam.nodes.fronts", 0, 1 << 16), words = (jobs + 31) / 32;
    const Index each = SIDES == 2 ? 3 : machines + 1;
    const float* weights = call.given<float>("weights", {jobs, each});
    const int width = in_range(call.integer("width"), 1, capacity), allowance = call.integer("allowance");
    const Nodes home{call.state<float>("beam.nodes.fronts", {capacity, SIDES, 2, machines}),
                     call.state<uint32_t>("beam.nodes.placed", {capacity, words}),
                     call.state<float>("beam.nodes.flow", {capacity})};
    uint32_t* trail = call.state<uint32_t>("beam.trail", {jobs, capacity});
    int32_t &count = call.counter("beam.alive"), &depth = call.counter("beam.depth");
    int32_t &tried = call.counter("tally.children"), &effort = call.counter("tally.effort");
    const size_t most = max(in_range(count, 0, capacity), width);
    if (in_range(depth, 0, jobs) == jobs || !count || effort >= allowance) return;

    Level<Guide> level(guide, jobs, machines);
    Scratch<float> fronts(size_t(width) * SIDES * 2 * machines), flow(width);
    Scratch<uint32_t> placed(width * words), keys(most * CHILDREN), steps(most * CHILDREN),
        spare(most * CHILDREN);
    if (depth == 0) level.make_root(home);
    // The two take turns. The first level may be wider than `width`, but no later one is.
    Nodes parents = home, children{fronts, placed, flow};
    for (; depth < jobs && count && effort < allowance; depth++) {
        tried += count * (jobs - depth) * SIDES;
        effort += max(count, NARROWEST) * (jobs - depth + jobs / 8 + 20);
        uint32_t* kept = trail + size_t(depth) * capacity;
        level.depth = depth, level.origins = depth ? kept - capacity : nullptr;
        for (int first = 0; first < count; first += NODES)
            level.expand(parents, first, min(count - first, NODES), weights + each * depth, keys, steps);
        count = select(keys, steps, count * CHILDREN, width, spare, kept);
        for (int child = 0; child < count; child++) level.make_child(parents, kept[child], children, child);
        std::swap(parents, children);
    }
    if (parents.fronts != home.fronts) level.copy(parents, home, count);
}
