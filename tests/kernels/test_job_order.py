from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.job_shop.job_order import Annealing, anneal_job_order, list_schedule
from jaxsched.shop.schedule import Schedule
from tests.support import oracles

laid = jax.jit(list_schedule)


@pytest.mark.parametrize("longest", [0, 2, 50])
def test_a_list_schedule_is_feasible_even_with_more_gaps_than_it_remembers(rng, longest):
    counts = np.tile([5, 1, 9, 3], 6)
    released = rng.integers(1, 5 * longest + 2, len(counts))
    shop = js.FlexibleJobShop(oracles.routings(rng, counts, 3, longest), "flowtime", release_dates=released)
    (ends, machine), cost = jax.device_get(laid(shop.routes, rng.permutation(len(counts))))
    routings, job = shop.routings, shop.routings.job
    schedule = Schedule(job, routings.steps, machine, ends - shop.data.times[routings.choices(machine)], ends)
    assert shop.check(schedule).objective == cost


def test_a_later_job_fills_a_gap_and_takes_the_machine_that_suits():
    shop = js.FlexibleJobShop([[{0: 9}, {1: 2}], [{1: 4}, {0: 2, 1: 3}]])
    layout, _ = laid(shop.routes, np.arange(2))
    assert (layout.ends.tolist(), layout.machine.tolist()) == ([9, 11, 4, 7], [0, 1, 1, 1])


def test_annealing_finds_the_best_order(rng):
    routes = js.FlexibleJobShop(oracles.routings(rng, [3, 2, 4, 3, 2], 3, 30)).routes
    costs = {order: laid(routes, np.array(order))[1].item() for order in permutations(range(5))}
    start = Annealing.starting_at(jnp.array(max(costs, key=costs.get), jnp.int32), routes)
    anneal = jax.jit(anneal_job_order, static_argnames="most")
    found = anneal(routes, start, jnp.int32(200), jnp.uint32(0), jnp.int32(1000), most=1000)
    np.testing.assert_equal(*jax.device_get((tuple(found.best), tuple(laid(routes, found.best_order)[0]))))
    assert found.best_cost == costs[*found.best_order.tolist()] == min(costs.values()) < max(costs.values())
    assert found.cost == costs[*found.order.tolist()]
