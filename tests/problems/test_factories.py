from itertools import permutations
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS, algorithm_named
from jaxsched.algorithms.abilities import fits

FILE = Path(__file__).parents[1] / "inputs" / "formats" / "factories.txt"
RANDOM = np.random.default_rng(3)
TIMES, DUE = RANDOM.integers(1, 30, (5, 3)), RANDOM.integers(20, 70, 5)
CASES = {
    "makespan": {},
    "flowtime, blocking": {"objective": "flowtime", "buffers": 0},
    "max-tardiness, no-idle": {"objective": "max-tardiness", "due_dates": DUE, "no_idle": True},
    "weighted, no-wait": {
        "objective": "weighted-tardiness",
        "due_dates": DUE,
        "weights": DUE % 3,
        "no_wait": True,
    },
    "a whole line": {
        "setups": RANDOM.integers(9, size=(3, 5, 5)),
        "release_dates": DUE // 4,
        "buffers": [1, 0],
    },
}


def on_lines_of_their_own(sequence, options):
    """Score each factory as a flow shop of its jobs alone."""
    values = []
    for part in np.split(sequence, np.flatnonzero(sequence >= 5)):
        if len(jobs := part[part < 5]):
            own = {name: value[jobs] if np.shape(value) == (5,) else value for name, value in options.items()}
            own |= {"setups": options["setups"][:, jobs][:, :, jobs]} if "setups" in own else {}
            line = js.FlowShop(TIMES[jobs], **own)
            values.append(line.check(line.schedule(np.arange(len(jobs)))).objective)
    return sum(values) if options.get("objective") in ("flowtime", "weighted-tardiness") else max(values)


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_every_rule_holds_in_each_factory_and_the_optimum_is_found(options):
    shop = js.FlowShop(TIMES, factories=3, **options)
    every = np.array(list(permutations(range(7))))
    values = np.asarray(shop.evaluate(every))
    for at in range(0, len(every), 421):
        schedule, timing = shop.schedule(every[at]), shop.decode(every[at])
        assert values[at] == on_lines_of_their_own(every[at], options) == shop.check(schedule).objective
        rows = schedule.to_frame().sort_values(["job", "operation"])
        assert (timing.start.tolist(), timing.end.tolist()) == (rows.start.tolist(), rows.end.tolist())
        assert timing.machine.tolist() == (rows.machine + 3 * rows.factory).tolist()
    assert shop.lower_bound <= js.solve(shop, max_evaluations=3000).objective == values.min()
    assert js.load(shop.to_tables()).fingerprint == shop.fingerprint


@pytest.mark.parametrize("factories", [2, 4, 7])
def test_the_search_for_the_makespan_matches_brute_force(factories):
    shops = js.FlowShop.generate(6, 4, count=4, factories=factories)
    for shop, result in zip(shops, js.solve_many(shops, max_evaluations=2000), strict=True):
        line, least = js.FlowShop(shop.times), {(): 0}
        for order in (order for size in range(1, 7) for order in permutations(range(6), size)):
            ends = np.zeros(4, int)
            for job in order:
                ends = line.times[job].cumsum() + np.maximum.accumulate(
                    ends - line.times[job].cumsum() + line.times[job]
                )
            least[key] = min(least.get(key := tuple(sorted(order)), np.inf), ends[-1])
        splits = np.array(np.unravel_index(np.arange(min(factories, 6) ** 6), [min(factories, 6)] * 6)).T
        masks = [(splits == own) @ (1 << np.arange(6)) for own in range(factories)]
        table = np.array([least[tuple(job for job in range(6) if mask >> job & 1)] for mask in range(64)])
        assert result.objective == table[masks].max(axis=0).min()


@pytest.mark.slow
@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_runs_or_names_those_that_do(name):
    shop = js.FlowShop.generate(9, 3, factories=2)
    if fits(ALGORITHMS[name], shop):
        result = js.solve(shop, algorithm_named(name), max_generations=2)
        assert shop.check(result).objective == result.objective
    else:
        with pytest.raises(js.InputError, match="Choose from: auto, bbeda"):
            js.solve(shop, name)


def test_the_set_and_its_layout():
    assert js.solve(js.load(FILE), max_evaluations=500).objective == 99
    assert js.load(FILE, factories=3).factories == 3
    assert js.load("ta001_2").best_known == js.load("ta001", factories=2).best_known == 746
    assert (js.load("ta001_2", factories=1).best_known, js.load("ta001", factories=9).best_known) == (
        1278,
        None,
    )
    assert js.load("ta001_2", buffers=0).best_known is js.load("ta001_2", "flowtime").best_known is None
    assert isinstance(js.FlowShop(TIMES, factories=1), js.FlowShop)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_a_plan_keeps_its_factories(suffix, tmp_path):
    shop = js.FlowShop(TIMES, factories=2, job_names="abcde")
    result = js.solve(shop, max_evaluations=100)
    result.save(path := tmp_path / f"plan{suffix}")
    assert shop.check(js.load_schedule(path)).objective == result.objective
    assert sorted(result.sequence_names) == [*"abcde|"]
    if suffix == ".json":
        assert js.Result.load(path).schedule.factory.tolist() == result.schedule.factory.tolist()


def test_the_checker_and_the_chart_know_factories():
    shop = js.FlowShop(TIMES, factories=2)
    schedule = shop.schedule([[0, 1, 2], [3, 4]])
    assert js.plot.gantt(schedule).get_yticklabels()[4].get_text() == "Factory 1: 1"
    plan = schedule.to_frame()
    assert shop.check(plan.assign(factory=plan.factory.map({0: "North", 1: "South"})))
    assert {broken.rule for broken in shop.check(plan.assign(factory=0)).violations} == {"overlap"}
    assert "see --factories" in str(js.FlowShop(TIMES).check(plan))
    assert "only 2 factories" in str(shop.check(plan.assign(factory=plan.job)))
    plan.loc[len(plan) - 1, ["factory", "start", "end"]] = 0, 1000, 1000 + TIMES[4, 2]
    assert "began in another factory" in str(shop.check(plan))
    with pytest.raises(js.InputError, match="needs a column factory"):
        shop.check(plan.drop(columns="factory"))


def test_a_gradient_follows_the_critical_factory():
    shop = js.FlowShop([[3, 2], [1, 4], [2, 2]], factories=2)
    gradient = jax.grad(lambda times: shop.with_times(times).evaluate([0, -1, 1, 2]))(1.0 * shop.times)
    assert gradient.tolist() == [[0, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.FlowShop(TIMES, factories=0), "factories must be"),
        (lambda: js.FlowShop(TIMES, factories=2.5), "factories must be"),
        (lambda: js.load("workshop", factories=2), "takes no factories"),
        (lambda: js.FlowShop(TIMES, factories=2).evaluate(range(5)), "6 whole numbers"),
        (lambda: js.FlowShop(TIMES, factories=2).evaluate([0, 1, 1, -1, 3, 4]), "repeats 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(js.InputError, match=message):
        make()
