"""A planner's shop means what its tables say, hour by hour."""

import itertools
import pickle
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from benchmarks.plant_tables import shop_of
from jaxsched.shop.calendars import Calendar
from tests.support.plants import OBJECTIVES, RULES, Meaning, loaded, random_tables, spans_of


def sequence_of(shop, turns):
    machines = {(job, step): shop.machine_names.index(machine) for job, step, machine in turns}
    return [shop.job_names.index(job) for job, *_ in turns] + [machines[key] for key in sorted(machines)]


def random_turns(rng, meaning):
    order = []
    while left := [key for key in meaning.choices if key not in order]:
        heads = [
            key
            for key in left
            if not any(
                job in meaning.predecessors(key[0]) or (job == key[0] and step < key[1]) for job, step in left
            )
        ]
        order.append(heads[rng.integers(len(heads))])
    return [(*key, str(rng.choice(list(meaning.choices[key])))) for key in order]


@pytest.mark.parametrize("seed", range(40))
def test_a_schedule_is_what_the_tables_say_and_passes_the_checker(seed):
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, [rule for rule in RULES if rng.random() < 0.6])
    shop, meaning = loaded(tables), Meaning(tables)
    turns = random_turns(rng, meaning)
    schedule = shop.schedule(sequence_of(shop, turns))
    assert spans_of(schedule) == meaning.placed(turns)
    assert shop.check(schedule).objective == meaning.objective("weighted-tardiness", meaning.placed(turns))


@pytest.mark.parametrize(
    "objective", [OBJECTIVES[3], *(pytest.param(each, marks=pytest.mark.slow) for each in OBJECTIVES[::5])]
)
def test_a_population_is_scored_like_its_schedules_whatever_the_order_of_its_jobs(rng, objective):
    shop = loaded(random_tables(rng, RULES), objective)
    population = np.asarray(shop.sample(jax.random.key(0), 20))
    expected = [shop.check(shop.schedule(sequence)).objective for sequence in population]
    assert len(set(expected)) > 1 or objective == "tardy-jobs"
    assert shop.evaluate(population).tolist() == expected
    assert jax.jit(shop.evaluate)(population).tolist() == expected


@pytest.mark.parametrize(
    ("seed", "objective"),
    [
        (0, OBJECTIVES[3]),
        *(pytest.param(1, each, marks=pytest.mark.slow) for each in OBJECTIVES if each != OBJECTIVES[2]),
    ],
)
def test_auto_finds_the_best_of_all_schedules_and_then_the_shortest(seed, objective):
    tables = random_tables(np.random.default_rng(seed), RULES, jobs=3, steps=2, machines=2)
    tables["jobs"]["due"] += 15
    meaning, found = Meaning(tables), []
    for order in meaning.orders():
        for machines in itertools.product(*(meaning.choices[key] for key in order)):
            spans = meaning.placed([(*key, machine) for key, machine in zip(order, machines, strict=True)])
            found.append((meaning.objective(objective, spans), meaning.objective("makespan", spans)))
    result = js.solve(loaded(tables, objective), max_generations=40)
    assert result.objective == result.history.best[-1] == min(found)[0]
    assert objective == "flowtime" or result.schedule.end.max() == min(found)[1]


@pytest.mark.slow
def test_a_window_that_sweeps_over_a_large_shop_gains_on_the_rules():
    shop = shop_of(400, 0)
    result = js.solve(shop, max_generations=100)
    assert shop.check(result).objective == result.objective < 0.8 * result.history.best[9]


