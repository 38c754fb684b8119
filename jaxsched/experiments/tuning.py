"""`tune`: a search for an algorithm's parameters."""

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxsched import interrupts
from jaxsched.algorithms import require_fit
from jaxsched.algorithms.algorithm import Algorithm, name_of, parameters_of
from jaxsched.analysis import statistics
from jaxsched.display import html_table
from jaxsched.errors import InputError, unknown, whole_number
from jaxsched.experiments.budgets import budget_for
from jaxsched.experiments.config import entries_of, seeds_of
from jaxsched.experiments.instances import instances_of
from jaxsched.experiments.race import Scorer, draw, final, gaps_to, race, stages_of
from jaxsched.experiments.space import Space
from jaxsched.experiments.variants import OPTIONS, Variant, as_table, take, with_parameters, with_settings
from jaxsched.experiments.workers import Workers
from jaxsched.identity import code_digest, digest
from jaxsched.io.reading import Reading
from jaxsched.io.text import JsonObject, read_toml
from jaxsched.kernels.backends import devices
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.problem import Problem
from jaxsched.run.budget import LIMITS
from jaxsched.run.progress import Show, progress_bar

if TYPE_CHECKING:
    from jaxsched.experiments.study import Study

BUDGET = tuple(limit for limit in LIMITS if limit != "target")
KEYS = "algorithm", "parameters", "space", "train", "test", "trials", "seeds", "batch", "seed"
MAX_TRIALS = 100_000
FINALISTS = 4
"""The final has a tenth of the trials, but at most so many."""


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    """What `tune` found.

    Args:
        algorithm: The winner. The best few trials run again with new seeds, and the best in that final wins
            if it beats the defaults significantly. After Ctrl-C, it is the best trial so far.
        parameters: The winner's values of the tuned parameters.
        is_default: Whether the defaults have won.
        trials: A row for each trial, with its parameters; `gap_percent`, its mean gap to the defaults; its
            `status`, which is "complete", "pruned" or "failed"; the `instances` that it ran on; any
            `error`; and a finalist's `final_gap_percent`. A pruned trial's gap is an estimate.
        test: Rows for the "defaults" and the "tuned" algorithm on the test instances: the mean `objective`;
            `gap_percent` with its 95% interval from `low` to `high`; and the instances' `wins`, `ties` and
            `losses`. None without test instances, or after Ctrl-C.
        seconds: Wall time of this call.
        compile_seconds: The time spent compiling, summed over any workers.
        stopped_by: "trials" or "interrupt".

    Examples:
        >>> import jaxsched as js
        >>> shops = js.FlowShop.generate(20, 5, count=4)
        >>> space, train, test = {"bias": (0.01, 1)}, shops[:2], shops[2:]
        >>> tuned = js.tune("eda", space, train=train, test=test, trials=2, max_generations=5)
        >>> tuned.test.index.tolist(), len(tuned.trials)
        (['defaults', 'tuned'], 2)
    """

    algorithm: Algorithm
    parameters: JsonObject
    is_default: bool
    trials: pd.DataFrame
    test: pd.DataFrame | None
    seconds: float
    compile_seconds: float
    stopped_by: str

    def summary(self) -> JsonObject:
        """Summarise it for people to read."""
        counts, verdict = self.trials.status.value_counts(), None
        if self.test is not None and not self.is_default:
            gap, low, high = self.test.loc["tuned", ["gap_percent", "low", "high"]]
            verdict = f"{gap:+.3f}% to the defaults"
            verdict += f" (95% interval {low:+.3f} to {high:+.3f})" if pd.notna(low) else ""
        values = {
            name: f"{own:.4g}" if isinstance(own, float) else own for name, own in self.parameters.items()
        }
        return {
            "winner": with_settings(name_of(self.algorithm), values),
            "note": "No trial has clearly beaten the defaults, so they stay." if self.is_default else None,
            "trials": ", ".join(f"{count:,} {status}" for status, count in counts.items()),
            "test": verdict,
            "time": f"{self.seconds:.1f} s ({self.compile_seconds:.1f} s compiling)",
        }

    def __repr__(self) -> str:
        return f"Tuned({'; '.join(f'{name}: {text}' for name, text in self.summary().items() if text)})"

    def _repr_html_(self) -> str:
        return html_table("Tuned", self.summary())


