"""An Optuna study: it draws the trials, says which are hopeless, and keeps those that have ended."""

import json
import sqlite3
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxsched.errors import InputError, gist
from jaxsched.experiments.space import Choices, Range, Space
from jaxsched.io.storage import Format, owning
from jaxsched.io.text import JsonObject

try:
    with warnings.catch_warnings(action="ignore"):  # In a notebook it asks for widgets, which we never use.
        import optuna
        from optuna.trial import FrozenTrial, Trial, TrialState
except ImportError:
    raise InputError("Tuning needs Optuna: install jaxsched[tune].") from None

FORMAT = Format("study", 1)
FILE, NAME = "study.db", "jaxsched"

RANDOM_SHARE = 1 / 3
"""This share of the trials is drawn at random, before the sampler trusts its model."""


class Study:
    """It works in memory, and copies each trial to the `stored` study when that has ended.

    So a kill leaves no trial half done. A trial's value is its mean gap to the defaults, in per cent.
    """

    def __init__(self, space: Space, trials: int, seed: int, stored: optuna.Study | None) -> None:
        self._space, self._trials, self._seed, self._stored = space, trials, seed, stored
        self._distributions = {name: _distribution(axis) for name, axis in space.axes.items()}
        self._study = optuna.create_study(pruner=optuna.pruners.WilcoxonPruner())
        self._study.add_trials(stored.trials[: stored.user_attrs.get("ended", 0)] if stored else [])
        self.ended = len(self._study.trials)
        self.defaults: list[float] | None = stored.user_attrs.get("defaults") if stored else None
        """Their mean objective on each training instance."""

    @property
    def best(self) -> FrozenTrial | None:
        return self._study.best_trial if self._study.get_trials(False, [TrialState.COMPLETE]) else None

    def leading(self, count: int) -> dict[str, dict[str, Any]]:
        """Find the parameters of the best complete trials that have beaten the defaults, by their numbers."""
        complete = (
            own for own in self._study.get_trials(False) if own.user_attrs.get("status") == "complete"
        )
        distinct = {tuple(sorted(trial.params.items())): trial for trial in reversed(list(complete))}
        best = sorted(distinct.values(), key=lambda trial: (trial.values[0], trial.number))[:count]
        return {str(trial.number): trial.params for trial in best if trial.values[0] < 0}

    def set_defaults(self, objectives: list[float]) -> None:
        self.defaults = objectives
        if self._stored:
            self._stored.set_user_attr("defaults", objectives)

    def ask(self, like: Trial | None = None, but: Collection[str] = ()) -> Trial:
        """Draw a trial. It may be `like` another in all parameters `but` some.

        Each draw has a seed of its own, so a study goes on after a kill as it would have without.
        """
        seed = (
            np.random.SeedSequence([self._seed, len(self._study.get_trials(False))]).generate_state(1).item()
        )
        random_trials = round(RANDOM_SHARE * self._trials)
        self._study.sampler = optuna.samplers.TPESampler(
            n_startup_trials=random_trials, seed=seed, constant_liar=True
        )
        if like:
            self._study.enqueue_trial({name: value for name, value in like.params.items() if name not in but})
        return self._study.ask(self._distributions)

    def tell(self, trial: Trial, gaps: Mapping[int, float], is_last: bool) -> bool:
        """Take in a trial's gaps so far, by the instance's number. True if it has ended with them.

        A pruned trial is told as complete, with the value that its distance to the best suggests. The sampler
        learns more from that than from the bare fact.
        """
        for instance, gap in list(gaps.items())[trial.user_attrs.get("instances", 0) :]:
            trial.report(gap, instance)
        trial.set_user_attr("instances", len(gaps))
        if is_last:
            return self._end(trial, "complete", float(np.mean(list(gaps.values()))))
        if best := self.best:
            behind = np.mean([gap - best.intermediate_values[instance] for instance, gap in gaps.items()])
            if behind > 0 and trial.should_prune():
                return self._end(trial, "pruned", float(best.values[0] + behind))
        return False

    def fail(self, trial: Trial, error: str) -> None:
        trial.set_user_attr("error", error)
        self._end(trial, "failed", None)

    def save(self) -> None:
        """Store the trials that have ended since the last call, which must be all."""
        ended = self._study.get_trials(False)
        if self._stored:
            self._stored.add_trials(ended[len(self._stored.get_trials(False)) :])
            self._stored.set_user_attr("ended", len(ended))  # A batch that was stored in part runs again.
        self.ended = len(ended)

    def to_frame(self) -> pd.DataFrame:
        trials = self._study.get_trials(False, [TrialState.COMPLETE, TrialState.FAIL])
        outcomes = pd.DataFrame(
            [{"trial": trial.number, "gap_percent": trial.value, **trial.user_attrs} for trial in trials],
            columns=["trial", "gap_percent", "status", "instances", "error"],
        ).astype({"gap_percent": float})
        parameters = pd.DataFrame([trial.params for trial in trials], columns=list(self._space.axes))
        parameters = parameters.rename(columns={name: f"{name} (parameter)" for name in outcomes})
        return pd.concat([outcomes.trial, parameters, outcomes.drop(columns="trial")], axis=1)

    def _end(self, trial: Trial, status: str, value: float | None) -> bool:
        trial.set_user_attr("status", status)
        self._study.tell(trial, value, TrialState.FAIL if value is None else TrialState.COMPLETE)
        return True


@contextmanager
def opened(folder: Path | None, settings: JsonObject) -> Iterator[optuna.Study | None]:
    """Keep Optuna quiet, and yield the study in a folder if there is one. It must be of these `settings`."""
    with ExitStack() as stack:
        stack.callback(optuna.logging.set_verbosity, optuna.logging.get_verbosity())
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        stack.enter_context(
            warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning)
        )
        if folder is None:
            yield None
            return
        stack.enter_context(owning(folder, "study"))
        yield _stored(folder / FILE, json.loads(json.dumps(settings)), stack)


def _stored(path: Path, settings: JsonObject, stack: ExitStack) -> optuna.Study:
    """The engine gets the path by a function, as a URL would read a question mark in it."""
    try:
        storage = optuna.storages.RDBStorage("sqlite://", {"creator": lambda: sqlite3.connect(path)})
        stack.callback(storage.engine.dispose)
        study = optuna.create_study(storage=storage, study_name=NAME, load_if_exists=True)
    except Exception as error:  # Optuna, SQLAlchemy and SQLite each have several of their own.
        raise InputError(f"{path} is damaged or no study ({gist(error)}). Use another folder.") from None
    if "header" not in study.user_attrs:
        study.set_user_attr("header", FORMAT.stamp() | {"settings": settings})
    FORMAT.check(header := study.user_attrs["header"], path)
    for name, value in settings.items():
        if header["settings"].get(name) != value:
            raise InputError(
                f"{path} belongs to another study, which differs in its {name}. Repeat that study's "
                "settings, or use another folder."
            )
    return study


def _distribution(axis: Range | Choices) -> Any:
    kinds = optuna.distributions
    if not isinstance(axis, Range):
        return kinds.CategoricalDistribution(list(axis))
    kind: Any = kinds.IntDistribution if isinstance(axis.low, int) else kinds.FloatDistribution
    return kind(axis.low, axis.high, log=axis.log)
