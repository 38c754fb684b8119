from collections import Counter
from itertools import combinations, product

import jax
import numpy as np
import pytest

from jaxsched.operators import crossover
from tests.support import oracles

KEY = jax.random.key(0)


def two_point(first, second, start, end):
    return [*first[:start], *(job for job in second if job in first[start:end]), *first[end:]]


def ox(first, second, start, end):
    rest = [job for job in second[end:] + second[:end] if job not in first[start:end]]
    tail = len(first) - end
    return rest[tail:] + first[start:end] + rest[:tail]


def pmx(first, second, start, end):
    def mapped(job):
        while job in second[start:end]:
            job = first[second.index(job)]
        return job

    return [*map(mapped, first[:start]), *second[start:end], *map(mapped, first[end:])]


def cx(first, second):
    child, at = list(second), 0
    while child[at] != first[at]:
        child[at], at = first[at], first.index(second[at])
    return child


def parents(rng, count, jobs):
    """Random ones, and a pair with the longest possible cycle and chain."""
    first, second = oracles.permutations(rng, count, jobs), oracles.permutations(rng, count, jobs)
    second[::3] = np.roll(first[::3], 1, axis=1)
    return first, second


@pytest.mark.parametrize("jobs", [1, 2, 9, 17])
@pytest.mark.parametrize("reference", [two_point, ox, pmx])
def test_two_cut_crossovers_at_every_pair_of_cuts(rng, jobs, reference):
    cuts = np.repeat(list(combinations(range(jobs + 1), 2)), 3, axis=0)
    first, second = parents(rng, len(cuts), jobs)
    found = jax.jit(getattr(crossover, reference.__name__))(KEY, first, second, cuts)
    assert found.tolist() == list(map(reference, first.tolist(), second.tolist(), *cuts.T))


@pytest.mark.parametrize("jobs", [1, 2, 16, 17])
def test_cycle_and_one_cut_crossover(rng, jobs):
    (first, second), cut = parents(rng, 40, jobs), rng.integers(jobs + 1, size=40)
    lists = first.tolist(), second.tolist()
    assert jax.jit(crossover.cx)(KEY, first, second).tolist() == list(map(cx, *lists))
    assert jax.jit(crossover.ocpx)(KEY, first, second, cut).tolist() == list(
        map(two_point, *lists, cut, [jobs] * 40)
    )


def test_the_usual_textbook_examples():
    first, second = np.array([[[1, 2, 3, 4, 5, 6, 7, 8, 9]], [[4, 5, 2, 1, 8, 7, 6, 9, 3]]]) - 1
    assert (crossover.pmx(KEY, first, second, (3, 7)) + 1).tolist() == [[4, 2, 3, 1, 8, 7, 6, 5, 9]]
    assert (crossover.ox(KEY, first, second, (3, 7)) + 1).tolist() == [[2, 1, 8, 4, 5, 6, 7, 9, 3]]
    second = np.array([[4, 1, 2, 8, 7, 6, 9, 3, 5]]) - 1
    assert (crossover.cx(KEY, first, second) + 1).tolist() == [[1, 2, 3, 4, 7, 6, 9, 8, 5]]


def test_random_cuts_are_uniform():
    first, second = [0, 1, 2, 3], [3, 2, 1, 0]
    ends = [(min(pair), max(pair) + 1) for pair in product(range(4), repeat=2)]
    for operator, cuts in [(crossover.two_point, ends), (crossover.ocpx, [(1, 4), (2, 4), (3, 4)])]:
        counts = Counter(tuple(two_point(first, second, *pair)) for pair in cuts)
        samples = jax.jit(operator)(KEY, np.tile(first, (20_000, 1)), np.tile(second, (20_000, 1)))
        oracles.assert_frequencies(samples, {child: count / len(cuts) for child, count in counts.items()})


def test_controlled_scanning_has_the_children_of_all_choices_of_parents(rng):
    mates, exact = oracles.permutations(rng, 3, 5), Counter()
    for choices in product(mates.tolist(), repeat=5):
        child = []
        for parent in choices:
            child.append(next(job for job in parent if job not in child))
        exact[tuple(child)] += 3**-5
    oracles.assert_frequencies(crossover.cusx(KEY, np.tile(mates[:, None], (1, 50_000, 1))), exact)
