import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import jaxsched as js
from jaxsched.experiments import race, study
from jaxsched.run import programs
from tests.support.toys import Climber, Faulty

SAMPLE = Path(__file__).parents[1] / "samples" / "study-1"
TRAIN, TEST = (js.FlowShop.generate(12, 4, seed=seed, count=16) for seed in (1, 2))
LAZY = Climber(mutation_rate=0.02)
SPACE = {"mutation_rate": (0, 1), "share": [0.25, 0.5]}
OPTIONS = {"train": TRAIN, "trials": 12, "batch": 4, "max_generations": 10}


@pytest.fixture(scope="module")
def tuned():
    return js.tune(LAZY, SPACE, test=TEST, **OPTIONS)


def test_the_winner_beats_poor_defaults_on_shops_that_it_never_saw(tuned):
    assert not tuned.is_default
    assert tuned.algorithm == Climber(**tuned.parameters)
    row = tuned.test.loc["tuned"]
    assert row.low < row.gap_percent < row.high < 0
    assert row.wins + row.ties + row.losses == 16
    for label, algorithm in {"defaults": LAZY, "tuned": tuned.algorithm}.items():
        results = js.solve_many(TEST, algorithm, max_generations=10)
        assert tuned.test.objective[label] == sum(result.objective for result in results) / 16
    assert "95% interval" in repr(tuned)


def test_trials_share_their_shapes_in_a_batch_and_hopeless_ones_end_early(tuned):
    trials = tuned.trials
    assert trials.trial.tolist() == list(range(12))
    assert trials.mutation_rate.nunique() == 12, "(0, 1) is a range of floats here"
    assert trials.groupby(trials.trial // 4).share.nunique().tolist() == [1, 1, 1]
    assert set(zip(trials.status, trials.instances, strict=True)) == {("complete", 16), ("pruned", 8)}
    assert trials.status[trials.gap_percent.idxmin()] == "complete"
    assert trials.final_gap_percent.notna().sum() == 1


def test_batches_that_shrink_and_equal_shapes_share_one_program(monkeypatch):
    compiled, compile_ = [], programs.Program._compile
    monkeypatch.setattr(programs.Program, "_compile", lambda self: compiled.append(self) or compile_(self))
    space = {"elite_share": (0.36, 0.42), "bias": (0.001, 30, "log")}
    found = js.tune(js.EDA(population_size=10), space, **OPTIONS)
    assert "pruned" in set(found.trials.status)
    assert len(compiled) == 3, "a start, and a step for 2 elites and for 4"


def test_a_lucky_trial_does_not_replace_the_defaults():
    """The fourth decimal of the bias changes the draws, but not the quality."""
    found = js.tune(js.EDA(population_size=10, bias=1), {"bias": (0.9, 1.1)}, **OPTIONS)
    assert found.trials.gap_percent.min() < 0
    assert found.is_default
    assert found.algorithm == js.EDA(population_size=10, bias=1)


def test_a_study_goes_on_after_a_kill_as_it_would_have(tuned, tmp_path, monkeypatch):
    tell = study.Study.tell

    def killed(self, trial, *arguments):
        if trial.number == 6:
            raise SystemError
        return tell(self, trial, *arguments)

    folder = tmp_path / "a study? 100%"
    with monkeypatch.context() as patch:
        patch.setattr(study.Study, "tell", killed)
        with pytest.raises(SystemError):
            js.tune(LAZY, SPACE, out=folder, **OPTIONS)
    raced, whole = [], race.race
    monkeypatch.setattr("jaxsched.experiments.tuning.race", lambda *a: raced.append(len(a[2])) or whole(*a))
    pd.testing.assert_frame_equal(js.tune(LAZY, SPACE, out=folder, **OPTIONS).trials, tuned.trials)
    assert (raced, (folder / "study.db").exists()) == ([4, 4], True)
    for change, name in [
        ({"max_generations": 9}, "budget"),
        ({"train": TEST}, "train"),
        ({"seeds": 2}, "seeds"),
    ]:
        with pytest.raises(js.InputError, match=f"differs in its {name}"):
            js.tune(LAZY, SPACE, out=folder, **OPTIONS | change)


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    whole = race.race

    def interrupted(own, *arguments):
        if own.ended:
            raise KeyboardInterrupt
        whole(own, *arguments)

    monkeypatch.setattr("jaxsched.experiments.tuning.race", interrupted)
    found = js.tune(LAZY, SPACE, test=TEST, **OPTIONS)
    assert (found.stopped_by, len(found.trials), found.test) == ("interrupt", 4, None)
    assert found.algorithm.mutation_rate == found.trials.mutation_rate[found.trials.gap_percent.idxmin()]


def test_a_study_of_version_1_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "study")
    found = js.tune("eda", {"bias": (0.001, 1)}, train="ta001", trials=3, max_generations=2, out=folder)
    assert found.trials.bias[:2].tolist() == json.loads((SAMPLE / "biases.json").read_text())
    assert len(found.trials) == 3


