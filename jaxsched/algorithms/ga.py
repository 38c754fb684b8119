"""The genetic algorithm against which Chang, Chen, Fan and Mani compare; see `docs/algorithms/acga.md`."""

from typing import ClassVar, Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import Simple, has_permutations
from jaxsched.algorithms.parameters import parameter, population_parameter, validated
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutations import repeats
from jaxsched.operators.construction import by_dominance
from jaxsched.operators.crossover import CROSSOVERS
from jaxsched.operators.mutation import MUTATIONS
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@validated
class GA:
    """Binary tournaments, crossover, mutation and an elite.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.GA(crossover="ox"), max_evaluations=5000).objective
    1297
    """

    name: ClassVar[str] = "ga"
    fits = staticmethod(has_permutations)

    population_size: int = population_parameter()
    elite_share: float = parameter(default=0.2, high=1, doc="Best distinct share, which survives")
    crossover: Literal["two-point", "ox", "pmx", "cx", "ocpx"] = parameter(
        default="two-point", doc="Operator"
    )
    crossover_rate: float = parameter(default=0.8, high=1, doc="Chance that a child has two parents")
    mutation: Literal["exchange", "shift"] = parameter(default="exchange", doc="Operator")
    mutation_rate: float = parameter(default=0.5, high=1, doc="Chance that a child mutates")
    mutate_clones: bool = parameter(
        default=False, doc="Mutate a child again if it repeats a parent or a child"
    )
    start: Literal["random", "dominance"] = parameter(
        default="random", doc="First population; by dominance properties for a single machine (GADP, ACGADP)"
    )

    def init(self, key: PRNGKeyArray, problem: Problem) -> Simple:
        if self.start == "random":
            return Simple.random(key, problem, self.population_size)
        sequences, moves = by_dominance(key, problem, self.population_size)
        return Simple(Population.of(problem, sequences), moves)

    def step(self, key: PRNGKeyArray, state: Simple, problem: Problem, progress: Float[Array, ""]) -> Simple:
        children = Population.of(problem, self.breed(key, state.population))
        return Simple(self.survivors(children, state.population), jnp.int32(0))

    def breed(self, key: PRNGKeyArray, population: Population) -> Sequences:
        selection_key, crossover_key, rate_key, mutation_key, clone_key = jax.random.split(key, 5)
        first = tournament(selection_key, population, population.size, elites=0).sequences
        crossed = CROSSOVERS[self.crossover](crossover_key, first, jnp.roll(first, 1, axis=0))
        crosses = jax.random.uniform(rate_key, (population.size, 1), jnp.float32) < self.crossover_rate
        children = MUTATIONS[self.mutation](
            mutation_key, jnp.where(crosses, crossed, first), self.mutation_rate
        )
        if not self.mutate_clones:
            return children
        clones = repeats(jnp.concatenate([population.sequences, children]))[population.size :, None]
        return jnp.where(clones, MUTATIONS[self.mutation](clone_key, children, 1), children)

    def survivors(self, children: Population, parents: Population) -> Population:
        """The elite of the parents takes the places of the worst children."""
        elites = min(round(self.elite_share * parents.size), parents.size - 1)
        return children.best(parents.size - elites).join(parents.best_distinct(elites))
