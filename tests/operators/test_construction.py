import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.operators.construction import by_dominance
from tests.support import oracles


@pytest.mark.parametrize("jobs", [1, 2, 14, 15])
def test_dominance_starts_are_the_sequential_interchanges_of_the_dispatch_orders(rng, jobs):
    times, due, late, early = (rng.integers(1, top, size=jobs) for top in (50, 25 * jobs, 6, 6))
    machine = js.SingleMachine(times, due, weights=late, earliness_weights=early)

    def improved(order):
        for _ in range(jobs**2):
            for at in [*range(0, jobs - 1, 2), *range(1, jobs - 1, 2)]:
                order = min(
                    order,
                    oracles.moved(order, at, at + 1),
                    key=lambda s: oracles.deviation(times, due, late, early, s),
                )
        return order

    sequences, moves = jax.jit(by_dominance, static_argnums=2)(jax.random.key(0), machine, 6)
    dispatched = np.argsort([due, times, due - times], kind="stable").tolist()
    assert sequences.tolist() == list(map(improved, dispatched + sequences[3:].tolist()))
    assert moves >= 6 * (jobs - 1)


def test_dominance_needs_a_single_machine(shop):
    with pytest.raises(js.InputError, match="single machine"):
        js.solve(shop, js.ACGA(start="dominance"))
