"""A shop with traced times, or with an objective of the user's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree
from numpy.typing import ArrayLike, NDArray

from jaxsched.check.verdict import Verdict
from jaxsched.errors import InputError
from jaxsched.identity import computation_digest, digest
from jaxsched.problems.derived import Derived
from jaxsched.problems.multi_objective import several, with_objectives
from jaxsched.problems.problem import Problem, as_rows, is_traced
from jaxsched.problems.timing import Timing
from jaxsched.shop.objectives import OBJECTIVES
from jaxsched.shop.schedule import Schedule

OwnObjective = Callable[[Timing], Any]


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False, repr=False)
class Variant(Derived):
    """What `with_times` and `with_objective` give where the kernels cannot score the result.

    Its cost comes from `decode`, in the user's unit. It has its shop's sequences, schedules and checker.
    An objective gets times as floats, whose sums and powers cannot wrap around as integers would.
    """

    shop: Any
    new_times: Float[Array, "rows machines"] | None = None
    function: OwnObjective | None = None

    @property
    def objective(self) -> str:
        if self.function is None:
            return self.shop.objective
        name = getattr(self.function, "__name__", "")
        return name if name.isidentifier() else "cost"

    @property
    def times(self) -> Any:
        return self.shop.times if self.new_times is None else self.new_times

    def with_times(self, times: ArrayLike) -> Problem:
        changed = self.shop.with_times(times)
        return changed if self.function is None else changed.with_objective(self.function)

    def with_objective(self, objective: OwnObjective | str) -> Problem:
        if (objectives := several(objective)) is not None:
            return with_objectives(self, objectives)
        if isinstance(objective, str):
            return replace(self, shop=self.shop.with_objective(objective), function=None)
        if not callable(objective) or type(objective).__hash__ is None:
            raise InputError(f"An objective is a name, or a function of a timing; not {objective!r:.60}.")
        variant = replace(self, function=objective)
        variant.check_function()
        return variant

    def check_function(self) -> None:
        try:
            costs = self._traced()[1]
        except (TypeError, ValueError, IndexError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"An objective must be a function of one schedule's timing that JAX can trace ({cause}). "
                "Use jax.numpy, and jnp.where for if."
            ) from error
        if getattr(costs, "shape", None) != (1,):
            raise InputError("An objective must return one number for one schedule.")

    def decode(self, sequences: Any) -> Timing:
        rows, shape = as_rows(sequences, self.length, self.as_sequences)
        return jax.tree.map(lambda table: table.reshape(*shape, -1), self._decode(rows))

    def cost(self, sequences: Int[Array, "population length"]) -> Float[Array, " population"]:
        outer = jnp.result_type(float)
        with self.precision():
            timing, real = self._decode(sequences), jnp.result_type(float)
            start, end, completion = (
                jnp.asarray(each, real) for each in (timing.start, timing.end, timing.completion)
            )
            if self.function is None:
                return self._built_in(completion).astype(outer)
            timing = Timing(start, end, timing.machine, completion)
            costs = jax.vmap(lambda one: jnp.asarray(self.function(one), real))(timing)  # type: ignore[misc]
            return jnp.where(jnp.isnan(costs), jnp.inf, costs).astype(outer)

    def evaluate(self, population: Any) -> Any:
        rows, shape = as_rows(population, self.length, self.as_sequences)
        return (self.cost(rows) if len(rows) else rows[:, 0]).reshape(shape)

    def schedule(self, sequence: ArrayLike, cost: float | None = None) -> Schedule:
        if cost is not None and not cost < np.inf:
            raise InputError("The objective gave NaN or infinity for every sequence that was tried.")
        return self._settled.schedule(sequence)

    def check(self, schedule: object) -> Verdict:
        return self._settled.check(schedule)

    def workloads(self, sequence: ArrayLike) -> tuple[float, float]:
        return self._settled.workloads(sequence)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        return self._settled.result_fields(sequence)

    @property
    def fingerprint(self) -> str:
        return digest(self._settled.fingerprint, super().fingerprint)

    def computation(self) -> str:
        return computation_digest(self._traced()[0])

    @property
    def _settled(self) -> Any:
        if is_traced(self.new_times):
            raise InputError("A shop with traced times has no checked schedule. Use decode there.")
        return self.shop if self.new_times is None else self.shop.with_times(self.new_times)

    def _traced(self) -> Any:
        """Trace the cost through a new function. JAX's caches would hide a change of what it reads."""
        one = jax.ShapeDtypeStruct((1, self.length), jnp.int32)
        return jax.make_jaxpr(lambda variant, rows: variant.cost(rows), return_shape=True)(self, one)

    def _decode(self, sequences: Array) -> Timing:
        return self.shop.timing_of(sequences, self.new_times)

    def _built_in(self, completion: Array) -> Array:
        shop, goal = self.shop, OBJECTIVES[self.shop.objective]
        if goal.reduce is None:
            return completion.max(axis=-1)
        due_dates, late, early = shop.user_numbers.terms
        lateness = completion - (due_dates if goal.reads else 0)
        costs = jnp.where(lateness > 0, 1 if goal.counts_jobs else lateness, 0)
        costs *= late if "weights" in goal.reads else 1
        if goal.counts_earliness:
            costs += jnp.maximum(-lateness, 0) * (1 if early is None else early)
        return costs.max(axis=-1) if goal.reduce is np.maximum else costs.sum(axis=-1)

    def __repr__(self) -> str:
        return f"{self.shop!r} with " + ("other times" if self.function is None else "an objective of yours")

    def tree_flatten(self) -> tuple[tuple[PyTree, PyTree], OwnObjective | None]:
        return (self.shop, self.new_times), self.function

    @classmethod
    def tree_unflatten(cls, function: OwnObjective | None, children: tuple[PyTree, PyTree]) -> Self:
        return cls(*children, function)
