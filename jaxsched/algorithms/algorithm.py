"""What the loop asks of an algorithm."""

import dataclasses
import functools
import hashlib
import inspect
import math
import re
from typing import Any, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.problems.population import Population


class Algorithm(Protocol):
    """A frozen dataclass of parameters with two pure functions.

    The state is a named tuple with a `population` field, and may have `moves`: the number of neighbours
    that local search scored on the way from the last state. An algorithm that does not evaluate one
    population per generation, or that comes to an end by itself, also has `plan(problem) -> Plan`.
    One that does not take every problem has `fits(problem) -> bool`. One that sets `is_parallel` gets an
    island on every core by default. It may have `for_gpu(problem, room)`: an algorithm whose one island fills
    that `Room`, or None if the search should stay on the CPU. `opening(problem)` may give a sequence from the
    host, which joins the first population; and one that sets `proves` has small shops proved optimal.
    """

    def init(self, key: PRNGKeyArray, problem: Any) -> Any: ...

    def step(self, key: PRNGKeyArray, state: Any, problem: Any, progress: Float[Array, ""]) -> Any: ...


class Simple(NamedTuple):
    """The state of an algorithm that remembers nothing but its population."""

    population: Population
    moves: Int[Array, ""]

    @classmethod
    def random(cls, key: PRNGKeyArray, problem: Any, size: int) -> Self:
        return cls(Population.random(key, problem, size), jnp.int32(0))


class Plan(NamedTuple):
    """The work that an algorithm will do on a problem, so that a budget can be kept exactly."""

    initial_evaluations: int
    evaluations_per_generation: int
    generations: int | None = None

    def evaluations(self, generations: Any) -> Any:
        """The evaluations made by the end of this many generations."""
        return self.initial_evaluations + generations * self.evaluations_per_generation


class Room(NamedTuple):
    """What one island may use of a GPU."""

    threads: int
    memory: int
    """Bytes for its state."""


def plan_of(algorithm: Any, problem: Any) -> Plan:
    """The algorithm's own plan, or else one population in each generation."""
    if hasattr(algorithm, "plan"):
        return algorithm.plan(problem)
    with problem.precision():
        size = jax.eval_shape(algorithm.init, jax.random.key(0), problem).population.costs.size
    return Plan(size, size)


def is_job_shop(problem: Any) -> bool:
    return problem.kind == "fjsp"


def has_permutations(problem: Any) -> bool:
    return not is_job_shop(problem)


def is_parallel(algorithm: Any) -> bool:
    return getattr(algorithm, "is_parallel", False)


def fits(algorithm: Any, problem: Any) -> bool:
    return not hasattr(algorithm, "fits") or algorithm.fits(problem)


def name_of(algorithm: Algorithm) -> str:
    return getattr(algorithm, "name", type(algorithm).__name__)


def parameters_of(algorithm: Any) -> dict[str, Any]:
    """The parameters as JSON holds them: results show these, and stored runs are recognised by them."""
    return {field.name: _plain(getattr(algorithm, field.name)) for field in _fields(algorithm)}


def completed(stored: dict[str, Any], algorithm: Any) -> dict[str, Any]:
    """`stored` parameters with any that the algorithm has gained since, whose defaults change nothing."""
    fields = (field for field in _fields(algorithm) if field.default is not dataclasses.MISSING)
    return {field.name: _plain(field.default) for field in fields} | stored


def _fields(algorithm: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()


def _plain(value: Any, depth: int = 8) -> Any:
    """A function becomes its name and a digest of what it closes over, such as a learning rate."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if depth and isinstance(value, tuple | list):
        return [_plain(item, depth - 1) for item in value]
    if depth and isinstance(value, functools.partial):
        return _plain([value.func, value.args, sorted(value.keywords.items())], depth - 1)
    if depth and inspect.isfunction(value):
        captured = _plain([cell.cell_contents for cell in value.__closure__ or ()], depth - 1)
        return value.__qualname__ + (
            f"#{hashlib.sha256(repr(captured).encode()).hexdigest()[:8]}" * bool(captured)
        )
    return re.sub(r" at 0x\w+", "", repr(value))
