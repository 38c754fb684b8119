"""What `auto` does under the rules of a planner's shop; see `docs/algorithms/annealing.md`."""

import os
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Integer, PRNGKeyArray, UInt32

from jaxsched.algorithms.algorithm import Plan, Room
from jaxsched.kernels.annealing import LANES, Settings, anneal
from jaxsched.kernels.backends.random import random_bits
from jaxsched.kernels.decoder import Routes
from jaxsched.kernels.decoder.constraints import Outlook
from jaxsched.kernels.dispatch import dispatch
from jaxsched.kernels.timetable import Solution, solutions_of
from jaxsched.kernels.timetable.front import constraints_of
from jaxsched.operators.priorities import Priorities, varied
from jaxsched.problems.flexible_job_shop import FlexibleJobShop
from jaxsched.problems.population import Population


def P(k, d):
    return float(os.environ.get(k, d))


Progress = Float[Array, ""]
Seed = UInt32[Array, ""]

STEPS = 256
"""In a generation."""

TUNING_SHARE, TRIALS_PER_OPERATION = P("TUNE", 0.1), 4
"""Dispatch rules are tried for this share of the budget, or until so many have been."""

TIE_SHARE = 0.05
"""The last share of the budget, in which only the makespan may still gain."""

STEPS_PER_PAIR = P("SPP", 100)
"""Of operations. A longer cycle gains less than a new one, however large the budget is."""

WHOLE, SLOTS_PER_MACHINE, LEAST_WINDOW = P("WHOLE", 1200), int(P("SPM", 28)), 400
"""Up to so many operations, the window has them all. In a larger shop it has some for each machine."""

SWEEPS = int(P("SW", 2))
"""Of such a window over the solution, in one cycle."""

FIRST_RATE, SWEEP_RATE, LAST_RATE = P("A0", 0.8), P("AS", 0.45), P("A1", 0.05)
"""The share of the steps that should change the score. The temperature follows it."""

WEIGHT, TIE_WEIGHT = 2**10, 2**22
"""In a score: of the objective, or of the makespan in a tie; and of the objective in a tie."""


class Tuning(NamedTuple):
    priorities: Float[Array, " priorities"]
    cost: Integer[Array, ""]
    trials: Int[Array, ""]


class Cycle(NamedTuple):
    """One annealing, from the best solution so far."""

    solution: Solution
    began: Progress
    steps: Int[Array, ""]
    breaks_tie: Bool[Array, ""]
    first_rate: Float[Array, ""]
    temperature: Float[Array, ""]
    """In mean times of an operation, by the mean weight of a job."""


class State(NamedTuple):
    population: Population
    tuning: Tuning
    cycle: Cycle
    moves: Int[Array, ""]


class Annealing(NamedTuple):
    """Tunes a dispatch rule to the shop, and then anneals its schedule."""

    def plan(self, problem: FlexibleJobShop) -> Plan:
        return Plan(1, STEPS)

    def for_gpu(self, problem: FlexibleJobShop, room: Room) -> None:
        """Its kernels have no GPU twins."""

    def init(self, key: PRNGKeyArray, problem: FlexibleJobShop) -> State:
        routes, zero, nothing = problem.routes, jnp.int32(0), jnp.float32(0)
        solution, cost = dispatch(routes, Priorities().rule(_outlook(routes)))
        cycle = Cycle(solution, nothing, jnp.int32(-1), jnp.bool(True), nothing, nothing)
        return State(
            _population(routes, solution, cost),
            Tuning(jnp.array(Priorities(), jnp.float32), cost, zero),
            cycle,
            zero,
        )

    def step(self, key: PRNGKeyArray, state: State, problem: FlexibleJobShop, progress: Progress) -> State:
        is_tuning = (progress < TUNING_SHARE) & (
            state.tuning.trials < TRIALS_PER_OPERATION * problem.operations
        )
        seed = jax.random.key_data(key)[0]  # drawing from the key would take longer to compile than all else
        return lax.cond(is_tuning, _tune, _anneal, seed, state, problem.routes, progress)


