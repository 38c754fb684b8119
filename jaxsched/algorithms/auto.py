"""The default solver; see `docs/algorithms/auto.md`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxsched.algorithms import beam, iterated_greedy
from jaxsched.algorithms.abilities import GpuCapacity, IslandCount, Parallel, has_permutations, plan_of
from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.algorithms.allowance import UNLIMITED, allowing
from jaxsched.algorithms.annealing import Annealing
from jaxsched.algorithms.beam import Beam
from jaxsched.algorithms.beam_guides import sides_of
from jaxsched.algorithms.factory_greedy import FactoryGreedy
from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.iterated_greedy import IteratedGreedy
from jaxsched.algorithms.parameters import Validated
from jaxsched.algorithms.pareto_search import ParetoSearch
from jaxsched.algorithms.robust import Descent, OnOwnTimes, TwoStages
from jaxsched.algorithms.tabu import Tabu
from jaxsched.algorithms.team import Team
from jaxsched.heuristics.dispatch import best_by_rules
from jaxsched.kernels.line.rules import Blocking, Rules, Unlimited
from jaxsched.operators.mutation import any_move
from jaxsched.problems.custom.permutation import PermutationProblem
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.multi_objective import MultiObjective, Workload
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.problems.stochastic import Stochastic
from jaxsched.shop.objectives import OBJECTIVES

LARGE_SHOP = 5000
"""A job shop of more operations gets one tabu search, in generations short enough to keep a time limit."""

SMALL_FOR_SUMS = 600
"""On so many operations without a choice of machines, the tabu search still matches annealing on a sum."""

GENERATION_WORK = 4_000_000
"""A generation of a large job shop has at most so many steps times operations."""

GREEDY_FIRST = 0.02
"""The share of the budget in which iterated greedy finds a makespan for the beam to beat."""

SMALL_FOR_BEAM = 60
"""Jobs up to which iterated greedy alone does better under rules, or for tardiness."""

FOR_HOST = GA(population_size=4, mutation=any_move, mutation_rate=1.0, elite_share=0.5)
"""With a few thousand evaluations or less, a tiny population that always mutates gets furthest."""

FOR_CHOICES = GA(population_size=32, crossover="pox", mutation=any_move, mutation_rate=0.6, elite_share=0.1)
"""This searches modes, and a job shop under an objective of the user's."""


@dataclass(frozen=True, kw_only=True)
class Auto(Validated):
    """The strongest search for each problem and size, with nothing to tune.

    It is `Beam` and `IteratedGreedy` on flow shops, `Tabu` on job shops, `Annealing` on those with
    constraints and for most sums over their jobs, and `IteratedGreedy` on all else.
    For a cost on the host it is a small `GA`, which calls that no more often than it counts evaluations.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.Auto(), max_generations=10).objective
        1278
    """

    name: ClassVar[str] = "auto"
    proves: ClassVar[bool] = True
    finds_fronts: ClassVar[bool] = True
    allowance: ClassVar[int] = UNLIMITED

    def dispatch(self, problem: Problem) -> Population | None:
        if isinstance(problem, LineShop) and not (problem.arrays.rules or Rules()).has_twins:
            return None  # A user's own rule runs in JAX alone.
        return best_by_rules(problem) if isinstance(problem, LineShop | FlexibleJobShop) else None

    def adapted(self, problem: Problem) -> Problem:
        """Give a job shop what annealing needs, and under due dates let the makespan break ties."""
        if isinstance(problem, FlexibleJobShop) and (problem.ticks.goal.reads or _suits_annealing(problem)):
            return problem.for_planning()
        return problem

    def plan(self, problem: Problem) -> Plan:
        return plan_of(allowing(_choice(problem), self.allowance), problem)

    def for_gpu(self, problem: Problem, capacity: GpuCapacity) -> IslandCount | None:
        return choice.for_gpu(problem, capacity) if isinstance(choice := _choice(problem), Parallel) else None

    def init(self, key: PRNGKeyArray, problem: Problem) -> PyTree:
        return _choice(problem).init(key, problem)

    def step(self, key: PRNGKeyArray, state: PyTree, problem: Problem, progress: Float[Array, ""]) -> PyTree:
        return allowing(_choice(problem), self.allowance).step(key, state, problem, progress)


class State(NamedTuple):
    population: Population
    greedy: iterated_greedy.State
    beam: beam.State
    moves: Int[Array, ""]


