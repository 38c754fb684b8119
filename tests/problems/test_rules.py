"""Release dates, setups, buffers, no-wait and no-idle, against a simulation and brute force."""

import itertools
import math
import pickle
import tracemalloc
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS
from jaxsched.algorithms.abilities import fits
from jaxsched.check.results import ScheduleError, verified_cost
from jaxsched.heuristics.dispatch import best_by_rules
from jaxsched.heuristics.proof import proved_optimum
from jaxsched.shop.tour import Tour
from tests.support import oracles
from tests.support.simulation import simulate

JOBS, MACHINES = 5, 4
ORDERS = np.array(list(itertools.permutations(range(JOBS))))
FLOWS = {
    "unlimited": {},
    "blocking": {"buffers": 0},
    "one place": {"buffers": 1},
    "mixed": {"buffers": [0, math.inf, 2]},
    "no-wait": {"no_wait": True},
    "no-idle": {"no_idle": True},
    "one machine": {},
}
OBJECTIVES = {
    False: ("makespan", "flowtime", "weighted-tardiness", "max-tardiness"),
    True: ("total-deviation", "weighted-tardiness", "weighted-earliness-tardiness", "max-tardiness"),
}


class Case(NamedTuple):
    flow: str
    objective: str
    setups: str = "by job"
    has_releases: bool = True

    def __str__(self):
        return " ".join([*self[:3], "released" * self.has_releases]).strip()

    def shop(self, seed=0, jobs=JOBS):
        """And what a simulation says of a sequence: its cost and its times."""
        rng, is_single = np.random.default_rng(seed), self.flow == "one machine"
        times = rng.integers(
            1, (20, 4, 9, 20)[: 1 if is_single else MACHINES], (jobs, 1 if is_single else MACHINES)
        )
        due, late, early = rng.integers(1, (80, 4, 4), (jobs, 3)).T
        rules = dict(FLOWS[self.flow], release_dates=rng.integers(30, size=jobs) * self.has_releases)
        if self.setups == "by job":
            shape = () if is_single else (MACHINES,)
            rules |= {
                "setups": rng.integers(9, size=(*shape, jobs, jobs)),
                "first_setups": rng.integers(20, size=(*shape, jobs)),
            }
        elif self.setups == "by family":
            rules |= {"setups": rng.integers(9, size=(3, 3)), "families": rng.integers(3, size=jobs)}
        terms = {
            "weighted-tardiness": {"due_dates": due, "weights": late},
            "weighted-earliness-tardiness": {"due_dates": due, "weights": late, "earliness_weights": early},
            "total-deviation": {"due_dates": due},
            "max-tardiness": {"due_dates": due},
        }.get(self.objective, {})

        def simulated(order):
            found = simulate(times, list(order), **rules)
            ends = np.array([found[job, times.shape[1] - 1][1] for job in range(jobs)])
            tardy, soon = np.maximum(ends - due, 0), np.maximum(due - ends, 0)
            costs = {
                "makespan": ends.max(),
                "flowtime": ends.sum(),
                "total-deviation": (tardy + soon).sum(),
                "weighted-tardiness": late @ tardy,
                "max-tardiness": tardy.max(),
                "weighted-earliness-tardiness": late @ tardy + early @ soon,
            }
            return costs[self.objective], found

        kind, own = (js.SingleMachine, times[:, 0]) if is_single else (js.FlowShop, times)
        return kind(own, objective=self.objective, **terms, **rules), simulated


CASES = [
    Case(flow, objective, setups, has_releases)
    for flow in FLOWS
    for objective in OBJECTIVES[flow == "one machine"]
    for setups in ("", "by job", "by family")[: 1 if flow == "no-idle" else 3]
    for has_releases in (False, True)
]
FULLEST = [
    case for case in CASES if case.has_releases and (case.setups == "by job" or case.flow == "no-idle")
]