def test_a_damaged_study_is_left_alone(tmp_path):
    (tmp_path / "study.db").write_text("my notes" * 100)
    with pytest.raises(js.InputError, match="damaged or no study"):
        js.tune(LAZY, SPACE, out=tmp_path, **OPTIONS)
    assert (tmp_path / "study.db").read_text() == "my notes" * 100


@dataclass(frozen=True)
class Fragile(Climber):
    kind: object = None

    def step(self, key, state, problem, progress):
        return (self.kind or Climber).step(self, key, state, problem, progress)


def test_a_failed_trial_is_recorded_and_choices_may_be_anything():
    found = js.tune(Fragile, {"kind": [Faulty, Climber]}, train=TRAIN[:2], trials=8, max_generations=1)
    assert set(found.trials.status) == {"failed", "complete"}
    assert set(found.trials.error.dropna()) == {"RuntimeError: no <step>"}
    with pytest.raises(js.InputError, match="Every trial failed, the first with RuntimeError"):
        js.tune(Fragile, {"kind": [Faulty]}, train=TRAIN[:2], trials=2, max_generations=1)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({}, {}, "space is empty"),
        ({"block_lenght": (2, 8)}, {}, "Did you mean 'block_length'"),
        ({"block_length": (0, 8)}, {}, "block_length must be a whole number"),
        ({"block_length": (8, 2)}, {}, "must rise"),
        ({"block_length": 3}, {}, "must be a pair"),
        ({"round_start": ("best", "last")}, {}, "give a list"),
        ({"round_start": ["best", "first"]}, {}, "Unknown round_start 'first'"),
        ({"bias": (0, 1, "log")}, {}, "positive for log"),
        ({"bias": (0, 1)}, {"max_generations": None}, "Give each run a budget"),
        ({"bias": (0, 1)}, {"test": TRAIN[3:5]}, "in both train and test"),
        ({"bias": (0, 1)}, {"train": "workshop"}, "bbeda"),
        ({"bias": (0, 1)}, {"target": 5}, "takes no target"),
        ({"bias": (0, 1)}, {"max_schedules": 2000}, "budget is too small"),
    ],
)
def test_bad_calls(space, options, message):
    with pytest.raises(js.InputError, match=message):
        js.tune("bbeda", space, **OPTIONS | options)


@pytest.mark.slow
def test_each_worker_gets_a_batch(tuned):
    found = js.tune(LAZY, SPACE, test=TEST, workers=2, **OPTIONS)
    pd.testing.assert_frame_equal(found.trials.iloc[:4, :4], tuned.trials.iloc[:4, :4])
    assert len(found.trials) == 12
    assert found.test.high["tuned"] < 0


@pytest.mark.slow
def test_three_kinds_of_parameter_under_a_formula():
    space = {"block_length": (2, 8), "ac2_share": (0.0, 1.0), "round_start": ["best", "last"]}
    found = js.tune(js.BBEDA, space, train=TRAIN, test=TEST, trials=16, max_evaluations="10 * n * m")
    assert found.trials.block_length.dtype == int
    assert found.test.index.tolist() == ["defaults", "tuned"]