class BeamAndGreedy(NamedTuple):
    """Beam search until the progress `handover`, and iterated greedy in the time that it leaves.

    The two share one incumbent.
    """

    handover: float
    greedy: IteratedGreedy | Team = IteratedGreedy()
    beam: Beam = Beam()
    allowance: int = UNLIMITED

    def plan(self, problem: FlowShop) -> Plan:
        return allowing(self.greedy, self.allowance).plan(problem)

    def for_gpu(self, problem: FlowShop, capacity: GpuCapacity) -> IslandCount:
        """Run one wide beam, and a team that takes its place."""
        team, beam = IteratedGreedy().team(problem, capacity), Beam().widened(problem, capacity)
        return IslandCount(BeamAndGreedy(self.handover, team, beam))

    def init(self, key: PRNGKeyArray, problem: FlowShop) -> State:
        greedy = self.greedy.init(key, problem)
        return State(greedy.population, greedy, self.beam.init(key, problem), greedy.moves)

    def step(self, key: PRNGKeyArray, state: State, problem: FlowShop, progress: Float[Array, ""]) -> State:
        beam_key, greedy_key = jax.random.split(key)
        is_ready = ((progress >= GREEDY_FIRST) & state.greedy.search.is_built.all()) | (
            sides_of(problem) == 1
        )
        is_on = is_ready & ((progress < self.handover) | ~state.beam.beam.is_over)
        is_on &= self.beam.can_finish(state.beam, problem, progress)
        beam = state.beam._replace(population=state.population)
        usual = self.greedy.sizes(problem).steps
        share = jnp.minimum(self.allowance / usual, 1).astype(jnp.float32)
        beam, taken = self.beam.run(beam_key, beam, problem, progress, self.handover, is_on * share)
        steps = jnp.rint(jnp.maximum(share - taken, 0) * usual).astype(jnp.int32)
        greedy = state.greedy._replace(population=beam.population)
        greedy = self.greedy.run(greedy_key, greedy, problem, progress, steps)
        return State(greedy.population, greedy, beam, beam.moves + greedy.moves)


def _choice(problem: Problem) -> Algorithm:
    if isinstance(problem, MultiObjective):
        return ParetoSearch(
            tuple(None if isinstance(part, Workload) else _choice(part) for part in problem.parts)
        )
    if isinstance(problem, Stochastic):
        return TwoStages(
            OnOwnTimes(_choice(problem.shop)), IteratedGreedy() if has_permutations(problem) else Descent()
        )
    if isinstance(problem, FlexibleJobShop):
        return _for_job_shop(problem)
    if isinstance(problem, PermutationProblem) and problem.on_host:
        return FOR_HOST
    if not has_permutations(problem):
        return FOR_CHOICES
    if (
        isinstance(problem, DistributedFlowShop)
        and problem.arrays.rules is None
        and problem.objective == "makespan"
    ):
        return FactoryGreedy() if problem.clock != np.int64 else IteratedGreedy()
    if not isinstance(problem, FlowShop):
        return IteratedGreedy()
    if problem.arrays.rules is not None or problem.objective not in ("makespan", "flowtime"):
        return _beyond_plain(problem)
    if problem.jobs > 3 * problem.machines or problem.objective == "flowtime":
        return BeamAndGreedy(handover=0.9)
    return BeamAndGreedy(handover=0.1, beam=Beam(max_width=2048))


def _suits_annealing(problem: FlexibleJobShop) -> bool:
    is_sum = OBJECTIVES[problem.objective].reduce is np.add
    is_wide = problem.is_flexible or problem.operations > SMALL_FOR_SUMS
    return problem.routes.constraints is not None or (is_sum and is_wide)


def _for_job_shop(problem: FlexibleJobShop) -> Tabu | Annealing:
    if _suits_annealing(problem) and problem.routes.features is not None:
        return Annealing()
    lanes = 32 if problem.objective == "makespan" else 16
    if problem.operations <= LARGE_SHOP:
        return Tabu(population_size=16, steps=1000, lanes=lanes)
    steps = min(GENERATION_WORK // problem.operations, Tabu.steps)
    return Tabu(population_size=1, steps=steps, lanes=lanes if steps == Tabu.steps else 8)


def _beyond_plain(problem: FlowShop) -> Algorithm:
    """A forward beam gives large shops a start that iterated greedy would not reach in time."""
    flow = (problem.arrays.rules or Rules()).flow
    if problem.objective == "makespan":
        suits_beam = isinstance(flow, Blocking)
    else:
        suits_beam = problem.arrays.is_sum and isinstance(flow, Blocking | Unlimited)
    if not suits_beam or problem.jobs <= SMALL_FOR_BEAM:
        return IteratedGreedy()
    return BeamAndGreedy(handover=0.3)
