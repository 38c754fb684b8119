// Taillard's acceleration on lanes, as in `insertion.py`: each lane takes out one job and tries every gap.

#pragma once

#include "lanes.h"

// A shop's times. Each fills a 32-bit word, which a CPU spreads over a vector while it loads it.
template <class T>
class Times {
  public:
    struct Row {
        const uint32_t* words;
        Vector<T> operator[](Index machine) const { return (Vector<T>)everywhere(words[machine]); }
    };

    Times(const T* times, int jobs, int machines) : machines(machines), words(jobs * machines) {
        for (int i = 0; i < jobs * machines; i++)
            words[i] = uint32_t(times[i]) * (sizeof(T) == 2 ? 0x10001 : 1);
    }

    Row operator[](int job) const { return {words + job * machines}; }

  private:
    Index machines;
    Scratch<uint32_t> words;
};

template <class T>
class Scan {
  public:
    using V = Vector<T>;

    // To be set by the caller, for each machine: the moving job's time, and the fronts around the sequence.
    Scratch<V> job, before, after;

    Scan(int positions, int machines)
        : job(machines),
          before(machines),
          after(machines),
          machines(machines),
          head(machines),
          tails((positions + 1) * machines) {
        for (Index k = 0; k < machines; k++) before[k] = after[k] = V{};
    }

    // `costs[i]` becomes the makespan with the job at position `hole` moved to position i, for i < length.
    // `row(i)[k]` are the times at position i, and `costs` has room for one more.
    template <class Rows>
    void run(Rows row, int length, V hole, V* costs) {
        int i = length;
        for (Index k = 0; k < machines; k++) tails[length * machines + k] = after[k];
        for (; i >= BLOCK; i -= BLOCK) backward<BLOCK>(row, i, hole);
        for (; i > 0; i--) backward<1>(row, i, hole);

        V placed{}, longest{};
        for (Index k = 0; k < machines; k++) {
            placed = max(placed, head[k] = before[k]) + job[k];
            longest = max(longest, placed + tails[k]);
        }
        costs[0] = longest;
        for (; i + BLOCK <= length; i += BLOCK) forward<BLOCK>(row, i, hole, costs);
        for (; i < length; i++) forward<1>(row, i, hole, costs);
        // The gaps on either side of the empty row are one and the same.
        for (i = 0; i < length; i++) costs[i] = hole >= T(i) ? costs[i] : costs[i + 1];
    }

  private:
    // Rows that go through the machines together: their chains of max and add overlap, and fit the registers.
    static constexpr int BLOCK = VECTOR_BYTES == 64 ? 4 : 3;
    const Index machines;
    Scratch<V> head, tails;

    template <int COUNT, class Rows>
    void backward(Rows row, int end, V hole) {
        const Index machines = this->machines;
        decltype(row(0)) times[COUNT];
        V tail[COUNT] = {}, present[COUNT], *table = tails + end * machines;
        for (int r = 0; r < COUNT; r++) times[r] = row(end - 1 - r), present[r] = (V)(hole != T(end - 1 - r));
        for (Index k = machines - 1; k >= 0; k--) {
            V later = table[k];
#pragma GCC unroll 4
            for (int r = 0; r < COUNT; r++)
                table[k - (r + 1) * machines] = later = tail[r] =
                    max(tail[r], later) + (times[r][k] & present[r]);
        }
    }

    template <int COUNT, class Rows>
    void forward(Rows row, int start, V hole, V* costs) {
        const Index machines = this->machines;
        decltype(row(0)) times[COUNT];
        V done[COUNT] = {}, placed[COUNT] = {}, longest[COUNT] = {}, present[COUNT], *front = head;
        const V *table = tails + (start + 1) * machines, *moving = job;
        for (int r = 0; r < COUNT; r++) times[r] = row(start + r), present[r] = (V)(hole != T(start + r));
        for (Index k = 0; k < machines; k++) {
            V earlier = front[k];
#pragma GCC unroll 4
            for (int r = 0; r < COUNT; r++) {
                earlier = done[r] = max(done[r], earlier) + (times[r][k] & present[r]);
                placed[r] = max(placed[r], earlier) + moving[k];
                longest[r] = max(longest[r], placed[r] + table[r * machines + k]);
            }
            front[k] = earlier;
        }
        for (int r = 0; r < COUNT; r++) costs[start + 1 + r] = longest[r];
    }
};

// A scan of one sequence that all lanes share.
template <class T>
class SequenceScan {
  public:
    SequenceScan(const T* times, int jobs, int machines)
        : plain(times), machines(machines), times(times, jobs, machines), scan(jobs, machines) {}

    void run(const int32_t* sequence, int length, Vector<T> hole, Vector<T>* costs) {
        transpose(machines, &scan.job[0], [&](int lane) { return plain + sequence[hole[lane]] * machines; });
        scan.run([&](int i) { return times[sequence[i]]; }, length, hole, costs);
    }

  private:
    const T* plain;
    const Index machines;
    Times<T> times;
    Scan<T> scan;
};
