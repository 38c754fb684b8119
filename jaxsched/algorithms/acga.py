"""The GA with artificial chromosomes of Chang, Chen, Fan and Mani; see `docs/algorithms/acga.md`."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, Real

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.operators import Operator, Operators
from jaxsched.algorithms.parameters import parameter, share_parameter
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.batching import in_step
from jaxsched.models.evaporation import sample_evaporating
from jaxsched.models.sampling import sample_sequences
from jaxsched.models.sparse import SparseWeights
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


class State(NamedTuple):
    population: Population
    moves: Int[Array, ""]
    period: Float[Array, ""]
    """The latest interval that has had its artificial chromosomes."""


@dataclass(frozen=True, kw_only=True)
class ACGA(GA):
    """`GA`, in which some generations are artificial chromosomes, drawn from a position matrix.

    `P[i, j]` is the share of the better sequences that have job j at position i. Each use of a cell
    evaporates it:

        P[i, j] = (1 - alpha) P[i, j] + alpha floor

    Args:
        population_size: Sequences in a generation.
        elite_share: The best distinct share of the parents, which survives.
        crossover: "two-point", "ox", "pmx", "cx" or "ocpx"; or a function `(key, first, second) -> children`.
        crossover_rate: The chance that a child has two parents.
        mutation: "exchange", "shift" or "inversion"; or a function `(key, sequences, rate) -> sequences`.
        mutation_rate: The chance that a child mutates.
        mutate_clones: Mutate a child again if it repeats a parent or another child.
        start: The first population: "random"; "dominance" for a single machine (GADP, ACGADP); or a function
            `(key, problem, count) -> sequences`.
        model_share: The best share of the population, which the matrix counts.
        first_injection: The share of the budget before the first artificial chromosomes.
        interval: The share of the budget between two injections.
        evaporation: The floor: "none"; 0 for "constant"; 1 / best for "best-objective"; 1 / (worst - best)
            for "max-min"; or a function `(costs) -> floor`.
        alpha: The rate of evaporation.
        wave_size: Sequences that are drawn between two evaporations.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.ACGA(evaporation="max-min"), max_evaluations=5000).objective
        1297

    References:
        P.-C. Chang, S.-H. Chen, C.-Y. Fan and V. Mani, "Generating artificial chromosomes with probability
        control in genetic algorithm for machine scheduling problems", Annals of Operations Research 180
        (2010).
        [doi:10.1007/s10479-008-0489-9](https://doi.org/10.1007/s10479-008-0489-9)
    """

    name: ClassVar[str] = "acga"
    fits = staticmethod(orders_jobs)

    model_share: float = share_parameter(0.5)
    first_injection: float = parameter(default=0.5, high=1)
    interval: float = parameter(default=0.05, low=1e-6, high=1)
    evaporation: Literal["none", "constant", "best-objective", "max-min"] | Operator = parameter(
        default="none", operators=Operators({}, ("costs",))
    )
    alpha: float = parameter(default=0.05, high=1)
    wave_size: int = parameter(default=10, low=1, high=2**24)

    def init(self, key: PRNGKeyArray, problem: Problem) -> PyTree:
        first = super().init(key, problem)
        return State(first.population, first.moves, period=jnp.float32(-1))

    def step(self, key: PRNGKeyArray, state: PyTree, problem: Problem, progress: Float[Array, ""]) -> PyTree:
        parents = state.population
        period = jnp.floor((progress - self.first_injection) / self.interval).astype(jnp.float32)
        due = period > in_step(state.period, period)

        def drawn() -> Sequences:
            orders = self.artificial(key, parents._replace(sequences=orders_of(problem, parents.sequences)))
            return with_drawn_modes(key, problem, orders, self._better(parents).sequences)

        children = Population.of(problem, lax.cond(due, drawn, lambda: self.offspring(key, parents, problem)))
        survivors = lax.cond(
            due, lambda: children.join(parents).best(parents.size), lambda: self.survivors(children, parents)
        )
        return State(survivors, jnp.int32(0), jnp.maximum(period, state.period))

    def artificial(self, key: PRNGKeyArray, population: Population) -> Sequences:
        size, better = population.size, self._better(population)
        position = SparseWeights.of_positions(better.sequences)
        if self.evaporation == "none":
            return sample_sequences(key, position, None, size, fill_order="random")
        matrix = position.dense() / better.size
        return sample_evaporating(key, matrix, size, self.wave_size, self.alpha, self.floor(population.costs))

    def _better(self, population: Population) -> Population:
        return population.best(max(round(self.model_share * population.size), 1))

    def floor(self, costs: Real[Array, " population"]) -> Array | float:
        """Find the value toward which equations 4 to 6 move a cell: 0, 1 / best, or 1 / (max - min)."""
        if callable(self.evaporation):
            return jnp.float32(self.evaporation(costs))
        if self.evaporation == "constant":
            return 0.0
        scale = (costs.min() if self.evaporation == "best-objective" else jnp.ptp(costs)).astype(jnp.float32)
        return jnp.where(scale > 0, 1 / jnp.maximum(scale, 1), 0)
