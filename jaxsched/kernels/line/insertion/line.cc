// `best_insertion` of `reference.py`, under rules.

#include "best.h"
#include "line_scan.h"

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        const Line line(call);
        LineScan scan(line);
        best_insertion<T>(call, line.jobs, scan);
    });
}
