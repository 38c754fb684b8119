"""Runs on one instance that can be one batch: the piece of a sweep that a worker gets."""

import math
import platform
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.analysis.curves import gains_of
from jaxsched.errors import InputError
from jaxsched.experiments.cores import alone
from jaxsched.experiments.variants import Variant
from jaxsched.io.text import JsonObject
from jaxsched.kernels.backends import devices
from jaxsched.problems.custom.callback import Memo
from jaxsched.problems.problem import Problem
from jaxsched.run.batch import Batch
from jaxsched.run.budget import LIMITS, Budget
from jaxsched.run.call import Call
from jaxsched.run.devices import device_size
from jaxsched.run.groups import shop_key
from jaxsched.run.result import Result
from jaxsched.version import __version__

Row = JsonObject

MAX_SEEDS, MAX_BATCH = 32, 256
"""A batch has up to so many runs for each of its variants, and in all. A kill undoes a worker's batch."""

SEQUENCES_PER_CORE = 1024
"""On a GPU a batch may be larger: until each multiprocessor has so many sequences, or eight runs."""

BUNDLE_WORK = 20_000_000
"""On a CPU, runs on several instances are one batch up to so many evaluations times jobs in all."""

Measure = Callable[[Result, Problem], object]

MEASURES = (
    "objective", "best_known", "gap_percent", "lower_bound", "generations", "evaluations", "moves",
    "stopped_by", "backend", "device",
)  # fmt: skip
DETAILS = ("islands", "largest_workload", "total_workload")
COLUMNS = (
    *MEASURES, *DETAILS, *LIMITS, "instance", "label", "algorithm", "parameters", "code", "options",
    "problem", "jobs", "machines", "objective_name", "fingerprint", "seed", "status", "error",
    "population_mean", "seconds", "compile_seconds", "batch_size", "sequence", "curve", "history", "front",
    "fresh_risk", "version", "jax_version", "numpy_version", "python_version", "finished", "size",
    "reference", "gap", "value", "hypervolume",
)  # fmt: skip
"""No measure of a user's may take one of these names, which rows and reports have."""


class Run(NamedTuple):
    variant: Variant
    seed: int


