// `anneal` of `reference.py`.

#include "job_shop/annealing/lanes.h"

namespace {

constexpr int LONGEST_PATH = 96, PRICE_IN_EIGHTHS = 3, ANYWHERE = 35;

struct Settings {
    const Cost sum_weight, makespan_weight, flowtime_weight, temperature;
    const Time grace;
    const int path, width, begin, tail;
    const bool is_last;

    Settings(Call &call, int operations)
        : sum_weight(*call.given<Cost>("settings.sum_weight")),
          makespan_weight(*call.given<Cost>("settings.makespan_weight")),
          flowtime_weight(*call.given<Cost>("settings.flowtime_weight")),
          temperature(*call.given<Cost>("settings.temperature")),
          grace(*call.given<Time>("settings.grace")),
          path(in_range(call.integer("settings.path"), 1, LONGEST_PATH)),
          width(in_range(call.integer("width"), 1, operations)),
          begin(in_range(call.integer("settings.begin"), 0, operations - width)),
          tail(in_range(call.integer("settings.tail"), 1, width < operations ? width - 1 : MAX_OPERATIONS)),
          is_last(begin + width == operations) {}
};

class Annealing {
  public:
    int changes = 0;

    Annealing(const Shop &shop, const Settings &settings, const Front &before, int32_t *solution,
              int32_t *best)
        : shop(shop),
          settings(settings),
          before(before),
          solution(solution),
          best(best),
          window(shop, before, solution + settings.begin, settings.width,
                 settings.width - (settings.is_last ? 0 : settings.tail)),
          moves(window),
          lanes(window) {
        window.write(solution + settings.begin);
        std::copy_n(solution, shop.operations, best);
        const Front ends = placed_to_the_end(solution);
        for (int job = 0; job < shop.jobs; job++) {
            if (window.slot_of[shop.last(job)] >= 0) {
                inside.push_back(job);
                continue;
            }
            if (shop.due_dates) outside_sum = shop.combined(outside_sum, shop.job_cost(job, ends.ready[job]));
            outside_makespan = max(outside_makespan, ends.ready[job]);
        }
        Cost slope = 0;
        for (int at = settings.begin + settings.width; shop.due_dates && at < shop.operations; at++)
            if (const Task task = shop.task(solution[at]); task.operation == shop.last(task.job))
                slope +=
                    job_score(task.job, ends.ready[task.job] + 1) - job_score(task.job, ends.ready[task.job]);
        price =
            (settings.sum_weight * slope + settings.makespan_weight) * PRICE_IN_EIGHTHS / (8 * settings.tail);
        best_cost = take_stock();
    }

    void step(uint32_t seed) {
        find_critical(random_bits(seed, MOVES));
        for (int move = 0; move < MOVES; move++) {
            const uint32_t own = random_bits(seed, move);
            const bool is_critical = length && random_below(own, 0, 100) >= ANYWHERE;
            const int at = random_below(own, 11, is_critical ? length : window.head);
            moves.add(move, is_critical ? path[at] : at, is_critical ? causes[at] : window.cause_of(at), own);
        }
        Cost losses[MOVES];
        for (int first = 0; first < MOVES; first += WIDTH) score_moves(first, losses + first);
        const int move = chosen(losses, random_bits(seed, MOVES + 1));
        if (move < 0) return;
        make(move), changes += losses[move] != 0;
        if (const Cost cost = take_stock(); settings.is_last && cost < best_cost)
            best_cost = cost, window.write(best + settings.begin);
    }

    // The cost of the best.
    Cost finish() {
        window.write(solution + settings.begin);
        if (settings.is_last) return best_cost;
        window.write(best + settings.begin);
        return shop.cost(placed_to_the_end(best).ready.data());
    }

  private:
    const Shop &shop;
    const Settings &settings;
    const Front &before;
    int32_t *const solution, *const best;
    Window window;
    Moves moves;
    Lanes lanes;
    std::vector<int32_t> inside, late;  // the jobs that end in the window, and those of them that are late
    std::vector<Task> changed;
    Cost price, score, best_cost, outside_sum = 0;
    Time outside_makespan = 0;
    int path[2 * LONGEST_PATH], causes[2 * LONGEST_PATH], length;

    Cost job_score(int job, Time completion) const {
        return shop.job_score(job, completion - settings.grace);
    }

    Front placed_to_the_end(const int32_t *choices) const {
        Front front = before;
        return front.place_all(choices + settings.begin, choices + shop.operations), front;
    }

