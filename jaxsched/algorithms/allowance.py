"""Generations that make fewer evaluations than usual, so that a small count is spent in full.

An algorithm with the attribute `allowance` makes no more evaluations than that in a generation. The run sets
it on a copy, as a traced number, so no count compiles a program of its own.
"""

from typing import ClassVar, Protocol, TypeVar, runtime_checkable

from jaxtyping import Array

from jaxsched.algorithms.abilities import plan_of
from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.algorithms.template import replaced
from jaxsched.problems.problem import Problem

A = TypeVar("A")

UNLIMITED = 2**30

POINTS = 100
"""A search of many like steps spreads a count over at least about so many generations."""

LEAST_SPENT = 0.9
"""If whole generations would spend less than this share of a count, the last one is cut short."""


@runtime_checkable
class Paced(Protocol):
    allowance: ClassVar[int]


@runtime_checkable
class Interruptible(Paced, Protocol):
    """An algorithm whose last generation may be cut short."""

    can_stop_midway: bool


def allowing(algorithm: A, evaluations: int | Array) -> A:
    """Return the algorithm with this allowance, or as it is if it knows of none."""
    return replaced(algorithm, ("allowance",), evaluations) if isinstance(algorithm, Paced) else algorithm


def paced(
    algorithm: Algorithm, problem: Problem, plan: Plan, evaluations: int, generations: int | None
) -> Plan:
    """Fit one island's `plan` to its counts."""
    left = evaluations - plan.initial_evaluations
    if not isinstance(algorithm, Paced) or left <= 0:
        return plan
    shortened = allowing(algorithm, max(left // min(generations or POINTS, POINTS), 2))
    each = plan_of(shortened, problem, plan.evaluations_per_generation).evaluations_per_generation
    can_stop = isinstance(algorithm, Interruptible) and algorithm.can_stop_midway
    is_cut = can_stop and left % each > (1 - LEAST_SPENT) * evaluations
    return plan._replace(evaluations_per_generation=each, most_evaluations=evaluations if is_cut else None)
