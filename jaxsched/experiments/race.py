"""Trials run in batches over the training instances, a part at a time, until they end or are pruned."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxsched import interrupts
from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.template import Template
from jaxsched.analysis import statistics
from jaxsched.errors import InputError
from jaxsched.experiments.budgets import budget_for
from jaxsched.experiments.comparisons import idle
from jaxsched.experiments.space import Space
from jaxsched.experiments.task import MAX_BATCH, MEASURES, Bundle, Run, Task
from jaxsched.experiments.variants import Variant
from jaxsched.experiments.workers import Runner
from jaxsched.problems.problem import Problem
from jaxsched.run.call import batch_key
from jaxsched.run.groups import shop_key

if TYPE_CHECKING:
    from optuna import Trial

    from jaxsched.experiments.study import Study

STAGES, STAGE_INSTANCES = 4, 8
"""The training instances come in up to so many parts, of at least so many each."""

FINAL_ROUNDS = 3
"""A study ends with a comparison of its best settings, each with so many times the runs of one trial."""


@dataclass
class Scorer:
    """Runs algorithms as the `defaults` run: with their budget and options.

    Attributes:
        batch: The most algorithms that share a program at once.
        stage: The instances that a batch is laid out for.
    """

    defaults: Variant
    seeds: Sequence[int]
    batch: int
    stage: int
    runner: Runner
    compile_seconds: float = 0.0

    def objectives(
        self, algorithms: Mapping[str, Algorithm], instances: Mapping[str, Problem], round_: int = 0
    ) -> pd.DataFrame:
        """Find the `scores` of algorithms that must not fail."""
        objectives, errors = self.scores(algorithms, instances, round_)
        if errors:
            label, error = min(errors.items())
            raise InputError(f"A run of {label!r} failed with {error}")
        return objectives

    def scores(
        self, algorithms: Mapping[str, Algorithm], instances: Mapping[str, Problem], round_: int = 0
    ) -> tuple[pd.DataFrame, dict[str, str]]:
        """Find the mean objectives, as `[instance, label]`, and an error for each label that failed.

        Each later round has new seeds.
        """
        rows, seeds = [], [(seed + round_ * (max(self.seeds) + 1)) % 2**32 for seed in self.seeds]
        for finished in self.runner.run(list(self._tasks(algorithms, instances, seeds))):
            rows += finished
            interrupts.check()
        self.compile_seconds += sum(row.get("compile_seconds", 0) for row in rows)
        runs = pd.DataFrame(rows, columns=["instance", "label", *MEASURES]).astype({"objective": float})
        errors = dict.fromkeys(idle(runs).label, "no generation: the budget is too small for one.")
        means = runs.groupby(["instance", "label"]).objective.mean().unstack().reindex(list(instances))
        return means, errors | {row["label"]: row["error"] for row in rows if row["status"] != "ok"}

    def _tasks(
        self, algorithms: Mapping[str, Algorithm], instances: Mapping[str, Problem], seeds: Sequence[int]
    ) -> Iterator[Task | Bundle]:
        programs: dict[Hashable, list[Run]] = {}
        for label, algorithm in algorithms.items():
            runs = (Run(self.defaults._replace(label=label, algorithm=algorithm), seed) for seed in seeds)
            programs.setdefault(batch_key(algorithm, next(iter(instances.values()))), []).extend(runs)
        each = self.batch * len(self.seeds)
        together = min(max(MAX_BATCH // each, 1), self.stage)
        for own in programs.values():
            groups: dict[Hashable, list[Task]] = {}
            for name, problem in instances.items():
                budget = budget_for(self.defaults.limits, problem.jobs, problem.machines)
                task = Task(name, problem, budget, tuple(own), most_runs=each)
                if task.is_timed or problem.host:
                    yield from replace(task, most_runs=None).split(1)
                elif key := shop_key(problem, own[0].variant.algorithm):
                    groups.setdefault((key, budget), []).append(replace(task, most_runs=each * together))
                else:
                    yield task
            for group in groups.values():
                yield from (Bundle(tuple(group[at : at + together])) for at in range(0, len(group), together))


def stages_of(instances: Mapping[str, Problem]) -> list[dict[str, Problem]]:
    """Deal the instances out, so that each part has some of every size."""
    count = min(max(len(instances) // STAGE_INSTANCES, 1), STAGES)
    by_size = sorted(instances.items(), key=lambda item: (item[1].jobs, item[1].machines))
    return [dict(by_size[at::count]) for at in range(count)]


def gaps_to(defaults: pd.Series, objectives: pd.Series) -> pd.Series:
    """Compare in per cent. A default objective of 0 counts as 1 in the denominator."""
    return 100 * (objectives - defaults) / defaults.abs().replace(0, 1)


def draw(study: "Study", space: Space, problem: Problem, most: int) -> list["Trial"]:
    """Draw up to `most` trials that share a program: the first freely, and the others only in their rates."""
    first = study.ask()
    try:
        rates = {name for name, *_ in Template.of(space.at(first.params), problem).paths} & space.axes.keys()
    except InputError:  # The race meets it again, and records it.
        return [first]
    return [first, *(study.ask(first, rates) for _ in range(most - 1 if rates else 0))]


def race(
    study: "Study", space: Space, trials: Sequence["Trial"], train: Mapping[str, Problem], scorer: Scorer
) -> None:
    """Run these trials until each has ended."""
    running, algorithms = {str(trial.number): trial for trial in trials}, {}
    for label, trial in running.items():
        try:
            algorithms[label] = space.at(trial.params)
        except InputError as error:  # Its values do not go together.
            study.fail(trial, str(error))
    stages, numbers = stages_of(train), {name: at for at, name in enumerate(train)}
    defaults = pd.Series(np.array(study.defaults), list(train))
    gaps: dict[str, dict[int, float]] = {label: {} for label in algorithms}
    for stage in stages:
        if not algorithms:
            return
        objectives, errors = scorer.scores(algorithms, stage)
        for label in list(algorithms):
            if label in errors:
                study.fail(running[label], errors[label])
            else:
                gaps[label] |= gaps_to(defaults[list(stage)], objectives[label]).rename(numbers).to_dict()
            if label in errors or study.tell(running[label], gaps[label], stage is stages[-1]):
                del algorithms[label]


def final(finalists: Mapping[str, Algorithm], train: Mapping[str, Problem], scorer: Scorer) -> pd.DataFrame:
    """Run the best trials and the defaults again with new seeds, as the best of many trials has been lucky.

    Returns:
        Each finalist's mean gap to the defaults, and the `high` end of its interval over the instances, best
        first. With one instance, the interval is over the rounds.
    """
    algorithms = {"defaults": scorer.defaults.algorithm, **finalists}
    rounds = (scorer.objectives(algorithms, train, 1 + at) for at in range(FINAL_ROUNDS))
    objectives = pd.concat(rounds)
    objectives = objectives.groupby(level=0).mean() if len(train) > 1 else objectives.reset_index(drop=True)
    gaps = {label: gaps_to(objectives.defaults, objectives[label]) for label in finalists}
    figures = {label: (own.mean(), statistics.interval(own)[1]) for label, own in gaps.items()}
    return pd.DataFrame.from_dict(figures, "index", columns=["gap", "high"]).sort_values("gap", kind="stable")