    // Sets the score and the late jobs. The cost, if this window is the last.
    Cost take_stock() {
        Cost sum = 0, cost = outside_sum, flowtime = 0, tail_ends = 0;
        Time makespan = 0;
        late.resize(inside.size());
        size_t lates = 0;
        for (int job : inside) {
            const Time completion = window.front.ready[job];
            makespan = max(makespan, completion), flowtime += completion;
            if (!shop.due_dates) continue;
            sum += job_score(job, completion), cost = shop.combined(cost, shop.job_cost(job, completion));
            late[lates] = job, lates += completion - settings.grace > shop.due_dates[job];
        }
        late.resize(lates);
        for (int slot = window.head; slot < window.width; slot++) tail_ends += window.placed[slot].end;
        const Cost at_the_end = settings.makespan_weight * makespan + settings.flowtime_weight * flowtime;
        score = settings.sum_weight * sum + (settings.is_last ? at_the_end : price * tail_ends);
        return shop.cost(cost, max(makespan, outside_makespan));
    }

    void find_critical(uint32_t seed) {
        length = 0;
        for (int number = 0; number < 2; number++) {
            const bool at_edge =
                late.empty() || (number == 0 && (!settings.is_last || settings.makespan_weight > 0));
            int slot = !at_edge ? window.slot_of[shop.last(late[random_below(seed, number, late.size())])]
                       : settings.is_last
                           ? latest_slot()
                           : window.head + random_below(seed, number, window.width - window.head);
            for (const int stop = length + settings.path; slot >= 0 && length < stop;) {
                const int cause = window.cause_of(slot);
                path[length] = slot, causes[length] = cause, length += slot < window.head;
                slot = cause;
            }
        }
    }

    int latest_slot() const {
        auto is_earlier = [](const Placed &one, const Placed &other) { return one.end < other.end; };
        return std::max_element(window.placed.begin(), window.placed.end(), is_earlier) -
               window.placed.begin();
    }

    void score_moves(int first, Cost *losses) {
        for (int job : inside) lanes.ready[job] = everywhere(window.front.ready[job]);
        lanes.place(moves, first);
        Costs sums{}, flowtimes{};
        Times makespans{};
        for (int job : inside) {
            makespans = max(makespans, lanes.ready[job]);
            if (settings.flowtime_weight) flowtimes += __builtin_convertvector(lanes.ready[job], Costs);
            if (shop.due_dates) shop.add_scores(job, lanes.ready[job] - settings.grace, sums);
        }
        sums *= settings.sum_weight;
        sums += settings.is_last ? settings.makespan_weight * __builtin_convertvector(makespans, Costs) +
                                       settings.flowtime_weight * flowtimes
                                 : price * lanes.tail_ends;
        for (int lane = 0; lane < WIDTH; lane++) losses[lane] = sums[lane] - score;
    }

    int chosen(const Cost *losses, uint32_t seed) const {
        Cost least = settings.temperature * (256 * __builtin_clz(seed | 1) + (seed & 255)) >> 8;
        int taken = -1, neutral = -1;
        for (int move = 0; move < MOVES; move++) {
            if (!moves.is_allowed(move)) continue;
            if (losses[move] == 0 && neutral < 0) neutral = move;
            if (losses[move] != 0 && losses[move] < least) least = losses[move], taken = move;
        }
        return taken < 0 ? neutral : taken;
    }

    void make(int move) {
        const Edit *const begin = &moves.edits[moves.first_edit[move]];
        const Edit *const stop = moves.edits.data() + moves.first_edit[move + 1];
        int low = window.head, high = 0;
        for (const Edit *edit = begin; edit < stop; edit++)
            low = min(low, min(edit->slot, edit->target)),
            high = max(high, max(edit->slot + 1, edit->target));
        window.change_from(low, [&] {
            for (const Edit *edit = begin; edit < stop; edit++) window.tasks[edit->slot].choice = -1;
            changed.clear();
            const Edit *edit = begin;
            for (int slot = low; slot <= high; slot++) {
                for (; edit < stop && edit->target == slot; edit++)
                    changed.push_back(shop.task(edit->choice));
                if (slot < high && window.tasks[slot].choice >= 0) changed.push_back(window.tasks[slot]);
            }
            std::copy(changed.begin(), changed.end(), window.tasks.begin() + low);
        });
    }
};

}  // namespace

KERNEL kernel(XLA_FFI_CallFrame *frame) {
    return serve(frame, [](Call &call) {
        const Shop shop(call);
        const Settings settings(call, shop.operations);
        int32_t *solution = call.state<int32_t>("found.solution", {shop.operations});
        Front before(shop);
        before.place_all(solution, solution + settings.begin);
        Annealing search(shop, settings, before, solution,
                         call.state<int32_t>("found.best", {shop.operations}));
        const uint32_t seed = *call.given<uint32_t>("seed");
        for (int turn = 0, steps = call.integer("steps"); turn < steps; turn++)
            search.step(random_bits(seed, turn));
        *call.state<Cost>("found.best_cost") = search.finish(),
        call.counter("found.changes") = search.changes;
    });
}
