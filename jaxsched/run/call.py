"""One call of `solve_many`: its arguments, checked, and its results."""

import os
import time
import warnings
from collections.abc import Hashable, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypedDict, cast

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsched import interrupts, process
from jaxsched.algorithms import as_algorithm, require_fit
from jaxsched.algorithms.abilities import Planned, adapted
from jaxsched.algorithms.algorithm import Algorithm, name_of, parameters_of
from jaxsched.algorithms.template import Template
from jaxsched.errors import InputError, NotSaved, real_number, whole_number
from jaxsched.identity import digest
from jaxsched.kernels.backends import devices
from jaxsched.kernels.backends.devices import Device
from jaxsched.problems.custom.callback import Memo
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import as_problem
from jaxsched.run.batch import Setup
from jaxsched.run.budget import Budget
from jaxsched.run.checkpoint import Checkpoint
from jaxsched.run.islands import MIGRATION_INTERVAL
from jaxsched.run.progress import Callback, Progress, drawing, progress_bar
from jaxsched.run.recording import Recorder, RecordFunction
from jaxsched.run.rescoring import metered, scored_afresh
from jaxsched.run.result import Result
from jaxsched.run.search import Search
from jaxsched.run.shares import Shares

MAX_SEED = 2**32 - 1
COUNTS = {
    "top_k": 100_000,
    "callback_interval": 2**62,
    "threads": 2**16,
    "islands": 2**16,
    "migration_interval": 2**31,
}
"""The options that are whole numbers from 1, with their greatest values."""


class Options(TypedDict, total=False):
    """The keyword arguments that `solve` and `solve_many` share."""

    time_limit: float | None
    max_evaluations: int | None
    max_generations: int | None
    max_schedules: int | None
    target: float | str | None
    record: RecordFunction | None
    initial: ArrayLike | None
    previous: object
    now: object
    top_k: int
    callback: Callback | None
    callback_interval: int | None
    progress: bool | None
    threads: int | None
    islands: int | None
    migration_interval: int | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_interval: float
    started: float | None