@dataclass(frozen=True)
class Task:
    instance: str
    problem: Problem
    budget: Budget
    runs: tuple[Run, ...]
    batch_key: Hashable = None
    """Equal for variants that differ in their rates alone."""
    measures: Mapping[str, Measure] = field(default_factory=dict)
    most_runs: int | None = None
    """If set, batches of up to so many runs share one program. A `Bundle` counts all its tasks' runs."""

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(run.seed for run in self.runs)

    @property
    def is_timed(self) -> bool:
        return self.budget.time_limit is not None

    @property
    def options(self) -> Any:
        variant = self.runs[0].variant
        return {"progress": False, "record": variant.record, **self.budget.limits(), **variant.options}

    def split(self, size: int) -> Iterator["Task"]:
        return (replace(self, runs=self.runs[at : at + size]) for at in range(0, len(self.runs), size))

    def planned(self) -> list[Row]:
        """Describe what is known of each run before it starts."""
        problem = self.problem
        common = {
            **self.budget.limits(),
            "problem": problem.kind,
            "jobs": problem.jobs,
            "machines": problem.machines,
            "objective_name": problem.objective,
            "fingerprint": problem.fingerprint,
            "best_known": problem.best_known,
        }
        variants = {run.variant.label: run.variant for run in self.runs}
        described = {label: variant.describe() for label, variant in variants.items()}
        for description in described.values():
            del description["budget"]  # A row has the numbers, and not their formulas.
        return [
            {"instance": self.instance} | described[run.variant.label] | common | {"seed": run.seed}
            for run in self.runs
        ]

    def run(self) -> list[Row]:
        """Return a row for each run, whether it succeeds or fails."""
        try:
            return _finished([self], self._solve())
        except Exception as error:
            if len(self.runs) > 1:  # Fewer runs may fit the memory, and need not share another's fault.
                return [row for half in self.split(-(-len(self.runs) // 2)) for row in half.run()]
            return self.failed(error)

    def failed(self, error: BaseException) -> list[Row]:
        outcome = {"status": "failed", "error": f"{type(error).__name__}: {error}"}
        return [row | outcome | _circumstances() for row in self.planned()]

    def _solve(self) -> list[Result]:
        call = Call.of(self.problem, [run.variant.algorithm for run in self.runs], self.seeds, self.options)
        if not self.is_timed:
            return replace(call, most_runs=self.most_runs).run()
        if call.problem.host and isinstance(memo := call.problem.host.score, Memo):
            memo.known.clear()  # Or each run would get further in its time than the one before.
        with alone():  # Without the warm-up, the first seed alone would pay for compiling.
            batch, make_partner, _ = call.shares().batches()
            _warm_up(batch, call.problem)
            with suppress(Exception):  # The run meets it again, says so, and goes on without the GPU.
                _warm_up(make_partner and make_partner(), call.problem)
            return replace(call, started=time.monotonic()).run()


@dataclass(frozen=True)
class Bundle:
    """Tasks on several instances of one size, as one batch."""

    tasks: tuple[Task, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(run for task in self.tasks for run in task.runs)

    def run(self) -> list[Row]:
        shops: list[Any] = [task.problem for task in self.tasks for _ in task.runs]
        algorithms, seeds = [run.variant.algorithm for run in self.runs], [run.seed for run in self.runs]
        try:
            call = Call.of(shops[0], algorithms, seeds, self.tasks[0].options)
            return _finished(
                self.tasks, replace(call, instances=shops, most_runs=self.tasks[0].most_runs).run()
            )
        except Exception:  # Each task then meets the fault alone, or has the memory that it needs.
            return [row for task in self.tasks for row in task.run()]

    def failed(self, error: BaseException) -> list[Row]:
        return [row for task in self.tasks for row in task.failed(error)]


def bundled(tasks: Iterable[Task]) -> Iterator[Task | Bundle]:
    """Join batches that would each leave most of a GPU idle, or on a CPU take only moments."""
    groups: dict[Hashable, list[Task]] = {}
    for task in tasks:
        is_small = not task.is_timed and 2 * len(task.runs) <= _bundle_size(task)
        if is_small and (key := shop_key(task.problem, task.runs[0].variant.algorithm)):
            groups.setdefault((key, task.batch_key, tuple(task.options.items())), []).append(task)
        else:
            yield task
    for group in groups.values():
        size = _bundle_size(group[0]) // max(len(task.runs) for task in group)
        parts = (group[at : at + size] for at in range(0, len(group), size))
        yield from (Bundle(tuple(part)) if part[1:] else part[0] for part in parts)


def _bundle_size(task: Task) -> int:
    work = (task.budget.most_evaluations or math.inf) * task.problem.length
    return _filling(task) or int(min(BUNDLE_WORK // work, MAX_BATCH))


def _finished(tasks: Sequence[Task], results: list[Result]) -> list[Row]:
    if any(result.stopped_by == "interrupt" for result in results):
        raise KeyboardInterrupt
    planned = [(task, row) for task in tasks for row in task.planned()]
    rows, lengths = [], [len(result.history) for result in results]
    running = np.bincount(lengths)[::-1].cumsum()[-2::-1]
    for (task, row), result in zip(planned, results, strict=True):
        row |= _measured(result, running) | _circumstances()
        if task.options["record"]:
            row["history"] = {name: column.tolist() for name, column in result.history.columns().items()}
        rows.append(row | _own_measures(task, result))
    return rows


def _own_measures(task: Task, result: Result) -> Row:
    """A measure that fails leaves its column empty and says why. The run is kept."""
    row: Row = dict.fromkeys(task.measures)
    for name, measure in task.measures.items():
        try:
            row[name] = _plain(measure(result, task.problem))
        except Exception as error:
            row.setdefault("error", f"The measure {name!r} failed. {type(error).__name__}: {error}")
    return row


def _plain(value: object) -> object:
    plain = np.asarray(value)
    if value is not None and plain.dtype.kind not in "biufU":
        raise InputError(f"It must give a number, an array, a text or None, not {value!r:.40}.")
    return plain.tolist()


def _warm_up(batch: Batch | None, problem: Problem) -> None:
    if batch:
        batch.prepare_both()
        if not problem.calls_host:
            with suppress(jax.errors.JaxRuntimeError):  # The run meets it again, and takes the CPU.
                batch.start()


def batched(tasks: Iterable[Task], workers: int) -> Iterator[Task]:
    """Regroup the runs into tasks that are one batched program each, and enough for these workers."""
    groups: dict[Hashable, list[Task]] = {}
    for task in (task for task in tasks if task.runs):
        groups.setdefault((task.instance, task.batch_key, frozenset(task.options.items())), []).append(task)
    for group in groups.values():
        whole = replace(group[0], runs=tuple(run for task in group for run in task.runs))
        share = math.ceil(len(whole.runs) / math.ceil(workers / len(groups)))
        most = min(max(min(MAX_SEEDS * len(group), MAX_BATCH), _filling(whole)), max(share, MAX_SEEDS))
        # A timed run needs its own clock, and calls of Python gain nothing from a batch.
        yield from whole.split(1 if whole.is_timed or whole.problem.host else most)


def _filling(task: Task) -> int:
    """Count the runs that fill this machine's GPU; 0 if it has none."""
    if not devices.is_gpu(device := devices.current()):
        return 0
    variant = task.runs[0].variant
    population = getattr(variant.algorithm, "population_size", None)
    size = (population if isinstance(population, int) else 1) * (variant.options.get("islands") or 1)
    return SEQUENCES_PER_CORE * device_size(device)[0] // max(size, SEQUENCES_PER_CORE // 8)


def _measured(result: Result, running: NDArray[np.int64]) -> Row:
    """The seconds of each generation are shared among the batch's runs that were still `running` in it."""
    history, batch_size = result.history, int(running[0])
    seconds = np.cumsum(np.diff(history.seconds, prepend=[0]) / running[: len(history)])
    return {
        "status": "ok",
        **{name: getattr(result, name) for name in (*MEASURES, *DETAILS)},
        "population_mean": history.mean[-1].item(),
        "seconds": (result.seconds - result.compile_seconds) * len(history) / int(running.sum()),
        "compile_seconds": result.compile_seconds / batch_size,
        "batch_size": batch_size,
        **({"front": result.front_rows} if result.points else {}),
        **({} if result.fresh_risk is None else {"fresh_risk": result.fresh_risk}),
        "sequence": result.sequence.tolist(),
        "curve": gains_of(history.columns() | {"seconds": seconds.round(7)}),
    }


def _circumstances() -> Row:
    return {
        "version": __version__,
        "jax_version": jax.__version__,
        "numpy_version": np.__version__,
        "python_version": platform.python_version(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }
