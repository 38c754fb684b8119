// Taillard's acceleration on lanes, as in `reference.py`: each lane takes out one job and tries every gap.

#pragma once

#include "backends/lanes.h"

// Rows that go through the machines together: their chains of max and add overlap, and fit the registers.
constexpr int BLOCK = VECTOR_BYTES == 64 ? 4 : 3;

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

    // After a run: the fronts of each lane's sequence without its job, from the end and from the start.
    V* whole_head() const { return head; }
    V* whole_tail() const { return tails; }

  private:
    const Index machines;
    // Row i of `tails` is the front of the positions from i on, in reversed time. In both, a lane's hole is a
    // row of zero times, which changes no front.
    Scratch<V> head, tails;

    // Fill the `COUNT` rows of `tails` before row `end`, which must be filled.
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

    // Carry `head` over the `COUNT` positions from `start`, and try the job behind each of them.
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
