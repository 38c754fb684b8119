"""Which devices get a run's islands. `docs/gpu.md` has the rules as a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax

from jaxsched.algorithms.abilities import GpuCapacity, IslandCount, Parallel, fits
from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.robust import fitted
from jaxsched.kernels.backends import backend_for, devices
from jaxsched.kernels.backends.devices import Device
from jaxsched.problems.problem import Problem
from jaxsched.run.batch import Batch, Setup
from jaxsched.run.devices import device_size, island_devices, usable_cores
from jaxsched.run.islands import MIGRATION_INTERVAL, Islands

COUNTED = 2
"""A parallel algorithm's islands under a counted budget, where the machine must not change the result."""

SLOWNESS = 5
"""A search takes about so many times as long on one block of a GPU as on a core."""

SEARCHES_PER_CPU_CORE = 8
"""Under a count, the GPU takes the run from this many searches for each CPU core."""

PER_ACCELERATOR = 32
"""The islands of a parallel algorithm that does not say how to fill a GPU."""

THREADS_PER_MULTIPROCESSOR = 512
"""The threads of our searches that fit the registers of one of a GPU's multiprocessors."""

MEMORY_SHARE, MOST_MEMORY = 16, 2**30
"""A search's state takes one part in 16 of a GPU's memory, up to these bytes. A run needs about three."""


UNTRUSTED = "one of its kernels could not be built, or failed its check"


class Batches(NamedTuple):
    main: Batch
    """The one whose loop the run is."""
    make_partner: Callable[[], Batch | None] | None = None
    """Makes the one that may search beside it on the GPUs."""
    why_idle: str = UNTRUSTED
    """The reason to give if there is a GPU, and neither runs on it."""


def counted_islands(algorithm: Algorithm, problem: Problem) -> int:
    return COUNTED if isinstance(algorithm, Parallel) and not problem.host else 1


@dataclass(frozen=True)
class Shares:
    """A call's runs as they are to be spread over devices.

    Attributes:
        algorithms: One for each seed.
        islands: None for the default.
        chosen: The device that the caller's `jax.default_device` names, if any.
    """

    problem: Problem
    algorithms: Sequence[Algorithm]
    seeds: Sequence[int]
    is_counted: bool
    islands: int | None = None
    migration_interval: int = MIGRATION_INTERVAL
    chosen: Device = None
    setup: Setup = field(default_factory=Setup)

    @property
    def problems(self) -> Sequence[Problem]:
        return self.setup.instances or [self.problem] * len(self.seeds)

    @property
    def algorithm(self) -> Algorithm:
        return self.algorithms[0]

    @property
    def threads(self) -> int | None:
        return self.setup.threads

    def batches(self) -> Batches:
        with jax.default_device(self.chosen):
            return self._batches()

    def _batches(self) -> Batches:
        found, host = island_devices(self.threads), devices.host()
        if self.problem.host:  # Python scores one order at a time, so more threads or devices gain nothing
            batch = self._with_threads(1).on([host or devices.current()])
            return Batches(batch, why_idle="the cost is computed in Python")
        is_free = self.chosen is None and jax.process_count() == 1
        if not (isinstance(self.algorithm, Parallel) and devices.is_gpu(found[0]) and is_free and host):
            return Batches(self.on(found), why_idle="jax.default_device names another device")
        if backend_for(found[0]) != "gpu":
            return Batches(self.on([host]), why_idle="JAXSCHED_KERNELS rules its kernels out")
        if self._filling(self.algorithm, found[0]) is None:
            return Batches(self.on([host]), why_idle="this search has no GPU kernel for this problem")
        if self.is_counted:
            rows = len(self.seeds) * (self.islands or COUNTED)
            if rows < SEARCHES_PER_CPU_CORE * (self.threads or usable_cores()):
                return Batches(self.on([host]), why_idle=f"the CPU is quicker for {rows} searches")
            return Batches(self._with_twins(found) or self.on([host]), why_idle=UNTRUSTED)
        if self.islands is None:
            cores = usable_cores()  # The GPU's thread keeps one busy.
            beside = self._with_threads(self.threads or (cores - 1 if cores > 2 else cores))
            return Batches(beside.on([host]), lambda: self._with_twins(found))
        beyond = self.islands - (on_cpu := min(self.islands, self._cpu_islands(1)))
        batch, rest = replace(self, islands=on_cpu).on([host]), replace(self, islands=beyond)
        if not beyond:
            return Batches(batch, why_idle="the CPU has a core for each island")
        return Batches(batch, lambda: rest._with_twins(found))

    def on(self, found: Sequence[Device]) -> Batch:
        """Without a number of islands, a parallel algorithm fills these devices and any other has one."""
        algorithms, interval = (
            [fitted(each, self.problem) for each in self.algorithms],
            self.migration_interval,
        )
        count = self.islands or counted_islands(self.algorithm, self.problem)
        if isinstance(self.algorithm, Parallel) and self.islands is None and not self.is_counted:
            if found[0].platform == "cpu" and not devices.is_gpu(found[0]):
                count = self._cpu_islands(len(found))
            elif filled := list(filter(None, (self._filling(each, found[0]) for each in algorithms))):
                algorithms, count = [each.algorithm for each in filled], filled[0].islands * len(found)
                interval = max(interval // SLOWNESS, 1) if filled[0].islands > 1 else interval
            else:
                count = max(PER_ACCELERATOR * len(found) // len(self.seeds), 1)
        if count == 1 and len(found) > 1:
            found = [devices.current()]
        islands = Islands(count, interval)
        return Batch(self.problem, algorithms, self.seeds, islands, found, self.setup)

    def _with_threads(self, threads: int) -> "Shares":
        return replace(self, setup=self.setup._replace(threads=threads))

    def _cpu_islands(self, cpu_devices: int) -> int:
        cores = cpu_devices if cpu_devices > 1 else self.threads or usable_cores()
        return max(cores // len(self.seeds), 1)

    def _filling(self, algorithm: Algorithm, gpu: Device) -> IslandCount | None:
        """Ask an algorithm how it fills one seed's share of this GPU; None if it has no GPU twin."""
        (cores, memory), seeds = device_size(gpu), len(self.seeds)
        capacity = GpuCapacity(
            THREADS_PER_MULTIPROCESSOR * cores // seeds, min(memory // MEMORY_SHARE, MOST_MEMORY) // seeds
        )
        is_able = isinstance(algorithm, Parallel) and fits(algorithm, self.problem)
        return algorithm.for_gpu(self.problem, capacity) if is_able else None  # type: ignore[attr-defined]

    def _with_twins(self, gpus: Sequence[Device]) -> Batch | None:
        """Compile a batch; None if a twin fails, as its reference is far slower on a GPU than on a CPU."""
        if (batch := self.on(gpus)).has_all_twins():
            batch.prepare_both()  # A twin's build may yet fail here.
        return batch if batch.has_all_twins() else None
