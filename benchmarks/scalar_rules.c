/* The yardstick for blocking and for setups: best insertion by Taillard's acceleration, as in `scalar.c`.
 * `times` is [jobs][machines]. `setups` is [from][to][machines], with a last row and column for no job. */
#include <stddef.h>
#include <string.h>

enum { MAX_JOBS = 5000, MAX_MACHINES = 64 };

static int rest[MAX_JOBS + 2], head[MAX_JOBS + 1][MAX_MACHINES + 1], tail[MAX_JOBS + 1][MAX_MACHINES + 1];

static inline int max(int a, int b) { return a > b ? a : b; }

/* The others are rest[1] to rest[n - 1]. Tails start at column 1, so that column 0 can stay 0. */
static int with_blocking(const int *p, int n, int m, int job) {
    for (int i = 1; i < n; i++)
        for (int k = 0, t = head[i - 1][0]; k < m; k++)
            head[i][k] = t = max(t + p[rest[i] * m + k], head[i - 1][k + 1]);
    for (int i = n - 2; i >= 0; i--)
        for (int k = m, t = tail[i + 1][m]; k > 0; k--)
            tail[i][k] = t = max(t + p[rest[i + 1] * m + k - 1], tail[i + 1][k - 1]);
    int best = 1 << 30;
    for (int i = 0; i < n; i++) {
        int value = 0;
        for (int k = 0, t = head[i][0]; k < m; k++) {
            t = max(t + p[job * m + k], head[i][k + 1]);
            value = max(value, t + tail[i][k + 1]);
        }
        if (value < best) best = value;
    }
    return best;
}

static int with_setups(const int *p, const unsigned char *setups, int n, int m, int job) {
#define SETUP(from, to) (setups + ((size_t)(from) * (n + 1) + (to)) * m)
    for (int i = 1; i < n; i++) {
        const unsigned char *s = SETUP(rest[i - 1], rest[i]);
        for (int k = 0, t = 0; k < m; k++)
            head[i][k] = t = max(t, head[i - 1][k] + s[k]) + p[rest[i] * m + k];
    }
    for (int i = n - 2; i >= 0; i--) {
        const unsigned char *s = SETUP(rest[i + 1], rest[i + 2]);
        for (int k = m - 1, t = 0; k >= 0; k--)
            tail[i][k] = t = max(t, tail[i + 1][k] + s[k]) + p[rest[i + 1] * m + k];
    }
    int best = 1 << 30;
    for (int i = 0; i < n; i++) {
        const unsigned char *before = SETUP(rest[i], job), *after = SETUP(job, rest[i + 1]);
        int value = 0;
        for (int k = 0, t = 0; k < m; k++) {
            t = max(t, head[i][k] + before[k]) + p[job * m + k];
            value = max(value, t + after[k] + tail[i][k]);
        }
        if (value < best) best = value;
    }
    return best;
}

/* The least makespan with the job at each of `count` positions moved. Without `setups`, the shop blocks. */
void best_insertions(const int *times, const unsigned char *setups, int n, int m, const int *sequence,
                     const int *removed, int count, int *out) {
    memset(head, 0, (n + 1) * sizeof head[0]), memset(tail, 0, (n + 1) * sizeof tail[0]);
    for (int c = 0; c < count; c++) {
        const int at = removed[c];
        rest[0] = rest[n] = n;
        memcpy(rest + 1, sequence, at * sizeof(int));
        memcpy(rest + 1 + at, sequence + at + 1, (n - at - 1) * sizeof(int));
        out[c] = setups ? with_setups(times, setups, n, m, sequence[at])
                        : with_blocking(times, n, m, sequence[at]);
    }
}
