// A job for each lane, where every lane has a sequence of its own.

#pragma once

#include "front.h"

class LaneJobs {
  public:
    explicit LaneJobs(const Line& line) : line(line), setups(1) {}

    // Look up the `jobs`, which may be blanks.
    void load(V jobs) {
        this->jobs = jobs;
        const V real = min(jobs, everywhere<T>(line.jobs - 1));
        transpose(MACHINES, times, [&](int lane) { return line.times(real[lane]); });
        if (RELEASES) release = gather<T>(WIDE, [&](int lane) { return line.release(real[lane]); });
    }

    // The setups between these jobs and their `outer` neighbours on one side. They hold until the next call.
    template <int SIDE>
    LaneSetups::Entry setups_beside(V outer) {
        const V earlier = SIDE ? jobs : outer, later = SIDE ? outer : jobs;
        setups.load([&](int lane) { return line.setups(earlier[lane], later[lane]); });
        return setups[0];
    }

    // Put them behind a `front` that ends in the `outer` jobs. A blank changes nothing.
    template <int SIDE>
    void place(const V* front, V outer, V* after) {
        const auto entry = setups_beside<SIDE>(outer);
        const auto is_blank = jobs == T(line.jobs);
        const auto leave = [&](Index k, V value) { after[k] = is_blank ? front[k] : value; };
        pass(passage<SIDE>(line, release, from(front), from(entry), from(times), leave));
    }

    // Both steps for other `jobs`, which then are the `outer` ones.
    template <int SIDE>
    void append(V jobs, const V* front, V& outer, V* after) {
        load(jobs);
        place<SIDE>(front, outer, after);
        outer = jobs == T(line.jobs) ? outer : jobs;
    }

  private:
    const Line& line;
    LaneSetups setups;
    V jobs{}, release{}, times[MACHINES];
};
