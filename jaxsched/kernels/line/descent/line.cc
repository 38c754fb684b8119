// `mehbsa_for_makespan` of `reference.py`, under rules.

#include <algorithm>

#include "rounds.h"
#include "line/rules/lane_jobs.h"

namespace {

class Scanner : public Segments {
  public:
    Scanner(Call& call, const Line& line)
        : Segments(call, line.jobs),
          line(line),
          sequences(call.given<int32_t>("sequences", {line.jobs, lanes})),
          starts(call.given<int32_t>("starts", {lanes})),
          passed(line),
          moving(line),
          tails(length * FRONT) {
        require_indices(sequences, line.jobs * lanes, line.jobs);
        require_indices(starts, lanes, line.jobs - length + 1);
    }

    // The jobs outside the segment stay, so their fronts stand in for them.
    template <class Tile>
    void begin(Tile tile, const V*) {
        const V blank = everywhere<T>(line.jobs), start = tile(starts, 0);
        V* after = tails + (length - 1) * FRONT;
        for (Index k = 0; k < FRONT; k++) before[k] = after[k] = V{};
        last_before = first_after = blank;
        for (int i = 0; any(start > T(i)); i++)
            passed.append<0>(start > T(i) ? tile(sequences, i) : blank, before, last_before, before);
        for (int i = line.jobs - 1; any(start + T(length) <= T(i)); i--)
            passed.append<1>(start + T(length) <= T(i) ? tile(sequences, i) : blank, after, first_after,
                             after);
    }

    [[gnu::flatten]] void scan(V job, V source, const V* order, V* costs) {
        const auto other = [&](int i) {
            return i == length - 1 ? first_after : source > T(i) ? order[i] : order[i + 1];
        };
        V inner = first_after, outer = last_before, front[FRONT], placed[FRONT];
        for (int i = length - 2; i >= 0; i--)
            passed.append<1>(other(i), tails + (i + 1) * FRONT, inner, tails + i * FRONT);

        moving.load(job);
        std::copy_n(before, FRONT, front);
        for (int i = 0; i < length; i++) {
            moving.place<0>(front, outer, placed);
            const V* tail = tails + i * FRONT;
            const auto setups = moving.setups_beside<1>(other(i));
            auto whole = start_join(from(tail));
            EACH_MACHINE(k) whole.join(placed[k] + setups[k] + tail[machine<1>(k)]);
            costs[i] = whole.makespan;
            passed.append<0>(other(i), front, outer, front);
        }
    }

    void follow(V, V) {}

  private:
    const Line& line;
    const int32_t *const sequences, *const starts;
    LaneJobs passed, moving;
    // Row i is the tail of the other jobs from the i-th on.
    Scratch<V> tails;
    V before[FRONT], last_before, first_after;
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        const Line line(call);
        Scanner scanner(call, line);
        insertion_rounds<T>(call, line.jobs, scanner);
    });
}
