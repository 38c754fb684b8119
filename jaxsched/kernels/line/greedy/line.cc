// `search_makespan` of `reference.py`, under rules.

#include "line/insertion/line_scan.h"
#include "makespan.h"

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        const Line line(call);
        LineScan scan(line);
        run_for_makespan<T>(call, line.jobs, [&](const Turn& turn, V sources, V* costs) {
            scan.run(turn.sequence, turn.length, sources, costs, turn.size);
        });
    });
}
