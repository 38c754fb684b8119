"""Tuned dispatching and simulated annealing, for job shops with any constraints."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Integer, PRNGKeyArray, UInt32

from jaxsched.algorithms.abilities import GpuCapacity, is_job_shop
from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.allowance import UNLIMITED
from jaxsched.algorithms.parameters import Validated, parameter
from jaxsched.errors import InputError
from jaxsched.kernels.backends.random import random_below, random_bits
from jaxsched.kernels.job_shop.annealing import LANES, LONGEST_PATH, Settings, anneal
from jaxsched.kernels.job_shop.decoder import Routes, completions
from jaxsched.kernels.job_shop.decoder.constraints import DispatchFeatures
from jaxsched.kernels.job_shop.dispatch import dispatch
from jaxsched.kernels.job_shop.timetable import Solution, solutions_of
from jaxsched.operators.job_shop_search import SLOTS_PER_TAIL, sequence_of, window_width
from jaxsched.operators.priorities import Priorities, shaken, varied
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.population import Population

Progress = Float[Array, ""]
Seed = UInt32[Array, ""]

STEPS, DISPATCHED = 256, 8000
"""A usual generation has so many steps of annealing, or else dispatches about so many operations."""

TRIALS_PER_OPERATION = 4
"""No more dispatch rules are tried than so many for each operation."""

TIE_SHARE = 0.05
"""The last share of the budget, in which only the makespan may still gain."""

STEPS_PER_PAIR = 12
"""A cycle has at most so many steps for each pair of operations. A new cycle gains more than a longer one."""

SWEPT, LEAST_SWEEPS, MOST_SWEEPS = 12_000, 2, 24
"""In a cycle, a window sweeps over the solution until it has passed about so many operations."""

HOT_RATE, MAKESPAN_SHARE, WARM_SHARE, LAST_RATE = 0.8, 0.8, 0.62, 0.04
"""The share of the steps that the temperature should let change the score, as a cycle begins and ends."""

SIZES, RATES_BY_SIZE = (100, 500, 14_000), (0.65, HOT_RATE, 0.3)
"""A small shop needs less heat to reorder its jobs, and a large one has too few steps to recover from it."""

GRACE, GRACE_PER_TARDINESS, GRACE_ENDS = 3.5, 2, 0.9
"""Due dates are eased by so many mean times of an operation, but at most so many mean tardinesses, as a hot
cycle begins, and not at all from this share of it on."""

WEIGHT, TIE_WEIGHT, FLOWTIME_SHARE = 2**10, 2**22, 1.2
"""A score weighs the objective, the objective while a tie is broken, and the mean flow time by these."""

PATH_TO_A_JOB = 30


class Tuning(NamedTuple):
    priorities: Float[Array, " priorities"]
    cost: Integer[Array, ""]
    trials: Int[Array, ""]


class Cycle(NamedTuple):
    """One annealing."""

    solution: Solution
    began: Progress
    steps: Int[Array, ""]
    """This is -1 before the first cycle."""
    breaks_tie: Bool[Array, ""]
    first_rate: Float[Array, ""]
    temperature: Float[Array, ""]
    """Its unit is the mean time of an operation times the mean weight of a job."""


class State(NamedTuple):
    population: Population
    tuning: Tuning
    cycle: Cycle
    known: Integer[Array, ""]
    """The least cost after its last step. A lower one in the population has come from outside."""
    moves: Int[Array, ""]


@dataclass(frozen=True, kw_only=True)
class Annealing(Validated):
    """Job shops with setups, shifts or operators: tune a dispatch rule, and then anneal its schedule.

    A step scores moves of operations, mostly on critical paths. One that is worse by d is accepted with a
    probability of about

        2^(-d / temperature)

    Args:
        tuning_share: The share of the budget in which dispatch rules are tried.
        steps: Steps in a generation, each of which counts as one evaluation.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("workshop"), js.Annealing(), max_generations=20).objective
        170

    References:
        The dispatch rule extends that of Y. H. Lee, K. Bhaskaran and M. Pinedo, "A heuristic to minimize the
        total weighted tardiness with sequence-dependent setups", IIE Transactions 29 (1997).
        [doi:10.1080/07408179708966311](https://doi.org/10.1080/07408179708966311)
    """

    name: ClassVar[str] = "annealing"
    allowance: ClassVar[int] = UNLIMITED
    fits = staticmethod(is_job_shop)

    tuning_share: float = parameter(default=0.1, high=1)
    steps: int = parameter(default=STEPS, low=1, high=10**6)

    def adapted(self, problem: FlexibleJobShop) -> FlexibleJobShop:
        return problem.for_planning()

    def plan(self, problem: FlexibleJobShop) -> Plan:
        return Plan(1, min(self.steps, self.allowance), moves_per_evaluation=LANES)

    def for_gpu(self, problem: FlexibleJobShop, capacity: GpuCapacity) -> None:
        """Its kernels have no GPU twins."""

    def init(self, key: PRNGKeyArray, problem: FlexibleJobShop) -> State:
        routes, zero, nothing = problem.routes, jnp.int32(0), jnp.float32(0)
        solution, cost = dispatch(routes, Priorities().rule(_features(routes)))
        tuning = Tuning(jnp.array(Priorities(), jnp.float32), cost, zero)
        cycle = Cycle(solution, nothing, jnp.int32(-1), jnp.bool(True), nothing, nothing)
        population = _population(routes, solution, cost)
        return State(population, tuning, cycle, population.costs[0], zero)

    def step(self, key: PRNGKeyArray, state: State, problem: FlexibleJobShop, progress: Progress) -> State:
        has_trials = state.tuning.trials < TRIALS_PER_OPERATION * problem.operations
        seed = jax.random.key_data(key)[0]  # A draw from the key would take long to compile.
        steps = jnp.minimum(self.steps, self.allowance).astype(jnp.int32)
        # JAX would keep the trace of a named function, with the back end that it chose, for all devices.
        return lax.cond(
            (progress < self.tuning_share) & has_trials,
            lambda: _tune(seed, state, problem.routes, steps),
            lambda: _anneal(seed, state, problem.routes, progress, steps),
        )


def _tune(seed: Seed, state: State, routes: Routes, steps: Array) -> State:
    """Climb over the rule's parameters, with long steps and short ones."""

    def trial(_: Array, state: State) -> State:
        best, cost, trials = state.tuning
        priorities = varied(best, random_bits(seed, trials), jnp.where(trials % 2, jnp.float32(0.4), 1))
        solution, found = dispatch(routes, Priorities._make(priorities).rule(_features(routes)))
        tuning = Tuning(jnp.where(found <= cost, priorities, best), jnp.minimum(found, cost), trials + 1)
        return state._replace(population=_kept(state.population, routes, solution, found), tuning=tuning)

    trials = min(max(DISPATCHED // len(routes.job), 1), 16)
    return lax.fori_loop(jnp.int32(0), jnp.minimum(trials, steps), trial, state._replace(moves=jnp.int32(0)))


def _anneal(seed: Seed, state: State, routes: Routes, progress: Progress, steps: Array) -> State:
    cycle = state.cycle
    cycle = lax.cond(
        state.population.costs[0] < state.known,
        lambda: cycle._replace(solution=_best(state, routes)),
        lambda: cycle,
    )
    is_over = (cycle.steps < 0) | (_done(cycle, routes, progress) >= 1)
    is_over |= _is_on_time(state, routes) & ~cycle.breaks_tie
    cycle = lax.cond(is_over, lambda: _next_cycle(seed, state, routes, progress), lambda: cycle)

    done, is_makespan = _done(cycle, routes, progress), cycle.breaks_tie | (routes.tardiness is None)
    settings = _settings(routes, cycle, done, is_makespan, state.population.costs[0])
    found = anneal(routes, cycle.solution, settings, seed, steps, width=window_width(routes))
    wanted = LAST_RATE + (cycle.first_rate - LAST_RATE) * (1 - done)
    odds = wanted / (1 - wanted) * (steps + 1 - found.changes) / (found.changes + 1)
    temperature = cycle.temperature * odds ** (0.25 * jnp.sqrt(steps / STEPS))  # Few steps say little.
    temperature = temperature.clip(1e-3, jnp.where(is_makespan, 4, 100)).astype(jnp.float32)
    cycle = cycle._replace(solution=found.solution, steps=cycle.steps + steps, temperature=temperature)
    population = _kept(state.population, routes, found.best, found.best_cost)
    return State(population, state.tuning, cycle, population.costs[0], steps * LANES)


def _settings(
    routes: Routes, cycle: Cycle, done: Progress, is_makespan: Bool[Array, ""], least: Array
) -> Settings:
    count, width, features = len(routes.job), window_width(routes), _features(routes)
    swept = done.clip(max=0.9999) * min(max(SWEPT // count, LEAST_SWEEPS), MOST_SWEEPS) % 1
    unit = WEIGHT * features.mean_time * jnp.where(is_makespan, 1, features.mean_weight)
    return Settings(
        sum_weight=jnp.int64(jnp.where(cycle.breaks_tie, TIE_WEIGHT, WEIGHT)),
        makespan_weight=jnp.int64(is_makespan * WEIGHT),
        flowtime_weight=jnp.int64(is_makespan * round(FLOWTIME_SHARE * WEIGHT / len(routes.first))),
        temperature=jnp.int64(unit * cycle.temperature),
        grace=(~is_makespan * _grace(routes, cycle, done, least)).astype(routes.clock),
        path=jnp.int32(jnp.where(is_makespan, LONGEST_PATH, PATH_TO_A_JOB)),
        begin=jnp.int32((swept * count - width / 2).clip(0, count - width)),
        tail=jnp.int32(max(width // SLOTS_PER_TAIL, 1)),
    )


def _grace(routes: Routes, cycle: Cycle, done: Progress, least: Array) -> Float[Array, ""]:
    """Ease the due dates while it is hot. Heat delays every job, which would distort their best order."""
    features = _features(routes)
    tardiness = least // routes.levels / (features.mean_weight * len(routes.first))
    hottest = jnp.minimum(GRACE * features.stretch * features.mean_time, GRACE_PER_TARDINESS * tardiness)
    return hottest * cycle.first_rate / HOT_RATE * jnp.maximum(1 - done / GRACE_ENDS, 0)


def _next_cycle(seed: Seed, state: State, routes: Routes, progress: Progress) -> Cycle:
    """Start a cycle. Where the makespan breaks ties, every second cycle minimises that.

    The first is only warm if its start beats the rules. Of five later ones two are, and one begins anew.
    """
    is_first, kind, is_on_time = state.cycle.steps < 0, random_below(seed, 0, 5), _is_on_time(state, routes)
    breaks_tie = (~state.cycle.breaks_tie | (progress >= 1 - TIE_SHARE) | is_on_time) & (routes.levels > 1)
    is_warm = jnp.where(is_first, state.population.costs[0] < state.tuning.cost, kind < 2)
    rate = float(np.interp(np.log(len(routes.job)), np.log(SIZES), RATES_BY_SIZE))
    share = jnp.where(is_warm, WARM_SHARE, MAKESPAN_SHARE if routes.tardiness is None else 1)
    solution = lax.cond(
        (kind == 2) & ~is_first & ~breaks_tie,
        lambda: dispatch(routes, shaken(Priorities._make(state.tuning.priorities), routes, seed))[0],
        lambda: _best(state, routes),
    )
    return Cycle(solution, progress, jnp.int32(0), breaks_tie, jnp.float32(share * rate), jnp.float32(0.1))


def _done(cycle: Cycle, routes: Routes, progress: Progress) -> Progress:
    """Measure how far a cycle is, from 0 to 1, by the budget or by its steps."""
    end = jnp.where(cycle.breaks_tie | (routes.levels == 1), 1, 1 - TIE_SHARE)
    most_steps = min(STEPS_PER_PAIR * len(routes.job) ** 2 + 8 * STEPS, 2**30) / jnp.where(
        cycle.breaks_tie, 4, 1
    )
    return jnp.maximum(
        (progress - cycle.began) / jnp.maximum(end - cycle.began, 1e-6), cycle.steps / most_steps
    )


def _is_on_time(state: State, routes: Routes) -> Bool[Array, ""]:
    """True if only the tie is left to break."""
    return (routes.levels > 1) & (state.population.costs[0] < routes.levels)


def _features(routes: Routes) -> DispatchFeatures:
    if routes.features is None:
        raise InputError("Outside solve, pass Annealing the shop that its method adapted(problem) returns.")
    return routes.features


def _population(routes: Routes, solution: Solution, cost: Array) -> Population:
    sequences = sequence_of(routes, solution)[None]
    if routes.constraints is None:  # The shop's own decoder fills gaps, and may find a lower cost.
        cost = jnp.int64(routes.cost(completions(routes, *jnp.split(sequences, 2, axis=1))[0, routes.last]))
    return Population(sequences, cost[None])


def _best(state: State, routes: Routes) -> Solution:
    jobs, machines = jnp.split(state.population.sequences, 2, axis=1)
    if routes.constraints is None:  # In the order of time, no operation needs an earlier gap.
        jobs = routes.job[jnp.argsort(completions(routes, jobs, machines), stable=True)]
    return solutions_of(routes, jobs, machines)[0]


def _kept(population: Population, routes: Routes, solution: Solution, cost: Array) -> Population:
    is_better = cost < population.costs[0]
    return lax.cond(is_better, lambda: _population(routes, solution, cost), lambda: population)