def rows_of(schedule):
    return {
        (row["job"], row["machine"]): (row["start"], row["end"], row.get("leaves", row["end"]))
        for row in schedule
    }


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[] if case in FULLEST[::4] else pytest.mark.slow) for case in CASES],
    ids=str,
)
def test_costs_schedules_bounds_and_proofs_match_a_simulation(case, monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "jax")
    for seed in range(2):
        shop, simulated = case.shop(seed)
        costs, moments = zip(*map(simulated, ORDERS), strict=True)
        assert shop.evaluate(ORDERS).tolist() == list(costs)
        for at in range(0, len(ORDERS), 13):
            assert rows_of(shop.schedule(ORDERS[at], costs[at])) == moments[at]
        first = best_by_rules(shop)
        assert first.costs.item() == simulated(first.sequences[0])[0]
        proved = proved_optimum(shop, first, lambda: False)
        assert shop.lower_bound <= proved.costs.item() == simulated(proved.sequences[0])[0] == min(costs)


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[] if case == FULLEST[3] else pytest.mark.slow) for case in FULLEST],
    ids=str,
)
def test_auto_finds_the_optimum(case):
    """Under a count, the proof does not change the result."""
    every = np.array(list(itertools.permutations(range(7))))
    for seed in range(3):
        shop, simulated = case.shop(seed, jobs=7)
        result = js.solve(shop, max_generations=2, islands=1)
        assert (
            result.objective
            == shop.evaluate(every).min()
            == simulated(result.sequence)[0]
            == result.lower_bound
        )


def test_on_one_machine_the_earliest_due_date_gives_the_least_max_tardiness(rng):
    times, due = rng.integers(1, 99, 200), rng.integers(8000, size=200)
    machine, order = js.SingleMachine(times, due, "max-tardiness"), np.argsort(due)
    best = (times[order].cumsum() - due[order]).max()
    assert machine.lower_bound == js.solve(machine, max_generations=1).objective == best > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [Case("mixed", "makespan"), Case("unlimited", "max-tardiness", "", False)], ids=str
)
@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_for_permutations_runs_under_rules(name, case):
    """The twins' tests take each kernel through each rule."""
    shop, simulated = case.shop(jobs=7)
    assert fits(ALGORITHMS[name], shop) == fits(ALGORITHMS[name], js.FlowShop(shop.times))
    if fits(ALGORITHMS[name], shop):
        result = js.solve(shop, name, max_generations=3, islands=1)
        assert (result.objective, rows_of(result.schedule)) == simulated(result.sequence)


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["mixed", "no-wait", "no-idle"])
def test_neh_keeps_its_acceleration_and_its_result(flow):
    shop, _ = Case(flow, "makespan", "" if flow == "no-idle" else "by job").shop(jobs=9)

    def cost(order):
        return shop.cost(jnp.array([order + [9] * (9 - len(order))])).item()

    assert shop.instance.is_accelerated
    assert js.solve(shop, "neh").sequence.tolist() == oracles.neh(
        np.argsort(-shop.times.sum(axis=1), kind="stable").tolist(), cost
    )


@pytest.mark.parametrize(
    "case",
    [Case("blocking", "makespan", "", False), Case("unlimited", "weighted-tardiness", "", False)],
    ids=str,
)
@pytest.mark.slow
def test_auto_starts_a_larger_shop_from_a_beam(case):
    shop, _ = case.shop(jobs=70)
    states = []
    result = js.solve(shop, max_generations=12, islands=1, callback=lambda now: states.append(now.state))
    assert states[-1].beam.width > 0
    assert result.objective < js.solve(shop, "neh").objective


def test_a_long_no_wait_shop_needs_no_table_of_delays(monkeypatch):
    monkeypatch.setattr("jaxsched.problems.line.arrays.MOST_FOR_DELAYS", 4)
    shop, simulated = Case("no-wait", "makespan").shop()
    assert shop.arrays.shortcut is None
    assert shop.evaluate(ORDERS[7]) == simulated(ORDERS[7])[0]


def test_the_tour_of_a_no_wait_shop_comes_near_its_bound():
    shop = js.load("ta061", no_wait=True)
    tour = Tour.of(shop.ticks)
    assert tour.lower_bound() == shop.lower_bound <= shop.best_known
    assert shop.schedule(tour.sequence()).end.max() < 1.003 * shop.best_known


def test_jobs_of_no_time_keep_their_order_and_their_setups(rng, monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "jax")
    times, setups = (
        rng.integers(2, size=(JOBS, 2)) * [[0], [0], [0], [1], [1]],
        rng.integers(2, size=(JOBS, JOBS)),
    )
    shop = js.FlowShop(times, setups=setups, buffers=0)
    for order, cost in zip(ORDERS, shop.evaluate(ORDERS).tolist(), strict=True):
        assert shop.schedule(order, cost).end.max() == cost


