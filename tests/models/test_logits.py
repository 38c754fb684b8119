from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import softmax

from jaxsched.models.logits import Logits
from tests.support import oracles

ALL = np.array(list(permutations(range(5))), np.int32)


def measured(position, edge, sequence):
    likelihood = entropy = 0.0
    for at in range(len(sequence)):
        chances = softmax((position[at] + (edge[sequence[at - 1]] if at else 0))[sequence[at:]])
        likelihood, entropy = likelihood + np.log(chances[0]), entropy - chances @ np.log(chances)
    return likelihood, entropy


def test_samples_follow_the_likelihood(rng):
    model = Logits(*jnp.asarray(rng.normal(size=(2, 5, 5)) + 200))
    chances = np.exp([measured(*np.float64(model), sequence)[0] for sequence in ALL])
    oracles.assert_frequencies(
        model.sample(jax.random.key(0), 100_000), dict(zip(map(tuple, ALL.tolist()), chances, strict=True))
    )


@pytest.mark.parametrize("cells", [200, 2**18])
def test_measures_and_their_gradient_in_chunks_or_at_once(rng, monkeypatch, cells):
    monkeypatch.setattr("jaxsched.models.logits.CPU_CELLS", cells)
    (logits, direction), some = rng.normal(size=(2, 2, 5, 5)), ALL[::6]
    model = Logits(*jnp.asarray(logits))

    def exact(step):
        return np.array([measured(*logits + step * direction, sequence) for sequence in some])

    np.testing.assert_allclose(model.measure(some), exact(0).T, rtol=1e-4)
    gradient = jax.grad(lambda model: sum(model.measure(some)).sum())(model)
    assert np.vdot(gradient, direction) == pytest.approx((exact(1e-5) - exact(-1e-5)).sum() / 2e-5, rel=1e-3)
