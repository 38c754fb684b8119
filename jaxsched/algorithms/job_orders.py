"""Starts for a staged shop or a sum, from annealed orders of whole jobs; see `docs/algorithms/tabu.md`."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, UInt32

from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.job_order import Annealing, anneal_job_order
from jaxsched.kernels.job_shop.tabu import Graph
from jaxsched.kernels.permutation.ordering import shuffled_by_sort
from jaxsched.operators.job_shop_search import is_staged


class Cooling(NamedTuple):
    share: float
    """The share of the run's budget that one annealing gets."""
    steps_per_pair: float
    """The most steps for each pair of jobs. More gain little, however large the budget is."""
    tolerance: float
    """The most that the first steps may lose, in mean times of an operation by the mean weight of a job.

    A makespan counts 16 times.
    """

    @classmethod
    def of(cls, routes: Routes) -> Self:
        return cls(0.2, 50.0, 4) if routes.tardiness is None else cls(0.05, 20.0, 8)


class JobOrder(NamedTuple):
    """One annealing."""

    search: Annealing
    steps: Int[Array, ""]
    done: Float[Array, ""]
    """How far it is, from 0 to 1."""
    tolerance: Float[Array, ""]
    """The tolerance at its start, which is 0 if job orders do not suit the shop."""

    @classmethod
    def unused(cls, routes: Routes) -> Self:
        choices, tardiness = routes.choices, routes.tardiness
        weight = is_staged(routes) if tardiness is None else tardiness.weights.mean(dtype=jnp.float32)
        mean_time = choices.time.mean(where=choices.is_real, dtype=jnp.float32)
        tolerance = Cooling.of(routes).tolerance * weight * mean_time
        search = Annealing.starting_at(jnp.arange(len(routes.first), dtype=jnp.int32), routes)
        return cls(search, jnp.int32(0), jnp.float32(1), tolerance.astype(jnp.float32))

    def restarted(self, key: PRNGKeyArray, routes: Routes, is_wanted: Bool[Array, ""]) -> Self:
        search = Annealing.starting_at(shuffled_by_sort(key, 1, len(routes.first))[0], routes)
        done = 1 - (is_wanted & (self.tolerance > 0)).astype(jnp.float32)
        return type(self)(search, jnp.int32(0), done, self.tolerance)

    def annealed(
        self,
        seed: UInt32[Array, ""],
        routes: Routes,
        steps: Array,
        most_at_once: int,
        spent: Float[Array, ""],
    ) -> Self:
        """Take more `steps`, when this share of the budget is `spent`. A finished annealing takes none."""
        taken, cooling = self.steps + steps, Cooling.of(routes)
        most_steps = cooling.steps_per_pair * len(routes.first) ** 2
        done = jnp.maximum(spent / cooling.share, taken / most_steps).clip(max=1)
        most = jnp.iinfo(routes.cost_type).max / 32
        tolerance = jnp.minimum(self.tolerance * (1 - done), most).astype(routes.cost_type)
        wanted = jnp.where(self.done < 1, jnp.int32(steps), 0)
        search = anneal_job_order(routes, self.search, tolerance, seed, wanted, most=most_at_once)
        return type(self)(search, taken, done.astype(jnp.float32), self.tolerance)

    def best(self, routes: Routes) -> tuple[Graph, Array]:
        """Return the best schedule's graph and its cost."""
        ends, machine = self.search.best
        return Graph.of(routes, jnp.argsort(ends, stable=True).astype(jnp.int32), machine), routes.cost(
            ends[routes.last]
        )
