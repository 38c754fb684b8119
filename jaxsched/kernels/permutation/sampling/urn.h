// `Urn` of `urn.py`, with a draw in each lane. Only looking jobs up is scalar.

#pragma once

#include <string>

#include "backends/call.h"
#include "draws.h"

class Urn {
  public:
    Urn(Call& call, Index jobs)
        : jobs(jobs),
          tries(in_range(call.integer("tries"), 0, 32)),
          tables{{call, "urn.position.", jobs}, {call, "urn.edge.", jobs}},
          is_free((tables[0].used + tables[1].used) * WIDE) {
        std::memset(is_free, 0, (tables[0].used + tables[1].used) * WIDE);
    }

    void draw(Lanes open, Draws& draws, int step, const FreeJobs& free) {
        const int first = step * (tries + 1);
        for (int attempt = 0; attempt < tries && !open.empty(); attempt++) {
            open.draw(draws, first + attempt, [&](const Spins& spins) { return among_all(spins); });
            open.keep_if([&](Index lane) { return !free.of(lane)[draws.job[lane]]; });
        }
        open.draw(draws, first + tries, [&](const Spins& spins) { return among_free(spins, free); });
    }

  private:
    // A table that is not given has no rows.
    struct Entries {
        // On each of the four sums of a draw's weights, so that their total fits 31 bits.
        static constexpr Index LIMIT = (1 << 29) - (1 << 16);

        int32_t rows = 0, width = 0, used = 0, weight = 0, bias = 0;
        const int16_t* jobs = nullptr;

        Entries(Call& call, const std::string& name, Index blank) {
            if (!call.has(name + "jobs")) return;
            rows = call.length(name + "jobs", 0, blank + 1),
            width = call.length(name + "jobs", 1, 1 << 24, 0);
            jobs = call.given<int16_t>(name + "jobs", {rows, width});
            used = in_range(call.integer(name + "used"), 0, width);
            weight = in_range(call.integer(name + "weight"), 0, LIMIT / max(used, 1));
            bias = in_range(call.integer(name + "bias"), 0, LIMIT / blank);
            require_indices(jobs, Index(rows) * width, blank + 1);
        }

        const int16_t* row(Index at) const { return jobs + at * width; }
    };

    // Each draw's row of both tables. Where a table has no such row, the draw takes the first at no weight.
    struct Rows {
        V number[2] = {}, weight[2] = {}, bias = everywhere(1);

        Rows(const Entries* tables, const Spins& spins) {
            for (int t = 0; t < 2; t++) {
                const V row = t ? spins.previous : spins.position, exists = row < tables[t].rows;
                number[t] = row & exists, weight[t] = tables[t].weight & exists,
                bias += tables[t].bias & exists;
            }
        }
    };

    const int32_t jobs, tries;
    const Entries tables[2];
    // The flag of each entry's job, for each of a vector of draws.
    Scratch<int8_t> is_free;

    V among_all(const Spins& spins) const {
        const Rows rows(tables, spins);
        const V first = rows.weight[0] * tables[0].used, both = first + rows.weight[1] * tables[1].used;
        const V mark = scaled(spins.bits, both + rows.bias * jobs);
        const V part = -(mark >= first) - (mark >= both);
        const V rest = part == 0 ? mark : part == 1 ? mark - first : mark - both;
        const V unit = part == 0 ? rows.weight[0] : part == 1 ? rows.weight[1] : rows.bias;
        V drawn{};
        for (int i = 0; i < spins.count; i++) {
            const int t = part[i], slot = uint32_t(rest[i]) / uint32_t(unit[i]);
            drawn[i] = t == 2 ? slot : tables[t].row(rows.number[t][i])[slot];
        }
        return drawn;
    }

    V among_free(const Spins& spins, const FreeJobs& free) {
        const Rows rows(tables, spins);
        for (int i = 0; i < spins.count; i++)
            for (int t = 0; t < 2; t++)
                look_up(tables[t].row(rows.number[t][i]), tables[t].used, free.of(spins.lane[i]),
                        is_free + t * tables[0].used * WIDE + i);
        V total{}, end{}, slot{};
        each_weight(rows, [&](V weight) { total += weight; });
        const V mark = scaled(spins.bits, total + rows.bias * looked_up(free.counts, spins.lane));
        each_weight(rows, [&](V weight) { slot -= (end += weight) <= mark; });
        V drawn{};
        for (int i = 0; i < spins.count; i++) {
            const int t = slot[i] >= tables[0].used;
            drawn[i] = mark[i] < total[i] ? tables[t].row(rows.number[t][i])[slot[i] - t * tables[0].used]
                                          : free.nth(spins.lane[i], (mark[i] - total[i]) / rows.bias[i]);
        }
        return drawn;
    }

    static void look_up(const int16_t* row, Index used, const int8_t* flags, int8_t* __restrict found) {
#pragma GCC unroll 4
        for (Index entry = 0; entry < used; entry++) found[entry * WIDE] = flags[row[entry]];
    }

    template <class Visit>
    void each_weight(const Rows& rows, Visit visit) const {
        const int8_t* flags = is_free;
        for (int t = 0; t < 2; t++)
            for (Index entry = 0; entry < tables[t].used; entry++, flags += WIDE)
                visit(rows.weight[t] & widened(flags));
    }
};
