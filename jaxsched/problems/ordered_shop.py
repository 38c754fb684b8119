"""What the flow shop and the single machine share: one order of the jobs holds on every machine."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Int, Integer, PRNGKeyArray
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.kernels.permutations import shuffled_by_sort
from jaxsched.kernels.scoring import Instance, costs
from jaxsched.problems.checker import check_flow_shop
from jaxsched.problems.problem import Origin, as_permutations, digest
from jaxsched.problems.schedule import Schedule
from jaxsched.problems.shop import Shop
from jaxsched.problems.ticks import Ticks, as_numbers, from_ticks


class Arrays(NamedTuple):
    """All that a compiled program sees of a shop: integers, as narrow as is safe."""

    times: Integer[Array, "jobs machines"]
    due_dates: Integer[Array, " jobs"] | None
    weights: Integer[Array, " jobs"] | None
    earliness_weights: Integer[Array, " jobs"] | None
    cost_decimals: Int[Array, ""] | None

    @property
    def instance(self) -> Instance:
        return Instance(self.times, self.due_dates, self.weights, self.earliness_weights)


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


class OrderedShop(Shop):
    """Jobs that pass machines 0, 1, ... in one order.

    To `cost`, the index `jobs` is a blank, so partial sequences have a cost too.
    """

    arrays: Arrays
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
    def fingerprint(self) -> str:
        host = self._host
        terms = (term for term in host.terms or () if term is not None)
        return digest(
            self.kind, self.objective, self.jobs, host.times, host.time_decimals, host.cost_decimals, *terms
        )

    @property
    def file_order(self) -> NDArray[np.int32]:
        return np.arange(self.jobs, dtype=np.int32)

    def as_sequences(self, given: Any) -> NDArray[np.int32]:
        return as_permutations(given, self.jobs)

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count jobs"]:
        return shuffled_by_sort(key, count, self.jobs)

    def cost(self, sequences: Int[Array, "population positions"]) -> Integer[Array, " population"]:
        return costs(self.arrays.instance, sequences, clock=self.clock)

    def _checked(self, sequence: NDArray[np.int32], cost: int | None) -> Schedule:
        host = self._host
        durations = host.times[sequence]
        end, arrival = np.empty_like(durations), np.zeros(self.jobs, np.int64)
        for machine, time in enumerate(durations.T):
            busy = time.cumsum()
            end[:, machine] = arrival = busy + np.maximum.accumulate(arrival - (busy - time))
        stage = np.tile(np.arange(self.machines, dtype=np.int32), self.jobs)
        exact = Schedule(sequence.repeat(self.machines), stage, stage, (end - durations).ravel(), end.ravel())
        check_flow_shop(exact, host.times, self.objective, cost, *host.terms or ())
        if host.terms is None or self.objective == "flowtime":
            return exact
        return replace(exact, due_dates=from_ticks(host.terms.due_dates, host.time_decimals))

    @staticmethod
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


def per_job(values: Any, what: str, jobs: int) -> NDArray[Any]:
    """A number for each job: by default, 1."""
    array = as_numbers(np.ones(jobs) if values is None else values, what, ("job",))
    if len(array) != jobs:
        raise InputError(f"There are {len(array)} {what} for {jobs} jobs: give one for each job.")
    return array
