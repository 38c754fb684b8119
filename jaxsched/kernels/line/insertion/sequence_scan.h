// A scan of one sequence that all lanes share.
//
// The lanes differ only in the window between their holes. Before it the heads are common to all, and after
// it the tails. So outside the window one pass does, which keeps no table of vectors and leaves the cache
// alone.

#pragma once

#include "common.h"
#include "scan.h"

template <class T>
class SequenceScan {
  public:
    using V = Vector<T>;

    SequenceScan(const T* plain, int jobs, int machines)
        : plain(plain),
          machines(machines),
          times(jobs * machines),
          scan(jobs, machines),
          heads(jobs, machines),
          tails(jobs, machines) {
        for (int i = 0; i < jobs * machines; i++) times[i] = Common<T>::of(plain[i]);
    }

    // As `Scan::run`.
    void run(const int32_t* sequence, int length, V hole, V* costs) {
        int first = length, end = 0;  // the window: every lane's hole is in [first, end)
        for (int lane = 0; lane < LANES<T>; lane++)
            first = min<int>(first, hole[lane]), end = max<int>(end, hole[lane] + 1);
        const int32_t* last = sequence + length - 1;
        const Common<T>*before = extend<1>(heads, sequence, first),
              *after = extend<-1>(tails, last, length - end);
        for (Index k = 0; k < machines; k++)
            scan.before[k] = before[k].spread(), scan.after[k] = after[k].spread();
        transpose(machines, &scan.job[0], [&](int lane) { return plain + sequence[hole[lane]] * machines; });

        scan.run([&](int i) { return Row{times + sequence[first + i] * machines}; }, end - first,
                 hole - T(first), costs + first);
        outward<1>(scan.whole_head(), sequence, end, length - end, after, costs);
        outward<-1>(scan.whole_tail(), sequence, first - 1, first, before, costs);
    }

  private:
    struct Row {
        const Common<T>* times;
        V operator[](Index machine) const { return times[machine].spread(); }
    };

    // The fronts after each of the `known` outermost jobs at one end. They last until those jobs change.
    struct End {
        Scratch<Common<T>> fronts;
        Scratch<int32_t> jobs;
        int known = 0;

        End(int count, int machines) : fronts((count + 1) * machines), jobs(count) {
            for (int k = 0; k < machines; k++) fronts[k] = {};
        }
    };

    const T* plain;
    const Index machines;
    Scratch<Common<T>> times;
    Scan<T> scan;
    End heads, tails;

    // The front after `count` jobs from the `outermost`. Jobs and machines both go the `WAY` 1 or -1.
    template <int WAY>
    const Common<T>* extend(End& end, const int32_t* outermost, int count) {
        const Index machines = this->machines;
        int i = 0;
        while (i < min(count, end.known) && end.jobs[i] == outermost[WAY * i]) i++;
        if (i < count) end.known = count;
        for (; i < count; i++) {
            const T* time = plain + (end.jobs[i] = outermost[WAY * i]) * machines;
            Common<T>* front = end.fronts + i * machines;
            T done = 0;
            for (Index step = 0; step < machines; step++) {
                const Index k = WAY > 0 ? step : machines - 1 - step;
                front[machines + k] = Common<T>::of(done = max<T>(done, front[k].word) + time[k]);
            }
        }
        return end.fronts + count * machines;
    }

    // Carry the lanes' `front` over `count` positions from `at`, and try the job beyond each of them.
    // `opposite` is the common front of the other end up to `at`, and those nearer that end lie before it.
    template <int WAY>
    void outward(V* front, const int32_t* sequence, int at, int count, const Common<T>* opposite, V* costs) {
        int i = 0;
        for (; i + BLOCK <= count; i += BLOCK)
            rows<WAY, BLOCK>(front, sequence, at + WAY * i, opposite - i * machines, costs);
        for (; i < count; i++) rows<WAY, 1>(front, sequence, at + WAY * i, opposite - i * machines, costs);
    }

    template <int WAY, int COUNT>
    void rows(V* front, const int32_t* sequence, int at, const Common<T>* opposite, V* costs) {
        const Index machines = this->machines;
        const V* job = scan.job;
        Row time[COUNT], rest[COUNT];
        V done[COUNT] = {}, placed[COUNT] = {}, longest[COUNT] = {};
        for (int r = 0; r < COUNT; r++)
            time[r] = {times + sequence[at + WAY * r] * machines}, rest[r] = {opposite - (r + 1) * machines};
        for (Index step = 0; step < machines; step++) {
            const Index k = WAY > 0 ? step : machines - 1 - step;
            V earlier = front[k];
#pragma GCC unroll 4
            for (int r = 0; r < COUNT; r++) {
                earlier = done[r] = max(done[r], earlier) + time[r][k];
                placed[r] = max(placed[r], earlier) + job[k];
                longest[r] = max(longest[r], placed[r] + rest[r][k]);
            }
            front[k] = earlier;
        }
        for (int r = 0; r < COUNT; r++) costs[at + WAY * r] = longest[r];
    }
};
