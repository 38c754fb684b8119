// `Line.insertions` of `rules/reference.py`, for lanes that move runs of one shared sequence.
//
// Behind a run's old place the fronts change, and the sequence's own tails hold. So one sweep carries the
// lanes' fronts from there to the end, and its mirror carries their tails to the start.

#pragma once

#include <algorithm>

#include "common.h"
#include "line/rules/runs.h"

inline auto spread(const Common<T>* words) {
    return [=](Index k) { return words[k].spread(); };
}

class LineScan {
  public:
    explicit LineScan(const Line& line)
        : line(line),
          runs(line),
          times(line.jobs * MACHINES),
          links(HAS_SETUPS ? line.jobs + 1 : 0),
          ends{End(line.jobs), End(line.jobs)} {
        for (int job = 0; HAS_SETUPS && job <= line.jobs; job++) links[job].earlier = -1;
        for (Index i = 0; i < line.jobs * MACHINES; i++) times[i] = Common<T>::of(line.times(0)[i]);
    }

    // `costs[i]` becomes the makespan with the `size` jobs from position `source` moved to start at position
    // i.
    void run(const int32_t* sequence, int length, V source, V* costs, int size = 1) {
        this->sequence = sequence, this->length = length;
        int first = length, last = 0;
        for (int lane = 0; lane < WIDE; lane++)
            first = min<int>(first, source[lane]), last = max<int>(last, source[lane]);
        for (int i = 0; HAS_SETUPS && i <= length; i++) link(job_at<0>(i - 1), job_at<0>(i));
        extend<0>(last), extend<1>(length - first);
        runs.load(sequence, source, size);

        const Word *head = ends[0].front(first), *tail = ends[1].front(length - first);
        const Word* setups = before<0>(first);
        auto unmoved = start_join(spread(tail));
        EACH_MACHINE(k)
        unmoved.join(head[k].spread() + (HAS_SETUPS ? setups[k].spread() : V{}) +
                     tail[machine<1>(k)].spread());
        for (int i = first; i <= last; i++) costs[i] = unmoved.makespan;

        const int places = length - size;
        sweep<0>(source, first, costs);
        sweep<1>(T(places) - source, places - last, costs);
    }

  private:
    using Word = Common<T>;

    // The fronts after each of the `known` outermost jobs of one side. They last until those jobs change.
    struct End {
        Scratch<Word> fronts;
        Scratch<int32_t> jobs;
        int known = 0;

        explicit End(int count) : fronts((count + 1) * FRONT), jobs(count) {
            for (Index k = 0; k < FRONT; k++) fronts[k] = {};
        }
        Word* front(Index count) const { return fronts + count * FRONT; }
    };

    // A job's setups after the `earlier` one. A move changes only three of these.
    struct Link {
        int earlier;
        Word setups[MACHINES];
    };

    const Line& line;
    Runs runs;
    Scratch<Word> times;
    Scratch<Link> links;
    End ends[2];
    const int32_t* sequence = nullptr;
    int length = 0;

    // Positions count from the side's own end.
    template <int SIDE>
    int job_at(int i) const {
        return i < 0 || i >= length ? line.jobs : sequence[SIDE ? length - 1 - i : i];
    }

    void link(int earlier, int job) {
        if (std::exchange(links[job].earlier, earlier) == earlier) return;
        const Setup* setups = line.setups(earlier, job);
        for (Index k = 0; k < MACHINES; k++) links[job].setups[k] = Word::of(setups[k]);
    }

    // The setups between the positions i - 1 and i.
    template <int SIDE>
    const Word* before(int i) const {
        return HAS_SETUPS ? links[job_at<SIDE>(i - SIDE)].setups : nullptr;
    }

    // Words add and compare as their values do.
    template <int SIDE>
    void extend(int count) {
        const auto words = [](const Word* row) { return [=](Index k) { return row[k].word; }; };
        End& end = ends[SIDE];
        int i = 0;
        while (i < min(count, end.known) && end.jobs[i] == job_at<SIDE>(i)) i++;
        if (i < count) end.known = count;
        for (; i < count; i++) {
            const int job = end.jobs[i] = job_at<SIDE>(i);
            Word* after = end.front(i + 1);
            pass(passage<SIDE>(line, Word::of(line.release(job)).word, words(end.front(i)),
                               words(before<SIDE>(i)), words(times + job * MACHINES),
                               [&](Index k, uint32_t word) { after[k] = {word}; }));
        }
    }

    // The lanes' runs start at `hole`, from `first` on. Until a lane has passed that, its numbers mean
    // nothing.
    template <int SIDE>
    [[gnu::flatten]] void sweep(V hole, int first, V* __restrict costs) {
        const int size = runs.size, places = length - size;
        V front[FRONT] = {}, placed[FRONT];
        for (int i = first; i <= places; i++) {
            const int outer = job_at<SIDE>(i + size - 1), inner = job_at<SIDE>(i + size);
            if (any(hole == T(i))) enter<SIDE>(hole, i, front);
            const int next = min(inner, line.jobs - 1);  // which no one reads after the last place
            const auto onward =
                passage<SIDE>(line, everywhere(line.release(next)), from(front),
                              spread(before<SIDE>(i + size)), spread(times + next * MACHINES), into(front));

            const auto arriving = from(SIDE ? runs.before(outer) : runs.after(outer)),
                       departing = from(SIDE ? runs.after(inner) : runs.before(inner));
            const auto tail = spread(ends[1 - SIDE].front(places - i));
            auto whole = start_join(tail);
            const auto join = [&](Index k, V value) {
                whole.join(k < MACHINES ? value + departing(machine<SIDE>(k)) + tail(machine<1>(k)) : value);
            };
            if (size == 1) {
                pass(runs.place<SIDE>(0, front, arriving, join), onward);
            } else {
                pass(runs.place<SIDE>(0, front, arriving, into(placed)), onward);
                for (int step = 1; step < size - 1; step++)
                    pass(runs.place<SIDE>(step, placed, into(placed)));
                pass(runs.place<SIDE>(size - 1, placed, join));
            }
            V& found = costs[SIDE ? places - i : i];
            found = hole < T(i) ? whole.makespan : found;
        }
    }

    // The lanes whose runs start at position i take over the sequence's front. The job behind their run gets
    // the setups that all lanes give it, so the difference to its true ones goes into the front, modulo the
    // type.
    template <int SIDE>
    void enter(V hole, int i, V* front) const {
        Word own[FRONT];
        std::copy_n(ends[SIDE].front(i), FRONT, own);
        if (HAS_SETUPS) {
            const int outer = job_at<SIDE>(i - 1), inner = job_at<SIDE>(i + runs.size);
            const Setup* closing = SIDE ? line.setups(inner, outer) : line.setups(outer, inner);
            const Word* shared = before<SIDE>(i + runs.size);
            for (Index k = 0; k < MACHINES; k++) {
                Word& word = own[machine<SIDE>(k)];
                word = Word::of(word.word + closing[k] - shared[k].word);
            }
        }
        for (Index k = 0; k < FRONT; k++) front[k] = hole == T(i) ? own[k].spread() : front[k];
    }
};