def _tune(seed: Seed, state: State, routes: Routes, progress: Progress) -> State:
    """A climb over the rule's parameters, with long steps and short ones."""

    def trial(_: Array, state: State) -> State:
        best, cost, trials = state.tuning
        priorities = varied(
            best,
            random_bits(seed, trials),
            jnp.where(trials % 2 == 0, jnp.float32(P("SP0", 1)), P("SP1", 0.4)),
        )
        solution, found = dispatch(routes, Priorities._make(priorities).rule(_outlook(routes)))
        best = jnp.where(found <= cost, priorities, best)
        tuning = Tuning(best, jnp.minimum(found, cost), trials + 1)
        return state._replace(population=_kept(state.population, routes, solution, found), tuning=tuning)

    trials = min(max(8000 // len(routes.job), 1), 16)
    return lax.fori_loop(0, trials, trial, state._replace(moves=jnp.int32(0)))


def _anneal(seed: Seed, state: State, routes: Routes, progress: Progress) -> State:
    count, width, cycle = len(routes.job), _width(routes), state.cycle
    is_over = (
        (cycle.steps < 0)
        | (_done(cycle, routes, progress) >= 1)
        | (_is_on_time(state, routes) & ~cycle.breaks_tie)
    )
    cycle = lax.cond(is_over, lambda: _next_cycle(state, routes, progress), lambda: cycle)
    done = _done(cycle, routes, progress).clip(max=0.9999)

    sweeps = jnp.where(cycle.breaks_tie, 1, SWEEPS)
    begin = (done * sweeps % 1 * count - width / 2).clip(0, count - width)
    is_makespan = cycle.breaks_tie | (routes.tardiness is None)
    unit = WEIGHT * _outlook(routes).mean_time * jnp.where(is_makespan, 1, _outlook(routes).mean_weight)
    settings = Settings(
        sum_weight=jnp.where(cycle.breaks_tie, TIE_WEIGHT, WEIGHT).astype(jnp.int64),
        makespan_weight=jnp.where(is_makespan, WEIGHT, 0).astype(jnp.int64),
        temperature=(unit * cycle.temperature).astype(jnp.int64),
        path=jnp.where(is_makespan, 96, int(P("PL", 30))).astype(jnp.int32),
        begin=begin.astype(jnp.int32),
        tail=jnp.int32(max(width // P("TAIL", 5), 1)),
    )
    found = anneal(routes, cycle.solution, settings, seed, jnp.int32(STEPS), width=width)

    wanted = LAST_RATE + (cycle.first_rate - LAST_RATE) * (1 - done)
    temperature = cycle.temperature * jnp.exp(P("GAIN", 1) * (wanted - found.changes / STEPS))
    temperature = temperature.clip(1e-3, jnp.where(is_makespan, 4, 100)).astype(jnp.float32)
    cycle = cycle._replace(solution=found.solution, steps=cycle.steps + STEPS, temperature=temperature)
    population = _kept(state.population, routes, found.best, found.best_cost)
    return State(population, state.tuning, cycle, jnp.int32(STEPS * LANES))


def _next_cycle(state: State, routes: Routes, progress: Progress) -> Cycle:
    """Where the makespan breaks ties, every other one is for that. A start that beats the rules is kept cooler."""
    breaks_tie = ~state.cycle.breaks_tie | (progress >= 1 - TIE_SHARE) | _is_on_time(state, routes)
    rate = FIRST_RATE if _width(routes) == len(routes.job) else SWEEP_RATE
    is_warm = (state.cycle.steps < 0) & (state.population.costs[0] < state.tuning.cost)
    return Cycle(
        solutions_of(routes, *jnp.split(state.population.sequences, 2, axis=1))[0],
        progress,
        jnp.int32(0),
        breaks_tie & (_levels(routes) > 1),
        jnp.where(is_warm, P("WARM", 0.6) * rate, rate).astype(jnp.float32),
        jnp.float32(0.5),
    )


def _done(cycle: Cycle, routes: Routes, progress: Progress) -> Progress:
    """From 0 to 1, by the budget or by the steps."""
    end = jnp.where(cycle.breaks_tie | (_levels(routes) == 1), 1, 1 - TIE_SHARE)
    most_steps = min(STEPS_PER_PAIR * len(routes.job) ** 2 + STEPS, 2**30) / jnp.where(cycle.breaks_tie, 4, 1)
    return jnp.maximum(
        (progress - cycle.began) / jnp.maximum(end - cycle.began, 1e-6), cycle.steps / most_steps
    )


def _is_on_time(state: State, routes: Routes) -> Bool[Array, ""]:
    """Whether only the tie is left to break."""
    return (_levels(routes) > 1) & (state.population.costs[0] < _levels(routes))


def _levels(routes: Routes) -> Array | int:
    return tie.levels if (tie := constraints_of(routes).tie) else 1


def _outlook(routes: Routes) -> Outlook:
    return cast(Outlook, routes.outlook)


def _width(routes: Routes) -> int:
    operations, machines = routes.size
    return (
        operations
        if operations <= WHOLE
        else int(min(max(SLOTS_PER_MACHINE * machines, LEAST_WINDOW), 2500, operations))
    )


def _population(routes: Routes, solution: Solution, cost: Array) -> Population:
    operations = routes.choices.operation[solution]
    machines = jnp.zeros_like(solution).at[operations].set(routes.choices.machine[solution])
    return Population(jnp.concatenate([routes.job[operations], machines])[None], cost[None])


def _kept(population: Population, routes: Routes, solution: Solution, cost: Array) -> Population:
    return lax.cond(
        cost < population.costs[0], lambda: _population(routes, solution, cost), lambda: population
    )
