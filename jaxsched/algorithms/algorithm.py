"""What a run asks of an algorithm. `abilities.py` has what it may do besides."""

import dataclasses
import functools
import hashlib
import inspect
import math
import re
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@runtime_checkable
class Algorithm(Protocol):
    """What `solve` runs: a frozen dataclass of parameters, with the pure functions `init` and `step`.

    It need not inherit from this class. Its state is a named tuple with the field `population`, of which the
    run keeps the best. A field `moves` may count the neighbours that local search scored in the last step.

    Its float fields reach the compiled program as 32-bit arguments, so a new value compiles nothing. One that
    the code needs as a Python number, as in `round(self.share * size)`, is compiled in.

    Two more methods are optional. `plan(problem)` returns a `Plan`, for an algorithm that does not evaluate
    one population in each generation. `fits(problem)` says whether it can solve this problem.

    Examples:
        >>> import jaxsched as js
        >>> from dataclasses import dataclass
        >>> from typing import NamedTuple
        >>> class State(NamedTuple):
        ...     population: js.Population
        >>> @dataclass(frozen=True)
        ... class HillClimber(js.Algorithm):
        ...     rate: float = 1.0
        ...
        ...     def init(self, key, problem):
        ...         return State(js.Population.random(key, problem, 32))
        ...
        ...     def step(self, key, state, problem, progress):
        ...         parents = state.population
        ...         moved = js.operators.mutation.shift(key, parents.sequences, self.rate)
        ...         return State(js.Population.of(problem, moved).join(parents).best(32))
        >>> js.solve(js.load("ta001"), HillClimber(), max_generations=100).evaluations
        3232
    """

    def init(self, key: PRNGKeyArray, problem: Any) -> PyTree:
        """Make the first population.

        Args:
            key: For all random choices.
            problem: A `Problem`, whose arrays are traced.

        Returns:
            The state of generation 0.
        """

    def step(self, key: PRNGKeyArray, state: PyTree, problem: Any, progress: Float[Array, ""]) -> PyTree:
        """Make one generation.

        Args:
            key: For all random choices; it is new in each generation.
            state: What `init` or the last step returned.
            problem: A `Problem`, whose arrays are traced.
            progress: The share of the budget that is spent, from 0 to 1.

        Returns:
            The next state, with the same shapes and types.
        """


class PlainState(NamedTuple):
    """The state of an algorithm that remembers nothing but its population."""

    population: Population
    moves: Int[Array, ""]

    @classmethod
    def random(cls, key: PRNGKeyArray, problem: Problem, size: int) -> Self:
        return cls(Population.random(key, problem, size), jnp.int32(0))


class Plan(NamedTuple):
    """The work that an algorithm will do on a problem, so that a budget can be kept exactly.

    An algorithm's `plan(problem)` returns it. Without one, each generation counts as one population.

    Args:
        initial_evaluations: The sequences that `init` evaluates.
        evaluations_per_generation: Those that each `step` evaluates.
        generations: The steps after which the algorithm has finished, if it ends by itself.
        most_evaluations: The last generation stops once so many are made in all. Only a run sets this.
        moves_per_evaluation: About how many moves come with each. It helps to spend a small `max_schedules`.
        initial_moves: Likewise, those of `init`.

    Examples:
        >>> import jaxsched as js
        >>> js.Plan(initial_evaluations=100, evaluations_per_generation=400).evaluations(10)
        4100
    """

    initial_evaluations: int
    evaluations_per_generation: int
    generations: int | None = None
    most_evaluations: int | None = None
    moves_per_evaluation: int = 0
    initial_moves: int = 0

    def evaluations(self, generations: Any) -> Any:
        """Count the work up to some generation.

        Args:
            generations: The steps after the first population: a number, or an array of them.

        Returns:
            The evaluations made by then.
        """
        whole = self.initial_evaluations + generations * self.evaluations_per_generation
        if self.most_evaluations is None:
            return whole
        return whole - (whole > self.most_evaluations) * (whole - self.most_evaluations)


def name_of(algorithm: Algorithm) -> str:
    return getattr(algorithm, "name", type(algorithm).__name__)


def parameters_of(algorithm: object) -> dict[str, Any]:
    """List the parameters as JSON holds them. Results show these, and stored runs are recognised by them."""
    return {field.name: plain_value(getattr(algorithm, field.name)) for field in _fields(algorithm)}


def defaults_of(algorithm: object) -> dict[str, Any]:
    fields = (field for field in _fields(algorithm) if field.default is not dataclasses.MISSING)
    return {field.name: plain_value(field.default) for field in fields}


def _fields(algorithm: object) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()


def plain_value(value: Any, depth: int = 8) -> Any:
    """A function becomes its name and a digest of what it closes over, such as a learning rate."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if depth and isinstance(value, tuple | list):
        return [plain_value(item, depth - 1) for item in value]
    if depth and isinstance(value, functools.partial):
        return plain_value([value.func, value.args, sorted(value.keywords.items())], depth - 1)
    if depth and inspect.isfunction(value):
        captured = plain_value([cell.cell_contents for cell in value.__closure__ or ()], depth - 1)
        mark = f"#{hashlib.sha256(repr(captured).encode()).hexdigest()[:8]}" if captured else ""
        return value.__qualname__ + mark
    return re.sub(r" at 0x\w+", "", repr(value))
