"""The permutation flow shop: every job visits machines 0, 1, ... and every machine keeps one order."""

import re
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer
from numpy.typing import NDArray

from jaxsched.errors import InputError, unknown
from jaxsched.kernels.makespan import makespans, weighted_tardiness
from jaxsched.limits import check_size
from jaxsched.problems import bounds
from jaxsched.problems.checker import check_flow_shop
from jaxsched.problems.problem import Origin, as_permutations, digest
from jaxsched.problems.schedule import Schedule
from jaxsched.problems.ticks import Ticks, as_numbers, from_ticks, to_ticks

OBJECTIVES = ("makespan", "flowtime", "weighted-tardiness")


class Arrays(NamedTuple):
    """All that a compiled program sees of a flow shop: integers, as narrow as is safe."""

    times: Integer[Array, "jobs machines"]
    due_dates: Integer[Array, " jobs"] | None
    weights: Integer[Array, " jobs"] | None
    cost_decimals: Int[Array, ""] | None


class _Host(NamedTuple):
    """The input, exactly, and its labels."""

    times: Ticks
    due_dates: Ticks | None
    weights: Ticks | None
    time_decimals: int
    cost_decimals: int
    job_names: tuple[str, ...] | None
    machine_names: tuple[str, ...] | None
    origin: Origin


@jax.tree_util.register_pytree_node_class
class FlowShop:
    """A flow shop with `times[job, machine]`, from any array, nested list or DataFrame.

    `objective` is "makespan", "flowtime" (the sum of completion times) or "weighted-tardiness",
    which needs `due_dates` and takes `weights` (default 1). A DataFrame's labels become the names.

    >>> shop = FlowShop([[3, 2], [1, 4], [2, 2]])
    >>> shop.evaluate([[0, 1, 2], [1, 2, 0]]).tolist()
    [11, 9]
    """

    kind: ClassVar[str] = "flowshop"
    objective: str
    arrays: Arrays
    clock: np.dtype[Any]
    """The narrowest type that holds every completion time."""
    _host: _Host

    def __init__(
        self,
        times: Any,
        objective: str = "makespan",
        *,
        due_dates: Any = None,
        weights: Any = None,
        job_names: Any = None,
        machine_names: Any = None,
        origin: Origin | None = None,
    ) -> None:
        objective = objective_named(objective)
        matrix = as_numbers(times, "times", ("job", "machine"))
        check_size(*matrix.shape)
        jobs, machines = matrix.shape
        job_names = _names(job_names, getattr(times, "index", None), jobs, "job")
        machine_names = _names(machine_names, getattr(times, "columns", None), machines, "machine")

        if objective == "weighted-tardiness":
            if due_dates is None:
                raise InputError(
                    "Weighted tardiness needs due dates: FlowShop(times, objective, due_dates=...)."
                )
            (ticks, due), decimals = to_ticks(matrix, _per_job(due_dates, "due dates", jobs))
            (factors,), more = to_ticks(
                _per_job(np.ones(jobs) if weights is None else weights, "weights", jobs)
            )
        elif due_dates is not None or weights is not None:
            raise InputError(
                f"The {objective} ignores due dates and weights: set objective='weighted-tardiness'."
            )
        else:
            (ticks,), decimals = to_ticks(matrix)
            due, factors, more = np.zeros(jobs, np.int64), np.ones(jobs, np.int64), 0
        host = _Host(
            ticks, due, factors, decimals, decimals + more, job_names, machine_names, origin or Origin()
        )
        if objective == "makespan":
            host = host._replace(due_dates=None, weights=None)
        self.__setstate__((objective, host))

    @property
    def jobs(self) -> int:
        return self.arrays.times.shape[0]

    @property
    def machines(self) -> int:
        return self.arrays.times.shape[1]

    @property
    def times(self) -> NDArray[Any]:
        """A copy of the times, `[jobs, machines]`, in the user's unit."""
        return from_ticks(self._host.times.copy(), self._host.time_decimals)

    @property
    def origin(self) -> Origin:
        return self._host.origin

    @property
    def name(self) -> str | None:
        return self.origin.name

    @property
    def best_known(self) -> float | None:
        return self.origin.best_known

    @property
    def lower_bound(self) -> float:
        """No sequence does better."""
        host = self._host
        if host.due_dates is None or host.weights is None:
            return self.to_objective(bounds.makespan(host.times))
        return self.to_objective(bounds.weighted_tardiness(host.times, host.due_dates, host.weights))

    @property
    def fingerprint(self) -> str:
        host = self._host
        terms = () if host.weights is None else (host.due_dates, host.weights)
        return digest(
            self.kind, self.objective, self.jobs, host.times, host.time_decimals, host.cost_decimals, *terms
        )

    def evaluate(self, population: Any) -> Any:
        """The objective of each sequence, `[..., jobs] -> [...]`, in the user's unit.

        Works under `jit` and `vmap`, where sequences cannot be checked and decimal objectives have
        JAX's default float type. Outside them, values that 32 bits might not hold come as NumPy arrays.
        """
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((population, self)))
        sequences = jnp.asarray(population if traced else as_permutations(population, self.jobs))
        if sequences.shape[-1:] != (self.jobs,):
            raise InputError(f"Sequences of {self.jobs} jobs cannot have the shape {sequences.shape}.")
        real = jnp.result_type(float)
        with self.precision():
            rows = sequences.reshape(-1, self.jobs)
            costs = (self.cost(rows) if len(rows) else rows[:, 0]).reshape(sequences.shape[:-1])
            decimals = self.arrays.cost_decimals
            if isinstance(costs, jax.core.Tracer):
                return costs if decimals is None else costs.astype(real) / 10 ** decimals.astype(real)
        if decimals is None and costs.dtype == jnp.int32:
            return costs
        return from_ticks(np.asarray(costs), 0 if decimals is None else int(decimals))

    def cost(self, sequences: Int[Array, "population positions"]) -> Integer[Array, " population"]:
        """The objective in ticks. The index `jobs` is a blank, so partial sequences have a cost too."""
        times, due_dates, weights, _ = self.arrays
        if weights is None:
            return makespans(times, sequences, self.clock).astype(jnp.promote_types(self.clock, jnp.int32))
        return weighted_tardiness(times, due_dates, weights, sequences, self.clock)

    def to_objective(self, cost: Any) -> Any:
        return from_ticks(cost, self._host.cost_decimals)

    def precision(self) -> AbstractContextManager[Any]:
        weights = self.arrays.weights
        wide = self.clock == np.int64 or (weights is not None and weights.dtype == np.int64)
        return jax.enable_x64(True) if wide else nullcontext()

    def schedule(self, sequence: Any, cost: int | None = None) -> Schedule:
        """The checked schedule that starts every operation as early as `sequence` allows."""
        host, order = self._host, as_permutations(sequence, self.jobs)
        if order.ndim != 1:
            raise InputError(
                f"A schedule is made from one sequence, not from an array of shape {order.shape}."
            )
        durations = host.times[order]
        end, arrival = np.empty_like(durations), np.zeros(self.jobs, np.int64)
        for machine, time in enumerate(durations.T):
            busy = time.cumsum()
            end[:, machine] = arrival = busy + np.maximum.accumulate(arrival - (busy - time))
        stage = np.tile(np.arange(self.machines, dtype=np.int32), self.jobs)
        exact = Schedule(
            order.repeat(self.machines), stage, stage, (end - durations).ravel(), end.ravel(),
            host.job_names, host.machine_names,
        )  # fmt: skip
        check_flow_shop(exact, host.times, self.objective, cost, host.due_dates, host.weights)
        in_units = partial(from_ticks, decimals=host.time_decimals)
        return replace(exact, start=in_units(exact.start), end=in_units(exact.end))

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if "_host" in vars(self) and self.name else ""
        return f"FlowShop({name}{self.jobs} jobs, {self.machines} machines, {self.objective})"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A FlowShop is immutable: make a new one.")

    def __getstate__(self) -> tuple[str, _Host]:
        return self.objective, self._host

    def __setstate__(self, state: tuple[str, _Host]) -> None:
        objective, host = state
        arrays, clock = _to_device(host)
        vars(self).update(objective=objective, arrays=arrays, clock=clock, _host=host)

    def tree_flatten(self) -> tuple[tuple[Arrays], tuple[str, np.dtype[Any]]]:
        """Leaves the host's part out, so that instances of one size and range share compiled programs."""
        return (self.arrays,), (self.objective, self.clock)

    @classmethod
    def tree_unflatten(cls, static: tuple[str, np.dtype[Any]], children: tuple[Arrays]) -> Self:
        shop = object.__new__(cls)
        vars(shop).update(objective=static[0], clock=static[1], arrays=children[0])
        return shop


