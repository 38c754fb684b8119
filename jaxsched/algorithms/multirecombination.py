"""The approaches of Bain, Pandolfi, Vilanova and Gallard; see `docs/algorithms/multirecombination.md`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.algorithms.abilities import has_permutations
from jaxsched.algorithms.algorithm import PlainState, Plan
from jaxsched.algorithms.allowance import UNLIMITED
from jaxsched.algorithms.operators import Operator, Operators, as_sequences, takes
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter
from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutation.ordering import shuffled
from jaxsched.operators import ordinal
from jaxsched.operators.construction import by_priority, insert_jobs
from jaxsched.operators.crossover import CROSSOVERS, cusx
from jaxsched.operators.mutation import MUTATIONS
from jaxsched.operators.selection import fitness, proportional
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

Preset = Literal[
    "SCPC-T", "SCPC-R", "MCPC-T", "MCPC-R", "MP", "MCMP",
    "SCPC", "MCPC-1", "MCPC-2", "MCMP-1", "MCMP-2", "MCPC-3",
]  # fmt: skip
Crossover = Literal[
    "pmx", "ox", "cx", "ocpx", "cusx", "opx", "ux", "opx+ux", "usx", "obsx", "fbsx", "usx+fbsx"
]

PRESETS = {  # Crossover, n1, n2, n4, lists
    "SCPC-T": ("pmx", 1, 2, 0, "canonical"),
    "SCPC-R": ("ocpx", 1, 2, 1, "canonical"),
    "MCPC-T": ("pmx", 4, 2, 0, "canonical"),
    "MCPC-R": ("ocpx", 4, 2, 1, "canonical"),
    "MP": ("cusx", 1, 4, 0, "canonical"),
    "MCMP": ("cusx", 4, 4, 0, "canonical"),
    "SCPC": ("opx", 1, 2, 0, "canonical"),
    "MCPC-1": ("opx+ux", 2, 2, 0, "canonical"),
    "MCPC-2": ("opx+ux", 2, 2, 0, "random"),
    "MCMP-1": ("usx", 4, 4, 0, "random"),
    "MCMP-2": ("fbsx", 4, 4, 0, "random"),
    "MCPC-3": ("usx+fbsx", 4, 4, 0, "random"),
}
COUPLES: dict[str, Any] = {**CROSSOVERS, "opx": ordinal.opx, "ux": ordinal.ux}
SCANNERS: dict[str, Any] = {"cusx": cusx, "usx": ordinal.usx, "obsx": ordinal.obsx, "fbsx": ordinal.fbsx}
CROSSOVER = Operators(COUPLES | SCANNERS, ("key, first, second", "key, parents"))
MUTATION = Operators(MUTATIONS | {"big-creep": ordinal.big_creep}, ("key, chromosomes, rate",))


@dataclass(frozen=True, kw_only=True)
class Multirecombination(Validated):
    """Several crossovers of several parents in each mating, on permutations or on decoders.

    A parameter that is not set comes from the `preset`. The crossover decides the representation. A mating is

        kept children = the best n3 of (n1 crossovers of n2 parents)

    Args:
        preset: One of the paper's twelve approaches, such as "SCPC-T" or "MCMP".
        population_size: Sequences in a generation.
        crossover: For permutations "pmx", "ox", "cx", "ocpx" or "cusx". For decoders "opx", "ux", "usx",
            "obsx" or "fbsx"; or two that take turns, "opx+ux" or "usx+fbsx". Or a function of
            `(key, first, second)` or of `(key, parents)`: it gets decoders if the mutation is "big-creep",
            and else permutations.
        crossovers: n1, the crossovers in a mating.
        parents: n2, the parents in a mating.
        kept: n3, the children that are kept of a mating.
        keep: Which are kept: the "best", "random" ones or "all".
        neh_seeds: n4, the copies of NEH's sequence in the first population.
        crossover_rate: The chance that a mating crosses its parents.
        mutation: "exchange", "shift" or "inversion"; "big-creep" for decoders; or a function
            `(key, chromosomes, rate) -> chromosomes`.
        mutation_rate: The chance that a child mutates.
        lists: The list that decoders pick from: "canonical" or "random".

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.Multirecombination(preset="MCMP"), max_generations=50).objective
        1297

    References:
        M. Bain, D. Pandolfi, G. Vilanova and R. Gallard, "Multirecombination and different representation in
        evolutionary algorithms for the flow shop scheduling problem". We know of no DOI.
    """

    name: ClassVar[str] = "multirecombination"
    allowance: ClassVar[int] = UNLIMITED
    fits = staticmethod(has_permutations)

    preset: Preset = parameter(default="MCPC-R")
    population_size: int = population_parameter()
    crossover: Crossover | Operator = parameter(default=None, operators=CROSSOVER)
    crossovers: int = parameter(default=None, low=1, high=100)
    parents: int = parameter(default=None, low=2, high=100)
    kept: int = parameter(default=None, low=1, high=200)
    keep: Literal["best", "random", "all"] = parameter(default="best")
    neh_seeds: int = parameter(default=None, high=2**24)
    crossover_rate: float = parameter(default=None, high=1)
    mutation: Literal["exchange", "shift", "inversion", "big-creep"] | Operator = parameter(
        default=None, operators=MUTATION
    )
    mutation_rate: float = parameter(default=None, high=1)
    lists: Literal["canonical", "random"] = parameter(default=None)

    def __post_init__(self) -> None:
        def fill(**values: object) -> None:
            vars(self).update({name: value for name, value in values.items() if getattr(self, name) is None})

        crossover, crossovers, parents, seeds, lists = PRESETS[self.preset]
        fill(crossover=crossover, crossovers=crossovers, neh_seeds=seeds, lists=lists)
        fill(parents=2 if self.mates_couples else parents, kept=self.brood if self.crossovers == 1 else 1)
        if self.decodes:
            fill(mutation="big-creep", crossover_rate=0.3, mutation_rate=0.1)
        fill(
            mutation="shift" if self.crossover == "ocpx" else "exchange",
            crossover_rate=0.65,
            mutation_rate=0.01,
        )

        if self.mates_couples and self.parents != 2:
            raise InputError(f"{self.crossover} takes 2 parents. For more, use cusx, usx, obsx or fbsx.")
        if not callable(self.mutation) and self.decodes != (self.mutation == "big-creep"):
            raise InputError(
                f"{self.mutation} does not fit {self.crossover}: big-creep is for decoders, and no other is."
            )
        if self.kept > self.brood:
            raise InputError(
                f"kept is {self.kept}, but a mating has {self.brood} children. Raise crossovers."
            )
        if self.neh_seeds > self.population_size:
            raise InputError("neh_seeds is more than population_size. Lower it.")

    @property
    def can_stop_midway(self) -> bool:
        """Whether a generation scores more children than it keeps."""
        return self.keep == "best"

    @property
    def decodes(self) -> bool:
        if callable(self.crossover):
            return self.mutation == "big-creep"
        return self.crossover not in (*CROSSOVERS, "cusx")

    @property
    def mates_couples(self) -> bool:
        if callable(self.crossover):
            return takes(self.crossover, 3) and not takes(self.crossover, 2)
        return self.crossover.partition("+")[0] in COUPLES

    @property
    def brood(self) -> int:
        return self.crossovers * (2 if self.mates_couples else 1)

    @property
    def matings(self) -> int:
        return -(-self.population_size // (self.brood if self.keep == "all" else self.kept))

    def plan(self, problem: Problem) -> Plan:
        children = self.matings * self.brood if self.keep == "best" else self.population_size
        return Plan(
            self.population_size,
            children,
            initial_moves=math.comb(problem.ordered + 1, 2) if self.neh_seeds else 0,
        )

    def init(self, key: PRNGKeyArray, problem: Problem) -> PlainState:
        if not self.neh_seeds:
            return PlainState.random(key, problem, self.population_size)
        seed = insert_jobs(problem, by_priority(problem), 0, problem.ordered)
        sequences = shuffled(key, self.population_size, problem.ordered).at[: self.neh_seeds].set(seed)
        return PlainState(Population.of(problem, sequences), jnp.int32(self.plan(problem).initial_moves))

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Problem, progress: Float[Array, ""]
    ) -> PlainState:
        selection_key, list_key, crossover_key, mutation_key, keep_key = jax.random.split(key, 5)
        population, size = state.population, self.population_size
        mates = proportional(selection_key, population.costs, self.parents * self.matings).reshape(
            self.parents, -1
        )
        jobs = shuffled(list_key, 1, problem.ordered)[0] if self.decodes and self.lists == "random" else None
        genes = ordinal.encode(population.sequences, jobs) if self.decodes else population.sequences
        genes = self.recombine(crossover_key, genes[mates], fitness(population.costs)[mates])
        genes = as_sequences(
            "mutation", MUTATION[self.mutation](mutation_key, genes, self.mutation_rate), genes.shape
        )
        brood = ordinal.decode(genes, jobs) if self.decodes else genes

        if self.keep == "best":
            # Past the end of the count, a parent, whose cost is known, stands in for each child.
            is_allowed = jnp.arange(len(brood))[:, None] < self.allowance
            children = Population.of(
                problem, jnp.where(is_allowed, brood, population.sequences[mates[0].repeat(self.brood)])
            )
            children = children.take(self.first_of_each_mating(children.costs)[:size])
        else:
            priorities = jax.random.bits(keep_key, (len(brood),), jnp.uint32)
            children = Population.of(
                problem,
                (brood if self.keep == "all" else brood[self.first_of_each_mating(priorities)])[:size],
            )
        return PlainState(children.with_row(jnp.argmax(children.costs), population.best(1)), jnp.int32(0))

    def recombine(
        self, key: PRNGKeyArray, mates: Int[Array, "parents matings jobs"], fitness: Array
    ) -> Sequences:
        """Make all children, mating by mating. A mating that does not cross yields copies of its parents."""
        rate_key, *keys = jax.random.split(key, 3)
        operators: Any = [self.crossover] if callable(self.crossover) else self.crossover.split("+")
        broods = []
        for turn, (operator, turn_key) in enumerate(zip(operators[: self.crossovers], keys, strict=False)):
            times = len(range(turn, self.crossovers, len(operators)))
            cross, parents = CROSSOVER[operator], jnp.tile(mates, (1, times, 1))
            if self.mates_couples:  # With one key, siblings have the same cuts.
                children = [cross(turn_key, *parents), cross(turn_key, *parents[::-1])]
            else:
                children = [cross(turn_key, parents, *[jnp.tile(fitness, times)] * (operator == "fbsx"))]
            broods += [as_sequences("crossover", each, parents.shape[1:]) for each in children]
        crossed = jnp.concatenate(broods).reshape(self.brood, *mates.shape[1:])
        crosses = jax.random.uniform(rate_key, (self.matings, 1), jnp.float32) < self.crossover_rate
        made = jnp.where(crosses, crossed, mates[jnp.arange(self.brood) % self.parents])
        return made.swapaxes(0, 1).reshape(-1, mates.shape[2])

    def first_of_each_mating(self, values: Array) -> Int[Array, " children"]:
        """Find the indices of the `kept` least `values` in each mating."""
        values = values.reshape(self.matings, self.brood)
        first = (
            values.argmin(axis=1, keepdims=True) if self.kept == 1 else values.argsort(axis=1)[:, : self.kept]
        )
        return (first + self.brood * jnp.arange(self.matings)[:, None]).ravel()