@dataclass(frozen=True)
class Call:
    """Runs that are one batch.

    Attributes:
        algorithms: One for each seed. They differ in their rates at most.
        chosen: The device that the caller's `jax.default_device` names, if any.
        instances: One for each seed, if they have other numbers than `problem`, but its `shop_key`.
        most_runs: If set, this is one of many short calls of up to so many runs, which share a program.
    """

    problem: Problem
    algorithms: Sequence[Algorithm]
    seeds: Sequence[int]
    budget: Budget
    options: Options
    chosen: Device
    started: float
    instances: Sequence[Shop] = ()
    most_runs: int | None = None

    @classmethod
    def of(cls, problem: object, algorithm: object, seeds: Iterable[int], options: Options) -> Self:
        started = options.get("started") or time.monotonic()
        process.require_usable()
        problem, seeds = as_problem(problem), as_seeds(seeds)
        entries = algorithm if isinstance(algorithm, list) else [as_algorithm(algorithm)] * len(seeds)
        if len(entries) != len(seeds):
            raise InputError(
                f"There are {len(entries)} algorithms for {len(seeds)} seeds: give one for each seed."
            )
        return cls(
            problem,
            list(map(as_algorithm, entries)),
            seeds,
            Budget.of(options),
            options,
            jax.default_device.value,
            started,
        )

    def run(self) -> list[Result]:
        # A GPU gets only the search.
        with devices.on_host() if isinstance(self.problem, Shop) else nullcontext():
            return self._results(self.shares())

    def shares(self) -> Shares:
        self.require_solvable(self.problem)
        algorithm = self.algorithms[0]
        distinct = {id(shop): shop for shop in (self.problem, *self.instances)}
        prepared = {
            key: adapted(algorithm, own.on_cpu() if isinstance(own, Shop) else own)
            for key, own in distinct.items()
        }
        problem, algorithms = prepared[id(self.problem)], set(self.algorithms)
        if len(algorithms) > 1 and len({batch_key(each, problem) for each in algorithms}) > 1:
            raise InputError(
                "The algorithms of one batch may differ only in parameters that set no shape, such as rates. "
                "Solve these one by one, or in a sweep."
            )
        record = self.options.get("record")
        setup = Setup(
            given=self.initial_for(problem),
            top_k=self._count("top_k") or 1,
            threads=self._count("threads"),
            instances=[cast(Shop, prepared[id(shop)]) for shop in self.instances],
            budget=self.budget,
            recorder=None if record is None else Recorder(record),
            most_runs=self.most_runs,
        )
        return Shares(
            problem,
            self.algorithms,
            self.seeds,
            self.budget.is_counted,
            islands=self._count("islands"),
            migration_interval=self._count("migration_interval") or MIGRATION_INTERVAL,
            chosen=self.chosen,
            setup=setup,
        )

    def require_solvable(self, problem: Problem) -> None:
        require_fit(self.algorithms[0], problem)
        if isinstance(problem, Shop) and (reason := problem.data.past.unknown_end):
            raise InputError(reason)
        if self.budget.target is not None:
            if isinstance(problem, MultiObjective):
                raise InputError("A target is for one objective. Give a front a time limit or a count.")
            self.budget.target_for(problem)

    def initial_for(self, problem: Problem) -> NDArray[np.int32] | None:
        initial: Any = self.options.get("initial")
        is_column_of_lists = getattr(initial, "dtype", None) == np.dtype(object)
        given = (
            None
            if initial is None
            else problem.as_sequences(list(initial) if is_column_of_lists else initial)
        )
        return given.reshape(-1, given.shape[-1]) if given is not None and given.size else None

    def _results(self, shares: Shares) -> list[Result]:
        problem, checkpoint, callback = shares.problem, self._checkpoint(shares), self.options.get("callback")
        budget, interval = self.budget.less_finishing(problem), self._count("callback_interval")

        def as_the_caller(now: Progress) -> bool | None:
            with jax.default_device(self.chosen):
                return callback(now) if callback else None

        title = " ".join(filter(None, [problem.name, name_of(shares.algorithm)]))
        with interrupts.listening(), interrupts.deferred():
            with (
                metered(problem.host, len(self.seeds), budget.most_evaluations),
                progress_bar(title, "compiling", self.options.get("progress")) as show,
            ):
                callbacks = [each for each in (show and drawing(show), callback and as_the_caller) if each]
                ending = Search(shares, budget, self.started, checkpoint, callbacks, interval).run()
            results = ending.results(shares, budget)
        if checkpoint and checkpoint.failure:
            warnings.warn(f"The checkpoint was not saved. {checkpoint.failure}", NotSaved, stacklevel=2)
        if ending.halt and ending.halt.error:
            raise _with_best(ending.halt.error, results)
        if problem.host and isinstance(memo := problem.host.score, Memo) and not ending.is_interrupted:
            try:
                return [scored_afresh(result, memo) for result in results]
            except (Exception, KeyboardInterrupt) as error:
                raise _with_best(error, results) from error.__cause__
        return results

    def _count(self, name: str) -> int | None:
        value = self.options.get(name)
        return None if value is None else whole_number(name, value, 1, COUNTS[name])

    def _checkpoint(self, shares: Shares) -> Checkpoint | None:
        if (folder := self.options.get("checkpoint")) is None:
            return None
        is_grid = len(set(self.algorithms)) > 1
        settings = {
            "objective": shares.problem.objective,
            "instance": shares.problem.checkpoint_fingerprint,
            "seeds": self.seeds,
            "max_evaluations": self.budget.max_evaluations,
            "max_generations": self.budget.max_generations,
            "max_schedules": self.budget.max_schedules,
            "target": self.budget.target,
            "initial": None if shares.setup.given is None else digest(shares.setup.given),
            "top_k": shares.setup.top_k,
            "instances": digest(*(shop.fingerprint for shop in self.instances)) if self.instances else None,
            "grid": digest(*(repr(parameters_of(each)) for each in self.algorithms)) if is_grid else None,
        }
        seconds = real_number("checkpoint_interval", self.options.get("checkpoint_interval", 1))
        return Checkpoint(Path(folder).expanduser(), shares, settings, seconds)


def batch_key(algorithm: Algorithm, problem: Problem) -> Hashable:
    """Algorithms with equal keys can share a batch."""
    plan = algorithm.plan(problem) if isinstance(algorithm, Planned) else None
    return Template.of(algorithm, problem), plan


def as_seeds(seeds: Iterable[int]) -> list[int]:
    listed = (
        list(seeds.tolist() if hasattr(seeds, "tolist") else seeds) if isinstance(seeds, Iterable) else []
    )
    if not listed:
        raise InputError(f"seeds must list at least one seed, as range(30) does, not {seeds!r}.")
    return [whole_number("seed", seed, 0, MAX_SEED) for seed in listed]


def _with_best(error: BaseException, results: list[Result]) -> BaseException:
    best = min(results, key=lambda result: result.objective)
    with suppress(AttributeError):  # The exception may be frozen.
        error.result = best  # type: ignore[attr-defined]
        error.add_note(
            f"The best so far is this exception's `result`: {best.objective} for {best.sequence.tolist()}."
        )
    return error
