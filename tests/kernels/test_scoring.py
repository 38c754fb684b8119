import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.line.scoring import Instance, costs, fronts, weighted_tardiness
from tests.support import oracles

# Populations on both sides of a vector and of a tile; machines that do and do not fill their words.
SHAPES = [(1, 1, 1), (1, 6, 3), (7, 1, 16), (2, 2, 15), (9, 5, 17), (20, 8, 129), (5, 23, 300), (65, 44, 2)]
TYPES = [(255, np.uint8, np.uint16), (60_000, np.uint16, np.int32), (10**7, np.int32, np.int32)]


@pytest.mark.parametrize(("jobs", "machines", "size"), SHAPES)
@pytest.mark.parametrize(("longest", "dtype", "clock"), TYPES)
def test_makespans_match_the_recurrence(rng, jobs, machines, size, longest, dtype, clock):
    for density in (1, 0.5, 0):
        times = rng.integers(longest + 1, size=(jobs, machines)) * (rng.random((jobs, machines)) < density)
        sequences = oracles.permutations(rng, size, jobs)
        found = costs(Instance(times.astype(dtype)), sequences, clock=clock)
        assert found.tolist() == [oracles.makespan(times, sequence) for sequence in sequences]


@pytest.mark.parametrize(("jobs", "machines", "size"), SHAPES)
def test_weighted_tardiness_matches_the_definition(rng, jobs, machines, size):
    times = rng.integers(100, size=(jobs, machines), dtype=np.uint8)
    due, weights = (rng.integers(top, size=jobs, dtype=np.int32) for top in (40 * (jobs + machines), 9))
    sequences = oracles.permutations(rng, size, jobs)
    found = weighted_tardiness(Instance(times, due, weights), sequences, clock=np.uint16)
    assert found.tolist() == [oracles.tardiness(times, due, weights, sequence) for sequence in sequences]


def test_blanks_take_no_time(rng):
    times = rng.integers(1, 100, size=(9, 5), dtype=np.uint8)
    sequences = oracles.permutations(rng, 17, 9)
    found = fronts(times, np.where(sequences % 3 == 0, 9, sequences), clock=np.uint16)
    for lane, sequence in enumerate(sequences):
        rest = sequence[sequence % 3 != 0]
        assert found[:, lane].tolist() == [oracles.makespan(times[:, : k + 1], rest) for k in range(5)]


def test_vmap_over_instances(rng):
    times = rng.integers(100, size=(3, 9, 5), dtype=np.uint8)
    sequences = oracles.permutations(rng, 40, 9)
    found = jax.vmap(lambda one: costs(Instance(one), sequences, clock=np.uint16))(times)
    assert found.tolist() == [[oracles.makespan(one, sequence) for sequence in sequences] for one in times]


@pytest.mark.parametrize("rules", [{}, {"objective": "flowtime"}, {"buffers": 0}], ids=str)
def test_a_users_vmap_over_single_sequences_is_one_call_of_the_twin(rng, rules, monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "native")
    shop, sequences = js.FlowShop(rng.integers(100, size=(9, 5)), **rules), oracles.permutations(rng, 6, 9)
    program = jax.jit(jax.vmap(jax.vmap(shop.evaluate))).lower(sequences.reshape(2, 3, 9)).compile()
    assert program.as_text().count('custom_call_target="jaxsched_line_scoring') == 1
    assert " while(" not in program.as_text()
    np.testing.assert_array_equal(program(sequences.reshape(2, 3, 9)).ravel(), shop.evaluate(sequences))


def test_a_users_scan_samples_and_scores_in_the_twins(shop, monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "native")

    def generation(counts, key):
        sequences = js.models.sample_sequences(key, counts + 1, None, 8)
        return js.models.count_positions(sequences), (sequences, shop.evaluate(sequences))

    keys = jax.random.split(jax.random.key(0), (2, 3))
    run = jax.jit(jax.vmap(lambda keys: jax.lax.scan(generation, np.zeros((12, 12), np.int32), keys)[1]))
    program = run.lower(keys).compile()
    assert all(f"jaxsched_{topic}" in program.as_text() for topic in ("permutation_sampling", "line_scoring"))
    sequences, found = program(keys)
    assert found.ravel().tolist() == [
        oracles.makespan(shop.times, one) for one in np.reshape(sequences, (-1, 12))
    ]
