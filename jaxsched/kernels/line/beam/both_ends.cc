// `keys_for_makespan` of `guides.py`.

#include "levels.h"

namespace {

Floats inverse_square(Floats x) { return (Floats)(0xBE800000u - (Words)x - (Words)x); }
Floats inverse_root(Floats x) { return (Floats)(0x5F400000u - ((Words)x >> 1)); }

class BothEnds {
  public:
    static constexpr int SIDES = 2;

    BothEnds(const float* times, int jobs, int machines)
        : times(times), machines(machines), totals(machines), room(SIDES * machines) {
        for (Index k = 0; k < machines; k++) totals[k] = 0;
        for (int j = 0; j < jobs; j++)
            for (Index k = 0; k < machines; k++) totals[k] += times[j * machines + k];
    }

    void prepare(const Parents& parents) {
        fronts = parents.fronts, weights = parents.weights;
        for (int side = 0; side < SIDES; side++) {
            shares[side] = Floats{}, survivors[side] = slack[side] = Ints{};
            for (Index k = 0; k < machines; k++) {
                const int mirrored = machines - 1 - k;
                shares[side] += idle(side, k) / front(side, k);
                room[side * machines + k] =
                    (weights[1] - totals[side ? mirrored : k]) - idle(1 - side, mirrored) + work(side, k);
            }
        }
    }

    void judge(int job, Ints is_free, Words* both) {
        const float* time = times + job * machines;
        Floats done[2] = {}, share[2] = {}, pressure[2] = {}, least[2];
        least[0] = least[1] = everywhere(MOST<float>);
        for (Index k = 0; k < machines; k++)
#pragma GCC unroll 2
            for (int side = 0; side < SIDES; side++) {
                const Floats start = max(done[side], front(side, k)),
                             left = room[side * machines + k] - start;
                done[side] = start + time[side ? machines - 1 - k : k];
                least[side] = min(least[side], left);
                pressure[side] += inverse_square(left);
                share[side] += (start - work(side, k)) / done[side];
            }
        for (int side = 0; side < SIDES; side++) {
            const Ints lives = is_free & (least[side] > weights[2]);
            const Floats guide = weights[0] * (share[side] + shares[1 - side]) - inverse_root(pressure[side]);
            both[side] = lives ? sortable(guide) : everywhere(DEAD);
            survivors[side] -= lives;
            slack[side] +=
                __builtin_convertvector(lives ? min(least[side], everywhere(65536.f)) : Floats{}, Ints);
        }
    }

    Ints backward(int depth) const {
        if (depth < 2) return everywhere<int32_t>(-depth);
        return (survivors[1] < survivors[0]) | ((survivors[1] == survivors[0]) & (slack[1] < slack[0]));
    }

    float append(int side, int, int job, float* node) const {
        float *front = node + 2 * side * machines, *work = front + machines, done = 0;
        for (Index k = 0; k < machines; k++) {
            const float time = times[job * machines + (side ? machines - 1 - k : k)];
            front[k] = done = max(done, front[k]) + time;
            work[k] += time;
        }
        return done;
    }

  private:
    const float *const times, *weights = nullptr;
    const Index machines;
    Scratch<float> totals;
    const Floats* fronts = nullptr;
    // A start later than a machine's `room` leaves it no slack.
    Scratch<Floats> room;
    Floats shares[SIDES];
    Ints survivors[SIDES], slack[SIDES];

    Floats front(int side, Index k) const { return fronts[2 * side * machines + k]; }
    Floats work(int side, Index k) const { return fronts[(2 * side + 1) * machines + k]; }
    Floats idle(int side, Index k) const { return front(side, k) - work(side, k); }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        const int jobs = call.length("times", 0, MAX_JOBS), machines = call.length("times", 1, MAX_MACHINES);
        BothEnds guide(call.given<float>("times", {jobs, machines}), jobs, machines);
        deepen(call, guide, jobs, machines);
    });
}
