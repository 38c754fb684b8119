import numpy as np
import pytest

from jaxsched.kernels.line.descent import mehbsa_for_makespan
from jaxsched.kernels.line.scoring import Instance
from tests.support import oracles


def carried(times, sequence, start, length, priorities, from_best):
    """mEHBSA on one sequence, evaluating every order in full."""

    def cost(order):
        return oracles.makespan(times, [*sequence[:start], *order, *sequence[start + length :]])

    order, best = sequence[start : start + length], None
    for turn, job in enumerate(sequence[start : start + length]):
        tried = [oracles.moved(order, order.index(job), at) for at in range(length)]
        place = max(range(length), key=lambda at: (-cost(tried[at]), priorities[(at + turn) % length], at))
        if best is None or cost(tried[place]) <= cost(best):
            best = tried[place]
        order = best if from_best else tried[-1]
    return [*sequence[:start], *best, *sequence[start + length :]]


@pytest.mark.parametrize("from_best", [True, False])
@pytest.mark.parametrize(("jobs", "machines", "length", "size"), [(2, 1, 2, 3), (7, 3, 7, 5), (11, 6, 5, 40)])
def test_a_pass_matches_the_sequential_one(rng, jobs, machines, length, size, from_best, backend):
    times = rng.integers(20, size=(jobs, machines), dtype=np.uint8)
    sequences = oracles.permutations(rng, size, jobs)
    starts = rng.integers(jobs - length + 1, size=size, dtype=np.int32)
    priorities = rng.integers(2**16, size=(length, size), dtype=np.uint16)
    found = mehbsa_for_makespan(
        Instance(times), sequences, starts, priorities, from_best=from_best, clock=np.uint16
    )
    for lane, sequence in enumerate(sequences.tolist()):
        assert found[lane].tolist() == carried(
            times, sequence, starts[lane], length, priorities[:, lane], from_best
        )
