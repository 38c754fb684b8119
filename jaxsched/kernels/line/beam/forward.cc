// `keys_forward` of `guides.py`.

#include "levels.h"
#include "line/rules/front.h"

namespace {

class Forward {
  public:
    static constexpr int SIDES = 1;

    Forward(Call& call, const Line& line)
        : line(line),
          due_dates(call.given<float>("terms.due_dates", {line.jobs})),
          weights(call.given<float>("terms.weights", {line.jobs})),
          prices(call.given<float>("terms.prices", {line.jobs})),
          setups(line.families) {}

    void prepare(const Parents& parents) {
        this->parents = parents;
        setups.load([&](int lane) { return line.setups_of(0, parents.last_job[lane]); });
    }

    [[gnu::flatten]] void judge(int job, Ints is_free, Words* key) const {
        const float *time = line.times(job), *weight = parents.weights;
        const Floats* work = parents.fronts + MACHINES;
        Floats front[FRONT], guide{}, ends{};
        pass(passage<0>(
            line, everywhere(line.release(job)), from(parents.fronts), from(setups[line.family(job)]),
            [&](Index k) { return everywhere(time[k]); }, into(front)));
        EACH_MACHINE(k) guide += weight[k] * (front[k] - time[k] - work[k]), ends += front[k];
        guide = parents.flow + charge(job, front[MACHINES - 1]) + guide + weight[MACHINES] * ends;
        *key = is_free ? sortable(guide) : everywhere(DEAD);
    }

    Ints backward(int) const { return Ints{}; }

    float append(int, int last_job, int job, float* node) const {
        float front[FRONT];
        pass(passage<0>(line, line.release(job), from(node), from(line.setups(last_job, job)),
                        from(line.times(job)), into(front)));
        EACH_MACHINE(k) node[k] = front[k], node[MACHINES + k] += line.times(job)[k];
        return charge(job, front[MACHINES - 1]);
    }

  private:
    const Line& line;
    const float *const due_dates, *const weights, *const prices;
    LaneSetups setups;
    Parents parents{};

    template <class Number>
    Number charge(int job, Number end) const {
        return weights[job] * max(end - due_dates[job], Number{}) - prices[job];
    }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) {
    return serve(frame, [](Call& call) {
        const Line line(call);
        Forward guide(call, line);
        deepen(call, guide, line.jobs, MACHINES);
    });
}
