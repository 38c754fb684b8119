from itertools import permutations

import jax
import numpy as np
import pytest

from jaxsched.kernels.line.beam import Beam, Guide, Terms, deepen
from jaxsched.kernels.line.beam.reference import BACKWARD, CHILDREN
from jaxsched.kernels.line.rules import Line, Rules
from tests.support import oracles

WHOLE = 2**30


def deepened(times, sides, weights, width, allowance=WHOLE):
    beam = Beam.empty(*times.shape, sides, capacity=128).rooted_if(True)
    weights = np.tile(np.float32(weights), (len(times), 1))
    terms = Terms(*np.float32([[0], [1], [0]]).repeat(len(times), axis=1)) if sides == 1 else None
    arguments = (
        Guide(Line(times.astype(np.float32), Rules()), weights, terms),
        np.int32(width),
        np.int32(allowance),
        beam,
    )
    return jax.jit(lambda *arguments: deepen(*arguments))(*arguments)


def paths(beam):
    """Each node's jobs at the front, and at the back from the end."""
    trail = np.asarray(beam.trail)
    for node in range(beam.alive):
        sides = [], []
        for level in trail[: beam.depth][::-1]:
            sides[bool(level[node] & BACKWARD)].insert(0, int(level[node] % BACKWARD))
            node = level[node] >> 16
        yield sides


@pytest.mark.parametrize("longest", [1, 99])
def test_a_beam_that_drops_nothing_finds_the_optimum_and_nothing_beats_that(rng, longest, backend):
    times = rng.integers(longest + 1, size=(5, 4))
    best = min(oracles.makespan(times, order) for order in permutations(range(5)))
    beam, _ = deepened(times, 2, [30, best + 1 + 8, 8], width=128)
    assert beam.depth == 5
    assert {oracles.makespan(times, front + back[::-1]) for front, back in paths(beam)} == {best}
    assert oracles.makespan(times, beam.best_sequence(by_makespan=True)) == best
    assert deepened(times, 2, [30, best + 8, 8], width=128)[0].alive == 0


def test_a_level_keeps_the_best_children_by_the_flow_time_guide(rng, backend):
    times, weights, width, nodes = rng.integers(99, size=(11, 3)), [3.5, 3, 2.5, 0.25], 37, [[]]

    def guide(order):
        front = np.array([oracles.makespan(times[:, : k + 1], order) for k in range(3)])
        idle = front - times[order].sum(axis=0)
        return oracles.flowtime(times, order) + np.dot(weights, [*idle, front.sum()])

    children = 0
    for _ in times:
        families = [[[*node, job] for job in range(11) if job not in node] for node in nodes]
        children += sum(map(len, families))
        offered = [child for family in families for child in sorted(family, key=guide)[:CHILDREN]]
        nodes = sorted(sorted(offered, key=guide)[:width], key=offered.index)
    beam, tally = deepened(times, 1, weights, width)
    assert [front for front, _ in paths(beam)] == nodes
    assert oracles.flowtime(times, beam.best_sequence(by_makespan=False)) == min(
        oracles.flowtime(times, node) for node in nodes
    )
    assert tally.children == children


def test_an_allowance_stops_it_between_levels_with_true_fronts(rng):
    times = rng.integers(99, size=(40, 5))
    beam, tally = deepened(times, 2, [30, 10**4, 8], width=20, allowance=10_000)
    assert 2 < beam.depth < 40
    assert 10_000 <= tally.effort < 10_000 + 20 * 65
    for fronts, (front, back) in zip(np.asarray(beam.nodes.fronts) - 1, paths(beam), strict=False):
        assert fronts[:, 0, -1].tolist() == [
            oracles.makespan(times, front),
            oracles.makespan(times[:, ::-1], back),
        ]
