"""What all shops share: exact data on the host, and narrow integers on the device."""

import inspect
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PyTree, Real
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
from jaxsched.kernels.backends import devices
from jaxsched.problems.multi_objective import several, widest, with_objectives
from jaxsched.problems.problem import Problem, as_rows, is_traced
from jaxsched.problems.pytrees import Source, are_equal, in_halves, joined
from jaxsched.problems.timing import Timing
from jaxsched.problems.user_numbers import UserNumbers, terms_of
from jaxsched.problems.variant import OwnObjective, Variant
from jaxsched.shop.arguments import as_numbers
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import Names
from jaxsched.shop.objectives import as_searched, with_objective, without_unread
from jaxsched.shop.records import Origin
from jaxsched.shop.scaling import Needs, ScaledShop, in_ticks
from jaxsched.shop.schedule import Schedule
from jaxsched.shop.ticks import Unit, from_ticks

if TYPE_CHECKING:
    import pandas as pd


class Forms(NamedTuple):
    """A shop on the host: in the user's unit, in exact ticks, and in the ticks that the search works with.

    The last two are one object, unless the search must round. Every result comes from the exact ticks.
    """

    data: ShopData
    exact: ScaledShop
    ticks: ScaledShop


class Shop(Problem):
    """An immutable pytree whose leaves are its `arrays`. Its `Forms` stay on the host.

    A kind of shop gives the `_NEEDS` of its search, `_to_device`, `_cost`, `_decode` and `_timed`.

    Attributes:
        clock: The narrowest type that holds every completion time.
        cost_unit: What 1 of `cost` is in the user's unit.
    """

    _STATIC: ClassVar[tuple[str, ...]] = (
        "objective",
        "machines",
        "is_flexible",
        "clock",
        "cost_unit",
        "time_unit",
    )
    """These attributes are compiled into a program."""
    _NEEDS: ClassVar[Needs]

    objective: str
    machines: int
    is_flexible: bool
    clock: np.dtype
    cost_unit: Unit
    time_unit: Unit
    _arrays: PyTree
    _is_split = False
    """Whether its 64-bit arrays are in `Halves`."""
    _source: "Shop | None" = None
    """A copy that JAX has made shares the forms of this shop, as long as its arrays are the same."""

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        """With several objectives, make the shop for the one that reads most, and derive all from that."""
        call = inspect.signature(cls.__init__).bind_partial(None, *arguments, **named)
        if (objectives := several(call.arguments.get("objective"))) is None:
            return super().__new__(cls)
        del call.arguments["objective"]
        if name := widest(objectives, cls.kind):
            call.arguments["objective"] = name
        return with_objectives(cls(*call.args[1:], **call.kwargs), objectives)

    @classmethod
    def of(cls, data: ShopData) -> Self:
        return object.__new__(cls)._set(data)

    @classmethod
    def of_forms(cls, forms: Forms) -> Self:
        (shop := object.__new__(cls)).__setstate__(forms)
        return shop

    @classmethod
    def stacked(cls, shops: Sequence["Shop"]) -> Self:
        """Make one shop whose arrays have a row for each of these. They have one layout, but any types."""
        batched, units = object.__new__(cls), [(shop.time_unit, shop.cost_unit) for shop in shops]
        arrays = jax.tree.map(lambda *leaves: np.stack(leaves), *(shop.arrays for shop in shops))
        numbers = jax.tree.map(_stacked_in_32_bits, *(shop.user_numbers for shop in shops))
        static = {name: vars(shops[0])[name] for name in cls._STATIC}
        static["clock"] = np.result_type(*{shop.clock for shop in shops})
        static["is_flexible"] = any(shop.is_flexible for shop in shops)
        if len({(pair, *map(type, pair)) for pair in units}) > 1:
            static |= {"time_unit": 1, "cost_unit": 1}
            numbers = numbers._replace(units=tuple(np.array(units, np.float32).T))
        is_split = any(leaf.dtype == np.int64 for leaf in jax.tree.leaves(arrays))
        arrays, numbers = jax.device_put((in_halves(arrays), numbers))
        vars(batched).update(static, _arrays=arrays, user_numbers=numbers, _is_split=is_split)
        return batched

    @staticmethod
    def _require_concrete(*arguments: object) -> None:
        if is_traced(arguments):
            raise InputError(
                "A shop cannot be made of traced numbers. Make one outside jit, and use its with_times and "
                "with_objective inside; or pass a stack of shops."
            )

    def _set(self, data: ShopData) -> Self:
        self.__setstate__(Forms(data, *in_ticks(data, self._NEEDS)))
        return self

    @property
    def arrays(self) -> PyTree:
        return joined(self._arrays) if self._is_split else self._arrays

    @cached_property
    def forms(self) -> Forms:
        if not (self._has_forms and self._source):
            raise InputError(
                "Names, dates and checked schedules are not known of a shop that JAX is tracing or has "
                "changed. Use evaluate, decode, times, due_dates, weights or lower_bound there."
            )
        return self._source.forms

    @cached_property
    def _has_forms(self) -> bool:
        if "forms" in vars(self) or (source := self._source) is None:
            return "forms" in vars(self)
        return source._has_forms and are_equal(
            self._arrays, source._in_halves if self._is_split else source._arrays
        )

    @cached_property
    def _in_halves(self) -> PyTree:
        return in_halves(self._arrays)

    @property
    def _has_wide_arrays(self) -> bool:
        return self._is_split or any(leaf.dtype == np.int64 for leaf in jax.tree.leaves(self._arrays))

    @property
    def data(self) -> ShopData:
        return self.forms.data

    @property
    def ticks(self) -> ScaledShop:
        return self.forms.ticks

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
    def user_numbers(self) -> UserNumbers:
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

    @property
    def is_rounded(self) -> bool:
        """Whether the search sees other numbers than the user's."""
        return self._has_forms and self.forms.ticks is not self.forms.exact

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
        shop = with_objective(replace(self.data, origin=Origin(self.name)), objective)
        return self.of(shop if shop.is_planned else without_unread(shop))

    def in_user_unit(self, ticks: Array, is_cost: bool = False) -> Any:
        """Convert times or costs. Integers stay integers where 32 bits must hold them.

        Other traced numbers become JAX's default floats, and concrete ones exact NumPy arrays.
        """
        unit, real = self.cost_unit if is_cost else self.time_unit, jnp.result_type(float)
        is_whole = (
            isinstance(unit, int) and jnp.issubdtype(ticks.dtype, jnp.integer) and not self._has_own_units
        )
        if is_whole and np.iinfo(ticks.dtype).max * unit < 2**31:
            return ticks.astype(jnp.int32) if unit == 1 else ticks.astype(jnp.int32) * int(unit)
        if not (is_traced(ticks) or self._has_own_units or jnp.issubdtype(ticks.dtype, jnp.floating)):
            return from_ticks(np.asarray(ticks), unit)
        with jax.enable_x64(True):
            if is_whole:
                whole = ticks.astype(jnp.int64) * int(unit)
                return whole if real == jnp.float64 else whole.astype(real)
            if self._has_own_units:
                return ticks.astype(real) * self._tick(is_cost)
            return ticks.astype(real) * float(unit.numerator) / float(unit.denominator)

    @property
    def _has_own_units(self) -> bool:
        """Whether it is from a stack whose units differ, and so are arrays."""
        return "user_numbers" in vars(self) and self.user_numbers.units is not None

    def _tick(self, is_cost: bool) -> Any:
        if self._has_own_units:
            return self.user_numbers.units[is_cost]  # type: ignore[index]
        return float(self.cost_unit if is_cost else self.time_unit)

    def to_objective(self, cost: Any) -> Any:
        return from_ticks(self.untied(cost), self.cost_unit)

    def score(self, sequence: NDArray[np.int32], cost: float) -> float:
        if not self.is_rounded:
            return self.to_objective(cost)
        exact = self.forms.exact
        return from_ticks(verified_cost(exact, self._timed(sequence, exact)), exact.cost_unit)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        return {"layout": self.origin.layout, "rules": self.rules}

    def precision(self) -> AbstractContextManager[object]:
        return jax.enable_x64(True) if self.needs_64_bits else nullcontext()

    @property
    def needs_64_bits(self) -> bool:
        return self.clock == np.int64 or self._has_wide_arrays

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

    def on_cpu(self) -> Self:
        """Make the same shop with its arrays on the CPU. This asks nothing of a GPU that has them."""
        shop = self._source if self._source and self._has_forms else self
        leaves = (leaf for leaf in jax.tree.leaves(shop._arrays) if isinstance(leaf, jax.Array))
        places = {device for leaf in leaves for device in leaf.sharding.device_set}
        if "forms" not in vars(shop) or not any(map(devices.is_gpu, places)):
            return self
        with jax.default_device(devices.host()):
            return self._with_arrays(self._to_device(self.ticks)[0])

    def _with_arrays(self, arrays: PyTree) -> Self:
        """Copy the shop, with whatever a subclass has added to it, but for its arrays."""
        shop, original = object.__new__(type(self)), self._source or self
        vars(shop).update({name: value for name, value in vars(original).items() if name != "_in_halves"})
        with jax.enable_x64(True):
            vars(shop)["_arrays"] = jax.device_put(arrays)
        return shop

    def _bound(self, exact: ScaledShop) -> int:
        return exact.goal.bounds[exact.kind](exact)

    def with_ticks(self, ticks: Array) -> Self:
        """Replace the time of each choice by traced ticks, which must not be greater."""
        raise NotImplementedError

    def _with_traced(self, arrays: PyTree) -> Self:
        shop = object.__new__(type(self))
        static = {name: vars(self)[name] for name in self._STATIC}
        vars(shop).update(static, _arrays=arrays, user_numbers=self.user_numbers)
        return shop

    def _cost(self, sequences: Array) -> Array:
        raise NotImplementedError

    def _decode(self, sequences: Array, times: Array | None) -> Timing:
        """Time sequences in ticks. Other `times` are floats."""
        raise NotImplementedError

    def _timed(self, sequence: NDArray[np.int32], shop: ScaledShop) -> Schedule:
        """Make the schedule of a sequence, in the ticks of this form of the shop."""
        raise NotImplementedError

    @staticmethod
    def _to_device(shop: ScaledShop) -> tuple[PyTree, np.dtype]:
        """Make the `arrays`, still on the host, and choose the `clock`."""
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

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable: make a new one.")

    def __getstate__(self) -> Forms:
        return self.forms

    def __setstate__(self, forms: Forms) -> None:
        ticks, (arrays, clock) = forms.ticks, self._to_device(forms.ticks)
        static = {name: getattr(ticks, name) for name in Shop._STATIC if name != "clock"}
        with jax.enable_x64(True):
            vars(self).update(static, forms=forms, clock=clock, _arrays=jax.device_put(arrays))

    def tree_flatten(self) -> tuple[tuple[PyTree, PyTree], tuple[object, ...]]:
        """Leave the forms out, so that instances of one size and range share compiled programs."""
        must_split = (
            not (self._is_split or jax.enable_x64.value) and "forms" in vars(self) and self._has_wide_arrays
        )
        static = {name: vars(self)[name] for name in self._STATIC} | {
            "_is_split": self._is_split or must_split
        }
        unit_types = type(self.cost_unit), type(self.time_unit)
        arrays = self._in_halves if must_split else self._arrays
        return (arrays, self.user_numbers), (tuple(static.items()), unit_types, Source(self._source or self))

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], children: tuple[PyTree, PyTree]) -> Self:
        shop, (attributes, _, source) = object.__new__(cls), static
        vars(shop).update(attributes, _arrays=children[0], user_numbers=children[1], _source=source.shop())
        return shop


def _snapped(ticks: Array) -> Array:
    """Undo the rounding error of a division, so that work which ends with a shift still fits into it."""
    error = jnp.rint(ticks) - ticks
    is_whole = abs(error) <= 2 * jnp.finfo(ticks.dtype).eps * ticks
    return ticks + jax.lax.stop_gradient(jnp.where(is_whole, error, 0))


def _stacked_in_32_bits(*leaves: np.ndarray) -> np.ndarray:
    stacked = np.stack(leaves)
    return stacked.astype(np.float32) if stacked.dtype.kind == "f" else stacked
