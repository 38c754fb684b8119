// `fronts`, `weighted_tardiness` and `deviations` of `reference.py`, with a sequence in each lane.
//
// Looking times up costs more than adding them. So the machines form bands whose times fill 16 bytes: each
// lane loads those of its job at once, and a transposition turns them into a vector for each machine.

#include <algorithm>

#include "backends/call.h"
#include "backends/packed.h"

namespace {

using Time = TIME;
using T = CLOCK;
using V = Vector<T>;
using Times = Packed<Time, T>;

constexpr int WIDE = LANES<T>, PIECE = 16, BAND = PIECE / sizeof(Time);

// Up to `LENGTH` neighbouring positions of a vector of sequences.
struct Stretch {
    static constexpr int LENGTH = 64;

    Index length;
    // Of each job's piece, in a table that has a piece for each job and then one for the blank.
    alignas(64) uint32_t offsets[WIDE][LENGTH] = {};
    // When each position leaves the machines that it has passed so far.
    V done[LENGTH];

    void load(int lane, const int32_t* jobs, uint32_t blank) {
        for (Index i = 0; i < length; i++) offsets[lane][i] = min<uint32_t>(jobs[i], blank) * PIECE;
    }

    // Carry the jobs through the first `MACHINES` machines of a band.
    template <int MACHINES>
    void pass(const char* band, V* fronts) {
        V front[MACHINES];
        std::copy_n(fronts, MACHINES, front);
        for (Index i = 0; i < length; i++) {
            Times::Words words[BAND / Times::COUNT];
            transpose_pieces(words, [&](int lane) { return band + offsets[lane][i]; });
            V end = done[i];
#pragma GCC unroll 16
            for (int k = 0; k < MACHINES; k++)
                front[k] = end = max(end, front[k]) + Times::part(words[k / Times::COUNT], k % Times::COUNT);
            done[i] = end;
        }
        std::copy_n(front, MACHINES, fronts);
    }

    // Add each job's cost to its lane's sum. A piece of `terms` is a due date, and the weights of tardiness
    // and of earliness.
    void charge(const int32_t* terms, Vector<int32_t>* sums) const {
        using Costs = Vector<int32_t>;
        typedef T Ends __attribute__((vector_size(LANES<int32_t> * sizeof(T))));
        for (int first = 0; first < WIDE; first += LANES<int32_t>) {
            Costs sum{};
            for (Index i = 0; i < length; i++) {
                Costs columns[4];
                Ends ends;
                transpose_pieces(columns, [&](int lane) {
                    return reinterpret_cast<const char*>(terms) + offsets[first + lane][i];
                });
                std::memcpy(&ends, reinterpret_cast<const T*>(done + i) + first, sizeof ends);
                const Costs lateness = __builtin_convertvector(ends, Costs) - columns[0];
                sum += (lateness > 0 ? columns[1] : -columns[2]) * lateness;
            }
            *sums++ += sum;
        }
    }
};

// The times by band and job. The blank, and the machines that fill the last band, take no time.
class Bands {
  public:
    const Index jobs, machines, count;

    explicit Bands(Call& call)
        : jobs(call.length("times", 0, MAX_JOBS)),
          machines(call.length("times", 1, MAX_MACHINES)),
          count((machines + BAND - 1) / BAND),
          table(count * (jobs + 1) * BAND) {
        const Time* times = call.given<Time>("times", {jobs, machines});
        std::fill_n(&table[0], count * (jobs + 1) * BAND, 0);
        for (Index band = 0; band < count; band++)
            for (Index job = 0; job < jobs; job++)
                std::copy_n(times + job * machines + band * BAND, width(band), piece(band, job));
    }

    // Carry a stretch through all machines, after the jobs that have left these `fronts`.
    void pass(Stretch& stretch, V* fronts) const {
        constexpr int QUARTER = BAND / 4;
        std::fill_n(stretch.done, stretch.length, V{});
        for (Index band = 0; band < count; band++, fronts += BAND) {
            const char* times = reinterpret_cast<const char*>(piece(band, 0));
            switch ((width(band) + QUARTER - 1) / QUARTER) {
                case 1:
                    stretch.pass<QUARTER>(times, fronts);
                    break;
                case 2:
                    stretch.pass<2 * QUARTER>(times, fronts);
                    break;
                case 3:
                    stretch.pass<3 * QUARTER>(times, fronts);
                    break;
                default:
                    stretch.pass<BAND>(times, fronts);
            }
        }
    }

  private:
    Scratch<Time> table;

    Index width(Index band) const { return min<Index>(machines - band * BAND, BAND); }
    Time* piece(Index band, Index job) const { return table + (band * (jobs + 1) + job) * BAND; }
};

void score(Call& call) {
    const Bands bands(call);
    const Index lanes = call.length("sequences", 0, 1 << 30, 0),
                length = call.length("sequences", 1, 1 << 30, 0);
    const int32_t* sequences = call.given<int32_t>("sequences", {lanes, length});
    const int32_t* terms = call.has("terms") ? call.given<int32_t>("terms", {bands.jobs + 1, 4}) : nullptr;
    int32_t* costs = terms ? call.state<int32_t>("costs", {lanes}) : nullptr;
    T* fronts = terms ? nullptr : call.state<T>("fronts", {bands.machines, lanes});

    Stretch stretch;
    Scratch<V> front(bands.count * BAND);
    for (Index first = 0; first < lanes; first += WIDE) {
        const int count = min<Index>(lanes - first, WIDE);
        Vector<int32_t> sums[WIDE / LANES<int32_t>] = {};
        std::fill_n(&front[0], bands.count * BAND, V{});
        for (Index start = 0; start < length; start += Stretch::LENGTH) {
            stretch.length = min<Index>(length - start, Stretch::LENGTH);
            for (int lane = 0; lane < count; lane++)
                stretch.load(lane, sequences + (first + lane) * length + start, bands.jobs);
            bands.pass(stretch, front);
            if (terms) stretch.charge(terms, sums);
        }
        if (costs) std::memcpy(costs + first, sums, count * sizeof(int32_t));
        for (Index k = 0; fronts && k < bands.machines; k++)
            std::memcpy(fronts + k * lanes + first, &front[k], count * sizeof(T));
    }
}

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame* frame) { return serve(frame, score); }
