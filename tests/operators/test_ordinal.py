from collections import Counter
from itertools import product
from math import prod

import jax
import jax.numpy as jnp
import numpy as np

from jaxsched.operators import ordinal
from tests.support import oracles

KEY, COUNT = jax.random.key(0), 30_000
PARENTS = jnp.broadcast_to(jnp.arange(3)[:, None, None], (3, COUNT, 3))
"""Every gene names its parent."""


def test_the_papers_examples():
    genes, sequences = jnp.array([[[3, 1, 2, 1], [2, 2, 1, 1]], [[3, 1, 4, 2], [2, 3, 1, 4]]]) - 1
    np.testing.assert_array_equal(ordinal.decode(genes), sequences)
    np.testing.assert_array_equal(ordinal.encode(sequences), genes)


def test_decoding_from_any_list(rng):
    genes, jobs = rng.integers(np.arange(9, 0, -1), size=(20, 9)), jnp.asarray(rng.permutation(9))
    expected = [list(map(jobs.tolist().pop, row)) for row in genes]
    assert ordinal.decode(genes, jobs).tolist() == expected
    np.testing.assert_array_equal(ordinal.encode(jnp.array(expected), jobs), genes)


def test_crossovers_inherit_with_their_exact_chances():
    def independent(chances):
        return {genes: prod(chances[g] for g in genes) for genes in product(range(len(chances)), repeat=3)}

    oracles.assert_frequencies(ordinal.opx(KEY, *PARENTS[:2]), {(0, 1, 1): 0.5, (0, 0, 1): 0.5})
    oracles.assert_frequencies(ordinal.ux(KEY, *PARENTS[:2]), independent([0.5, 0.5]))
    oracles.assert_frequencies(ordinal.usx(KEY, PARENTS), independent([1 / 3] * 3))
    fitness = jnp.tile(jnp.array([[1.0], [6.0], [3.0]]), COUNT)
    oracles.assert_frequencies(ordinal.fbsx(KEY, PARENTS, fitness), independent([0.1, 0.6, 0.3]))


def test_occurrence_based_scanning_takes_the_earliest_most_frequent_gene(rng):
    parents = rng.integers(4, size=(5, 20, 6))
    expected = [[Counter(genes).most_common(1)[0][0] for genes in row] for row in parents.transpose(1, 2, 0)]
    assert ordinal.obsx(KEY, jnp.asarray(parents)).tolist() == expected


def test_big_creep_draws_one_gene_from_its_range():
    exact = {(1, 0, 0): 0.6 / 9, (2, 0, 0): 0.6 / 9, (0, 1, 0): 0.6 / 6}
    oracles.assert_frequencies(
        ordinal.big_creep(KEY, PARENTS[0], 0.6), exact | {(0, 0, 0): 1 - sum(exact.values())}
    )
