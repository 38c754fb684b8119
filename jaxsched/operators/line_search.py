"""Which kernel runs an insertion search on a problem over permutations."""

from functools import partial
from typing import TypeGuard

from jax import Array, lax

from jaxsched.kernels.line.greedy import (
    Search,
    Settings,
    Sizes,
    search_any,
    search_by,
    search_deviation,
    search_makespan,
    search_sum,
)
from jaxsched.kernels.line.rules import Rules
from jaxsched.operators.insertion import is_accelerated
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.line.single_machine import SingleMachine
from jaxsched.problems.problem import Problem
from jaxsched.problems.stochastic import Stochastic

LANES, SUM_LANES = 32, 8
"""A step tries so many jobs on a CPU; the second where each place must be evaluated in full."""

MOST_TO_SWAP = 300
"""Jobs up to which a single machine also tries swaps: each costs as much as all of a job's insertions."""


def searched(problem: Problem, settings: Settings, search: Search, sizes: Sizes) -> Search:
    if has_scenario_scan(problem):

        def scan(sequence: Array, length: Array, sources: Array, *_: Array) -> Array:
            return lax.map(partial(problem.insertion_costs, sequence, length), sources).T[None]

        return search_by(scan, sizes, settings, search)
    if not isinstance(problem, LineShop) or not (is_accelerated(problem) or has_sum_twin(problem)):
        return search_any(settings, search, sizes=sizes, cost=problem.cost)
    given = problem.instance, settings, search
    if is_plain_machine(problem):
        return search_deviation(*given, sizes=sizes, swaps=tries_swaps(problem))
    kernel = search_makespan if is_accelerated(problem) else search_sum
    return kernel(*given, sizes=sizes, clock=problem.clock)


def rules_of(problem: Problem) -> Rules:
    return (isinstance(problem, LineShop) and problem.instance.rules) or Rules()


def has_sum_twin(shop: LineShop) -> bool:
    return shop.instance.is_sum and rules_of(shop).has_twins


def has_scan(problem: Problem) -> bool:
    """True if all places of a job together cost only a few evaluations."""
    return is_accelerated(problem) or is_plain_machine(problem)


def has_scenario_scan(problem: Problem) -> TypeGuard[Stochastic]:
    return isinstance(problem, Stochastic) and problem.is_accelerated


def is_plain_machine(problem: Problem) -> bool:
    return isinstance(problem, SingleMachine) and problem.arrays.rules is None and problem.arrays.is_sum


def tries_swaps(problem: Problem) -> bool:
    return problem.ordered <= MOST_TO_SWAP
