"""What the flow shop and the single machine share: exact data on the host, narrow integers on the device."""

import re
from collections.abc import Mapping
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
from jaxsched.problems.checker import check_flow_shop
from jaxsched.problems.problem import Origin, as_permutations, as_rows, digest
from jaxsched.problems.schedule import Schedule
from jaxsched.problems.ticks import Ticks, as_numbers, from_ticks


class Arrays(NamedTuple):
    """All that a compiled program sees of a shop: integers, as narrow as is safe."""

    times: Integer[Array, "jobs machines"]
    due_dates: Integer[Array, " jobs"] | None
    weights: Integer[Array, " jobs"] | None
    earliness_weights: Integer[Array, " jobs"] | None
    cost_decimals: Int[Array, ""] | None


class Terms(NamedTuple):
    """A job costs `weight * tardiness + earliness_weight * earliness`."""

    due_dates: Ticks
    weights: Ticks
    earliness_weights: Ticks | None = None


class Host(NamedTuple):
    """The input, exactly, and its labels. Without `terms`, the cost is the makespan."""

    times: Ticks
    terms: Terms | None
    time_decimals: int
    cost_decimals: int
    job_names: tuple[str, ...] | None
    machine_names: tuple[str, ...] | None
    origin: Origin


class Shop:
    """Jobs that pass machines 0, 1, ... in one order. An immutable pytree."""

    kind: ClassVar[str]
    objective: str
    arrays: Arrays
    clock: np.dtype[Any]
    """The narrowest type that holds every completion time."""
    _host: Host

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
    def fingerprint(self) -> str:
        host = self._host
        terms = (term for term in host.terms or () if term is not None)
        return digest(
            self.kind, self.objective, self.jobs, host.times, host.time_decimals, host.cost_decimals, *terms
        )

    def cost(self, sequences: Int[Array, "population positions"]) -> Integer[Array, " population"]:
        """The objective in ticks. The index `jobs` is a blank, so partial sequences have a cost too."""
        raise NotImplementedError

    def evaluate(self, population: Any) -> Any:
        """The objective of each sequence, `[..., jobs] -> [...]`, in the user's unit.

        Works under `jit` and `vmap`, where sequences cannot be checked and decimal objectives have
        JAX's default float type. Outside them, values that 32 bits might not hold come as NumPy arrays.
        """
        rows, shape = as_rows(population, self.jobs)
        real, decimals = jnp.result_type(float), self.arrays.cost_decimals
        with self.precision():
            costs = (self.cost(rows) if len(rows) else rows[:, 0]).reshape(shape)
            if isinstance(costs, jax.core.Tracer):
                return costs if decimals is None else costs.astype(real) / 10 ** decimals.astype(real)
        if decimals is None and costs.dtype == jnp.int32:
            return costs
        return from_ticks(np.asarray(costs), 0 if decimals is None else int(decimals))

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
        check_flow_shop(exact, host.times, self.objective, cost, *host.terms or ())
        in_units = partial(from_ticks, decimals=host.time_decimals)
        return replace(exact, start=in_units(exact.start), end=in_units(exact.end))

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if "_host" in vars(self) and self.name else ""
        machines = f"{self.machines} machines, " * (self.machines > 1)
        return f"{type(self).__name__}({name}{self.jobs} jobs, {machines}{self.objective})"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable: make a new one.")

    def __getstate__(self) -> tuple[str, Host]:
        return self.objective, self._host

    def __setstate__(self, state: tuple[str, Host]) -> None:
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


def objective_named(name: str, objectives: Mapping[str, tuple[str, ...]]) -> str:
    """The objective that `name` or one of its other names spells: "Total flow_time" is "flowtime"."""

    def letters(text: object) -> str:
        return re.sub(r"[-_ ]|^total", "", str(text).lower())

    for objective, others in objectives.items():
        if letters(name) in map(letters, (objective, *others)):
            return objective
    raise unknown("objective", name, objectives)


def per_job(values: Any, what: str, jobs: int) -> NDArray[Any]:
    """A number for each job: by default, 1."""
    array = as_numbers(np.ones(jobs) if values is None else values, what, ("job",))
    if len(array) != jobs:
        raise InputError(f"There are {len(array)} {what} for {jobs} jobs: give one for each job.")
    return array


def names_of(given: Any, labels: Any, count: int, what: str) -> tuple[str, ...] | None:
    """The `given` names, else pandas' `labels` unless they only count from 0."""
    if given is None and hasattr(labels, "tolist") and labels.tolist() != list(range(count)):
        given = labels
    if given is None:
        return None
    names = tuple(str(name) for name in given)
    if len(names) != count:
        raise InputError(f"There are {len(names)} {what} names for {count} {what}s: give one for each.")
    return names


def _to_device(host: Host) -> tuple[Arrays, np.dtype[Any]]:
    jobs, machines = host.times.shape
    longest = int(host.times.max())
    worst = horizon = (jobs + machines - 1) * longest  # a critical path has this many operations
    due_dates, weights, earliness = host.terms or (None, None, None)
    if due_dates is not None and weights is not None:
        if earliness is None:
            due_dates = np.minimum(due_dates, horizon)  # later ones change nothing
        heavier = weights if earliness is None else np.maximum(weights, earliness)
        worst = max(horizon, int(due_dates.max()), 1) * max(sum(heavier.tolist()), 1)
    if max(worst, jobs * horizon) >= 2**62:
        raise InputError("These numbers could add up past 64 bits. Use a larger unit or fewer decimals.")

    def narrowest(bound: int, *types: type[np.integer[Any]]) -> np.dtype[Any]:
        return next(np.dtype(t) for t in (*types, np.int32, np.int64) if bound < np.iinfo(t).max)

    times = host.times.astype(narrowest(longest, np.uint8, np.uint16))
    terms = jax.tree.map(lambda term: term.astype(narrowest(worst)), (due_dates, weights, earliness))
    decimals = np.int32(host.cost_decimals) if host.cost_decimals else None
    with jax.enable_x64(True):
        return Arrays(*jax.device_put((times, *terms, decimals))), narrowest(horizon, np.uint16)
