"""The GA with artificial chromosomes of Chang, Chen, Fan and Mani; see `docs/algorithms/acga.md`."""

from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Real

from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.parameters import parameter, validated
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.batching import in_step
from jaxsched.models.evaporation import sample_evaporating
from jaxsched.models.histograms import count_positions
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


class State(NamedTuple):
    population: Population
    moves: Int[Array, ""]
    period: Float[Array, ""]
    """The latest interval that has had its artificial chromosomes."""


@validated
class ACGA(GA):
    """`GA`, with populations drawn from the position matrix of the better half at intervals.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.ACGA(evaporation="max-min"), max_evaluations=5000).objective
    1297
    """

    name: ClassVar[str] = "acga"

    model_share: float = parameter(default=0.5, high=1, doc="Best share, which the matrix counts")
    first_injection: float = parameter(default=0.5, high=1, doc="Share of the budget before the first")
    interval: float = parameter(default=0.05, low=1e-6, high=1, doc="Share of the budget between injections")
    evaporation: Literal["none", "constant", "best-objective", "max-min"] = parameter(
        default="none", doc="What a cell of the matrix fades toward when it is used"
    )
    alpha: float = parameter(default=0.05, high=1, doc="Rate of evaporation")
    wave_size: int = parameter(default=10, low=1, high=2**24, doc="Sequences drawn between evaporations")

    def init(self, key: PRNGKeyArray, problem: Problem) -> Any:
        return State(*super().init(key, problem), period=jnp.float32(-1))

    def step(self, key: PRNGKeyArray, state: Any, problem: Problem, progress: Float[Array, ""]) -> Any:
        parents = state.population
        period = jnp.floor((progress - self.first_injection) / self.interval).astype(jnp.float32)
        due = period > in_step(state.period, progress)
        children = Population.of(problem, lax.cond(due, self.artificial, self.breed, key, parents))
        survivors = lax.cond(
            due, lambda: children.join(parents).best(parents.size), lambda: self.survivors(children, parents)
        )
        return State(survivors, jnp.int32(0), jnp.maximum(period, state.period))

    def artificial(self, key: PRNGKeyArray, population: Population) -> Sequences:
        size, better = population.size, population.best(max(round(self.model_share * population.size), 1))
        matrix = count_positions(better.sequences) / better.size
        wave = size if self.evaporation == "none" else self.wave_size
        return sample_evaporating(key, matrix, size, wave, self.alpha, self.floor(population.costs))

    def floor(self, costs: Real[Array, " population"]) -> Array | float:
        """Equations 4 to 6 all move a cell toward some value: 0, 1 / best, or 1 / (max - min)."""
        if self.evaporation in ("none", "constant"):
            return 0.0
        scale = (costs.min() if self.evaporation == "best-objective" else jnp.ptp(costs)).astype(jnp.float32)
        return jnp.where(scale > 0, 1 / jnp.maximum(scale, 1), 0)
