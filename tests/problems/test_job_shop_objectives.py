import jax
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.heuristics.dispatch import best_by_rules
from jaxsched.shop.bounds import given_up
from jaxsched.shop.objectives import OBJECTIVES
from tests.support import oracles

JOBS = [[(0, 3), (1, 2)], [(0, 2), (1, 5)]]
VALUES = {
    "makespan": lambda ends, **_: max(ends),
    "flowtime": lambda ends, **_: sum(ends),
    "tardiness": lambda ends, due_dates, **_: np.maximum(ends - due_dates, 0).sum(),
    "weighted-tardiness": lambda ends, due_dates, weights: np.maximum(ends - due_dates, 0) @ weights,
    "max-tardiness": lambda ends, due_dates, **_: np.maximum(ends - due_dates, 0).max(),
    "tardy-jobs": lambda ends, due_dates, **_: (ends > due_dates).sum(),
}


def random_shop(rng, objective, counts, longest, is_released=True):
    """With its jobs, release dates and terms. They have times of 0, and return to machines."""
    jobs, released = (
        oracles.routings(rng, counts, 3, longest),
        rng.integers(1, longest + 2, len(counts)) * is_released,
    )
    terms = {
        "due_dates": rng.integers(2 * longest + 1, size=len(counts)),
        "weights": rng.integers(4, size=len(counts)),
    }
    read = {name: terms[name] for name in OBJECTIVES[objective].reads}
    return js.FlexibleJobShop(jobs, objective, release_dates=released, **read), jobs, released.tolist(), terms


@pytest.mark.parametrize(
    ("objective", "algorithm", "is_released"),
    [
        ("makespan", "auto", False),
        ("weighted-tardiness", "tabu", True),
        *(pytest.param(objective, "auto", True, marks=pytest.mark.slow) for objective in VALUES),
        pytest.param("tardy-jobs", "operation-eda", True, marks=pytest.mark.slow),
    ],
)
def test_tiny_shops_against_brute_force(rng, objective, algorithm, is_released):
    tight = 0
    for longest in [1, 3, 9, 30] * 6:
        shop, jobs, released, terms = random_shop(rng, objective, [3, 1, 2], longest, is_released)
        optimum = min(
            VALUES[objective](np.array(ends), **terms)
            for ends in oracles.job_shop_completions(jobs, released)
        )
        assert shop.lower_bound <= optimum == js.solve(shop, algorithm, max_generations=20).objective
        tight += shop.lower_bound == optimum
    assert tight > 8


@pytest.mark.parametrize("objective", VALUES)
def test_costs_and_the_dispatch_rules_agree_with_the_definitions(rng, objective):
    for longest in (0, 2, 2, 30, 30):
        shop, jobs, released, terms = random_shop(rng, objective, counts := [4, 1, 5, 3, 2], longest)
        (best,), (cost,) = best_by_rules(shop)
        sequences = [best, *jax.jit(js.FlexibleJobShop.sample, static_argnums=2)(shop, jax.random.key(0), 5)]
        found, lasts = shop.evaluate(np.array(sequences)).tolist(), np.cumsum(counts) - 1
        for sequence, value in zip(sequences, found, strict=True):
            ends = oracles.earliest_gaps(jobs, sequence, released) + shop.times[range(15), sequence[15:]]
            assert shop.lower_bound <= value == VALUES[objective](ends[lasts], **terms)
        assert shop.to_objective(cost) == found[0]


@pytest.mark.parametrize(("unit", "weight"), [(0.1, 0.25), (10**4, 10**6), (10**14, 10**9)])
def test_decimal_and_huge_numbers_are_exact(unit, weight):
    jobs = [[(machine, time * unit) for machine, time in job] for job in JOBS]
    dates = {"due_dates": [5 * unit, 7 * unit], "release_dates": [unit, 0]}
    shop = js.FlexibleJobShop(jobs, "weighted-tardiness", weights=[3 * weight, weight], **dates)
    assert shop.evaluate([0, 0, 1, 1]) == pytest.approx(7 * unit * weight, rel=1e-15)
    assert shop.schedule([0, 0, 1, 1]).start[0] == unit
    assert js.FlexibleJobShop(jobs, "tardy-jobs", **dates).evaluate(
        [[0, 0, 1, 1], [1, 1, 0, 0]]
    ).tolist() == [2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["weighted-tardiness", "tardy-jobs"])
def test_numbers_that_the_search_must_round(rng, objective):
    jobs = [[{0: rng.random(), 1: 10 * rng.random()}, {1: rng.random()}] for _ in range(3)]
    released, terms = rng.random(3), {"due_dates": 2 * rng.random(3), "weights": rng.random(3)}
    read = {name: terms[name] for name in OBJECTIVES[objective].reads}
    shop = js.FlexibleJobShop(jobs, objective, release_dates=released, **read)
    outcomes = oracles.job_shop_completions(jobs, released.tolist())
    result = js.solve(shop, max_generations=20)
    assert shop.is_rounded
    assert result.objective == pytest.approx(
        min(VALUES[objective](np.array(ends), **terms) for ends in outcomes)
    )
    assert result.lower_bound <= result.objective


def test_the_bounds_see_a_machine_that_all_jobs_need():
    jobs, due_dates = [[(0, 5), (own, 1)] for own in (1, 2, 3)], [6, 6, 11]
    assert js.FlexibleJobShop(jobs, "flowtime").lower_bound == 6 + 11 + 16
    assert js.FlexibleJobShop(jobs, "tardiness", due_dates=due_dates).lower_bound == 10
    assert js.FlexibleJobShop(jobs, "tardy-jobs", due_dates=due_dates).lower_bound == 1
    assert js.FlexibleJobShop(jobs, release_dates=[0, 20, 20]).lower_bound == 31
    assert given_up(np.array([4, 9, 2, 3]), np.array([5, 12, 12, 12])) == [1]


def test_due_dates_are_needed_or_said_to_be_ignored():
    with pytest.raises(js.InputError, match="tardy-jobs needs due dates"):
        js.FlexibleJobShop(JOBS, "tardy-jobs")
    with pytest.raises(js.InputError, match="3 release dates for 2 jobs"):
        js.FlexibleJobShop(JOBS, release_dates=[1, 2, 3])
    with pytest.warns(UserWarning, match="tardiness ignores the weights"):
        assert (
            js.FlexibleJobShop(JOBS, "tardiness", due_dates=[5, 7], weights=[3, 2]).evaluate([0, 0, 1, 1])
            == 3
        )


def test_a_data_frame_may_have_the_columns_of_the_jobs():
    rows = [
        ("B", 1, 0, 3, None, 3, 1),
        ("B", 2, 1, 2, 5, 3, None),
        ("A", 1, 0, 2, 7, 1, None),
        ("A", 2, 1, 5, 7, 1, None),
    ]
    table = pd.DataFrame(
        rows, columns=["job", "operation", "machine", "time", "Due date", "Weight", "Release"]
    )
    terms = {"due_dates": [5, 7], "weights": [3, 1], "release_dates": [1, 0]}
    shop = js.FlexibleJobShop(JOBS, "weighted-tardiness", **terms)
    for make in (js.FlexibleJobShop, js.load):
        assert make(table, "weighted-tardiness").fingerprint == shop.fingerprint
        with pytest.raises(js.InputError, match=r"'B' has (several|another)"):
            make(table.assign(Weight=[1, 2, 3, 3]), "weighted-tardiness")
    for name in terms:
        assert (
            js.FlexibleJobShop(JOBS, "weighted-tardiness", **terms | {name: [2, 2]}).fingerprint
            != shop.fingerprint
        )
