from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsched.kernels.line.greedy import Search, Settings, Sizes
from jaxsched.kernels.line.greedy import reference as greedy
from jaxsched.kernels.line.insertion import swap_deviations
from jaxsched.kernels.line.scoring import Instance, Jobs
from tests.support import oracles

JOBS, LANES = 9, 4


def kernel_and_cost(kind, rng):
    times = rng.integers(30, size=(JOBS, 3), dtype=np.int32)
    due, late, early = rng.integers((150, 9, 9), size=(JOBS, 3), dtype=np.int32).T
    sizes = Sizes(LANES, JOBS, removals=2, steps=1)
    if kind == "makespan":
        kernel = partial(greedy.search_makespan, Instance(times), sizes=sizes, clock=np.uint16)
        return kernel, partial(oracles.makespan, times)
    if kind == "tardiness":
        kernel = partial(greedy.search_sum, Instance(times, due, late), sizes=sizes, clock=np.int32)
        return kernel, partial(oracles.tardiness, times, due, late)
    kernel = partial(
        greedy.search_deviation, Instance(times[:, :1], due, late, early), sizes=sizes, swaps=False
    )
    return kernel, partial(oracles.deviation, times[:, 0], due, late, early)


def searches(kernel, tolerance, steps):
    """Pairs of a search and the same one a step later."""
    step, search = jax.jit(kernel), jax.device_get(Search.building(jnp.arange(JOBS), jnp.int32))
    for seed in range(steps):
        settings = Settings(np.full(greedy.TOLERANCES, tolerance, np.int32), np.uint32(seed), np.int32(1))
        yield search, (search := jax.device_get(step(settings, search)))


@pytest.mark.parametrize("kind", ["makespan", "tardiness", "deviation"])
def test_each_step_makes_the_best_move_of_its_jobs(rng, kind, backend):
    kernel, cost = kernel_and_cost(kind, rng)
    wholes, iterations = [], 0
    for before, after in searches(kernel, 5, 150):
        assert oracles.are_permutations(after.sequence)
        assert after.cost == cost(after.sequence[: after.length])
        wholes += [after.cost] * int(after.length == JOBS)
        assert not wholes or after.best_cost == min(wholes) == cost(after.best)
        if before.untried <= 0 and before.length == JOBS:
            iterations += 1
            is_accepted = int(before.cost) - int(before.accepted_cost) <= 5
            assert after.accepted.tolist() == (before.sequence if is_accepted else before.accepted).tolist()
            assert after.length == JOBS - 2
            continue
        part = before.sequence[: after.length]
        sources = [before.length] if before.untried <= 0 else (before.cursor + np.arange(LANES)) % len(part)
        assert after.cost == min(cost(oracles.moved(part, a, b)) for a in sources for b in range(len(part)))
        assert after.moves - before.moves == len(sources) * (len(part) - 1)
    assert iterations > 5


def test_the_costs_of_all_swaps(rng):
    times, due, late, early = rng.integers((30, 150, 9, 9), size=(JOBS, 4), dtype=np.int32).T
    table = Jobs.of(Instance(times[:, None], due, late, early)).take(jnp.arange(JOBS))
    swapped = greedy.rearranged(jnp.arange(JOBS), greedy.SWAP, *np.indices((JOBS, JOBS))).tolist()
    expected = [[oracles.deviation(times, due, late, early, order) for order in row] for row in swapped]
    assert swap_deviations(table, jnp.arange(JOBS)).tolist() == expected


def test_a_short_reach_tries_the_places_around_a_job(rng):
    prices = rng.integers(100, size=(JOBS + 1, JOBS), dtype=np.int32)

    def cost(sequences):
        return jnp.asarray(prices)[sequences, jnp.arange(JOBS)].sum(axis=1)

    kernel = partial(greedy.search_any, cost=cost, sizes=Sizes(lanes=1, reach=3, removals=1, steps=1))
    steps = [pair for pair in searches(kernel, 0, 100) if pair[0].untried > 0 and pair[0].length == JOBS]
    assert len(steps) > 20
    for before, after in steps:
        source = before.cursor % JOBS
        targets = np.clip(source, 1, JOBS - 2) + np.arange(-1, 2)
        assert after.cost == min(
            prices[oracles.moved(before.sequence, source, b), range(JOBS)].sum() for b in targets
        )


@pytest.mark.parametrize(
    ("kind", "forward", "backward"),
    [
        (greedy.INSERT, [0, 2, 3, 4, 1, 5], [0, 4, 1, 2, 3, 5]),
        (greedy.SWAP, [0, 4, 2, 3, 1, 5], [0, 4, 2, 3, 1, 5]),
        (greedy.REVERSE, [0, 4, 3, 2, 1, 5], [0, 4, 3, 2, 1, 5]),
    ],
)
def test_the_kinds_of_move(kind, forward, backward):
    found = greedy.rearranged(jnp.arange(6), kind, np.array([1, 4, 2]), np.array([4, 1, 2]))
    assert found.tolist() == [forward, backward, list(range(6))]
