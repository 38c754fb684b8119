"""The flexible job shop: each job is a chain of operations, and each operation has a choice of machines."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, Integer, PRNGKeyArray
from numpy.typing import ArrayLike, NDArray

from jaxsched.errors import InputError, whole_number
from jaxsched.io.decode.frames import is_frame
from jaxsched.io.sources import read_shop_data
from jaxsched.kernels.backends import devices, tracing_for
from jaxsched.kernels.job_shop.decoder import Routes, completions
from jaxsched.kernels.job_shop.timetable import solutions_of, timetable
from jaxsched.kernels.permutation.ordering import shuffled_by_sort
from jaxsched.limits import MAX_JOBS, MAX_MACHINES, MAX_OPERATIONS
from jaxsched.problems.job_shop.arrays import NEEDS, routes_of
from jaxsched.problems.job_shop.decoding import decoded
from jaxsched.problems.job_shop.timer import constrained_schedule, in_machine_order
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import generated
from jaxsched.problems.timing import Timing
from jaxsched.shop.arguments import names_of, nested_job_shop, with_job_columns
from jaxsched.shop.bounds import job_shop_makespan
from jaxsched.shop.data import JOB_SHOP
from jaxsched.shop.objectives import unread, with_objective, without_unread
from jaxsched.shop.routings import Routings
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule
from jaxsched.shop.ticks import from_ticks


@jax.tree_util.register_pytree_node_class
class FlexibleJobShop(Shop):
    """A job shop: each job is a chain of operations, and each operation may have a choice of machines.

    A sequence has two halves. The first lists jobs, and a job's k-th mention is its k-th operation. The
    second has each operation's machine, job by job; without it, operations get their fastest machines. In
    turn, each operation takes the earliest gap that fits. One of no time is skipped: it waits for no machine.

    `load` and `ShopModel` give it a real shop's setups, waits, operators, predecessors, shifts and
    downtime. Under these constraints, an operation goes after all that its machine has so far, and a job's
    turns are put off until its predecessors are complete.

    Args:
        jobs: `jobs[j][o]` is `{machine: time, ...}` for operation o of job j, or in a classic job shop
            just `(machine, time)`. Machines count from 0 or are names, and `jobs` may be a dict by name.
            Or a DataFrame with the columns job, operation, machine and time, which is read as by `load`.
        objective: Such as "makespan", "flowtime" or "weighted-tardiness". `jaxsched list objectives` has all.
        due_dates: One for each job, negative if it is overdue. The objectives of tardiness need them.
        weights: Of each job's tardiness, for "weighted-tardiness". By default 1.
        release_dates: No job starts before its own.
        job_names: For schedules and charts.
        machine_names: For schedules and charts.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlexibleJobShop([[{0: 3, 2: 4}, {1: 2}], [{0: 2}, {1: 5, 2: 1}]])
        >>> int(shop.evaluate([0, 1, 0, 1] + [2, 1, 0, 2]))
        6
        >>> jobs = [[(0, 3), (1, 2)], [(0, 2), (1, 5)]]
        >>> shop = js.FlexibleJobShop(jobs, "weighted-tardiness", due_dates=[5, 7], weights=[3, 1])
        >>> shop.evaluate([[0, 0, 1, 1], [1, 1, 0, 0]]).tolist()
        [3, 12]
    """

    kind: ClassVar[str] = JOB_SHOP
    _NEEDS = NEEDS

    def __init__(
        self,
        jobs: object,
        objective: str = "makespan",
        *,
        due_dates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        release_dates: ArrayLike | None = None,
        job_names: Iterable[object] | None = None,
        machine_names: Iterable[object] | None = None,
    ) -> None:
        self._require_concrete(jobs, due_dates, weights, release_dates)
        machine_names = None if machine_names is None else list(machine_names)
        if is_frame(jobs):
            shop = read_shop_data(
                jobs, objective, {"problem": JOB_SHOP}, due_dates=due_dates, weights=weights
            )
        else:
            shop = nested_job_shop(jobs, len(machine_names) if machine_names else None)
        shop = replace(
            with_job_columns(shop, due_dates=due_dates, weights=weights, release_dates=release_dates),
            job_names=names_of(job_names, None, shop.jobs, "job") or shop.job_names,
            machine_names=names_of(machine_names, None, shop.machines, "machine") or shop.machine_names,
        )
        shop = with_objective(shop, objective)
        given = {"due_dates": due_dates, "weights": weights}
        if ignored := [name.replace("_", " ") for name in unread(shop) if given.get(name) is not None]:
            what = f"The {shop.objective} ignores the {' and '.join(ignored)}"
            warnings.warn(f"{what}; 'weighted-tardiness' counts them.", stacklevel=2)
        self._set(shop if shop.is_planned else without_unread(shop))

    @classmethod
    def generate(
        cls,
        jobs: int,
        machines: int,
        operations: int = 10,
        flexibility: int = 3,
        longest: int = 20,
        seed: int = 0,
        *,
        count: int | None = None,
    ) -> Any:
        """Make random instances.

        Args:
            jobs: How many.
            machines: How many.
            operations: Of each job.
            flexibility: An operation has from one to so many machines.
            longest: Times are from 1 to this.
            seed: Fixes the instances, in every release.
            count: How many shops. The first ones of a longer stack are the same.

        Returns:
            One shop, or with a `count` a stack of them.
        """
        jobs = whole_number("jobs", jobs, 1, MAX_JOBS)
        machines = whole_number("machines", machines, 1, MAX_MACHINES)
        operations = whole_number("operations", operations, 1, MAX_OPERATIONS // jobs)
        most = min(whole_number("flexibility", flexibility, 1), machines)
        longest = whole_number("longest", longest, 1)

        def choices(random: np.random.RandomState) -> dict[int, int]:
            allowed = random.permutation(machines)[: random.randint(most) + 1]
            return {machine: random.randint(1, longest + 1) for machine in allowed}

        def make(random: np.random.RandomState) -> Shop:
            nested = [[choices(random) for _ in range(operations)] for _ in range(jobs)]
            return cls.of(nested_job_shop(nested, machines))

        return generated(make, seed, count)

    @property
    def jobs(self) -> int:
        return len(self.routes.first)

    @property
    def operations(self) -> int:
        return len(self.routes.job)

    @property
    def length(self) -> int:
        return 2 * self.operations

    @property
    def ordered(self) -> int:
        return self.operations

    @property
    def search_effort(self) -> float:
        return (self.operations / 20) ** 2

    @property
    def times_shape(self) -> tuple[int, int]:
        return self.operations, self.machines

    @property
    def routes(self) -> Routes:
        return self.arrays

    @property
    def routings(self) -> Routings:
        return self.data.routings

    @property
    def times(self) -> Any:
        """The times as `[operations, machines]`, job by job, masked where a machine is not allowed.

        Under `jit` they are traced, and 0 where they would be masked.
        """
        if not self._has_forms:
            with self.precision():
                ticks = jnp.where(self.allowed, self.routes.times, 0)
            return self.in_user_unit(ticks)
        dense, exact = self.routings.dense, self.forms.exact
        return np.ma.array(
            dense(from_ticks(exact.times, exact.time_unit)), mask=~dense(np.ones(len(exact.times), bool))
        )

    @property
    def allowed(self) -> Bool[Array, "operations machines"]:
        """Whether each operation may run on each machine. Under `jit` this is traced."""
        with self.precision():
            return self.routes.allowed

    @property
    def file_order(self) -> NDArray[np.int32]:
        return self.as_sequences(self.routings.job)

    @property
    def previous_sequence(self) -> NDArray[np.int32]:
        """In a replan, the sequence of the previous plan. New operations come last."""
        if (previous := self.ticks.previous) is None:
            raise InputError("This shop goes on from no previous plan.")
        is_new = previous.machine < 0
        jobs = self.routings.job[np.argsort(np.where(is_new, np.inf, previous.times[:, 1]), kind="stable")]
        return np.concatenate([jobs, np.where(is_new, self.ticks.fastest, previous.machine)], dtype=np.int32)

    @property
    def tie_levels(self) -> int:
        return int(self.routes.levels)

    def for_planning(self) -> Self:
        """Add the arrays that a shop with constraints always has: see `routes_of`."""
        return (
            self if self.routes.features else self._with_arrays(routes_of(self.ticks, is_for_planning=True))
        )

    def as_sequences(self, given: ArrayLike) -> NDArray[np.int32]:
        """Check a user's sequences. Given only the first half, every operation gets its fastest machine."""
        if not self._has_forms:  # A traced shop has nothing to check them against.
            return np.asarray(given, np.int32)
        routings, count = self.routings, self.operations
        rule = f"A sequence lists a job for each of the {count} operations, and then may list their machines"
        try:
            array = np.asarray(given)
        except ValueError:
            raise InputError(f"{rule}, but these sequences differ in length.") from None
        if array.shape[-1:] not in ((count,), (2 * count,)) or array.dtype.kind not in "iu":
            raise InputError(
                f"{rule}: {count} or {2 * count} whole numbers, not {array.shape} of {array.dtype}."
            )
        jobs = array[..., :count]
        machines = array[..., count:] if array.shape[-1] > count else self.ticks.fastest
        if (is_wrong := (np.sort(jobs) != routings.job).any(axis=-1).ravel()).any():
            order = jobs.reshape(-1, count)[is_wrong.argmax()]
            mentions = np.bincount(order[(order >= 0) & (order < self.jobs)].astype(int), minlength=self.jobs)
            job = (mentions != routings.counts).argmax()
            raise InputError(
                f"{rule}, but job {job} comes {mentions[job]} times, not {routings.counts[job]}."
            )
        if len(barred := np.argwhere(routings.choices(machines) < 0)):
            *row, operation = barred[0]
            raise InputError(
                f"Entry {count + operation} of a sequence is machine {machines[*row, operation]}, but that "
                f"operation runs only on {routings.machine[routings.operation == operation].tolist()}."
            )
        return np.concatenate(np.broadcast_arrays(jobs, machines), axis=-1).astype(np.int32)

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        order_key, machine_key = jax.random.split(key)
        scores = jax.random.bits(machine_key, (count, len(self.routes.choices.time)), jnp.uint32)
        jobs = self.routes.job[shuffled_by_sort(order_key, count, self.operations)]
        return jnp.concatenate([jobs, jax.vmap(self.routes.choices.best)(scores)], axis=1)

    def random_choices(self, key: PRNGKeyArray, entries: Int[Array, "..."]) -> Int[Array, "..."]:
        choices = self.routes.choices
        chosen = jax.random.randint(key, entries.shape, 0, choices.count_of(entries), jnp.int32)
        return choices.machine[choices.first[entries] + chosen]

    def workloads(self, sequence: ArrayLike) -> tuple[float, float]:
        """Add up the work of the machines.

        Args:
            sequence: One sequence.

        Returns:
            The time that the busiest machine works, and the time that all work together.
        """
        machine, exact = self.as_sequences(sequence)[self.operations :], self.forms.exact
        loads = np.zeros(self.machines, exact.times.dtype)
        np.add.at(loads, machine, exact.times[self.routings.choices(machine)])
        return from_ticks(int(loads.max()), exact.time_unit), from_ticks(int(loads.sum()), exact.time_unit)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        largest, total = self.workloads(sequence)
        return super().result_fields(sequence) | {"largest_workload": largest, "total_workload": total}

    def with_ticks(self, ticks: Array) -> Self:
        choices = self.routes.choices
        choices = choices._replace(time=choices.time.at[: len(ticks)].set(ticks))
        return self._with_traced(self.routes._replace(choices=choices))

    def in_ticks(self, sequence: NDArray[np.int32]) -> Schedule:
        return self._timed(sequence, self.ticks)

    def cost_of_ends(self, ends: np.ndarray) -> int:
        """Compute on the host what `cost` gives if the operations end at these ticks."""
        completions = ends[self.routings.lasts]
        return self.ticks.cost(completions) * self.tie_levels + self._tie_level(completions.max())

    def has_best_tie_break(self, cost: float) -> bool:
        return self.tie_levels == 1 or cost % self.tie_levels <= self._tie_level(self._least_makespan)

    @cached_property
    def _least_makespan(self) -> int:
        return job_shop_makespan(self.ticks)

    def _tie_level(self, makespan: int) -> int:
        return min(int(makespan) // int(tie.step), int(tie.levels) - 1) if (tie := self.routes.tie) else 0

    def untied(self, costs: Any) -> Any:
        if (tie := self.routes.tie) is None:
            return costs
        return costs // (tie.levels if isinstance(costs, jax.Array) else self.tie_levels)

    @property
    def _has_wide_arrays(self) -> bool:
        return self._arrays.features is not None or super()._has_wide_arrays

    def _cost(self, sequences: Int[Array, "population length"]) -> Integer[Array, " population"]:
        routes, halves = self.routes, jnp.split(sequences.astype(jnp.int32), 2, axis=1)
        if routes.constraints is None:
            costs = routes.cost(completions(routes, *halves)[:, routes.last])
        else:
            costs = routes.cost(timetable(routes, solutions_of(routes, *halves)))
        return costs.astype(jnp.int64) if routes.features else costs

    def _decode(self, sequences: Array, times: Array | None) -> Timing:
        return decoded(self.routes, sequences, times)

    def _timed(self, sequence: NDArray[np.int32], shop: ScaledShop) -> Schedule:
        if self.routes.constraints is not None:
            return constrained_schedule(shop, sequence)
        with self.precision(), devices.on_host(), tracing_for(devices.current()):
            routes = jax.device_get(self.routes._replace(tardiness=None, tie=None, features=None))
            end = np.asarray(completions(routes, *sequence.reshape(2, 1, -1)), np.int64)[0]
        routings, machine = self.routings, sequence[self.operations :]
        chosen = routings.choices(machine)
        if shop is not self.ticks:  # Each machine keeps the order that the search saw.
            end = in_machine_order(shop, machine, np.lexsort((end, end - self.ticks.times[chosen])))
        return Schedule(routings.job, routings.steps, machine, end - shop.times[chosen], end)

    @staticmethod
    def _to_device(shop: ScaledShop) -> tuple[Routes, np.dtype]:
        return (routes := routes_of(shop, shop.has_constraints)), routes.clock