def test_the_search_goes_on_for_the_makespan_when_no_job_is_late():
    steps = pd.DataFrame(
        {"job": list("aabb"), "operation": [1, 2, 1, 2], "machine": list("XYXY"), "time": [5, 1, 1, 5]}
    )
    shop = js.load({"operations": steps, "jobs": pd.DataFrame({"job": list("ab"), "due": [50, 60]})})
    shop = js.Auto().adapted(shop)
    with shop.precision():
        short, long = shop.cost(shop.as_sequences([[1, 1, 0, 0], [0, 0, 1, 1]])).tolist()
    assert (shop.to_objective(short), shop.to_objective(long)) == (0, 0)
    assert short < long
    assert shop.has_best_tie_break(short)
    assert not shop.has_best_tie_break(long)


class State(NamedTuple):
    population: js.Population


@dataclass(frozen=True)
class Sampler:
    def init(self, key, problem):
        return State(js.Population.random(key, problem, 8))

    def step(self, key, state, problem, progress):
        return State(js.Population.random(key, problem, 8).join(state.population).best(8))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["operation-eda", Sampler()])
def test_other_algorithms_solve_it_too(rng, algorithm):
    shop = loaded(random_tables(rng, RULES))
    result = js.solve(shop, algorithm, max_generations=30, top_k=3)
    assert shop.check(result).objective == result.objective <= result.history.best[0]
    assert [shop.evaluate(sequence) for _, sequence in result.solutions] == [
        value for value, _ in result.solutions
    ]


@pytest.mark.slow
def test_tabu_takes_copies_and_due_dates_but_no_other_rule(rng):
    shop = loaded(random_tables(rng, ["copies", "quantities", "releases"]))
    assert (
        js.solve(shop, "tabu", max_generations=20).objective == js.solve(shop, max_generations=40).objective
    )
    with pytest.raises(js.InputError, match="Choose from: auto, ga, operation-eda"):
        js.solve(loaded(random_tables(rng, ["waits"])), "tabu")


def test_a_shop_without_these_rules_stays_plain(rng):
    assert (
        loaded(random_tables(rng, ["copies", "quantities", "releases"]), "makespan").routes.constraints
        is None
    )


def test_each_rule_changes_the_fingerprint_and_pickling_does_not():
    tables = random_tables(np.random.default_rng(3), RULES)
    changes = [
        ("shifts", "to", "23:00"),
        ("downtime", "to", 99),
        ("setups", "time", 9),
        ("operators", "count", 3),
    ]
    changes += [
        ("operations", "wait_after", 9),
        ("jobs", "release", 11),
        ("jobs", "due", 1),
        ("jobs", "weight", 9),
    ]
    prints = {loaded(tables).fingerprint}
    for name, title, value in changes:
        (changed := tables[name].copy()).loc[0, title] = value
        prints.add(loaded(tables | {name: changed}).fingerprint)
    assert len(prints) == len(changes) + 1
    assert pickle.loads(pickle.dumps(loaded(tables))).fingerprint == loaded(tables).fingerprint


def test_a_calendar_repeats_after_its_downtime():
    calendar = Calendar([(7, 12)], [(3, 8), (21, 25)], week=10)
    is_open = [2 <= hour % 10 < 7 and not (3 <= hour < 8 or 21 <= hour < 25) for hour in range(200)]
    assert [calendar.worked(hour) for hour in range(200)] == np.cumsum([0, *is_open])[:-1].tolist()
    assert [calendar.resumes(work) for work in range(sum(is_open))] == np.flatnonzero(is_open).tolist()
    assert [calendar.reaches(work + 1) - 1 for work in range(sum(is_open))] == np.flatnonzero(
        is_open
    ).tolist()


@pytest.mark.parametrize(
    ("time", "quantity", "end"), [(0.1, 3, 0.3), (1 / 60, 7, 7 / 60), (2**0.5, 2, 8**0.5)]
)
def test_fractions_of_a_unit(time, quantity, end):
    row = {
        "job": "a",
        "operation": 1,
        "machine": "X",
        "unit_time": time,
        "quantity": quantity,
        "operator": "Ann",
    }
    assert js.load({"operations": pd.DataFrame([row])}).schedule([0]).end[0] == pytest.approx(end, rel=1e-9)
