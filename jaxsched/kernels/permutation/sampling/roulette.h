// `Roulette` of `roulette.py`.
//
// A draw adds up the free jobs' weights with a group in each lane, and keeps the running sums. Then a vector
// of draws choose their groups together, and bisect those groups' sums for their members.

#pragma once

#include "backends/call.h"
#include "draws.h"

class Roulette {
  public:
    Roulette(Call& call, Index jobs)
        : jobs(jobs),
          members((jobs + GROUPS - 1) / GROUPS),
          stride(members * GROUPS),
          sums(WIDE * members * PARTS) {
        if (call.has("roulette.position"))
            position = call.given<int32_t>("roulette.position", {jobs, members, GROUPS});
        if (call.has("roulette.edge") || !position)
            edge = call.given<int32_t>("roulette.edge", {jobs + 1, members, GROUPS});
        std::memset(&sums[0], 0, WIDE * stride * sizeof(int32_t));
    }

    void draw(const Lanes& lanes, Draws& draws, int step, const FreeJobs& free) {
        lanes.draw(draws, step, [&](const Spins& spins) {
            for (int i = 0; i < spins.count; i++) {
                const int8_t* flags = free.of(spins.lane[i]);
                const Index here = spins.position[i] * stride, after = spins.previous[i] * stride;
                if (position && edge)
                    add_up(sums + i * members * PARTS, flags, position + here, edge + after);
                else
                    add_up(sums + i * members * PARTS, flags, position ? position + here : edge + after);
            }
            return spin(spins.bits);
        });
    }

  private:
    static constexpr int PARTS = GROUPS / WIDE;

    const int32_t jobs, members, stride;
    const int32_t *position = nullptr, *edge = nullptr;
    // For each draw of a vector and each job, the weight of the free members of its group up to that job.
    Scratch<V> sums;

    template <class... Weight>
    void add_up(V* own, const int8_t* flags, const Weight*... rows) const {
        V sum[PARTS] = {};
#pragma GCC unroll 2
        for (Index job = 0, end = stride; job < end; job += GROUPS)
#pragma GCC unroll 4
            for (int part = 0; part < PARTS; part++)
                *own++ = sum[part] +=
                    (loaded(rows + job + part * WIDE) + ...) & widened(flags + job + part * WIDE);
    }

    V spin(Vector<uint32_t> bits) const {
        const int32_t* all = reinterpret_cast<const int32_t*>(&sums[0]);
        V ends[GROUPS];
        transpose(GROUPS, ends, [&](int i) { return all + (i + 1) * stride - GROUPS; });
        for (int group = 1; group < GROUPS; group++) ends[group] += ends[group - 1];
        const V mark = scaled(bits, ends[GROUPS - 1]);
        V job{}, rest = mark;
        for (int group = 0; group < GROUPS - 1; group++) {
            job -= ends[group] <= mark;
            rest = ends[group] <= mark ? mark - ends[group] : rest;
        }
        const V member_before = lane_numbers() * stride - GROUPS;
        for (int32_t length = members; length > 1; length -= length / 2) {
            const V middle = job + length / 2 * GROUPS;
            job = looked_up(all, member_before + middle) <= rest ? middle : job;
        }
        return min(job, everywhere(jobs - 1));
    }
};
