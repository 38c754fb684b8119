// `Line.advance`, `Line.retreat` and `Line.join` of `reference.py`.
//
// A front has its machines in the order of its side. With release dates it has one more entry, `ALONE`, which
// only side 1 uses.

#pragma once

#include "line.h"

constexpr Index ALONE = MACHINES, FRONT = MACHINES + RELEASES;

// A job that goes behind the `front` of one side, and tells `leave` the new one. `setup` and `time` count the
// machines as side 0 does.
template <int SIDE, class Number, class Front, class Setups, class Time, class Leave>
struct Passage {
    const Line& line;
    Number release;
    Front front;
    Setups setup;
    Time time;
    Leave leave;
    Flow<Number> flow{{SIDE ? Number{} : release}};

    void visit(Index k) {
        const Number free = HAS_SETUPS ? front(k) + setup(machine<SIDE>(k)) : front(k);
        flow.visit(k, free, time(machine<SIDE>(k)), line.holds(SIDE ? MACHINES - 1 - k : k - 1), leave);
    }

    void finish() {
        const Number end = flow.done;
        flow.finish([&](Index k) { return time(machine<SIDE>(k)); }, leave);
        if (RELEASES) leave(ALONE, SIDE ? max(front(ALONE) + flow.delay(), end + release) : Number{});
    }
};

template <int SIDE, class Number, class... Parts>
Passage<SIDE, Number, Parts...> passage(const Line& line, Number release, Parts... parts) {
    return {line, release, parts...};
}

// Take these jobs through the shop side by side.
template <class... Passages>
void pass(Passages... each) {
    EACH_MACHINE(k)(each.visit(k), ...);
    (each.finish(), ...);
}

// To read an array, and to write one.
template <class Array>
auto from(Array array) {
    return [=](Index k) { return array[k]; };
}

template <class Number>
auto into(Number* array) {
    return [=](Index k, Number value) { array[k] = value; };
}

// What takes the paths through the machines that lead into this `tail`, and at last the front's `ALONE`.
template <class Tail>
auto start_join(Tail tail) {
    return Flow<V>::Join(RELEASES ? tail(ALONE) : V{});
}
