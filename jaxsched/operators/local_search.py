"""The local searches of the default solver, for algorithms of your own."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, PRNGKeyArray

from jaxsched.errors import InputError, whole_number
from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends.random import random_below
from jaxsched.kernels.job_shop import annealing
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.tabu import Walk, tabu_search
from jaxsched.kernels.job_shop.timetable import solutions_of
from jaxsched.kernels.line import greedy
from jaxsched.operators import job_shop_search, line_search
from jaxsched.operators.halves import has_choices
from jaxsched.operators.mutation import nearby
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem, as_rows, is_traced

__all__ = ["improve"]

Improved = tuple[Sequences, Int[Array, " population"]]

REACH = 128
"""Where each place must be evaluated in full, a job tries so many around its own."""
TABU_LANES, RANDOM_LANES = 32, 16


def improve(
    key: PRNGKeyArray, problem: Problem, sequences: Any, steps: int = 200
) -> tuple[Sequences, Int[Array, ""]]:
    """Search from each sequence for some steps, and return the best that it meets.

    | Problem | A step |
    |---|---|
    | A line, or any other permutation | Makes the best insertion of several jobs, unless that loses |
    | A job shop | Makes one move of a tabu search |
    | A job shop with constraints | Makes the best of 16 moves, mostly on critical paths, unless it loses |
    | Modes, or a job shop with your own objective | The same with 16 random moves |

    Args:
        key: A JAX random key.
        problem: Any problem.
        sequences: One sequence or any array of them, `[..., length]`.
        steps: How many each sequence gets.

    Returns:
        Sequences that are no worse, and the number of neighbours that were scored for all.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shop = js.load("ta001")
        >>> improved, moves = js.operators.local_search.improve(jax.random.key(0), shop, jnp.arange(20))
        >>> int(shop.evaluate(jnp.arange(20))), int(shop.evaluate(improved)), int(moves)
        (1448, 1278, 76000)
    """
    if is_traced(steps):
        raise InputError("steps must be a Python number. To vary it, call improve in a lax.fori_loop.")
    if isinstance(problem, MultiObjective):
        raise InputError("improve lowers one objective. Pass one of the problem's parts.")
    rows, shape = as_rows(sequences, problem.length, problem.as_sequences)
    steps = whole_number("steps", steps, 1, 10**8)
    with problem.precision():
        start = Population.of(problem, rows)
        if isinstance(problem, FlexibleJobShop):
            walk = tabu_walk if problem.routes.constraints is None else _constrained_descent
            seeds = jax.random.bits(key, (start.size,), jnp.uint32)
            found, moves = jax.vmap(partial(walk, problem.routes, steps))(seeds, start.sequences)
            found = jnp.where((problem.cost(found) <= start.costs)[:, None], found, start.sequences)
        else:
            descent = _random_descent if has_choices(problem) else _insertion_descent
            found, moves = descent(key, problem, start, steps)
    most = (2**31 - 1) // max(len(rows), 1)
    moves = jnp.where((moves < 0) | (moves > most), most, moves)  # The count stops at 32 bits.
    return found.reshape(*shape, problem.length), moves.sum(dtype=jnp.int32)


def _insertion_descent(key: PRNGKeyArray, problem: Problem, start: Population, steps: int) -> Improved:
    """Run iterated greedy that takes no job out. At a local optimum, it makes moves that lose nothing."""
    if line_search.has_scenario_scan(problem):
        sizes = greedy.Sizes(1, problem.ordered, removals=0, steps=steps)
    elif line_search.has_scan(problem):
        sizes = greedy.Sizes(line_search.LANES, problem.ordered, removals=0, steps=steps)
    else:
        sizes = greedy.Sizes(line_search.SUM_LANES, min(problem.ordered, REACH), removals=0, steps=steps)

    def descend(seed: Array, sequence: Array, cost: Array) -> tuple[Array, Array]:
        search = greedy.Search.building(sequence, cost.dtype).restarted(sequence, cost)
        settings = greedy.Settings(jnp.zeros(greedy.TOLERANCES, cost.dtype), seed, jnp.int32(steps))
        search = line_search.searched(problem, settings, search, sizes)
        return search.best, search.moves

    return jax.vmap(descend)(jax.random.bits(key, (start.size,), jnp.uint32), *start)


def tabu_walk(routes: Routes, steps: int, seed: Array, sequence: Array) -> tuple[Array, Array]:
    """A walk judges each solution as it leaves it, so it takes one step more."""
    walk = Walk.starting_at(job_shop_search.graph_of(routes, sequence)[0], routes)
    settings, most = job_shop_search.tabu_settings(routes), steps + 1
    walk, moves = tabu_search(routes, walk, settings, seed, jnp.int32(most), most=most, lanes=TABU_LANES)
    return job_shop_search.best_of(routes, walk), moves


def _constrained_descent(routes: Routes, steps: int, seed: Array, sequence: Array) -> tuple[Array, Array]:
    """Anneal at a temperature of 0. In a large shop, that is on one random window."""
    width, is_makespan = job_shop_search.window_width(routes), routes.tardiness is None
    begin = (random_below(seed, 0, 2**16) / 2**16 * len(routes.job) - width / 2).clip(
        0, len(routes.job) - width
    )
    settings = annealing.Settings(
        sum_weight=jnp.int64(1),
        makespan_weight=jnp.int64(is_makespan * len(routes.first)),
        flowtime_weight=jnp.int64(is_makespan),
        temperature=jnp.int64(0),
        grace=jnp.zeros((), routes.clock),
        path=jnp.int32(annealing.LONGEST_PATH),
        begin=begin.astype(jnp.int32),
        tail=jnp.int32(max(width // job_shop_search.SLOTS_PER_TAIL, 1)),
    )
    solution = solutions_of(routes, *jnp.split(sequence[None], 2, axis=1))[0]
    found = annealing.anneal(routes, solution, settings, seed, jnp.int32(steps), width=width)
    return job_shop_search.sequence_of(routes, found.best), jnp.int32(steps * annealing.LANES)


def _random_descent(key: PRNGKeyArray, problem: Problem, start: Population, steps: int) -> Improved:
    def step(turn: Array, current: Population) -> Population:
        copies = current.sequences.repeat(RANDOM_LANES, axis=0)
        neighbours = nearby(jax.random.fold_in(key, turn), problem, copies).reshape(
            start.size, -1, problem.length
        )
        costs = problem.cost(neighbours.reshape(-1, problem.length)).reshape(start.size, -1)
        best = neighbours[jnp.arange(start.size), costs.argmin(axis=1)]
        is_taken = costs.min(axis=1) <= current.costs
        return Population(
            jnp.where(is_taken[:, None], best, current.sequences),
            jnp.minimum(costs.min(axis=1), current.costs),
        )

    return lax.fori_loop(0, steps, step, start).sequences, jnp.full(
        start.size, steps * RANDOM_LANES, jnp.int32
    )
