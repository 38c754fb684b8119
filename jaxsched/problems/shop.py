"""What users and algorithms can ask of any shop."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Real
from numpy.typing import ArrayLike, NDArray

from jaxsched.check.bare_plans import plans_of
from jaxsched.check.plans import verdict_on
from jaxsched.check.results import verified_cost
from jaxsched.check.verdict import Verdict
from jaxsched.display import html_table, some
from jaxsched.errors import InputError
from jaxsched.identity import digest
from jaxsched.io.plans import bare_rows, schedule_table
from jaxsched.io.write.tables import tables_of
from jaxsched.problems.multi_objective import several, widest, with_objectives, with_signature_of_init
from jaxsched.problems.problem import as_rows, is_traced
from jaxsched.problems.shop_arrays import ShopArrays
from jaxsched.problems.timing import Timing
from jaxsched.problems.user_numbers import UserNumbers, terms_of
from jaxsched.problems.variant import OwnObjective, Variant
from jaxsched.shop.arguments import as_numbers
from jaxsched.shop.labels import Names
from jaxsched.shop.objectives import as_searched, with_objective, without_unread
from jaxsched.shop.records import Origin
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule
from jaxsched.shop.ticks import from_ticks

if TYPE_CHECKING:
    import pandas as pd


class Shop(ShopArrays):
    """A kind of shop gives `_cost`, `_decode`, `_timed` and `with_ticks`."""

    def __init_subclass__(cls) -> None:
        with_signature_of_init(cls)

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """Return a `MultiObjective` for several objectives, from a shop with all the columns they need."""
        call = inspect.signature(cls.__init__).bind_partial(None, *arguments, **named)
        if (objectives := several(call.arguments.get("objective"))) is None:
            return super().__new__(cls)
        del call.arguments["objective"]
        if name := widest(objectives, cls.kind):
            call.arguments["objective"] = name
        return with_objectives(cls(*call.args[1:], **call.kwargs), objectives)

    @property
    def origin(self) -> Origin:
        return self.data.origin

    @property
    def name(self) -> str | None:
        return self.origin.name

    @property
    def best_known(self) -> float | None:
        return self.origin.best_known

    @property
    def job_names(self) -> Names:
        return self.data.job_names

    @property
    def machine_names(self) -> Names:
        return self.data.machine_names

    @property
    def rules(self) -> str | None:
        """The rules that hold besides a plain shop's, in words. Where earliness costs, none may idle."""
        idle = ["no inserted idle time"] if self.ticks.goal.counts_earliness else []
        return ", ".join([*self.data.rules, *idle]) or None

    @cached_property
    def lower_bound(self) -> float:
        """No schedule does better. Under `jit` it is traced."""
        if not self._has_forms:
            return self.user_numbers.lower_bound  # type: ignore[return-value]
        exact = self.forms.exact
        return from_ticks(self._bound(exact), exact.cost_unit)

    @cached_property
    def user_numbers(self) -> UserNumbers:  # type: ignore[override]
        return UserNumbers.of(self.data, self.lower_bound)

    @property
    def due_dates(self) -> Any:
        """Each job's due date, which is infinite if it has none; or None. Under `jit` they are traced."""
        return (terms_of(self.data) if self._has_forms else self.user_numbers.terms)[0]

    @property
    def weights(self) -> Any:
        """The weight of each job's tardiness; None without due dates. Under `jit` they are traced."""
        return (terms_of(self.data) if self._has_forms else self.user_numbers.terms)[1]

    @property
    def fingerprint(self) -> str:
        shop = as_searched(self.data)
        columns = shop.routings.counts, shop.routings.choice_keys, shop.columns()
        leaves = [
            (path, leaf) for path, leaf in jax.tree.leaves_with_path(columns) if not isinstance(leaf, str)
        ]
        parts = (
            part
            for path, leaf in leaves
            for part in (
                jax.tree_util.keystr(path, simple=True),
                (np.asarray(leaf, "<f8") + 0.0).ravel().view("<i8"),
            )
        )
        return digest(self.kind, self.objective, self.machines, self.computation() or "", *parts)

    def cost(self, sequences: Int[Array, "population length"]) -> Real[Array, " population"]:
        """Score sequences in whole ticks. Ticks of 64 bits come as floats where JAX has no such integers."""
        has_64_bits = jax.enable_x64.value
        with self.precision():
            costs = self._cost(sequences)
            return costs if has_64_bits or costs.dtype.itemsize <= 4 else costs.astype(jnp.float32)

    def evaluate(self, population: Any) -> Any:
        """Score sequences.

        This works under `jit` and `vmap` too. There they cannot be checked, and objectives with decimals or
        past 32 bits have JAX's default float type.

        Args:
            population: One sequence or any array of them, `[..., length]`.

        Returns:
            The objective of each in your own unit, `[...]`. Outside `jit`, values that 32 bits might not
            hold come as NumPy arrays.
        """
        rows, shape = as_rows(population, self.length, self.as_sequences)
        with self.precision():
            costs = (self.untied(self.cost(rows)) if len(rows) else rows[:, 0]).reshape(shape)
        if self.is_rounded and not is_traced(costs):
            return np.array([self.score(row, 0) for row in np.asarray(rows)], float).reshape(shape)[()]
        return self.in_user_unit(costs, is_cost=True)

    def decode(self, sequences: Any) -> Timing:
        """Find when and where each operation runs. This works under `jit` and `vmap` too.

        Args:
            sequences: One sequence or any array of them, `[..., length]`.

        Returns:
            Their `Timing`, in your own unit. Its types are as those of `evaluate`.

        Examples:
            >>> import jaxsched as js
            >>> shop = js.FlexibleJobShop([[{0: 3, 1: 4}, {1: 2}], [{0: 2}]])
            >>> timing = shop.decode([1, 0, 0] + [0, 1, 0])
            >>> timing.start.tolist(), timing.machine.tolist(), timing.completion.tolist()
            ([2, 5, 0], [0, 1, 0], [7, 2])
        """
        rows, shape = as_rows(sequences, self.length, self.as_sequences)
        if not len(rows):
            raise InputError("decode needs at least one sequence.")
        return jax.tree.map(lambda table: table.reshape(*shape, -1), self.timing_of(rows))

    def timing_of(self, sequences: Array, times: Array | None = None) -> Timing:
        """Decode rows of sequences, with other `times` in the user's unit if there are any."""
        if times is not None:
            times = _snapped(times.astype(jnp.result_type(times, float)) / self._tick(is_cost=False))
        with self.precision():
            ticks = self._decode(sequences.astype(jnp.int32), times)
        start, end, completion = map(self.in_user_unit, (ticks.start, ticks.end, ticks.completion))
        return Timing(start, end, ticks.machine, completion)

    def with_times(self, times: Any) -> Any:
        """Make the same shop with other processing times.

        Traced times give a shop that has `decode`, `evaluate` and `with_objective`, and computes in
        floats. `jax.grad` passes through it, but not under a job shop's predecessors, shifts or downtime.

        Args:
            times: Shaped like the shop's `times`. In a job shop, an operation keeps its choice of machines,
                and the other entries are not read.

        Returns:
            The new shop, which has no best known value.

        Examples:
            >>> import jax, jax.numpy as jnp, jaxsched as js
            >>> shop = js.FlowShop([[3, 2], [1, 4]])
            >>> shop.with_times(shop.times / 2).evaluate([1, 0]).item()
            3.5
            >>> jax.grad(lambda times: shop.with_times(times).evaluate([1, 0]))(1.0 * shop.times).tolist()
            [[0.0, 1.0], [1.0, 1.0]]
        """
        is_exact = self._has_forms and not is_traced(times)
        try:
            times = jnp.asarray(times) if is_traced(times) else np.ma.asarray(times).filled(0)
        except ValueError:
            raise InputError("The times must be a table whose rows have one length.") from None
        if times.shape != (wanted := self.times_shape) and (*times.shape, 1) != wanted:
            raise InputError(f"The times must have the shape {wanted}, like the shop's, not {times.shape}.")
        times = times.reshape(wanted)
        if not is_exact:
            return Variant(self, jnp.asarray(times))
        data, routings = self.data, self.data.routings
        own = times if data.is_line else times[routings.operation, routings.machine]
        own = as_numbers(own, "times", ("job", "machine") if data.is_line else ("choice",))
        return self.of(replace(data, times=own, origin=Origin(self.name)))

    @property
    def times_shape(self) -> tuple[int, int]:
        return self.jobs, self.machines

    def with_objective(self, objective: OwnObjective | str | Sequence[OwnObjective | str]) -> Any:
        """Make the same shop with another objective.

        Args:
            objective: The name of a built-in one, or a function that JAX can trace, from one schedule's
                `Timing` to a number. It gets the times as floats. A result's schedule is still checked
                against the shop's rules, but `check` reports the shop's old objective. A tuple of two or
                three of these gives a `MultiObjective`.

        Returns:
            The new problem, which has no best known value.

        Examples:
            >>> import jaxsched as js
            >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
            >>> spread = shop.with_objective(lambda timing: timing.completion.max() - timing.completion.min())
            >>> js.solve(spread, max_generations=1).objective
            4.0
        """
        if (objectives := several(objective)) is not None:
            return with_objectives(self, objectives)
        if not isinstance(objective, str):
            return Variant(self).with_objective(cast(OwnObjective, objective))
        shop = with_objective(
            replace(self.data, origin=Origin(self.name, layout=self.origin.layout)), objective
        )
        return self.of(shop if shop.is_planned else without_unread(shop))

    def to_objective(self, cost: Any) -> Any:
        return from_ticks(self.untied(cost), self.cost_unit)

    def score(self, sequence: NDArray[np.int32], cost: float) -> float:
        if not self.is_rounded:
            return self.to_objective(cost)
        exact = self.forms.exact
        return from_ticks(verified_cost(exact, self._timed(sequence, exact)), exact.cost_unit)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        return {"layout": self.origin.layout, "rules": self.rules}

    def schedule(self, sequence: ArrayLike, cost: float | None = None) -> Schedule:
        """Start every operation as early as a sequence allows, and check the result.

        Args:
            sequence: One sequence.
            cost: If given, the checker must find this very `cost`.

        Returns:
            The schedule: a row for each operation, with `job`, `operation`, `machine`, `start` and `end`.
            Setups add `setup_start`, blocking `leaves`, and a planner's tables their names and dates.
            It has `to_frame()`.
        """
        if is_traced(sequence):
            raise InputError("A traced sequence has no checked schedule. Use decode under jit and vmap.")
        (data, exact, ticks), order = self.forms, self.as_sequences(sequence)
        if order.ndim != 1:
            raise InputError(
                f"A schedule is made from one sequence, not from an array of shape {order.shape}."
            )
        verified_cost(ticks, timed := self._timed(order, ticks), None if cost is None else self.untied(cost))
        if self.is_rounded:
            verified_cost(exact, timed := self._timed(order, exact))
        return timed.labelled(data, exact)

    def check(self, schedule: object) -> Verdict:
        """Hold any schedule to all rules of this shop, by code that the search does not share.

        Args:
            schedule: A result, a schedule, or a DataFrame or a list of rows with the columns `job`,
                `operation`, `machine`, `start` and `end`. These may hold names and dates. `load_schedule`
                reads one from a file. Or a matrix: each job's starts, or each machine's jobs in order.

        Returns:
            Each rule that it breaks, or else its objective.

        Examples:
            >>> import jaxsched as js
            >>> shop = js.FlexibleJobShop([[(0, 3)], [(0, 2)]])
            >>> plan = shop.schedule([0, 1]).to_frame()
            >>> print(shop.check(plan))
            No rule is broken. The makespan is 5.
            >>> plan.loc[1, ["start", "end"]] = 2, 4
            >>> [(broken.rule, broken.job, broken.time) for broken in shop.check(plan).violations]
            [('overlap', '1', 2.0)]
        """
        rows = bare_rows(schedule)
        plans = plans_of(rows, self.data) if rows else [schedule_table(schedule, "the schedule")]
        verdicts = [verdict_on(self.data, self.forms.exact, plan) for plan in plans]
        return next(filter(None, verdicts), verdicts[0])

    def to_tables(self) -> dict[str, "pd.DataFrame"]:
        """Write the shop out as tables with the canonical titles, of which `load` makes the same shop again.

        The input's notes are left out, and so is work that is complete.

        Returns:
            A DataFrame by the name of each table that the shop needs.

        Examples:
            >>> import jaxsched as js
            >>> tables = js.FlexibleJobShop({"gear": [{"lathe": 3}, {"mill": 4}]}).to_tables()
            >>> tables["operations"]
                job  operation machine  time
            0  gear          0   lathe     3
            1  gear          1    mill     4
            >>> tables["operations"]["time"] *= 2
            >>> js.load(tables).lower_bound
            14
        """
        return tables_of(self.data)

    def _bound(self, exact: ScaledShop) -> int:
        return exact.goal.bounds[exact.kind](exact)

    def with_ticks(self, ticks: Array) -> Self:
        """Replace the time of each choice by traced ticks, which must not be greater."""
        raise NotImplementedError

    def _cost(self, sequences: Array) -> Array:
        raise NotImplementedError

    def _decode(self, sequences: Array, times: Array | None) -> Timing:
        """Time sequences in ticks. Other `times` are floats."""
        raise NotImplementedError

    def _timed(self, sequence: NDArray[np.int32], shop: ScaledShop) -> Schedule:
        """Make the schedule of a sequence, in the ticks of this form of the shop."""
        raise NotImplementedError

    def __repr__(self) -> str:
        name = repr(self.name) if self._has_forms and self.name else None
        machines = f"{self.machines} machines" if self.machines > 1 else None
        parts = name, f"{self.jobs} jobs", machines, self.objective, self.rules if self._has_forms else None
        return f"{type(self).__name__}({', '.join(filter(None, parts))})"

    def _repr_html_(self) -> str:
        fields = {
            "jobs": self.jobs,
            "machines": self.machines,
            "objective": self.objective,
            "rules": self.rules,
            "lower bound": self.lower_bound,
            "best known": self.best_known,
            "job names": some(self.job_names),
            "machine names": some(self.machine_names),
            "read as": self.origin.layout,
        }
        return html_table(" ".join(filter(None, [type(self).__name__, self.name])), fields)


def _snapped(ticks: Array) -> Array:
    """Undo the rounding error of a division, so that work which ends with a shift still fits into it."""
    error = jnp.rint(ticks) - ticks
    is_whole = abs(error) <= 2 * jnp.finfo(ticks.dtype).eps * ticks
    return ticks + jax.lax.stop_gradient(jnp.where(is_whole, error, 0))
