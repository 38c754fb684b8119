// `shuffle` and `rearrange` of `reference.py`.

#include "backends/call.h"
#include "backends/random.h"

namespace {

void shuffle(Call& call) {
    const Index lanes = call.length("sequences", 0, 1 << 30, 0), jobs = call.length("sequences", 1, MAX_JOBS);
    const uint32_t* seeds = call.given<uint32_t>("seeds", {lanes});
    int32_t* sequence = call.state<int32_t>("sequences", {lanes, jobs});
    Scratch<int32_t> places(jobs);
    for (Index lane = 0; lane < lanes; lane++, sequence += jobs) {
        for (int job = 0; job < jobs; job++) places[job] = scaled(random_bits(seeds[lane], job), job + 1);
        for (Index job = 0; job < jobs; job++)
            sequence[job] = sequence[places[job]], sequence[places[job]] = job;
    }
}

void rearrange(Call& call) {
    const Index lanes = call.length("sequences", 0, 1 << 30, 0), jobs = call.length("sequences", 1, MAX_JOBS);
    const int32_t *starts = call.given<int32_t>("starts", {lanes}),
                  *lengths = call.given<int32_t>("lengths", {lanes}),
                  *order = call.given<int32_t>("orders", {lanes, jobs});
    int32_t* sequence = call.state<int32_t>("sequences", {lanes, jobs});
    require_indices(sequence, lanes * jobs, jobs), require_indices(order, lanes * jobs, jobs);
    require_indices(starts, lanes, jobs + 1), require_indices(lengths, lanes, jobs + 1);

    Scratch<uint8_t> is_inside(jobs), moves(jobs);
    Scratch<int32_t> moved(jobs + 1);
    for (Index lane = 0; lane < lanes; lane++, sequence += jobs, order += jobs) {
        const Index start = starts[lane], first = min<Index>(lengths[lane], jobs - start),
                    wrapped = lengths[lane] - first;
        std::memset(is_inside, 0, jobs);
        for (Index i = start; i < start + first; i++) is_inside[sequence[i]] = 1;
        for (Index i = 0; i < wrapped; i++) is_inside[sequence[i]] = 1;
        for (Index i = 0; i < jobs; i++) moves[i] = is_inside[order[i]];
        Index count = 0;
        for (Index i = 0; i < jobs; i++) moved[count] = order[i], count += moves[i];
        if (count < first + wrapped) continue;  // one of the two is no permutation
        std::memcpy(sequence + start, moved, first * sizeof(int32_t));
        std::memcpy(sequence, moved + first, wrapped * sizeof(int32_t));
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) { call.has("seeds") ? shuffle(call) : rearrange(call); });
}
