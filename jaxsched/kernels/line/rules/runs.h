// What the lanes move: each one `size` neighbouring jobs of one sequence.

#pragma once

#include "front.h"

class Runs {
  public:
    int size = 0;
    // By the place in the run.
    int32_t jobs[LONGEST_RUN][WIDE];
    Scratch<V> times, releases;

    explicit Runs(const Line& line)
        : times(LONGEST_RUN * MACHINES),
          releases(LONGEST_RUN),
          line(line),
          arriving(line.families),
          departing(line.families),
          inner(LONGEST_RUN * MACHINES) {}

    void load(const int32_t* sequence, V source, int size) {
        this->size = size;
        for (int r = 0; r < size; r++) {
            for (int lane = 0; lane < WIDE; lane++) jobs[r][lane] = sequence[source[lane] + r];
            transpose(MACHINES, &times[r * MACHINES], [&](int lane) { return line.times(jobs[r][lane]); });
            if (RELEASES) releases[r] = column(r, [&](int job) { return line.release(job); });
            for (int lane = 0; lane < WIDE && HAS_SETUPS && r > 0; lane++) {
                const Setup* setups = line.setups(jobs[r - 1][lane], jobs[r][lane]);
                EACH_MACHINE(k) inner[r * MACHINES + k][lane] = setups[k];
            }
        }
        arriving.load([&](int lane) { return line.setups_of(1, jobs[0][lane]); });
        departing.load([&](int lane) { return line.setups_of(0, jobs[size - 1][lane]); });
    }

    // A property of the jobs at one place in the runs.
    template <class Read>
    V column(int r, Read read) const {
        return gather<T>(WIDE, [&](int lane) { return read(jobs[r][lane]); });
    }

    // The setups between the runs and a job that comes before them, or after them.
    LaneSetups::Entry after(int job) const { return arriving[line.family(job)]; }
    LaneSetups::Entry before(int job) const { return departing[line.family(job)]; }

    // The job that comes at this `step` of a side. The first has the `setup` that the caller gives it.
    template <int SIDE, class Setups, class Leave>
    auto place(int step, const V* front, Setups setup, Leave leave) const {
        const int r = SIDE ? size - 1 - step : step;
        return passage<SIDE>(line, RELEASES ? releases[r] : V{}, from(front), setup,
                             from(times + r * MACHINES), leave);
    }

    template <int SIDE, class Leave>
    auto place(int step, const V* front, Leave leave) const {
        return place<SIDE>(step, front, from(inner + (SIDE ? size - step : step) * MACHINES), leave);
    }

  private:
    const Line& line;
    LaneSetups arriving, departing;
    // The setups between the places r - 1 and r.
    Scratch<V> inner;
};
