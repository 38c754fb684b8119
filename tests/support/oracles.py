"""The definitions, one number at a time, in Python's exact arithmetic."""

import numpy as np


def completions(times, sequence):
    """When each job of the sequence leaves the last machine."""
    rows = np.asarray(times).tolist()
    front, found = [0] * len(rows[0]), []
    for job in sequence:
        done = 0
        for machine, time in enumerate(rows[job]):
            front[machine] = done = max(done, front[machine]) + time
        found.append(done)
    return found


def makespan(times, sequence):
    return completions(times, sequence)[-1]


def flowtime(times, sequence):
    return sum(completions(times, sequence))


def tardiness(times, due_dates, weights, sequence):
    ends = zip(sequence, completions(times, sequence), strict=True)
    return sum(int(weights[job]) * max(end - int(due_dates[job]), 0) for job, end in ends)


def deviation(times, due_dates, late, early, sequence):
    ends = zip(sequence, completions(np.reshape(times, (-1, 1)), sequence), strict=True)
    lateness = [(job, end - int(due_dates[job])) for job, end in ends]
    return sum(int(late[job]) * by if by > 0 else int(early[job]) * -by for job, by in lateness)


def moved(sequence, source, target):
    rest = list(sequence)
    rest.insert(target, rest.pop(source))
    return rest


def neh(order, cost):
    built = []
    for job in order:
        built = min(([*built[:at], job, *built[at:]] for at in range(len(built) + 1)), key=cost)
    return built


def permutations(rng, count, jobs):
    return rng.random((count, jobs)).argsort().astype(np.int32)


def are_permutations(sequences):
    sequences = np.asarray(sequences)
    return bool((np.sort(sequences) == np.arange(sequences.shape[-1])).all())


def assert_frequencies(samples, probabilities):
    """Each row's count lies within five standard deviations of its probability, and no other row occurs."""
    rows, counts = np.unique(np.asarray(samples), axis=0, return_counts=True)
    seen = dict(zip(map(tuple, rows.tolist()), counts, strict=True))
    assert np.isclose(sum(probabilities.values()), 1)
    assert seen.keys() <= probabilities.keys()
    for row, chance in probabilities.items():
        expected = chance * len(samples)
        assert abs(seen.get(row, 0) - expected) <= 5 * np.sqrt(expected * (1 - chance)) + 1, row


def earliest_gaps(jobs, sequence, released):
    """Each operation's start, job by job, if `jobs[j][o]` is `{machine: time}`."""
    order, machines = np.reshape(sequence, (2, -1)).tolist()
    busy, ready, starts = {}, list(released), [[] for _ in jobs]
    for job in order:
        step = len(starts[job])
        machine = machines[sum(map(len, jobs[:job])) + step]
        time, taken = jobs[job][step][machine], busy.setdefault(machine, [])
        chances = [ready[job], *(end for _, end in taken if end > ready[job])]
        start = min(at for at in chances if all(at + time <= begin or end <= at for begin, end in taken))
        start = start if time else ready[job]
        taken += [(start, start + time)] if time else []
        starts[job].append(start)
        ready[job] = start + time
    return [start for job in starts for start in job]


def job_shop_completions(jobs, ready, free=()):
    """Every order and every choice of machines, with each operation at the end of its machine's queue."""
    free = dict(free)
    outcomes = [
        job_shop_completions(
            [*jobs[:job], operations[1:], *jobs[job + 1 :]],
            [*ready[:job], end, *ready[job + 1 :]],
            free | {machine: end} if time else free,
        )
        for job, operations in enumerate(jobs)
        for machine, time in (operations[0].items() if operations else ())
        for end in [max(ready[job], free.get(machine, 0)) + time if time else ready[job]]
    ]
    return set().union(*outcomes) or {tuple(ready)}


def routings(rng, counts, machines, longest):
    """Jobs of `counts` operations with times from 0 on. The first operation can run on every machine."""
    sizes = [machines, *rng.integers(1, machines + 1, sum(counts) - 1)]
    choices = (
        {int(m): int(rng.integers(longest + 1)) for m in rng.permutation(machines)[:size]} for size in sizes
    )
    return [[next(choices) for _ in range(count)] for count in counts]
