// `timetable` of `reference.py`.

#include "job_shop/timetable/front.h"

KERNEL kernel(XLA_FFI_CallFrame *frame) {
    return serve(frame, [](Call &call) {
        const Shop shop(call);
        const Index count = call.length("solutions", 0, MOST<int32_t>, 0);
        const int32_t *solutions = call.given<int32_t>("solutions", {count, shop.operations});
        Time *completions = call.state<Time>("completions", {count, shop.jobs});
        const Front first(shop);
        Front front = first;
        for (Index each = 0; each < count; each++, front = first) {
            front.place_all(solutions + each * shop.operations, solutions + (each + 1) * shop.operations);
            std::copy_n(front.ready.data(), shop.jobs, completions + each * shop.jobs);
        }
    });
}
