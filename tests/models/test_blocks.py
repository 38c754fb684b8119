from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched.models.blocks import Blocks, archive_blocks, branch_blocks, mine_blocks
from tests.support import oracles

KEY = jax.random.key(0)


def test_blocks_are_mined_with_their_exact_probabilities_and_scores(rng):
    position, edge = rng.random((2, 4, 4))
    blocks = mine_blocks(KEY, jnp.asarray(position), jnp.asarray(edge), 100_000, 2)
    exact = {}
    for start in range(3):
        for a, b in permutations(range(4), 2):
            then = position[start + 1] + edge[a]
            exact[start, a, b] = (
                position[start, a] / position[start].sum() * then[b] / (then.sum() - then[a]) / 3
            )
    oracles.assert_frequencies(np.column_stack([blocks.starts, blocks.jobs]), exact)
    start, (a, b) = np.asarray(blocks.starts), np.asarray(blocks.jobs).T
    np.testing.assert_allclose(
        blocks.scores, position[start, a] + position[start + 1, b] + edge[a, b], rtol=1e-6
    )


@pytest.mark.parametrize("size", [0, 2, 10])
def test_the_archive_is_the_greedy_choice_of_disjoint_blocks(rng, size):
    candidates = mine_blocks(KEY, *jnp.asarray(rng.random((2, 20, 20))), 60, 3)
    layout, taken = np.full(20, -1), 0
    for index in np.argsort(-candidates.scores):
        positions, jobs = candidates.positions[index], candidates.jobs[index]
        if taken < size and (layout[positions] < 0).all() and not np.isin(jobs, layout).any():
            layout[positions], taken = jobs, taken + 1
    assert archive_blocks(candidates, size).layout(20).tolist() == layout.tolist()


def test_best_first_branching_takes_the_heaviest_free_job(rng):
    position = rng.random((8, 8)) + np.arange(8) / 4
    blocks = branch_blocks(KEY, jnp.asarray(position), 60, 3)
    assert set(blocks.starts.tolist()) == set(range(6))
    for start, jobs in zip(blocks.starts.tolist(), blocks.jobs.tolist(), strict=True):
        for at, job in enumerate(jobs):
            assert job == max(set(range(8)) - set(jobs[:at]), key=position[start + at].item)


def test_the_products_of_the_papers_matrix():
    """Figure 6 of Chang and Chen: jobs 5 and 4 at the first two positions have 0.6 x 0.6."""
    by_job = (
        jnp.array([[1, 1, 3, 0, 0], [0, 1, 0, 4, 0], [1, 0, 2, 0, 2], [0, 3, 0, 1, 1], [3, 0, 0, 0, 2]]) / 5
    )
    blocks = Blocks(jnp.array([0, 0]), jnp.array([[4, 3], [1, 0]]), jnp.zeros(2))
    np.testing.assert_allclose(jnp.exp(blocks.scored_by_product(by_job.T).scores), [0.36, 0], rtol=1e-6)