def objective_named(name: str) -> str:
    """The objective that `name` spells: "Total flow time" and "total_flowtime" are "flowtime"."""
    letters = re.sub(r"[-_ ]|^total", "", str(name).lower())
    for objective in OBJECTIVES:
        if letters in (objective.replace("-", ""), objective.removeprefix("weighted-")):
            return objective
    raise unknown("objective", name, OBJECTIVES)


def _to_device(host: _Host) -> tuple[Arrays, np.dtype[Any]]:
    jobs, machines = host.times.shape
    longest = int(host.times.max())
    horizon = (jobs + machines - 1) * longest  # a critical path has this many operations
    worst = horizon if host.weights is None else max(horizon, 1) * max(sum(host.weights.tolist()), 1)
    if max(worst, jobs * horizon) >= 2**62:
        raise InputError("These numbers could add up past 64 bits. Use a larger unit or fewer decimals.")

    def narrowest(bound: int, *types: type[np.integer[Any]]) -> np.dtype[Any]:
        return next(np.dtype(t) for t in (*types, np.int32, np.int64) if bound < np.iinfo(t).max)

    times = host.times.astype(narrowest(longest, np.uint8, np.uint16))
    due_dates = weights = None
    if host.due_dates is not None and host.weights is not None:
        due_dates = np.minimum(host.due_dates, horizon).astype(narrowest(worst))
        weights = host.weights.astype(narrowest(worst))
    decimals = np.int32(host.cost_decimals) if host.cost_decimals else None
    with jax.enable_x64(True):
        return Arrays(*jax.device_put((times, due_dates, weights, decimals))), narrowest(horizon, np.uint16)


def _per_job(values: Any, what: str, jobs: int) -> NDArray[Any]:
    array = as_numbers(values, what, ("job",))
    if len(array) != jobs:
        raise InputError(f"There are {len(array)} {what} for {jobs} jobs: give one for each job.")
    return array


def _names(given: Any, labels: Any, count: int, what: str) -> tuple[str, ...] | None:
    """The `given` names, else a DataFrame's `labels` unless they only count from 0."""
    if given is None and hasattr(labels, "tolist") and labels.tolist() != list(range(count)):
        given = labels
    if given is None:
        return None
    names = tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"There are {len(names)} {what} names for {count} {what}s: give one for each.")
    return names
