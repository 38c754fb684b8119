import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.models import Histograms, SparseHistograms, SparseWeights, branch_blocks, mine_blocks
from tests.support import oracles

KEY = jax.random.key(0)


def test_they_count_and_mix_as_dense_histograms_do(rng):
    sparse, dense = SparseHistograms.empty(9, 8), Histograms.empty(9)
    for keep in (True, True, False, True):
        elite = oracles.permutations(rng, 4, 9)
        sparse, dense = (model.kept_if(keep).update(elite) for model in (sparse, dense))
        np.testing.assert_array_equal([sparse.position, sparse.edge], dense)
        for weights, matrix in zip(sparse.mix(0.3, 0.1), dense.mix(0.3, 0.1), strict=True):
            np.testing.assert_allclose(weights.dense(), matrix, rtol=1e-6)
            np.testing.assert_allclose(weights.at(*np.indices((9, 9))), matrix, rtol=1e-6)


def test_blocks_have_the_scores_and_the_jobs_of_the_matrix(rng):
    position = SparseWeights.of_positions(oracles.permutations(rng, 5, 430), bias=0.1)
    blocks, matrix = mine_blocks(KEY, position, None, 20, 3), position.dense()
    np.testing.assert_allclose(blocks.scores, matrix[blocks.positions, blocks.jobs].sum(axis=1), rtol=1e-6)
    np.testing.assert_array_equal(*(branch_blocks(KEY, each, 20, 3).jobs for each in (position, matrix)))


@pytest.mark.parametrize(
    "algorithm", [js.BBEDA(), js.EDA(), js.EHBSA(), js.NHBSA(), js.ACGA()], ids=lambda a: a.name
)
def test_a_generation_on_5000_jobs_holds_no_matrix(algorithm):
    shop = js.FlowShop(np.random.default_rng(0).integers(1, 100, (5000, 20)))
    state = jax.eval_shape(algorithm.init, KEY, shop)
    memory = jax.jit(algorithm.step).lower(KEY, state, shop, 0.5).compile().memory_analysis()
    assert memory.output_size_in_bytes + memory.temp_size_in_bytes < 5000 * 5000 * 2
