// `draw_jobs` and `roulette_of` of `reference.py`.

#include "roulette.h"
#include "scaling.h"
#include "urn.h"

namespace {

class Blocks {
  public:
    Blocks(Call& call, Index jobs) : must_be_drawn(call.integer("must_be_drawn")) {
        if (!call.has("block_at")) return;
        length = call.length("block_at", 1, jobs);
        all = call.given<int32_t>("block_at", {jobs, length});
        for (Index start = 0; start < jobs; start++)
            if (at(start)[0] >= 0)
                in_range(start, 0, jobs - length), require_indices(at(start), length, jobs);
    }

    // Place the block that starts at this position, if it may take the place of the `drawn` job.
    bool enter(Index position, int drawn, int32_t* sequence, Index lane, FreeJobs& free) const {
        if (!all) return false;
        const int32_t* block = at(position);
        if (block[0] < 0 || (must_be_drawn && block[0] != drawn)) return false;
        for (Index i = 0; i < length; i++)
            if (!free.of(lane)[block[i]] || sequence[position + i] >= 0) return false;
        for (Index i = 0; i < length; i++) free.take(lane, sequence[position + i] = block[i]);
        return true;
    }

  private:
    const bool must_be_drawn;
    Index length = 0;
    const int32_t* all = nullptr;

    const int32_t* at(Index position) const { return all + position * length; }
};

template <class Wheel>
void draw_jobs(Call& call) {
    const Index lanes = call.length("sequences", 0, 1 << 30, 0), jobs = call.length("sequences", 1, MAX_JOBS);
    const Index steps = call.length("order", 1, jobs);
    const bool is_order_shared = call.length("order", 0, 1 << 30, 0) == 1;
    const int32_t* order = call.given<int32_t>("order", {is_order_shared ? 1 : lanes, steps});
    const uint32_t* seeds = call.given<uint32_t>("seeds", {lanes});
    int32_t* sequences = call.state<int32_t>("sequences", {lanes, jobs});
    require_indices(order, (is_order_shared ? 1 : lanes) * steps, jobs);

    Wheel wheel(call, jobs);
    const Blocks blocks(call, jobs);
    FreeJobs free(jobs);
    Draws draws{};
    const Index order_stride = is_order_shared ? 0 : steps;
    for (Index first = 0; first < lanes; first += TILE) {
        const Lanes tile(min<Index>(lanes - first, TILE));
        const auto sequence = [&](Index lane) { return sequences + (first + lane) * jobs; };
        for (Index lane : tile) free.start(lane, sequence(lane)), draws.seed[lane] = seeds[first + lane];

        for (int step = 0; step < steps; step++) {
            Lanes gaps = tile;
            gaps.keep_if([&](Index lane) {
                return sequence(lane)[draws.position[lane] = order[(first + lane) * order_stride + step]] < 0;
            });
            for (Index lane : gaps) {
                const Index position = draws.position[lane];
                draws.previous[lane] = position ? min<uint32_t>(sequence(lane)[position - 1], jobs) : jobs;
            }
            wheel.draw(gaps, draws, step, free);
            for (Index lane : gaps)
                if (!blocks.enter(draws.position[lane], draws.job[lane], sequence(lane), lane, free))
                    free.take(lane, sequence(lane)[draws.position[lane]] = draws.job[lane]);
        }
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        if (!call.has("sequences")) return roulette_of(call);
        call.has("tries") ? draw_jobs<Urn>(call) : draw_jobs<Roulette>(call);
    });
}