def test_decimals_and_large_numbers_stay_exact():
    rules = {
        "release_dates": [0, 2.25],
        "setups": [[0, 0.5], [0.125, 0]],
        "first_setups": [0.1, 0],
        "buffers": 0,
    }
    schedule = js.FlowShop([[1, 4], [1, 1]], **rules).schedule([0, 1])
    assert schedule.to_frame().iloc[:, 3:].to_dict("list") == {
        "start": [0.1, 1.1, 2.25, 5.6],
        "end": [1.1, 5.1, 3.25, 6.6],
        "setup_start": [0, 1, 1.75, 5.1],
        "leaves": [1.1, 5.1, 5.6, 6.6],
    }
    late = js.FlowShop([[1, 4], [1, 1]], "tardiness", due_dates=[10**15, 9], release_dates=[10**14, 0])
    assert late.evaluate([0, 1]) == 10**14 - 3


def test_setups_by_family_need_no_matrix_of_jobs(rng):
    times, families = rng.integers(1, 99, (5000, 5)), rng.integers(12, size=5000)
    tracemalloc.start()
    shop = js.FlowShop(times, setups=50 - 50 * np.eye(12), families=families)
    first, bound = best_by_rules(shop), shop.lower_bound
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 / 2
    assert max(leaf.size for leaf in jax.tree.leaves(shop)) == times.size
    assert bound <= shop.schedule(first.sequences[0]).end.max() < 1.05 * bound


def test_names_in_a_dataframe_are_matched():
    setups = pd.DataFrame(
        [[0, 7, 1], [3, 0, 1], [1, 1, 0]], ["red", "blue", "spare"], ["red", "blue", "spare"]
    )
    by_family = js.SingleMachine([1, 1, 1], [0, 0, 0], setups=setups, families=["blue", "red", "red"])
    assert by_family.schedule([0, 1, 2]).start.tolist() == [0, 4, 5]
    by_job = js.FlowShop([[1], [1]], setups=setups.iloc[:2, 1::-1], job_names=["blue", "red"])
    assert by_job.schedule([1, 0]).start.tolist() == [0, 8]


def test_a_rule_is_part_of_the_instance_unless_it_changes_nothing(shop):
    def under(**rules):
        return js.FlowShop(shop.times, **rules)

    idle = under(release_dates=[0] * 12, setups=np.eye(12), buffers=11, no_wait=False)
    assert (idle.fingerprint, idle.rules) == (shop.fingerprint, None)
    shops = [shop, under(buffers=0), under(buffers=1), under(no_wait=True), under(no_idle=True)]
    shops += [under(release_dates=range(12)), under(first_setups=range(12)), under(first_setups=range(1, 13))]
    assert len({one.fingerprint for one in shops}) == len(shops)
    assert pickle.loads(pickle.dumps(shops[2])).fingerprint == shops[2].fingerprint
    assert repr(under(buffers=[0, 2, math.inf])) == "FlowShop(12 jobs, 4 machines, makespan, buffers 0,2,inf)"


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"no_idle": True, "no_wait": True}, "contradict.*a job must wait"),
        ({"no_idle": True, "buffers": 1}, "contradict.*blocked"),
        ({"no_idle": True, "setups": np.ones((12, 12))}, "contradict.*setup"),
        ({"buffers": -1}, "whole number"),
        ({"buffers": 1.5}, "whole number"),
        ({"buffers": True}, "whole number"),
        ({"buffers": [0, 1]}, "2 buffers for the 3 gaps"),
        ({"no_wait": "no"}, "true or false"),
        ({"release_dates": [1, 2]}, "2 release dates for 12 jobs"),
        ({"setups": np.ones((11, 12))}, "11 by 12, but 12 jobs need 12 by 12"),
        ({"setups": np.ones((3, 12, 12))}, "for 3 machines, but the shop has 4"),
        ({"setups": np.ones(12)}, r"must be \[from job, to job\]"),
        ({"setups": -np.ones((12, 12))}, "negative"),
        ({"setups": np.ones((2, 2)), "families": [2] * 12}, "families 0 to 1, but a job has 2"),
        (
            {"setups": pd.DataFrame(1, ["a"], ["a"]), "families": ["b"] * 12},
            "unknown family, 'a'. Expected: b",
        ),
        ({"families": [0] * 12}, "only for setups"),
        ({"rule": "blocking"}, "NamedTuple"),
    ],
)
def test_bad_rules_are_refused_with_the_reason(shop, rules, message):
    with pytest.raises(js.InputError, match=message):
        js.FlowShop(shop.times, **rules)


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ({"release_dates": [9] * 12}, "before its release"),
        ({"setups": np.ones((12, 12))}, "no room for a setup"),
        ({"buffers": 0}, "than there are places"),
        ({"buffers": 1}, "than there are places"),
        ({"no_wait": True}, "lets a job wait"),
        ({"no_idle": True}, "lets a machine stop"),
    ],
)
def test_the_checker_catches_a_schedule_that_ignores_a_rule(shop, rules, fault):
    ruled = js.FlowShop(shop.times, **rules)
    with pytest.raises(ScheduleError, match=fault):
        verified_cost(ruled.ticks, shop.schedule(np.argsort(shop.times[:, 0] - shop.times[:, 1])))


