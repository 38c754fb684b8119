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
