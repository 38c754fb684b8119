import tomllib
from pathlib import Path

import pytest

import jaxsched as js
from jaxsched.experiments.config import read_design
from jaxsched.experiments.tuning import Tuning
from tests.support.toys import RandomSearch

BASE = {"instances": ["ta001"], "algorithms": ["neh"], "max_generations": 1}


def instances(entries):
    return [task.instance for task in read_design(BASE | {"instances": entries}).tasks]


def labels(text):
    return [variant.label for variant in read_design(BASE | tomllib.loads(text)).variants]


def test_names_ranges_patterns_and_sets():
    assert instances(["TA011", "ta009..ta011", "ta00[12]"]) == ["ta009", "ta010", "ta001", "ta002", "ta011"]
    assert len(instances("taillard")) == 120


def test_files_count_from_the_config(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "one.txt").write_text("1 1\n0 4\n")
    (tmp_path / "a" / "two.txt").write_text("instance x\n1 1\n0 5\ninstance y\n1 1\n0 6\n")
    (config := tmp_path / "sweep.toml").write_text(
        'instances = ["a/*.txt", "a/two.txt:y"]\nalgorithms = "neh"'
    )
    found = {task.instance: task.problem.times.item() for task in read_design(config).tasks}
    assert found == {"a/one.txt": 4, "a/two.txt:x": 5, "a/two.txt:y": 6}


def test_reading_options_hold_for_all_files_or_for_one(tmp_path):
    (tmp_path / "a.csv").write_text("7;8;9\n4;6;5\n")
    (config := tmp_path / "sweep.toml").write_text(
        'instances = ["ta001", "a.csv",'
        '{path = "a.csv", name = "turned", rows = "jobs", objective = "flowtime"}]\n'
        '[reading]\nrows = "machines"'
    )
    found = {each.instance: (each.problem.jobs, each.problem.objective) for each in read_design(config).tasks}
    assert found == {"ta001": (20, "makespan"), "a.csv": (3, "makespan"), "turned": (2, "flowtime")}


def test_one_instance_may_run_under_several_rules():
    entries = ["ta001", {"path": "ta001", "buffers": 0}, {"path": "ta001", "no_wait": True}]
    found = {
        task.instance: task.problem.best_known for task in read_design(BASE | {"instances": entries}).tasks
    }
    assert found == {"ta001": 1278, "ta001 (blocking)": 1374, "ta001 (no-wait)": 1486}


def test_a_grid_may_be_of_functions_or_start_from_an_algorithm():
    def mine(key, first, second):
        return first

    entry = {"name": js.GA(elite_share=0.5), "crossover": ["ox", mine]}
    assert [variant.label for variant in read_design(BASE | {"algorithms": [entry]}).variants] == [
        "ga(elite_share=0.5, crossover=ox)",
        "ga(elite_share=0.5, crossover=mine)",
    ]


def test_a_budget_by_size():
    config = BASE | {"instances": ["ta001", "ta031"], "max_generations": {"20x5": 3, "50x5": "n"}}
    assert [task.budget.max_generations for task in read_design(config).tasks] == [3, 50]


def test_grids_and_labels():
    assert labels("[[algorithms]]\nname = 'bbeda'\nblock_length = [2, 4]\nac2-share = [0, 1]") == [
        f"bbeda(block_length={length}, ac2_share={share})" for length in (2, 4) for share in (0, 1)
    ]
    assert labels("[algorithms.neh]\n[algorithms.AC1]\nname = 'bbeda'\nac2_share = 0") == ["neh", "AC1"]
    mine = read_design(BASE | {"algorithms": [js.BBEDA(elite_share=0.5)]})
    assert mine.variants[0].label == "bbeda(elite_share=0.5)"


def test_equal_settings_run_once():
    with pytest.warns(UserWarning, match="'again' has the settings of 'neh'"):
        assert labels("[algorithms.neh]\n[algorithms.again]\nname = 'neh'") == ["neh"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_config_is_read_however_it_was_saved(encoding, tmp_path):
    text = 'instances = "ta001"\n[[algorithms]]\nname = "neh"\nlabel = "Цех номер один"'
    (config := tmp_path / "sweep.toml").write_text(text, encoding)
    assert [variant.label for variant in read_design(config).variants] == ["Цех номер один"]


def test_budgets_scale_and_an_algorithm_may_have_its_own():
    algorithms = ["bbeda", {"name": "neh", "time_limit": "n*m/2*0.03"}]
    config = {
        "instances": ["ta001", "ta031"],
        "algorithms": algorithms,
        "budget": {"max_evaluations": "50nm"},
    }
    found = [(task.budget.max_evaluations, task.budget.time_limit) for task in read_design(config).tasks]
    assert found == [(5000, None), (12_500, None), (None, 1.5), (None, 3.75)]


@pytest.mark.parametrize(("seeds", "expected"), [(3, (0, 1, 2)), ("4..6", (4, 5, 6)), ([7, 2, 7], (7, 2))])
def test_seeds(seeds, expected):
    assert read_design(BASE | {"seeds": seeds}).tasks[0].seeds == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "Did you mean 'seeds'"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": 10**30}, "more seeds than"),
        ({"seeds": [1, "a"]}, "seed must be"),
        ({"instances": []}, "no instances"),
        ({"instances": [1]}, "in quotes"),
        ({"instances": ["ta001", "tailard"]}, "Did you mean 'taillard'"),
        ({"instances": ["ta005..ta001"]}, "no range"),
        ({"instances": ["ta119..ta121"]}, "no range"),
        ({"instances": ["nowhere/*.txt"]}, "no file"),
        ({"algorithms": ["neh", "bbedda"]}, "Did you mean 'bbeda'"),
        ({"algorithms": [{"block_length": 2}]}, "needs a name"),
        ({"algorithms": [{"name": "bbeda", "block_length": [2, 0]}]}, "block_length must be"),
        ({"algorithms": [{"name": "bbeda", "block_length": []}]}, "grid"),
        ({"algorithms": [{"name": name, "label": "x"} for name in ("neh", "bbeda")]}, "called 'x'"),
        ({"algorithms": ["neh", "bbeda"], "max_evaluations": "n"}, "bbeda on ta001: max_evaluations is 20"),
        ({"budget": {"evaluations": 5}}, "Did you mean 'max_evaluations'"),
        ({"islands": 0}, "islands must be"),
        ({"algorithms": ["ga"], "islands": 3, "max_evaluations": 200}, "alone takes 300"),
        ({"algorithms": [{"name": RandomSearch, "sise": 3}]}, "Did you mean 'size'"),
        ({"max_generations": {"50x5": 3}}, "no entry for the size 20x5"),
        ({"reading": {"shet": "A"}}, "Did you mean 'sheet'"),
        ({"instances": [{"path": "ta001", "row": "jobs"}]}, "Did you mean 'rows'"),
        ({"budget": 5}, "must be a table"),
        ({"time_limit": "__import__('os').getpid()"}, "Cannot work out"),
        ({"time_limit": "9**9**9**9"}, "Cannot work out"),
        ({"time_limit": "1/(n-20)"}, "Cannot work out"),
        ({"objective": "flow"}, "Unknown objective"),
    ],
)
def test_a_bad_config_is_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(js.InputError, match=message):
        js.sweep(BASE | change, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "configs").rglob("*.toml")), ids=lambda p: p.stem
)
@pytest.mark.slow
def test_our_configs_are_valid(path, data):
    assert Tuning.read(path).test if path.parent.name == "tuning" else read_design(path).tasks
