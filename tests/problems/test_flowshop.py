import csv
import pickle
from fractions import Fraction
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from tests.support import oracles


@pytest.mark.parametrize(
    ("file", "objective"), [("solutions", "makespan"), ("flowtime_solutions", "flowtime")]
)
def test_published_permutations_have_their_published_values(data, file, objective):
    with (data / "taillard" / f"{file}.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == (120 if objective == "makespan" else 91)
    for row in rows:
        shop = js.load(row["name"], objective)
        value = shop.evaluate([int(job) - 1 for job in row["permutation"].split()])
        assert shop.lower_bound <= value == int(list(row.values())[1]) == shop.best_known


@pytest.mark.parametrize("longest", [0, 254, 255, 256, 9362, 9363, 65_535, 3 * 10**8, 2**31 - 1, 10**15])
def test_no_objective_overflows_at_the_edge_of_any_type(rng, longest):
    times = np.maximum(longest - rng.integers(3, size=(5, 3)), 0)
    due, weights = rng.integers(4 * longest + 1, size=5) // 4, rng.integers(1, 50, size=5)
    sequences = oracles.permutations(rng, 4, 5)
    tardy = js.FlowShop(times, "weighted-tardiness", due_dates=due, weights=weights)
    assert js.FlowShop(times).evaluate(sequences).tolist() == [oracles.makespan(times, s) for s in sequences]
    assert js.FlowShop(times, "flowtime").evaluate(sequences).tolist() == [
        oracles.flowtime(times, s) for s in sequences
    ]
    assert tardy.evaluate(sequences).tolist() == [
        oracles.tardiness(times, due, weights, s) for s in sequences
    ]


def test_sums_past_64_bits_are_floats():
    assert js.FlowShop(np.full((200, 2), 10**15), "flowtime").evaluate(range(200)) == 20300e15


def test_decimal_times_are_exact(rng):
    hundredths = rng.integers(10_000, size=(30, 4))
    shop, sequence = js.FlowShop(hundredths / 100), rng.permutation(30)
    exact = float(Fraction(oracles.makespan(hundredths, sequence), 100))
    assert shop.evaluate(sequence) == shop.schedule(sequence).end.max() == exact
    assert js.FlowShop([[0.1], [0.2]]).evaluate([0, 1]) == 0.3
    assert js.FlowShop(np.float32([[0.1], [0.2]])).evaluate([0, 1]) == 0.3


def test_fractions_are_exact():
    assert js.FlowShop([[1 / 3], [1 / 3], [1 / 3]]).evaluate([0, 1, 2]) == 1


def test_evaluate_under_jit_and_vmap(shop, rng):
    sequences = oracles.permutations(rng, 6, 12)
    expected = [oracles.makespan(shop.times, sequence) for sequence in sequences]
    assert jax.jit(shop.evaluate)(sequences).tolist() == expected
    assert jax.vmap(shop.evaluate)(sequences).tolist() == expected
    assert jax.jit(js.FlowShop.evaluate)(shop, sequences.reshape(2, 3, 12)).ravel().tolist() == expected
    assert jax.jit(js.FlowShop([[0.5], [1.25]]).evaluate)(jnp.array([1, 0])) == 1.75


@pytest.mark.parametrize("objective", ["makespan", "flowtime", "weighted-tardiness"])
def test_the_lower_bound_holds_and_is_tight_for_one_job(rng, objective):
    for jobs in [1, *[5] * 20]:
        terms = {"due_dates": rng.integers(60, size=jobs), "weights": rng.integers(4, size=jobs)}
        shop = js.FlowShop(rng.integers(30, size=(jobs, 3)), objective, **terms if "-" in objective else {})
        optimum = shop.evaluate(list(permutations(range(jobs)))).min()
        assert shop.lower_bound <= optimum if jobs > 1 else shop.lower_bound == optimum


def test_the_bound_of_ta001_is_the_one_that_taillard_printed():
    assert js.load("ta001").lower_bound == 1232


def test_a_schedule_has_the_labels_of_a_data_frame():
    shop = js.FlowShop(pd.DataFrame([[3, 2], [1, 4]], index=["door", "lid"], columns=["cut", "paint"]))
    frame = shop.schedule([1, 0]).to_frame()
    assert frame[["job_name", "machine_name", "start", "end"]].to_numpy().tolist() == [
        ["lid", "cut", 0, 1],
        ["lid", "paint", 1, 5],
        ["door", "cut", 1, 4],
        ["door", "paint", 5, 7],
    ]


def test_a_problem_is_immutable_and_survives_pickling():
    times = np.array([[3, 2], [1, 4]])
    shop = js.FlowShop(times, "Total flow time")
    times[:] = shop.times[:] = 0
    assert pickle.loads(pickle.dumps(shop)).evaluate([1, 0]) == 12
    with pytest.raises(AttributeError, match="immutable"):
        shop.objective = "makespan"


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([[1, 2], [3, -4]], "-4 at job 1, machine 1.*negative"),
        ([[1, np.nan]], "nan at job 0, machine 1"),
        ([[1, np.inf]], "inf at job 0, machine 1"),
        ([[1, None]], "None at job 0, machine 1"),
        ([[1, "2"]], "'2' at job 0, machine 1"),
        (pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [1, 2]}), "job 1, machine 0"),
        (np.ma.masked_equal([[1, 2]], 2), "job 0, machine 1"),
        ([[1, 2], [3]], "ragged"),
        ([], "empty"),
        ([[]], "empty"),
        ([1, 2], r"\[jobs, machines\]"),
        (np.ones((20_001, 1)), "limit of 20,000 jobs"),
        (np.ones((1, 501)), "500 machines"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(js.InputError, match=message):
        js.FlowShop(times)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": "makespam"}, "Did you mean 'makespan'"),
        ({"objective": "weighted-tardiness"}, "needs due dates"),
        ({"objective": "weighted-tardiness", "due_dates": [1]}, "1 due dates for 2 jobs"),
        ({"due_dates": [1, 2]}, "ignores the due dates"),
        ({"job_names": ["a"]}, "1 job names for 2 jobs"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(js.InputError, match=message):
        js.FlowShop([[1], [2]], **arguments)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ([0, 0, 1], "repeats 0 and lacks 2"),
        ([1, 2, 3], "counts from 1"),
        ([0, 1, -1], "has -1"),
        ([0, 1], "has 2 entries"),
        ([0, 1, 2.5], "whole numbers"),
        ([[0, 1, 2], [0, 1]], "differ in length"),
        ([[0, 1, 2], [0, 1, 1]], "sequence 1 repeats 1"),
    ],
)
def test_bad_sequences(sequence, message):
    with pytest.raises(js.InputError, match=message):
        js.FlowShop([[1], [2], [3]]).evaluate(sequence)
