// `graph.py`. The reference finds all heads and tails anew in each step; this keeps those that still hold.

#pragma once

#include <utility>

#include "job_shop/decoder/routes.h"

struct Links {
    const int32_t *before, *after;

    Links mirrored() const { return {after, before}; }
};

struct Paths {
    const int32_t *time;
    Links jobs, queues;
    const int32_t *ends, *tails, *releases, *deliveries;

    Paths mirrored() const {
        return {time, jobs.mirrored(), queues.mirrored(), tails, ends, deliveries, releases};
    }

    int ready(Index node) const {
        return releases ? max(ends[jobs.before[node]], releases[node]) : ends[jobs.before[node]];
    }

    bool may_follow(int node, int other) const {
        const int successor = jobs.after[node];
        return (other == successor) | ((ends[other] - time[other] >= ends[successor]) &
                                       (tails[other] <= tails[successor] - time[successor]));
    }
};

class Graph {
  public:
    const int operations, machines, nodes;
    // Between two moves, `order` is topological, and `before` and `after` close each queue to a ring.
    int32_t *const order, *const machine, *const time, *const before, *const after;

    Graph(Call &call, int operations, int machines)
        : operations(operations),
          machines(machines),
          nodes(operations + machines),
          order(call.state<int32_t>("walk.graph.order", {operations})),
          machine(call.state<int32_t>("walk.graph.machine", {nodes})),
          time(call.state<int32_t>("walk.graph.time", {nodes})),
          before(call.state<int32_t>("walk.graph.queues.before", {nodes})),
          after(call.state<int32_t>("walk.graph.queues.after", {nodes})),
          jobs{call.given<int32_t>("chains.links.before", {nodes}),
               call.given<int32_t>("chains.links.after", {nodes})},
          releases(call.has("chains.releases") ? call.given<int32_t>("chains.releases", {nodes}) : nullptr),
          ends(nodes),
          tails(nodes),
          place(operations),
          carried(operations) {
        require_indices(order, operations, operations);
        require_indices(machine, nodes, machines);
        require_indices(jobs.before, nodes, operations + 1),
            require_indices(jobs.after, nodes, operations + 1);
        if (releases) require_indices(releases, nodes, MOST<int32_t> / HEADROOM);
        // The hubs keep ends and tails of 0, so no neighbour needs a test.
        for (int node = 0; node < nodes; node++) ends[node] = tails[node] = 0;
        for (int node = 0; node < operations; node++) place[node] = -1;
        require_solution();
        measure(0, operations - 1);
    }

    Paths paths() const { return {time, jobs, {before, after}, ends, tails, releases, nullptr}; }

    std::pair<int, int> passed(int node, int behind) const {
        const int hub = operations + machine[node];
        if (machine[behind] != machine[node]) return {hub, after[hub]};
        if (ends[behind] > ends[node]) return {after[node], after[behind]};
        return {after[behind], node};
    }

    // `node` goes right `behind` another one, where it takes `new_time`.
    void move(int node, int behind, int new_time) {
        before[after[node]] = before[node], after[before[node]] = after[node];
        const int ahead_of = after[behind], here = place[node];
        before[node] = behind, after[node] = ahead_of, before[ahead_of] = after[behind] = node;
        const int first = ahead_of < operations ? min(place[ahead_of], here) : here;
        const int last = behind < operations ? max(place[behind], here) : here;
        if (last > here)
            carry<1>(paths(), here, last);
        else
            carry<-1>(paths().mirrored(), here, first);
        add_work(Index(in_range(new_time, 1, MOST<int32_t>)) - time[node]);
        machine[node] = machine[behind], time[node] = new_time;
        measure(first, last);
    }

  private:
    const Links jobs;
    const int32_t *const releases;
    Scratch<int32_t> ends, tails, place, carried;
    int work = 0;

    // No path is longer than all work, so no score overflows.
    void add_work(Index time) { work = in_range(work + time, 0, MOST<int32_t> / HEADROOM); }

    // Fills `place`. On anything but a solution, a walk along a queue might never end.
    void require_solution() {
        constexpr const char *FAULT = "jaxsched kernel: this graph is no solution";
        Scratch<int32_t> lasts(machines);
        for (int k = 0; k < machines; k++) lasts[k] = operations + k;
        auto require_next = [&](int node) {
            int32_t &last = lasts[machine[node]];
            require(before[node] == last && after[last] == node, FAULT), last = node;
        };
        for (int i = 0; i < operations; i++) {
            const int node = order[i], earlier = jobs.before[node], later = jobs.after[node];
            require(place[node] < 0, FAULT);
            require(earlier == operations || (place[earlier] >= 0 && jobs.after[earlier] == node), FAULT);
            require(later == operations || jobs.before[later] == node, FAULT);
            place[node] = i, add_work(in_range(time[node], 0, MOST<int32_t>));
            if (time[node])
                require_next(node);
            else
                require(before[node] == operations && after[node] == operations, FAULT);
        }
        for (int hub = operations; hub < nodes; hub++)
            require(machine[hub] == hub - operations && time[hub] == 0, FAULT), require_next(hub);
    }

    // Carry the node at a place to another, and take along whatever it may not pass.
    template <int DIRECTION>
    void carry(const Paths paths, int from, int to) {
        const int node = carried[0] = order[from];
        int target = from, count = 1;
        for (int i = from; i != to;) {
            const int other = order[i += DIRECTION], follows = paths.may_follow(node, other);
            carried[count] = order[target] = other, place[other] = target;  // only one of these will stay
            count += follows, target += DIRECTION * !follows;
        }
        for (int i = 0; i < count; i++, target += DIRECTION)
            order[target] = carried[i], place[carried[i]] = target;
    }

    // The ends from the place `first` on, and the tails up to `last`: in one loop, so that their chains
    // overlap.
    void measure(Index first, Index last) {
        releases ? measure<true>(first, last) : measure<false>(first, last);
    }

    template <bool HAS_RELEASES>
    void measure(Index first, Index last) {
        Paths forward = paths();
        if (!HAS_RELEASES) forward.releases = nullptr;
        const Paths backward = forward.mirrored();
        auto fill = [order = order](int32_t *table, const Paths &side, Index i) {
            const Index node = order[i];
            table[node] = max(side.ready(node), table[side.queues.before[node]]) + side.time[node];
        };
        const Index count = operations;
        while (first < count && last >= 0) fill(ends, forward, first++), fill(tails, backward, last--);
        while (first < count) fill(ends, forward, first++);
        while (last >= 0) fill(tails, backward, last--);
    }
};