def test_the_checker_keeps_setups_and_blocked_jobs_apart():
    shop, _ = Case("blocking", "makespan").shop()
    schedule = shop.schedule(ORDERS[0])
    for wrong in (
        replace(schedule, leaves=schedule.leaves + 1),
        replace(schedule, leaves=schedule.end - 1),
    ):
        with pytest.raises(ScheduleError):
            verified_cost(shop.ticks, wrong)
    with pytest.raises(ScheduleError, match="a setup the wrong duration"):
        verified_cost(shop.ticks, replace(schedule, setup_start=schedule.setup_start * 0))


def test_a_result_and_a_checkpoint_keep_the_rules(tmp_path):
    shop, _ = Case("blocking", "makespan").shop(jobs=7)
    result = js.solve(shop, max_generations=2, islands=1, checkpoint=tmp_path)
    result.save(tmp_path / "result.json")
    stored = js.Result.load(tmp_path / "result.json")
    assert (stored.rules, stored.schedule) == ("release dates, setups, blocking", result.schedule)
    assert {"setup_start", "leaves"} <= stored.schedule.columns().keys()
    assert js.solve(shop, max_generations=2, islands=1, checkpoint=tmp_path).objective == result.objective
    other, _ = Case("one place", "makespan").shop(jobs=7)
    with pytest.raises(js.InputError, match="another run"):
        js.solve(other, js.Auto(), max_generations=2, islands=1, checkpoint=tmp_path)


class Transport(NamedTuple):
    """A user's rule: it takes so long to carry a job to each machine."""

    lags: jax.Array

    def advance(self, front, times, job):
        def machine(done, cell):
            lag, free, time = cell
            return (jnp.maximum(done + lag, free) + time,) * 2

        return jax.lax.scan(machine, jnp.zeros_like(front[0]), (self.lags, front, times))[1]


class FastTransport(Transport):
    def retreat(self, tail, times, job):
        return Transport(jnp.roll(self.lags[::-1], 1)).advance(tail[::-1], times[::-1], job)[::-1]

    def join(self, front, tail):
        return (front + tail).max()


@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [
        (Transport, "auto"),
        *(
            pytest.param(kind, name, marks=pytest.mark.slow)
            for kind, name in [(FastTransport, "auto"), (FastTransport, "bbeda"), (Transport, "beam")]
        ),
    ],
)
def test_a_rule_of_ones_own_in_jax_alone(kind, algorithm, rng):
    times, lags = rng.integers(1, 20, (JOBS, 3)), np.array([0, 2.5, 7])
    shop = js.FlowShop(times, rule=kind(lags))
    assert shop.instance.is_accelerated == (kind is FastTransport)
    result = js.solve(shop, algorithm, max_generations=5, islands=1)
    assert result.objective == min(oracles.makespan(times, order) for order in ORDERS) + 9.5
    start, end = (column.reshape(JOBS, 3) for column in (result.schedule.start, result.schedule.end))
    assert (start[:, 1:] - end[:, :-1]).min(axis=0).tolist() == [2.5, 7]