def tune(
    algorithm: Algorithm | type | str,
    space: Mapping[str, Any],
    *,
    train: Any,
    test: Any = None,
    trials: int = 60,
    seeds: Any = 1,
    batch: int = 8,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool | None = None,
    **options: Any,
) -> Tuned:
    """Search for an algorithm's best parameters with Optuna. Ctrl-C returns the best so far.

    Args:
        algorithm: A name, a class, or an algorithm whose other parameters are to stay. It may be your own.
        space: For each parameter a range `(low, high)` or `(low, high, "log")`, or a list of choices.
        train: The instances to tune on, as a sweep takes them: problems, a stack, names or files.
        test: Other instances, on which only the winner and the defaults run.
        trials: How many settings to try, with those that `out` has already.
        seeds: The runs on each instance, or a list of their seeds.
        batch: So many trials run together, and differ only in their rates. With 1, every trial draws all of
            its parameters, and may need a program of its own.
        seed: Of the sampler. Under a counted budget it fixes the study, given the number of workers.
        out: A folder in which to keep the study. The same call then goes on from there.
        workers: Start this many local Dask workers.
        scheduler: The address of a Dask scheduler, or a cluster object.
        progress: Whether to draw a bar. By default, on a terminal or in a notebook.
        **options: Each run's budget, which may be a formula as in a sweep: `max_evaluations`,
            `max_schedules`, `max_generations` or `time_limit`. Also `islands`, `migration_interval`, and a
            sweep's `objective` and options for reading.

    Returns:
        The winner, all trials, and the test.

    Examples:
        >>> import jaxsched as js
        >>> shops = js.FlowShop.generate(20, 5, count=8)
        >>> tuned = js.tune(js.EDA, {"bias": (0.001, 1, "log")}, train=shops, trials=16, max_evaluations=2000)
        >>> 0.001 <= tuned.algorithm.bias <= 1
        True
    """
    config = {"algorithm": algorithm, "space": space, "train": train, "test": test, "trials": trials}
    config |= {"seeds": seeds, "batch": batch, "seed": seed, **options}
    return Tuning.of(config, Path.cwd()).run(out, Workers.of(workers, scheduler), progress)


