"""The flexible job shop: each job is a chain of operations, and each operation has a choice of machines."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer, PRNGKeyArray
from numpy.typing import NDArray

from jaxsched.errors import InputError, whole_number
from jaxsched.kernels.decoder import Routes, completions
from jaxsched.kernels.permutations import shuffled_by_sort
from jaxsched.kernels.tabu import HEADROOM
from jaxsched.limits import MAX_JOBS, MAX_MACHINES, MAX_OPERATIONS
from jaxsched.problems import bounds
from jaxsched.problems.checker import check_job_shop
from jaxsched.problems.problem import Origin, digest
from jaxsched.problems.routings import Names, as_routings
from jaxsched.problems.schedule import Schedule
from jaxsched.problems.shop import Shop, names_of, objective_named
from jaxsched.problems.ticks import Ticks, from_ticks, to_ticks

OBJECTIVES = {"makespan": ()}


class Arrays(NamedTuple):
    routes: Routes
    cost_decimals: Int[Array, ""] | None


class Host(NamedTuple):
    """The input, exactly, and its labels."""

    times: Ticks
    allowed: NDArray[np.bool_]
    counts: NDArray[np.int64]
    time_decimals: int
    cost_decimals: int
    job_names: Names
    machine_names: Names
    origin: Origin


@jax.tree_util.register_pytree_node_class
class FlexibleJobShop(Shop):
    """`jobs[j][o]` is `{machine: time, ...}` for operation o of job j; the objective is the makespan.

    Machines count from 0 or are names, and `jobs` may be a dict by name. In a classic job shop, an operation
    is just `(machine, time)`. A DataFrame has the columns job, operation, machine and time.

    A sequence has two halves. The first lists jobs, and a job's k-th mention is its k-th operation. The
    second has each operation's machine, job by job. In turn, operations take the earliest gap that fits.

    >>> shop = FlexibleJobShop([[{0: 3, 2: 4}, {1: 2}], [{0: 2}, {1: 5, 2: 1}]])
    >>> int(shop.evaluate([0, 1, 0, 1] + [2, 1, 0, 2]))
    6
    """

    kind: ClassVar[str] = "fjsp"
    arrays: Arrays
    _host: Host

    def __init__(
        self,
        jobs: Any,
        objective: str = "makespan",
        *,
        job_names: Any = None,
        machine_names: Any = None,
        origin: Origin | None = None,
    ) -> None:
        machine_names = None if machine_names is None else list(machine_names)
        times, allowed, counts, *labels = as_routings(jobs, len(machine_names) if machine_names else None)
        job_names = names_of(job_names, None, len(counts), "job") or labels[0]
        machine_names = names_of(machine_names, None, times.shape[1], "machine") or labels[1]
        (ticks,), decimals = to_ticks(times)
        host = Host(ticks, allowed, counts, decimals, decimals, job_names, machine_names, origin or Origin())
        self.__setstate__((objective_named(objective, OBJECTIVES), host))

    @classmethod
    def generate(
        cls,
        jobs: int,
        machines: int,
        operations: int = 10,
        flexibility: int = 3,
        longest: int = 20,
        seed: int = 0,
    ) -> Self:
        """Jobs of this many `operations`, each on 1 to `flexibility` machines for 1 to `longest`."""
        jobs = whole_number("jobs", jobs, 1, MAX_JOBS)
        machines = whole_number("machines", machines, 1, MAX_MACHINES)
        operations = whole_number("operations", operations, 1, MAX_OPERATIONS // jobs)
        most = min(whole_number("flexibility", flexibility, 1), machines)
        longest, seed = whole_number("longest", longest, 1), whole_number("seed", seed, 0, 2**32 - 1)
        random = np.random.RandomState(seed)  # a stream that never changes

        def choices() -> dict[int, int]:
            return {
                m: random.randint(1, longest + 1)
                for m in random.permutation(machines)[: random.randint(most) + 1]
            }

        nested = [[choices() for _ in range(operations)] for _ in range(jobs)]
        return cls(as_routings(nested, machines))

    @property
    def jobs(self) -> int:
        return len(self.routes.first)

    @property
    def machines(self) -> int:
        return self.routes.times.shape[1]

    @property
    def operations(self) -> int:
        return len(self.routes.job)

    @property
    def length(self) -> int:
        return 2 * self.operations

    @property
    def routes(self) -> Routes:
        return self.arrays.routes

    @property
    def times(self) -> np.ma.MaskedArray[Any, Any]:
        """`[operations, machines]` in the user's unit, job by job; masked where it is not allowed."""
        host = self._host
        return np.ma.array(from_ticks(host.times.copy(), host.time_decimals), mask=~host.allowed)

    @property
    def lower_bound(self) -> float:
        """No schedule does better."""
        host = self._host
        return self.to_objective(bounds.job_shop(host.times, host.allowed, _owners(host.counts)))

    @property
    def fingerprint(self) -> str:
        return digest(self.kind, self.objective, self.jobs, *self._host[:4])

    @property
    def file_order(self) -> NDArray[np.int32]:
        return self.as_sequences(_owners(self._host.counts))

    def as_sequences(self, given: Any) -> NDArray[np.int32]:
        """Given only the first half, every operation gets its fastest machine."""
        host, count = self._host, self.operations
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
        machines = array[..., count:] if array.shape[-1] > count else self.times.argmin(axis=1)
        for order in jobs.reshape(-1, count)[(np.sort(jobs) != _owners(host.counts)).any(axis=-1).ravel()]:
            job = next(job for job, needed in enumerate(host.counts) if (order == job).sum() != needed)
            raise InputError(
                f"{rule}, but job {job} comes {(order == job).sum()} times, not {host.counts[job]}."
            )
        known = (machines >= 0) & (machines < self.machines)
        for *row, operation in np.argwhere(~(known & host.allowed[np.arange(count), machines * known])):
            raise InputError(
                f"Entry {count + operation} of a sequence is machine {machines[*row, operation]}, but that "
                f"operation runs only on {np.flatnonzero(host.allowed[operation]).tolist()}."
            )
        return np.concatenate(np.broadcast_arrays(jobs, machines), axis=-1).astype(np.int32)

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        order_key, machine_key = jax.random.split(key)
        machines = jax.random.categorical(
            machine_key, jnp.log(self.routes.allowed), shape=(count, self.operations)
        )
        jobs = self.routes.job[shuffled_by_sort(order_key, count, self.operations)]
        return jnp.concatenate([jobs, machines.astype(jnp.int32)], axis=1)

    def cost(self, sequences: Int[Array, "population length"]) -> Integer[Array, " population"]:
        return completions(self.routes, *jnp.split(sequences.astype(jnp.int32), 2, axis=1)).max(axis=1)

    def workloads(self, sequence: Any) -> tuple[float, float]:
        """The time that the busiest machine works, and the time that all machines work together."""
        machine = self.as_sequences(sequence)[self.operations :]
        loads = np.zeros(self.machines, np.int64)
        np.add.at(loads, machine, self._host.times[np.arange(self.operations), machine])
        return self.to_objective(int(loads.max())), self.to_objective(int(loads.sum()))

    def _checked(self, sequence: NDArray[np.int32], cost: int | None) -> Schedule:
        times, allowed, counts, *_ = self._host
        machine = sequence[self.operations :]
        with self.precision():
            end = np.asarray(completions(self.routes, *sequence.reshape(2, 1, -1)), np.int64)[0]
        job, every = _owners(counts), np.arange(self.operations)
        step = (every - np.searchsorted(job, job)).astype(np.int32)
        exact = Schedule(job, step, machine, end - times[every, machine], end)
        check_job_shop(exact, times, allowed, counts, cost)
        return exact

    @staticmethod
    def _to_device(host: Host) -> tuple[Arrays, np.dtype[Any]]:
        room = HEADROOM * (sum(host.times.max(axis=1).tolist()) + 1)
        if room >= 2**63 - HEADROOM:
            raise InputError("These numbers could add up past 64 bits. Use a larger unit or fewer decimals.")
        clock = np.dtype(np.int32 if room < 2**31 - HEADROOM else np.int64)
        first = host.counts.cumsum() - host.counts
        routes = Routes._make(
            [host.times.astype(clock), host.allowed, _owners(host.counts), first.astype(np.int32)]
        )
        decimals = np.int32(host.cost_decimals) if host.cost_decimals else None
        with jax.enable_x64(True):
            return Arrays(*jax.device_put((routes, decimals))), clock


def _owners(counts: NDArray[np.int64]) -> NDArray[np.int32]:
    """Each operation's job."""
    return np.arange(len(counts), dtype=np.int32).repeat(counts)
