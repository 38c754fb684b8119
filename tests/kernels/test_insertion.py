import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched.kernels.line.insertion import best_insertion, move
from jaxsched.kernels.line.scoring import Instance
from tests.support import oracles


@pytest.mark.parametrize(
    ("jobs", "machines", "lanes"), [(1, 1, 1), (1, 4, 2), (6, 1, 6), (2, 2, 16), (13, 7, 140)]
)
@pytest.mark.parametrize(("longest", "clock"), [(3, np.uint16), (10**7, np.int32)])
def test_best_insertion_is_the_first_best_of_all_places(rng, jobs, machines, lanes, longest, clock, backend):
    best = jax.jit(lambda times, *arrays: best_insertion(Instance(times), *arrays, clock=clock))
    for _ in range(3):
        times = rng.integers(longest + 1, size=(jobs, machines), dtype=np.int32)
        sequence, removed = rng.permutation(jobs), rng.integers(jobs, size=lanes, dtype=np.int32)
        places, values = best(times, sequence, removed)
        every = np.array(
            [
                [oracles.makespan(times, oracles.moved(sequence, a, b)) for b in range(jobs)]
                for a in range(jobs)
            ]
        )
        assert places.tolist() == every.argmin(axis=1)[removed].tolist()
        assert values.tolist() == every.min(axis=1)[removed].tolist()


def test_makespans_that_need_all_16_bits(rng, backend):
    times = rng.integers(3500, 4096, size=(10, 7), dtype=np.int32)
    _, values = best_insertion(Instance(times), np.arange(10), np.arange(10, dtype=np.int32), clock=np.uint16)
    expected = [
        min(oracles.makespan(times, oracles.moved(range(10), a, b)) for b in range(10)) for a in range(10)
    ]
    assert values.tolist() == expected
    assert min(expected) > 2**15


def test_move_for_every_source_and_target():
    sequence = np.array([4, 2, 0, 3, 1])
    source, target = np.indices((5, 5)).reshape(2, -1)
    found = move(jnp.asarray(sequence)[:, None], sequence[source], jnp.asarray(source), target)
    assert found.T.tolist() == [oracles.moved(sequence, a, b) for a, b in zip(source, target, strict=True)]
