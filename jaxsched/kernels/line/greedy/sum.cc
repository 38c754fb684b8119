// `search_sum` of `reference.py`: each lane tries another run.

#include "line/insertion/sum_scan.h"
#include "search.h"

namespace {

void search_sum(Call& call) {
    const Line line(call);
    SumScan scan(call, line);
    const int most = in_range(call.integer("sizes.reach"), 1, line.jobs);
    Scratch<V> costs(line.jobs);

    run(call, line.jobs, most, [&](const Turn& turn) {
        Choice choice;
        choice.before = scan.prepare(turn.sequence, turn.length);
        const int reach = min(most, turn.places());
        for (int first = 0; first < turn.count; first += WIDE) {
            const int count = min(turn.count - first, WIDE);
            const V source = gather<T>(count, [&](int lane) { return turn.source(first + lane); });
            const V nearest = min(max(source - most / 2, V{}), everywhere(turn.places() - reach));
            const V lowest =
                scan.run(source, turn.size, nearest, reach, min(choice.before, choice.least), costs);

            int winner = -1;
            for (int lane = 0; lane < count; lane++)
                if (lowest[lane] <= choice.before && choice.is_won_by(turn, first + lane, lowest[lane]))
                    winner = lane;
            if (winner >= 0)
                choice.aim(turn, nearest[winner], reach,
                           [&](int i) { return costs[nearest[winner] + i][winner]; });
        }
        return choice;
    });
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, search_sum); }
