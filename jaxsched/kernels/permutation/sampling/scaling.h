// `roulette_of` of `reference.py`.

#pragma once

#include "backends/call.h"
#include "draws.h"

// A matrix of real weights, and the table that it becomes. One that is not given has no rows.
class Scaling {
  public:
    Scaling(Call& call, const char* name, const char* table_name, Index jobs, Index table_rows)
        : jobs(jobs), stride((jobs + GROUPS - 1) / GROUPS * GROUPS) {
        if (!call.has(name)) return;
        rows = call.length(name, 0, table_rows, jobs), this->table_rows = table_rows;
        matrix = call.given<float>(name, {rows, jobs});
        table = call.state<int32_t>(table_name, {table_rows, stride / GROUPS, GROUPS});
    }

    // The bits of the greatest weight. Those of positive floats are in the order of their values.
    int32_t top_bits() const {
        int32_t top = 0;
        for (Index cell = 0; cell < rows * jobs; cell++) {
            int32_t bits;
            std::memcpy(&bits, matrix + cell, sizeof bits);
            top = max(top, bits <= INFINITY_BITS ? bits : 0);
        }
        return top;
    }

    // A bound on the sum of any row's shares, in units of 2^-14.
    int32_t heaviest(float to_shares) const {
        int32_t most = 0;
        for (Index row = 0; row < rows; row++) {
            V sums{};
            each_vector(row, [&](Index, Floats weights) { sums += whole(weights, to_shares, 0x1p14f); });
            int32_t sum = jobs;
            for (int lane = 0; lane < WIDE; lane++) sum += sums[lane];
            most = max(most, sum);
        }
        return most;
    }

    void fill_table(float to_shares, float scale, int32_t least) const {
        for (Index row = 0; row < table_rows; row++)
            each_vector(row, [&](Index job, Floats weights) {
                const V cells =
                    whole(weights, to_shares, scale) + (least & (lane_numbers() < int32_t(jobs - job)));
                std::memcpy(table + row * stride + job, &cells, sizeof cells);
            });
    }

  private:
    using Floats = Vector<float>;
    static constexpr int32_t INFINITY_BITS = 0x7F800000;

    const Index jobs, stride;
    Index rows = 0, table_rows = 0;
    const float* matrix = nullptr;
    int32_t* table = nullptr;

    static V whole(Floats weights, float to_shares, float scale) {
        return __builtin_convertvector(min(max(weights, Floats{}) * to_shares, everywhere(1.f)) * scale, V);
    }

    // Past the last job and past the last row, the weights are 0.
    template <class Visit>
    void each_vector(Index row, Visit visit) const {
        const Index length = row < rows ? jobs : 0;
        Index job = 0;
        for (; job + WIDE <= length; job += WIDE) visit(job, loaded(matrix + row * jobs + job));
        for (; job < stride; job += WIDE) {
            Floats rest{};
            if (job < length) std::memcpy(&rest, matrix + row * jobs + job, (length - job) * sizeof(float));
            visit(job, rest);
        }
    }
};

inline float power_of_two(int exponent) { return __builtin_ldexpf(1, min(max(exponent, -126), 127)); }

inline void roulette_of(Call& call) {
    const bool has_position = call.has("position");
    const Index jobs = call.length(has_position ? "position" : "edge", 1, MAX_JOBS);
    const Scaling position(call, "position", "roulette.position", jobs, jobs),
        edge(call, "edge", "roulette.edge", jobs, jobs + 1);
    const float to_shares = power_of_two(126 - (max(position.top_bits(), edge.top_bits()) >> 23));
    const float scale =
        power_of_two(12 + __builtin_clz(position.heaviest(to_shares) + edge.heaviest(to_shares)));
    position.fill_table(to_shares, scale, 1), edge.fill_table(to_shares, scale, !has_position);
}
