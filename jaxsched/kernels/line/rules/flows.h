// `flows.py`, on one number or on a vector of them.
//
// An object is one job on its way, so that several jobs can go side by side and their chains of max and add
// overlap. It arrives at `done`, must `visit` each machine in turn and then `finish`, and tells `leave` the
// new front. No machine is left before its visit, so a front may change in place. A tail is a front with the
// machines in reverse, so there is no `retreat`.

#pragma once

#include "backends/lanes.h"

constexpr Index MACHINES = MACHINE_COUNT;

// Unrolled, the place of a packed setup in its word is a constant.
#define EACH_MACHINE(k) _Pragma("GCC unroll 4") for (Index k = 0; k < MACHINES; k++)

// `join` is given the paths through each machine in turn.
template <class V>
struct LongestPath {
    V makespan;

    explicit LongestPath(V first) : makespan(first) {}
    void join(V path) { makespan = max(makespan, path); }
};

template <class V>
struct SumOfRises {
    V makespan, last;

    explicit SumOfRises(V first) : makespan(first), last(first) {}
    void join(V path) { makespan += max(path, last) - last, last = path; }
};

template <class V>
struct Unlimited {
    static constexpr bool IS_RIGID = false;
    using Join = LongestPath<V>;
    V done;

    // `is_held` says whether the gap before this machine blocks.
    template <class Leave>
    void visit(Index k, V free, V time, bool /* is_held */, Leave leave) {
        leave(k, done = max(done, free) + time);
    }

    template <class Time, class Leave>
    void finish(Time, Leave) {}

    // Of the earlier jobs on the last machine.
    V delay() const { return V{}; }

    // The machine whose start fixes when a job leaves machine k.
    static Index cause(Index k, bool /* holds */) { return k; }
};

template <class V>
struct Blocking : Unlimited<V> {
    template <class Leave>
    void visit(Index k, V free, V time, bool is_held, Leave leave) {
        const V start = max(this->done, free);
        if (k > 0) leave(k - 1, is_held ? start : this->done);
        this->done = start + time;
    }

    template <class Time, class Leave>
    void finish(Time, Leave leave) {
        leave(MACHINES - 1, this->done);
    }

    static Index cause(Index k, bool holds) { return min(k + holds, MACHINES - 1); }
};

template <class V>
struct NoWait : Unlimited<V> {
    template <class Leave>
    void visit(Index, V free, V time, bool, Leave) {
        this->done = max(this->done, free) + time;
    }

    template <class Time, class Leave>
    void finish(Time time, Leave leave) {
        EACH_MACHINE(k) leave(MACHINES - 1 - k, this->done), this->done -= time(MACHINES - 1 - k);
    }

    static Index cause(Index, bool) { return MACHINES - 1; }
};

template <class V>
struct NoIdle : Unlimited<V> {
    static constexpr bool IS_RIGID = true;
    using Join = SumOfRises<V>;
    // The delay that the job's release causes, and the rest.
    V late{}, pushed{};

    template <class Leave>
    void visit(Index k, V free, V time, bool, Leave leave) {
        if (RELEASES && k == 0) late = max(this->done, free) - free;
        const V ready = RELEASES ? free + late : free, start = max(this->done, ready + pushed);
        pushed = start - ready;
        leave(k, this->done = start + time);
    }

    V delay() const { return late + pushed; }
};

template <class V>
using Flow = FLOW<V>;
