"""NSGA-II; see `docs/algorithms/nsga2.md`."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import PlainState
from jaxsched.algorithms.ga import CROSSOVER, GA
from jaxsched.algorithms.operators import MUTATION, MutationName, Operator
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class NSGA2(Validated):
    """Several objectives: a genetic algorithm that selects by Pareto rank, and then by crowding distance.

    Parents win binary tournaments, and the best of parents and children together survive. Within
    a rank, those survive whose neighbours along each objective f are farthest apart:

        crowding(i) = sum over f of (f(next of i) - f(previous of i)) / (max f - min f)

    Args:
        population_size: Sequences in a generation.
        crossover: "two-point", "ox", "pmx", "cx" or "ocpx"; "pox" for job shops and modes; or a function
            `(key, first, second) -> children`.
        crossover_rate: The chance that a child has two parents.
        mutation: "exchange", "shift" or "inversion"; or a function `(key, sequences, rate) -> sequences`.
        mutation_rate: The chance that a child mutates.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.load("ta001", ("makespan", "flowtime"))
        >>> js.solve(shop, js.NSGA2(), max_generations=50).front.columns.tolist()
        ['makespan', 'flowtime', 'sequence']

    References:
        K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, "A fast and elitist multiobjective genetic algorithm:
        NSGA-II", IEEE Transactions on Evolutionary Computation 6 (2002).
        [doi:10.1109/4235.996017](https://doi.org/10.1109/4235.996017)
    """

    name: ClassVar[str] = "nsga2"
    finds_fronts: ClassVar[bool] = True

    population_size: int = population_parameter()
    crossover: Literal["two-point", "ox", "pmx", "cx", "ocpx", "pox"] | Operator = parameter(
        default="two-point", operators=CROSSOVER
    )
    crossover_rate: float = parameter(default=0.9, high=1)
    mutation: MutationName | Operator = parameter(default="shift", operators=MUTATION)
    mutation_rate: float = parameter(default=1.0, high=1)

    @staticmethod
    def fits(problem: Problem) -> bool:
        return isinstance(problem, MultiObjective)

    def init(self, key: PRNGKeyArray, problem: Problem) -> PlainState:
        return PlainState(
            Population.random(key, problem, self.population_size).best(self.population_size), jnp.int32(0)
        )

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Problem, progress: Float[Array, ""]
    ) -> PlainState:
        """The population is sorted, so a member's place is its cost in a tournament."""
        parents = state.population
        breeder = GA(
            crossover=self.crossover,
            crossover_rate=self.crossover_rate,
            mutation=self.mutation,
            mutation_rate=self.mutation_rate,
        )
        children = breeder.offspring(key, parents._replace(costs=jnp.arange(parents.size)), problem)
        return PlainState(Population.of(problem, children).join(parents).best(parents.size), jnp.int32(0))
