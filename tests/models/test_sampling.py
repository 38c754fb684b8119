from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched.errors import InputError
from jaxsched.kernels.permutation.sampling import Urn, draw_jobs
from jaxsched.kernels.permutation.sampling.roulette import spin
from jaxsched.models import Histograms, SparseHistograms, SparseWeights, sample_sequences
from jaxsched.models.weights import wheel_of
from tests.support import oracles

KEY = jax.random.key(0)


def probability(sequence, position, edge, order=range(5), kept=()):
    """If the positions are filled in this order, but for those that are `kept`."""
    filled, chance = set(kept), 1.0
    for at in (at for at in order if at not in kept):
        weights = position[at] + (edge[sequence[at - 1]] if at - 1 in filled else 0)
        free = [job for place, job in enumerate(sequence) if place not in filled]
        chance *= weights[sequence[at]] / weights[free].sum() if weights[free].sum() else 1 / len(free)
        filled.add(at)
    return chance


@pytest.fixture
def always_sparse(monkeypatch):
    monkeypatch.setattr("jaxsched.models.weights.is_worth_keeping_sparse", lambda *_: True)


@pytest.mark.parametrize("jobs", [1, 2, 3, 17, 101])
def test_every_sample_is_a_permutation_whatever_the_weights(rng, jobs):
    dense = rng.random((2, jobs, jobs), np.float32)
    odd = [np.where(dense > 0.9, value, dense) for value in (np.nan, np.inf, -np.inf)]
    for weights in (dense, dense * (dense > 0.9), dense * 0, dense**40, dense * 3e38, dense * 1e-37, *odd):
        assert oracles.are_permutations(sample_sequences(KEY, *weights, 50))


@pytest.mark.parametrize("shares", [(1, 0), (0, 1), (0.3, 0.7)])
@pytest.mark.parametrize("density", [1, 0.5])
def test_frequencies_are_the_exact_probabilities(rng, shares, density):
    position, edge = (share * rng.random((5, 5)) * (rng.random((5, 5)) < density) for share in shares)
    exact = {sequence: probability(sequence, position, edge) for sequence in permutations(range(5))}
    oracles.assert_frequencies(sample_sequences(KEY, position, edge, 200_000), exact)


def test_first_draws_across_many_groups(rng):
    position = rng.random((50, 50)) ** 3
    exact = {(job,): chance for job, chance in enumerate(position[0] / position[0].sum())}
    oracles.assert_frequencies(sample_sequences(KEY, position, 0 * position, 30_000)[:, :1], exact)


@pytest.mark.parametrize("scale", [1e-36, 1e37])
def test_only_the_ratios_of_weights_count(scale):
    position = np.tile([1.0, 3.0], (2, 1)) * scale
    oracles.assert_frequencies(sample_sequences(KEY, position, None, 20_000), {(0, 1): 0.25, (1, 0): 0.75})


def test_the_extremes_of_chance_draw_free_jobs():
    weights = np.isin(np.arange(48), [17, 20, 35]).reshape(1, 3, 16) * 2**28
    assert spin(jnp.array([0, 1 - 2.0**-24]), jnp.asarray(weights.repeat(2, axis=0))).tolist() == [17, 20]


def test_in_random_order_an_edge_counts_once_the_job_to_the_left_is_there(rng):
    position, edge = rng.random((2, 4, 4)) ** 3
    every = list(permutations(range(4)))
    exact = {one: np.mean([probability(one, position, edge, order) for order in every]) for one in every}
    oracles.assert_frequencies(sample_sequences(KEY, position, edge, 200_000, fill_order="random"), exact)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 0, 4, 2, 1)])
def test_gaps_are_filled_in_any_order_around_kept_jobs(rng, order):
    position, edge = rng.random((2, 5, 5))
    seeds, partial = rng.integers(2**32, size=100_000, dtype=np.uint32), np.int32([-1, 4, -1, -1, 0])
    samples = draw_jobs(wheel_of(position, edge)[0], seeds, np.int32([order]), np.tile(partial, (100_000, 1)))
    fitting = [one for one in permutations(range(5)) if (one[1], one[4]) == (4, 0)]
    oracles.assert_frequencies(
        samples, {one: probability(one, position, edge, order, (1, 4)) for one in fitting}
    )


@pytest.mark.parametrize(
    ("seen", "capacity", "bias", "tries"), [(2, 3, None, 0), (3, 50, 0.5, 3), (40, 40, 0.01, 2)]
)
def test_sparse_histograms_give_the_probabilities_of_dense_ones(
    rng, always_sparse, seen, capacity, bias, tries
):
    sequences = oracles.permutations(rng, seen, 5)
    sparse = SparseHistograms.empty(5, capacity).update(sequences).mix(0.7, bias)
    wheel, _ = wheel_of(*sparse)
    assert (type(wheel), wheel.tries) == (Urn, tries)
    dense = [np.asarray(matrix, float) for matrix in Histograms.empty(5).update(sequences).mix(0.7, bias)]
    exact = {sequence: probability(sequence, *dense) for sequence in permutations(range(5))}
    oracles.assert_frequencies(sample_sequences(KEY, *sparse, 200_000), exact)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_sparse_edges_weigh_the_first_job_too(rng, request, is_sparse):
    if is_sparse:
        request.getfixturevalue("always_sparse")
    sequences = oracles.permutations(rng, 6, 5)
    position, edge = (np.asarray(counts) + 0.3 * 6 / 5 for counts in Histograms.empty(5).update(sequences))
    position[1:] = 0
    exact = {sequence: probability(sequence, position, edge) for sequence in permutations(range(5))}
    oracles.assert_frequencies(
        sample_sequences(KEY, None, SparseWeights.of_edges(sequences, 0.3), 200_000), exact
    )


def test_an_unknown_fill_order_is_refused():
    with pytest.raises(InputError, match="Did you mean 'random'"):
        sample_sequences(KEY, np.ones((3, 3)), None, 2, fill_order="randon")


def test_edges_alone_make_a_chain_from_any_job():
    samples = np.asarray(sample_sequences(KEY, None, np.roll(np.eye(5), 1, axis=1), 100))
    assert (np.diff(samples) % 5 == 1).all()
    assert set(samples[:, 0]) == set(range(5))


@pytest.mark.parametrize(
    "weights", [(None, None), (np.ones((3, 4)), None), (np.ones((3, 3)), np.ones((4, 4)))]
)
def test_weights_of_the_wrong_shape_are_refused(weights):
    with pytest.raises(InputError, match=r"matrices of \[jobs, jobs\]"):
        sample_sequences(KEY, *weights, 2)