@dataclass(frozen=True)
class Tuning:
    """A call of `tune`, or a config, checked."""

    space: Space
    defaults: Variant
    train: dict[str, Problem]
    test: dict[str, Problem]
    seeds: tuple[int, ...]
    trials: int
    batch: int
    seed: int

    @classmethod
    def read(cls, path: Path) -> "Tuning":
        keys = read_toml(path)
        try:
            return cls.of(keys, path.parent.absolute())
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def of(cls, config: Mapping[str, Any], home: Path) -> "Tuning":
        table = as_table(config, "A config")
        known = *KEYS, "budget", *BUDGET, *OPTIONS, "objective", "reading", *Reading.options()
        if "target" in table:
            raise InputError("Tuning compares the results of whole budgets, so it takes no target.")
        if strange := table.keys() - known:
            raise unknown("option", min(strange), known)
        if "algorithm" not in table:
            raise InputError('Name the algorithm to tune, as in algorithm = "bbeda".')
        if not (
            limits := {name: own for name, own in take(table, "budget", BUDGET).items() if own is not None}
        ):
            raise InputError(f"Give each run a budget: one of {', '.join(BUDGET)}.")
        base = with_parameters(table["algorithm"], as_table(table.get("parameters", {}), "parameters"))
        options = {
            name: whole_number(name, table[name], 1, OPTIONS[name]) for name in OPTIONS if name in table
        }
        loading = take(table, "reading", Reading.options()) | {"objective": table.get("objective")}
        with devices.on_host():
            train = instances_of(entries_of(table.get("train", []), "train"), loading, home)
            test = (
                {}
                if table.get("test") is None
                else instances_of(entries_of(table["test"], "test"), loading, home)
            )
            seen = {problem.fingerprint for problem in train.values()}
            if both := [name for name, problem in test.items() if problem.fingerprint in seen]:
                raise InputError(f"{both[0]} is in both train and test. Give generated sets different seeds.")
        for problem in (*train.values(), *test.values()):
            if isinstance(problem, MultiObjective):
                raise InputError("Tuning compares one objective. Compare fronts in a sweep.")
            require_fit(base, problem)
            budget_for(limits, problem.jobs, problem.machines)
        return cls(
            Space.of(base, table.get("space", {})),
            Variant("defaults", base, limits, code_digest(base), options),
            train,
            test,
            seeds_of(table.get("seeds", 1)),
            whole_number("trials", table.get("trials", 60), 1, MAX_TRIALS),
            whole_number("batch", table.get("batch", 8), 1, 1024),
            whole_number("seed", table.get("seed", 0), 0, 2**32 - 1),
        )

    def run(self, out: str | os.PathLike[str] | None, workers: Workers, progress: bool | None) -> Tuned:
        from jaxsched.experiments.study import Study, opened

        started, folder = time.monotonic(), None if out is None else Path(out).expanduser()
        winner, finals, test, stopped_by = None, pd.DataFrame(columns=["gap", "high"]), None, "trials"
        with interrupts.listening(), ExitStack() as stack:
            study = Study(
                self.space, self.trials, self.seed, stack.enter_context(opened(folder, self._settings()))
            )
            stage, runner = len(stages_of(self.train)[0]), stack.enter_context(workers.started())
            scorer = Scorer(self.defaults, self.seeds, self.batch, stage, runner)
            show = stack.enter_context(progress_bar("tune", "the defaults", progress)) or (lambda *_: None)
            try:
                self._search(study, scorer, show)
                show(1, "the final and the test")
                if finalists := self._leading(study, min(max(self.trials // 10, 1), FINALISTS)):
                    finals = final(finalists, self.train, scorer)
                winner = finalists[finals.index[0]] if (finals.high[:1] < 0).any() else self.space.base
                test = self._tested(winner, scorer) if self.test else None
            except KeyboardInterrupt:
                if not study.best:
                    raise
                winner = winner or next(iter(self._leading(study, 1).values()), self.space.base)
                stopped_by = "interrupt"
        trials = study.to_frame()
        trials["final_gap_percent"] = trials.trial.astype(str).map(finals.gap).astype(float)
        parameters = {name: parameters_of(winner)[name] for name in self.space.axes}
        seconds = time.monotonic() - started, scorer.compile_seconds
        return Tuned(winner, parameters, winner is self.space.base, trials, test, *seconds, stopped_by)

    def _settings(self) -> JsonObject:
        """Describe all that a stored trial's value depends on."""
        described = self.defaults.describe()
        instances = digest(*(problem.fingerprint for problem in self.train.values()))
        del described["label"]
        return described | {"space": self.space.describe(), "train": instances, "seeds": self.seeds}

    def _search(self, study: "Study", scorer: Scorer, show: Show) -> None:
        """Each worker gets a batch of trials at a time."""
        if study.defaults is None:
            study.set_defaults(scorer.objectives({"defaults": self.space.base}, self.train).defaults.tolist())
        while study.ended < self.trials:
            best = f", best {study.best.value:+.3f}%" if study.best else ""
            show(study.ended / self.trials, f"{study.ended:,} of {self.trials:,} trials{best}")
            trials: list[Any] = []
            for _ in range(scorer.runner.workers):
                if left := self.trials - study.ended - len(trials):
                    trials += draw(study, self.space, next(iter(self.train.values())), min(self.batch, left))
            race(study, self.space, trials, self.train, scorer)
            with interrupts.deferred():
                study.save()
        if not study.best:
            raise InputError(f"Every trial failed, the first with {study.to_frame().error.iloc[0]}")

    def _leading(self, study: "Study", count: int) -> dict[str, Algorithm]:
        return {number: self.space.at(point) for number, point in study.leading(count).items()}

    def _tested(self, winner: Algorithm, scorer: Scorer) -> pd.DataFrame:
        objectives = scorer.objectives({"defaults": self.space.base, "tuned": winner}, self.test)
        rows = {}
        for label, own in objectives.items():
            gaps = gaps_to(objectives.defaults, own)
            counts = (gaps < 0).sum(), (gaps == 0).sum(), (gaps > 0).sum()
            rows[label] = own.mean(), gaps.mean(), *statistics.interval(gaps), *counts
        columns = ["objective", "gap_percent", "low", "high", "wins", "ties", "losses"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns)
