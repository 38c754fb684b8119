import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.plant_tables import shop_of
from jaxsched.algorithms.annealing import Annealing
from jaxsched.kernels.job_shop.annealing import Settings, anneal
from jaxsched.kernels.job_shop.timetable import timetable

pytestmark = pytest.mark.slow

OPERATIONS = 100


@pytest.fixture
def shop():
    shop = shop_of(OPERATIONS, 0, has_calendars=False)
    with shop.precision():
        yield shop


def test_grace_hides_lateness_from_the_score_but_not_from_the_cost(shop):
    start = Annealing().init(jax.random.key(0), shop)

    def annealed(grace):
        grace = jnp.asarray(grace, shop.routes.clock)
        settings = Settings(*jnp.int64([1, 0, 0, 0]), grace, *jnp.int32([30, 0, 1]))
        return anneal(
            shop.routes, start.cycle.solution, settings, jnp.uint32(0), jnp.int32(50), width=OPERATIONS
        )

    strict, eased = annealed(0), annealed(10**5)
    assert strict.changes > eased.changes == 0
    assert shop.to_objective(int(eased.best_cost)) > shop.to_objective(int(strict.best_cost)) > 0


def test_an_island_goes_on_from_a_migrant_that_beats_it(shop):
    step, key = jax.jit(Annealing().step), jax.random.key(0)
    first = ahead = step(key, Annealing().init(key, shop), shop, jnp.float32(0.2))
    for generation, progress in enumerate(np.linspace(0.2, 0.9, 100, dtype=np.float32)):
        ahead = step(jax.random.fold_in(key, generation), ahead, shop, progress)
    assert ahead.population.costs[0] < first.population.costs[0]

    def cost_after(state):
        frozen = state._replace(cycle=state.cycle._replace(temperature=jnp.float32(0)))
        solution = step(key, frozen, shop, jnp.float32(0.9)).cycle.solution
        return shop.to_objective(shop.routes.cost(timetable(shop.routes, solution[None])).item())

    assert cost_after(first._replace(population=ahead.population)) < 0.9 * cost_after(first)
