"""The genetic algorithm against which Chang, Chen, Fan and Mani compare; see `docs/algorithms/acga.md`."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import PlainState
from jaxsched.algorithms.operators import MUTATION, MutationName, Operator, Operators, as_sequences, mutated
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter, share_parameter
from jaxsched.algorithms.template import replaced
from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.ordering import repeats, uniform
from jaxsched.operators.construction import by_dominance
from jaxsched.operators.crossover import CROSSOVERS, pox
from jaxsched.operators.halves import crossed_by_halves, has_choices, orders_of, with_orders
from jaxsched.operators.mutation import reassign
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

CROSSOVER = Operators(CROSSOVERS | {"pox": pox}, ("key, first, second",))
START = Operators({}, ("key, problem, count",))


@dataclass(frozen=True, kw_only=True)
class GA(Validated):
    """A genetic algorithm: binary tournaments, crossover, mutation and an elite.

    For parents a and b that have each won a tournament:

        child = mutation(crossover(a, b))

    On a job shop or with modes, named crossovers and all mutations change the order. Each machine or mode
    comes from either parent, and one is drawn anew at the `mutation_rate`.

    Args:
        population_size: Sequences in a generation.
        elite_share: The best distinct share of the parents, which survives.
        crossover: "two-point", "ox", "pmx", "cx", "ocpx", or on job shops and modes "pox"; or a function
            `(key, first, second) -> children` of whole sequences.
        crossover_rate: The chance that a child has two parents.
        mutation: "exchange", "shift" or "inversion"; or a function `(key, sequences, rate) -> sequences`.
        mutation_rate: The chance that a child mutates.
        mutate_clones: Mutate a child again if it repeats a parent or another child.
        start: The first population: "random"; "dominance" for a single machine (GADP, ACGADP); or a function
            `(key, problem, count) -> sequences`.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.GA(crossover="ox"), max_evaluations=5000).objective
        1297
        >>> def one_parent(key, first, second):
        ...     return first
        >>> js.solve(js.load("ta001"), js.GA(crossover=one_parent), max_generations=9).evaluations
        1000

    References:
        P.-C. Chang, S.-H. Chen, C.-Y. Fan and V. Mani, "Generating artificial chromosomes with probability
        control in genetic algorithm for machine scheduling problems", Annals of Operations Research 180
        (2010).
        [doi:10.1007/s10479-008-0489-9](https://doi.org/10.1007/s10479-008-0489-9)
    """

    name: ClassVar[str] = "ga"

    population_size: int = population_parameter()
    elite_share: float = share_parameter(0.2)
    crossover: Literal["two-point", "ox", "pmx", "cx", "ocpx", "pox"] | Operator = parameter(
        default="two-point", operators=CROSSOVER
    )
    crossover_rate: float = parameter(default=0.8, high=1)
    mutation: MutationName | Operator = parameter(default="exchange", operators=MUTATION)
    mutation_rate: float = parameter(default=0.5, high=1)
    mutate_clones: bool = parameter(default=False)
    start: Literal["random", "dominance"] | Operator = parameter(default="random", operators=START)

    def init(self, key: PRNGKeyArray, problem: Problem) -> PlainState:
        size = self.population_size
        if self.start == "random":
            return PlainState.random(key, problem, size)
        if self.start == "dominance":
            sequences, moves = by_dominance(key, problem, size)
            return PlainState(Population.of(problem, sequences), moves)
        sequences = as_sequences("start", self.start(key, problem, size), (size, problem.length))
        return PlainState(Population.of(problem, sequences), jnp.int32(0))

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Problem, progress: Float[Array, ""]
    ) -> PlainState:
        children = Population.of(problem, self.offspring(key, state.population, problem))
        return PlainState(self.survivors(children, state.population), jnp.int32(0))

    def offspring(self, key: PRNGKeyArray, population: Population, problem: Problem) -> Sequences:
        if not has_choices(problem):
            if self.crossover == "pox":
                raise InputError("pox is for job shops and modes. For permutations, use ox or two-point.")
            return self.breed(key, population)
        crossover, mutation = CROSSOVER[self.crossover], partial(_mutated_halves, self.mutation, problem)
        if self.crossover in CROSSOVERS:
            crossover = partial(crossed_by_halves, crossover)
        return replaced(replaced(self, ("crossover",), crossover), ("mutation",), mutation).breed(
            key, population
        )

    def breed(self, key: PRNGKeyArray, population: Population) -> Sequences:
        selection_key, crossover_key, rate_key, mutation_key, clone_key = jax.random.split(key, 5)
        first = tournament(selection_key, population, population.size, elites=0).sequences
        crossed = CROSSOVER[self.crossover](crossover_key, first, jnp.roll(first, 1, axis=0))
        crosses = uniform(rate_key, population.size, 1) < self.crossover_rate
        children = jnp.where(crosses, as_sequences("crossover", crossed, first.shape), first)
        children = mutated(self.mutation, mutation_key, children, self.mutation_rate)
        if not self.mutate_clones:
            return children
        clones = repeats(jnp.concatenate([population.sequences, children]))[population.size :, None]
        return jnp.where(clones, mutated(self.mutation, clone_key, children, 1), children)

    def survivors(self, children: Population, parents: Population) -> Population:
        """The elite of the parents takes the places of the worst children."""
        elites = min(round(self.elite_share * parents.size), parents.size - 1)
        return children.best(parents.size - elites).join(parents.best_distinct(elites))


def _mutated_halves(
    mutation: str | Operator, problem: Problem, key: PRNGKeyArray, sequences: Sequences, rate: float
) -> Sequences:
    order_key, choice_key = jax.random.split(key)
    orders = mutated(mutation, order_key, orders_of(problem, sequences), rate)
    return reassign(choice_key, problem, with_orders(sequences, orders), rate)
