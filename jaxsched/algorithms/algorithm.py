"""What the loop asks of an algorithm."""

import dataclasses
from typing import Any, NamedTuple, Protocol

from jaxtyping import Array, Float, PRNGKeyArray


class Algorithm(Protocol):
    """A frozen dataclass of parameters with two pure functions.

    The state is a named tuple with a `population` field, and may have `moves`: the number of neighbours
    that local search scored on the way from the last state. An algorithm that does not evaluate one
    population per generation, or that comes to an end by itself, also has `plan(problem) -> Plan`.
    """

    def init(self, key: PRNGKeyArray, problem: Any) -> Any: ...

    def step(self, key: PRNGKeyArray, state: Any, problem: Any, progress: Float[Array, ""]) -> Any: ...


class Plan(NamedTuple):
    """The work that an algorithm will do on a problem, so that a budget can be kept exactly."""

    initial_evaluations: int
    evaluations_per_generation: int
    generations: int | None = None

    def evaluations(self, generations: Any) -> Any:
        """The evaluations made by the end of this many generations."""
        return self.initial_evaluations + generations * self.evaluations_per_generation


def name_of(algorithm: Algorithm) -> str:
    return getattr(algorithm, "name", type(algorithm).__name__)


def parameters_of(algorithm: Any) -> dict[str, Any]:
    fields = dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()
    return {field.name: getattr(algorithm, field.name) for field in fields}
