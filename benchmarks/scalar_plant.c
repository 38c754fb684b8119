// Plain simulated annealing of a planner's shop, for its weighted tardiness. A move shifts one operation in a
// list, and may give it another machine. Each move decodes the whole list.

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// As `Routes` has them in the package. The closures of a machine are spelled out, and end with one at
// infinity.
typedef struct {
    const int32_t *job, *first_choice, *machine, *time, *wait, *pool, *family, *setups, *operators;
    const int32_t *release, *due, *weight, *predecessor, *first_closure, *closes, *opens;
    int32_t operations, jobs, machines, families, pools, pool_size;
} Shop;

static int max(int a, int b) { return a > b ? a : b; }

static int64_t decode(const Shop *shop, const int32_t *list, const int32_t *choice, int32_t *ready) {
    int free[shop->machines], family[shop->machines], closure[shop->machines];
    int operators[shop->pools * shop->pool_size];
    for (int m = 0; m < shop->machines; m++) free[m] = 0, family[m] = -1, closure[m] = shop->first_closure[m];
    memcpy(operators, shop->operators, sizeof operators);
    memcpy(ready, shop->release, shop->jobs * sizeof *ready);
    for (int turn = 0; turn < shop->operations; turn++) {
        const int o = list[turn], c = choice[o], j = shop->job[o], m = shop->machine[c];
        int start = shop->predecessor[j] < 0 ? ready[j] : max(ready[j], ready[shop->predecessor[j]]),
            *who = NULL;
        if (shop->pool[c] >= 0) {
            int *pool = who = operators + shop->pool[c] * shop->pool_size;
            for (int k = 1; k < shop->pool_size; k++) who = pool[k] < *who ? pool + k : who;
            start = max(start, *who);
        }
        const int setup = family[m] < 0 ? 0 : shop->setups[family[m] * shop->families + shop->family[o]];
        int through = free[m] + setup + shop->time[c], waiting = start + shop->time[c];
        for (int k = closure[m]; max(through, waiting) > shop->closes[k]; closure[m] = ++k) {
            if (through > shop->closes[k]) through += max(shop->opens[k] - max(shop->closes[k], free[m]), 0);
            if (waiting > shop->closes[k]) waiting += max(shop->opens[k] - max(shop->closes[k], start), 0);
        }
        free[m] = max(through, waiting), family[m] = shop->family[o], ready[j] = free[m] + shop->wait[c];
        if (who) *who = free[m];
    }
    int64_t cost = 0;
    for (int j = 0; j < shop->jobs; j++) cost += (int64_t)shop->weight[j] * max(ready[j] - shop->due[j], 0);
    return cost;
}

static uint32_t below(uint64_t *state, uint32_t limit) {
    *state ^= *state << 13, *state ^= *state >> 7, *state ^= *state << 17;
    return (*state >> 32) * limit >> 32;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void swap(int32_t *list, int a, int b) {
    const int32_t kept = list[a];
    list[a] = list[b], list[b] = kept;
}

// The least cost that it met. It starts from this `list` and `choice`, and cools to a fiftieth.
int64_t anneal_plant(const Shop *shop, int32_t *list, int32_t *choice, double hottest, double seconds,
                     int seed) {
    int32_t *ready = malloc(shop->jobs * sizeof *ready);
    uint64_t state = 0x9E3779B97F4A7C15u * (seed + 1);
    int64_t cost = decode(shop, list, choice, ready), best = cost;
    const double began = now();
    for (double done; (done = (now() - began) / seconds) < 1;) {
        const double temperature = hottest * pow(0.02, done);
        for (int step = 0; step < 64; step++) {
            const int from = below(&state, shop->operations), o = list[from], j = shop->job[o],
                      old = choice[o];
            const int way = below(&state, 2) ? 1 : -1;
            if (!below(&state, 3))
                choice[o] =
                    shop->first_choice[o] + below(&state, shop->first_choice[o + 1] - shop->first_choice[o]);
            int to = from;
            for (int left = 1 + below(&state, 4 * shop->machines);
                 left && 0 <= to + way && to + way < shop->operations; left--) {
                const int other = shop->job[list[to + way]];
                if (other == j || other == shop->predecessor[j] || shop->predecessor[other] == j) break;
                swap(list, to, to + way), to += way;
            }
            const int64_t found = decode(shop, list, choice, ready);
            if (found <= cost - temperature * log((below(&state, 1 << 30) + 0.5) / (1 << 30))) {
                cost = found, best = found < best ? found : best;
                continue;
            }
            for (choice[o] = old; to != from; to -= way) swap(list, to, to - way);
        }
    }
    free(ready);
    return best;
}
