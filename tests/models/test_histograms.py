from itertools import pairwise

import numpy as np

from jaxsched.models.histograms import Histograms
from tests.support import oracles


def test_counts_accumulate_and_mix_into_probabilities(rng):
    sequences = oracles.permutations(rng, 30, 6)
    position, edge = np.zeros((2, 6, 6))
    for sequence in sequences:
        position[range(6), sequence] += 1
        for pair in pairwise(sequence):
            edge[pair] += 1
    model = Histograms.empty(6).update(sequences[:10]).kept_if(True).update(sequences[10:])
    np.testing.assert_array_equal(model, [position, edge])
    np.testing.assert_allclose(model.mix(0.3), [0.7 * position / 30, 0.3 * edge / 30], rtol=1e-6)
    assert not np.any(model.kept_if(False))
