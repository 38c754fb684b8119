// `mehbsa_for_makespan` of `reference.py`, without rules.
//
// Every lane has an order of its own, so the times and the tails are tables of vectors, and the scan is bound
// by the cache. That is why times stay packed, and why a move is only made as the next scan passes by.

#include <algorithm>

#include "backends/packed.h"
#include "rounds.h"

namespace {

using Time = TIME;
using T = CLOCK;
using V = Vector<T>;
using Times = Packed<Time, T>;
using Words = Times::Words;

// Rows that go through the machines together: their chains of max and add overlap, and fit the registers.
constexpr int BLOCK = VECTOR_BYTES == 64 ? 4 : 3;

class Scanner : public Segments {
  public:
    Scanner(Call& call, int jobs, int machines)
        : Segments(call, jobs),
          machines(machines),
          words((machines + Times::COUNT - 1) / Times::COUNT),
          width(words * Times::COUNT),
          before(call.given<T>("before", {machines, lanes})),
          after(call.given<T>("after", {machines, lanes})),
          times(jobs * width),
          first_head(width),
          head(width),
          tails(length * width),
          all_rows(length * words),
          job(words),
          moving(width),
          overwritten(words) {
        const Time* given = call.given<Time>("times", {jobs, machines});
        std::fill_n(&times[0], jobs * width, 0);
        for (Index j = 0; j < jobs; j++) std::copy_n(given + j * machines, machines, times + j * width);
        std::fill_n(&all_rows[0], length * words, Words{});
    }

    template <class Tile>
    void begin(Tile tile, const V* order) {
        for (Index k = 0; k < width; k++) {
            first_head[k] = k < machines ? tile(before, k) : V{};
            tail(length - 1)[k] = k < machines ? tile(after, k) : V{};
        }
        for (int i = 0; i < length - 1; i++) look_up(order[i], row(i));
        look_up(order[length - 1], job);
        place = everywhere<T>(length - 1);
    }

    void scan(V next_job, V source, const V*, V* costs) {
        int i = length - 1;
        for (; i >= BLOCK; i -= BLOCK) exchange(i - BLOCK, i, source), backward<BLOCK>(i);
        for (; i > 0; i--) exchange(i - 1, i, source), backward<1>(i);

        look_up(next_job, job);
        V placed{}, longest{};
        each_machine([&](Index word, int part, Index k) {
            placed = max(placed, head[k] = first_head[k]) + (moving[k] = Times::part(job[word], part));
            longest = max(longest, placed + tail(0)[k]);
        });
        costs[0] = longest;
        for (; i + BLOCK < length; i += BLOCK) forward<BLOCK>(i, costs);
        for (; i + 1 < length; i++) forward<1>(i, costs);
    }

    void follow(V, V target) { place = target; }

  private:
    // The machines are filled up to whole words with some that take no time.
    const Index machines, words, width;
    const T *const before, *const after;
    Scratch<Time> times;
    Scratch<V> first_head, head, tails;
    // `job` has the times of the job that is being moved, and `row(i)` those of the i-th of the others.
    Scratch<Words> all_rows, job;
    Scratch<V> moving;
    Scratch<Words> overwritten;
    // Where the `job` is to go among the others.
    V place;

    // There is a spare row before the first.
    Words* row(Index i) const { return all_rows + (i + 1) * words; }
    // The front of the other jobs from the i-th on, in reversed time.
    V* tail(Index i) const { return tails + i * width; }

    void look_up(V jobs, Words* row) const {
        transpose(words, row, [&](int lane) { return times + jobs[lane] * width; });
    }

    template <class Visit>
    void each_machine(Visit visit) const {
        for (Index word = 0, end = words; word < end; word++)
#pragma GCC unroll 4
            for (int part = 0; part < Times::COUNT; part++) visit(word, part, word * Times::COUNT + part);
    }

    // The three loops below are not inlined, or their pointers would spill.

    // In some rows, put the `job` in at its `place`, and take out the one that then is at `source`. The rows
    // from `end` on are done.
    [[gnu::noinline]] void exchange(int first, int end, V source) {
        const Index words = this->words;
        const Words* job = this->job;
        Words* next = overwritten;
        for (int i = end - 1; i >= first; i--) {
            const V position = T(i) - (V)(source <= T(i));
            const auto is_job = position == place, is_pushed = (position > place) & (source > T(i)),
                       is_pulled = (position < place) & (source <= T(i));
            Words* own = row(i);
            for (Index word = 0; word < words; word++) {
                const Words kept = own[word];
                own[word] = is_job      ? job[word]
                            : is_pushed ? own[word - words]
                            : is_pulled ? next[word]
                                        : kept;
                next[word] = kept;
            }
        }
    }

    // Fill the `COUNT` tails before the one at `end`.
    template <int COUNT>
    [[gnu::noinline]] void backward(int end) {
        const Index words = this->words, width = this->width;
        const Words* rows = row(end - 1);
        V done[COUNT] = {}, *table = tail(end);
        for (Index word = words - 1; word >= 0; word--)
#pragma GCC unroll 4
            for (int part = Times::COUNT - 1; part >= 0; part--) {
                const Index k = word * Times::COUNT + part;
                V later = table[k];
#pragma GCC unroll 4
                for (int r = 0; r < COUNT; r++)
                    table[k - (r + 1) * width] = later = done[r] =
                        max(done[r], later) + Times::part(rows[word - r * words], part);
            }
    }

    // Carry `head` over the `COUNT` jobs from `start`, and try the moving job behind each of them.
    template <int COUNT>
    [[gnu::noinline]] void forward(int start, V* costs) {
        const Index words = this->words, width = this->width;
        const Words* rows = row(start);
        const V *table = tail(start + 1), *moving = this->moving;
        V done[COUNT] = {}, placed[COUNT] = {}, longest[COUNT] = {}, *front = head;
        each_machine([&](Index word, int part, Index k) {
            V earlier = front[k];
#pragma GCC unroll 4
            for (int r = 0; r < COUNT; r++) {
                earlier = done[r] = max(done[r], earlier) + Times::part(rows[r * words + word], part);
                placed[r] = max(placed[r], earlier) + moving[k];
                longest[r] = max(longest[r], placed[r] + table[r * width + k]);
            }
            front[k] = earlier;
        });
        for (int r = 0; r < COUNT; r++) costs[start + 1 + r] = longest[r];
    }
};

void mehbsa(Call& call) {
    const int jobs = call.length("times", 0, MAX_JOBS);
    Scanner scanner(call, jobs, call.length("times", 1, MAX_MACHINES));
    insertion_rounds<T>(call, jobs, scanner);
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, mehbsa); }
