"""Two or three objectives over the same sequences."""

import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PyTree, Real

from jaxsched.errors import InputError
from jaxsched.identity import digest
from jaxsched.problems.custom.subclasses import registered
from jaxsched.problems.derived import Derived
from jaxsched.problems.problem import Problem, as_rows, is_traced
from jaxsched.shop.data import JOB_SHOP
from jaxsched.shop.objectives import OBJECTIVES, WORKLOADS, objective_named
from jaxsched.shop.ticks import from_ticks

Class = TypeVar("Class", bound=type)


@jax.tree_util.register_pytree_node_class
class MultiObjective(Derived):
    """A problem with two or three objectives, of which `solve` finds the Pareto front.

    A tuple of objectives for `load`, a shop's constructor or `with_objective` makes one, and so does a
    `PermutationProblem` whose function returns several numbers. Its `cost` and `evaluate` have a last axis
    with an entry for each objective.

    Args:
        parts: A problem for each objective, as a list or as a dict by the objectives' names. They must have
            the same sequences. A result's schedule is the first one's.

    Attributes:
        objectives: The names.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> both = js.MultiObjective([shop, shop.with_objective("flowtime")])
        >>> both.objectives, both.evaluate([0, 1, 2]).tolist()
        (('makespan', 'flowtime'), [11, 25])
    """

    search_effort = np.inf

    def __init__(self, parts: Iterable[Problem] | Mapping[str, Problem]) -> None:
        listed = list(parts.values() if isinstance(parts, Mapping) else parts)
        if not all(isinstance(part, Problem) for part in listed):
            raise InputError("MultiObjective takes a problem for each objective.")
        if len(listed) not in (2, 3):
            raise InputError(f"A front has two or three objectives, not {len(listed)}.")
        if any(part.host or isinstance(part, MultiObjective) for part in listed):
            raise InputError(
                "Each objective of a front must be one number that JAX computes, without on_host."
            )
        if len({(part.kind, part.jobs, part.length) for part in listed}) > 1:
            raise InputError("The objectives of a front must be of problems with the same sequences.")
        names = (
            [str(name) for name in parts]
            if isinstance(parts, Mapping)
            else [part.objective for part in listed]
        )
        names = [
            f"cost{at}" if name == "cost" and names.count(name) > 1 else name for at, name in enumerate(names)
        ]
        if len({*names, "sequence"}) <= len(names):
            raise InputError(
                f"The objectives need different names, other than 'sequence'; not {', '.join(names)}."
            )
        self.parts: tuple[Any, ...] = tuple(map(registered, listed))
        self.objectives = tuple(names)

    @property
    def shop(self) -> Any:  # type: ignore[override]
        return self.parts[0]

    @property
    def objective(self) -> str:
        return ",".join(self.objectives)

    @property
    def calls_host(self) -> bool:  # type: ignore[override]
        return any(part.calls_host for part in self.parts)

    def cost(self, sequences: Int[Array, "population length"]) -> Real[Array, "population objectives"]:
        """Score sequences in each part's own unit, without anything that only breaks its ties."""
        with self.precision():
            return jnp.stack([part.untied(part.cost(sequences)) for part in self.parts], axis=1)

    def evaluate(self, population: Any) -> Any:
        """Score sequences. This works under `jit` and `vmap` too.

        Args:
            population: One sequence or any array of them, `[..., length]`.

        Returns:
            The objectives of each, `[..., objectives]`.
        """
        rows, shape = as_rows(population, self.length, self.as_sequences)
        columns = [part.evaluate(rows) for part in self.parts]
        return (jnp if is_traced(columns) else np).stack(columns, axis=1).reshape(*shape, len(columns))

    def to_objective(self, cost: Any) -> Any:
        """Convert costs in the first objective."""
        return self.shop.to_objective(cost * self.shop.tie_levels)

    @contextmanager
    def precision(self) -> Iterator[None]:  # type: ignore[override]
        with ExitStack() as stack:
            for part in self.parts:
                stack.enter_context(part.precision())
            yield

    @property
    def fingerprint(self) -> str:
        return digest(*self.objectives, *(part.checkpoint_fingerprint for part in self.parts))

    def computation(self) -> str | None:
        return " ".join(filter(None, (part.computation() for part in self.parts))) or None

    def __repr__(self) -> str:
        return f"MultiObjective({', '.join(self.objectives)} of {self.shop!r})"

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[str, ...]]:
        return self.parts, self.objectives

    @classmethod
    def tree_unflatten(cls, objectives: tuple[str, ...], parts: PyTree) -> Self:
        problem = object.__new__(cls)
        problem.parts, problem.objectives = tuple(parts), objectives
        return problem


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Workload(Derived):
    """The work of a job shop's busiest machine, or of all its machines."""

    shop: Any
    objective: str = jax.tree.static()

    def cost(self, sequences: Int[Array, "population length"]) -> Int[Array, " population"]:
        machines = sequences[:, self.ordered :]
        with self.precision():
            times = self.shop.routes.durations(machines)
            if self.objective == "total-workload":
                return times.sum(axis=1, dtype=times.dtype)
            return jax.vmap(partial(jax.ops.segment_sum, num_segments=self.machines))(times, machines).max(
                axis=1
            )

    def evaluate(self, population: Any) -> Any:
        rows, shape = as_rows(population, self.length, self.as_sequences)
        if is_traced((rows, self.shop)):
            return self.shop.in_user_unit(self.cost(rows)).reshape(shape)
        return np.array([self.score(row, 0) for row in np.asarray(rows)]).reshape(shape)

    def score(self, sequence: np.ndarray, cost: float) -> float:
        return self.shop.workloads(sequence)[self.objective == "total-workload"]

    def to_objective(self, cost: Any) -> Any:
        return from_ticks(cost, self.shop.time_unit)

    @property
    def fingerprint(self) -> str:
        return digest(self.objective, self.shop.fingerprint)


def several(objective: object) -> list[Any] | None:
    """Split a list of objectives, or names between commas. None for one objective."""
    if isinstance(objective, str) and "," in objective:
        return [name.strip() for name in objective.split(",")]
    return list(objective) if isinstance(objective, list | tuple) else None


def widest(objectives: Iterable[object], kind: str | None = None) -> str | None:
    """Find the built-in objective that reads most columns. A shop that has it can take all the others."""
    names = [objective_named(own, kind) for own in objectives if isinstance(own, str) and not _workload(own)]
    return max(names, key=lambda name: len(OBJECTIVES[name].reads), default=None)


def with_objectives(shop: Any, objectives: Iterable[object]) -> MultiObjective:
    def part(objective: object) -> Problem:
        if not (name := _workload(objective)):
            return shop.with_objective(objective)
        if shop.kind != JOB_SHOP:
            raise InputError(
                f"Only a job shop has the objective {name}: a line's machines always do the same work."
            )
        return Workload(shop, name)

    return MultiObjective(map(part, objectives))


def _workload(objective: object) -> str | None:
    name = (
        re.sub(r"[_ ]", "-", objective.lower()).replace("largest", "max")
        if isinstance(objective, str)
        else None
    )
    return name if name in WORKLOADS else None


def with_signature_of_init(cls: Class) -> Class:
    """Have `help` show the arguments of `__init__`, though `__new__` is the first to get them."""
    cls.__signature__ = inspect.signature(partial(cls.__init__, None))  # type: ignore[attr-defined,misc]
    return cls
