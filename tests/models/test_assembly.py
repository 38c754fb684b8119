from collections import Counter
from itertools import permutations

import jax
import jax.numpy as jnp
import pytest

from jaxsched.models.assembly import assemble
from jaxsched.models.blocks import Blocks, archive_blocks, mine_blocks
from tests.support import oracles

KEY = jax.random.key(0)


def outcomes(position, edge, start, block, rule, orders):
    """Every sequence that the paper's steps can build around one block, with its probability."""
    found, placed = Counter(), dict(enumerate(block, start))

    def extend(built, order, chance):
        gaps = [at for at in order if at not in built]
        if not gaps:
            found[tuple(built[at] for at in sorted(built))] += chance
            return
        at, free = gaps[0], [job for job in range(len(position)) if job not in built.values()]
        fits = at == start and set(block) <= set(free) and placed.keys() <= set(gaps)
        weights = position[at] + (edge[built[at - 1]] if at - 1 in built else 0)
        for job in free:
            takes = fits and (rule == "R2" or job == block[0])
            extend(
                built | (placed if takes else {at: job}), order, chance * weights[job] / weights[free].sum()
            )

    for order in orders:
        extend(placed if rule == "AC2" else {}, order, 1 / len(orders))
    return found


@pytest.mark.parametrize("rule", ["AC1", "AC2", "R2"])
@pytest.mark.parametrize("fill_order", ["left-to-right", "random"])
def test_frequencies_follow_the_papers_steps(rng, rule, fill_order):
    position, edge = rng.random((2, 5, 5))
    blocks = Blocks(jnp.array([1, 3]), jnp.array([[4, 0], [1, 2]]), jnp.array([1, -jnp.inf]))
    samples = assemble(KEY, position, edge, blocks, 100_000, float(rule == "AC2"), rule != "R2", fill_order)
    orders = list(permutations(range(5))) if fill_order == "random" else [range(5)]
    oracles.assert_frequencies(samples, outcomes(position, edge, 1, (4, 0), rule, orders))


def test_a_mix_of_both_rules_gives_permutations(rng):
    weights = jnp.asarray(rng.random((2, 23, 23)) ** 20)
    blocks = archive_blocks(mine_blocks(KEY, *weights, 200, 3), 7)
    samples, layout = assemble(KEY, *weights, blocks, 200, 0.5), blocks.layout(23)
    assert oracles.are_permutations(samples)
    assert (samples == layout)[:100, layout >= 0].all()
    assert not (samples == layout)[100:, layout >= 0].all()
