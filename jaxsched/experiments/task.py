"""Some seeds of one algorithm on one instance: the piece of a sweep that a worker gets."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import jax
import numpy as np

from jaxsched.experiments.cores import own_cores
from jaxsched.experiments.variants import Variant
from jaxsched.problems.problem import Problem
from jaxsched.run.budget import Budget
from jaxsched.run.result import Result
from jaxsched.run.shares import Shares
from jaxsched.run.solve import solve_many
from jaxsched.version import __version__

Row = dict[str, Any]

MAX_BATCH = 32
"""Seeds in one batched program, and so the most runs of a worker that a kill can undo."""

MEASURES = (
    "objective", "best_known", "gap_percent", "lower_bound", "generations", "evaluations", "moves",
    "stopped_by", "backend", "device",
)  # fmt: skip
DETAILS = ("islands", "largest_workload", "total_workload")


@dataclass(frozen=True)
class Task:
    instance: str
    problem: Problem
    variant: Variant
    budget: Budget
    seeds: tuple[int, ...]

    @property
    def is_timed(self) -> bool:
        return self.budget.time_limit is not None

    def split(self, size: int | None = None) -> Iterator["Task"]:
        """Into batches, by default as large as may run together: each timed run needs its own clock."""
        size = size or (1 if self.is_timed else MAX_BATCH)
        return (replace(self, seeds=self.seeds[at : at + size]) for at in range(0, len(self.seeds), size))

    def planned(self) -> list[Row]:
        """What is known of each run before it starts."""
        problem, variant = self.problem, self.variant.describe()
        common = {
            "instance": self.instance,
            "label": variant["label"],
            "algorithm": variant["algorithm"],
            "parameters": variant["parameters"],
            "code": variant["code"],
            **self.budget.limits(),
            "problem": problem.kind,
            "jobs": problem.jobs,
            "machines": problem.machines,
            "objective_name": problem.objective,
            "fingerprint": problem.fingerprint,
        }
        return [common | {"seed": seed} for seed in self.seeds]

    def run(self) -> list[Row]:
        """A row for each seed, whether its run succeeds or fails."""
        try:
            results = self._solve()
        except Exception as error:
            if len(self.seeds) > 1:  # alone, a run may fit the memory, and need not share another's fault
                return [row for single in self.split(1) for row in single.run()]
            return self.failed(error)
        if results[0].stopped_by == "interrupt":
            raise KeyboardInterrupt
        pairs = zip(self.planned(), results, strict=True)
        return [row | _measured(result, len(results)) | _circumstances() for row, result in pairs]

    def failed(self, error: BaseException) -> list[Row]:
        outcome = {"status": "failed", "error": f"{type(error).__name__}: {error}"}
        return [row | outcome | _circumstances() for row in self.planned()]

    def _solve(self) -> list[Result]:
        problem, algorithm = self.problem, self.variant.algorithm
        options: Any = {"seeds": self.seeds, "progress": False, **self.budget.limits()}
        if not self.is_timed:
            return solve_many(problem, algorithm, **options)
        with own_cores():  # without the warm-up, the first seed alone would pay for compiling
            batch, make_gpu_batch = Shares(problem, algorithm, self.seeds, self.budget.is_counted).batches()
            for warm_up in filter(None, [batch, make_gpu_batch and make_gpu_batch()]):
                warm_up.start()
                warm_up.prepare()
            return solve_many(problem, algorithm, **options)


def _measured(result: Result, batch_size: int) -> Row:
    history = result.history
    gains = np.flatnonzero(np.append(True, history.best[1:] < history.best[:-1]))
    return {
        "status": "ok",
        **{name: getattr(result, name) for name in (*MEASURES, *DETAILS)},
        "population_mean": history.mean[-1].item(),
        "seconds": (result.seconds - result.compile_seconds) / batch_size,
        "compile_seconds": result.compile_seconds / batch_size,
        "batch_size": batch_size,
        "sequence": result.sequence.tolist(),
        "curve": {"evaluations": history.evaluations[gains].tolist(), "best": history.best[gains].tolist()},
    }


def _circumstances() -> Row:
    return {
        "version": __version__,
        "jax_version": jax.__version__,
        "numpy_version": np.__version__,
        "python_version": platform.python_version(),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }
