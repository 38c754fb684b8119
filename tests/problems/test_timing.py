"""`decode`, `with_times` and `with_objective`, against the checker and against finite differences."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.shop.objectives import OBJECTIVES
from tests.problems.test_rules import FULLEST
from tests.support import oracles
from tests.support.plants import RULES, loaded, random_tables

KEY = jax.random.key(0)
LINES = list({case.flow: case for case in FULLEST}.values())


def assert_agrees_with_the_checker(shop, sequences, timing):
    """`schedule` is timed on the host and checked."""
    for at, sequence in enumerate(np.asarray(sequences)):
        rows = shop.schedule(sequence).to_frame().sort_values(["job", "operation"])
        for name in ("start", "end", "machine"):
            np.testing.assert_allclose(getattr(timing, name)[at], rows[name], rtol=1e-6)
        np.testing.assert_allclose(timing.completion[at], rows.groupby("job").end.max(), rtol=1e-6)


def assert_decodes(shop, factor):
    with shop.precision():
        sequences = np.asarray(shop.sample(KEY, 3))
    assert_agrees_with_the_checker(shop, sequences, jax.jit(jax.vmap(shop.decode))(sequences))
    times = np.ma.filled(shop.times, 0) * factor

    def under(shop, times):
        return shop.with_times(times).decode(sequences), shop.with_times(times).evaluate(sequences)

    timing, objectives = jax.jit(under)(shop, times)
    assert_agrees_with_the_checker(other := shop.with_times(times), sequences, timing)
    np.testing.assert_allclose(objectives, other.evaluate(sequences), rtol=1e-6)


@pytest.mark.parametrize("case", LINES, ids=str)
def test_a_line_under_every_rule(case):
    assert_decodes(case.shop()[0], 2.5)


@pytest.mark.parametrize(
    ("seed", "rules"),
    [
        (0, ("releases",)),
        (0, RULES),
        *(pytest.param(seed, RULES, marks=pytest.mark.slow) for seed in (1, 2, 3)),
        *(pytest.param(4, (rule,), marks=pytest.mark.slow) for rule in RULES[3:]),
    ],
    ids=str,
)
def test_a_job_shop_under_every_rule(seed, rules):
    assert_decodes(loaded(random_tables(np.random.default_rng(seed), rules)), 1.5)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_traced_times_keep_each_objective_even_past_the_old_horizon(name):
    kind, terms = next(iter(OBJECTIVES[name].bounds)), {"due_dates": [4, 60, 9], "weights": [2, 3, 1]}
    terms = {column: (terms | {"earliness_weights": [1, 2, 3]})[column] for column in OBJECTIVES[name].reads}
    shop = {
        "flowshop": lambda: js.FlowShop([[3, 2], [1, 4], [2, 2]], name, **terms),
        "single-machine": lambda: js.SingleMachine([3, 1, 2], objective=name, **terms),
        "fjsp": lambda: js.FlexibleJobShop([[(0, 3)], [(0, 1), (1, 4)], [(1, 2)]], name, **terms),
    }[kind]()
    times, order = 7 * np.ma.filled(shop.times, 0), shop.file_order
    found = jax.jit(lambda shop, times: shop.with_times(times).evaluate(order))(shop, times)
    assert found == shop.with_times(times).evaluate(order)


def test_decimals_and_huge_times_come_in_the_users_unit():
    for unit in (0.25, 3600, 10**12):
        shop = js.FlowShop(np.array([[3, 2], [1, 4]]) * unit)
        assert shop.decode([1, 0]).end.tolist() == [end * unit for end in (4, 7, 1, 5)]
        np.testing.assert_allclose(
            jax.jit(type(shop).decode)(shop, np.array([1, 0])).end, shop.decode([1, 0]).end, 1e-6
        )


@pytest.mark.parametrize("kind", ["plain", "blocking", "no-idle", "job shop"])
def test_the_gradient_matches_finite_differences(kind, rng):
    times = rng.uniform(1, 9, (6, 3))
    shop = js.FlowShop(times, buffers=0 if kind == "blocking" else None, no_idle=kind == "no-idle")
    if kind == "job shop":
        shop = js.FlexibleJobShop(oracles.routings(rng, [2, 2, 2], 3, 9))
    order = shop.file_order
    gradient = jax.jit(jax.grad(lambda times: shop.with_times(times).evaluate(order)))(times)
    base, steps = shop.with_times(times).evaluate(order), 1e-2 * np.eye(times.size).reshape(-1, *times.shape)
    differences = [(shop.with_times(times + step).evaluate(order) - base) / 1e-2 for step in steps]
    np.testing.assert_allclose(gradient.ravel(), differences, atol=1e-3)
    assert gradient.any()


def waiting(timing):
    return timing.completion.max() + (timing.start[1:] - timing.end[:-1]).clip(0).sum()


@pytest.mark.parametrize("is_line", [True, False])
def test_an_objective_of_ones_own_keeps_the_checker_and_the_charts(is_line, tmp_path):
    shop = js.FlowShop.generate(6, 3) if is_line else js.FlexibleJobShop.generate(3, 3, operations=2)
    own = pickle.loads(pickle.dumps(shop.with_objective(waiting)))
    result = js.solve(own, max_generations=30, checkpoint=tmp_path / "run")
    assert result.objective == waiting(shop.decode(result.sequence)) == own.evaluate(result.sequence)
    assert result.objective <= own.evaluate(shop.sample(KEY, 200)).min()
    assert (result.objective_name, result.lower_bound, bool(own.check(result))) == ("waiting", None, True)
    result.save(tmp_path / "chart.html")
    assert own.fingerprint != shop.with_objective(lambda timing: timing.end.sum()).fingerprint


def test_a_function_that_reads_new_values_is_compiled_anew():
    shop, weights = js.FlowShop([[3], [1], [2]]), np.array([9, 1, 1])
    own = shop.with_objective(lambda timing: timing.completion @ weights)
    assert js.solve(own, "ga", max_generations=1).sequence[0] == 0
    weights = np.array([1, 1, 9])
    assert js.solve(own, "ga", max_generations=1).sequence[0] == 2


def test_other_times_or_objectives_have_no_best_known_value():
    shop = js.load("ta001")
    assert (shop.with_times(shop.times + 1).best_known, shop.with_objective("flowtime").best_known) == (
        None,
        None,
    )
    assert shop.with_objective("flowtime").fingerprint == js.load("ta001", "flowtime").fingerprint


def test_numbers_can_be_read_under_trace_and_after_device_put():
    shop = js.FlowShop([[3, 2.5], [1, 4]], "weighted-tardiness", due_dates=[2, 10**6], weights=[0.5, 2])

    def numbers(shop):
        return shop.times, shop.due_dates, shop.weights, shop.lower_bound

    for found in (jax.jit(numbers)(shop), numbers(jax.device_put(shop))):
        jax.tree.map(np.testing.assert_allclose, found, numbers(shop))
    assert js.load("ta001").due_dates is None


@pytest.mark.parametrize(
    ("use", "remedy"),
    [
        (lambda shop, order: shop.schedule(order), "decode"),
        (lambda shop, order: js.load("ta001").schedule(order), "decode"),
        (lambda shop, order: shop.job_names, "Use evaluate"),
        (lambda shop, order: shop.to_tables(), "Use evaluate"),
        (lambda shop, order: shop.with_objective("flowtime"), "Use evaluate"),
        (lambda shop, order: js.FlowShop(shop.times), "with_times"),
        (lambda shop, order: shop.with_times(shop.times).schedule(order), "decode"),
        (lambda shop, order: shop.with_times(shop.times.T), "shape"),
        (lambda shop, order: shop.with_objective(lambda timing: timing.end), "one number"),
        (lambda shop, order: shop.with_objective(lambda timing: float(timing.end[0])), "can trace"),
        (lambda shop, order: js.GA(elite_share=order[0] / 9), "compiled in"),
        (lambda shop, order: js.operators.local_search.improve(KEY, shop, order, order[0]), "fori_loop"),
    ],
)
def test_what_cannot_be_traced_says_what_to_use(use, remedy):
    with pytest.raises(js.InputError, match=remedy):
        jax.eval_shape(use, js.load("ta001"), jnp.arange(20))


def test_an_objectives_powers_do_not_wrap_around():
    shop = js.FlowShop([[60_000], [70_000]]).with_objective(lambda timing: (timing.completion**2).sum())
    assert shop.evaluate([0, 1]) == pytest.approx(60_000**2 + 130_000**2)
    assert js.solve(shop, max_generations=2).sequence.tolist() == [0, 1]


def test_an_objective_sees_times_past_32_bits():
    shop = js.FlowShop([[2**40, 1], [3, 2**41]]).with_objective(lambda timing: timing.completion.max())
    assert shop.evaluate([0, 1]) == pytest.approx(2**40 + 2**41)
    assert js.solve(shop, max_generations=2).objective == 2**41 + 4


def test_traced_decimals_fill_a_gap_as_exact_ones_do():
    shop = js.FlexibleJobShop([[(1, 1), (0, 1)], [(0, 1), (0, 1)]])
    times, order = np.array([[0, 0.9], [1, 0], [0.3, 0], [0.6, 0]]), [0, 0, 1, 1, 1, 0, 0, 0]
    traced = jax.jit(lambda times: shop.with_times(times).evaluate(order))(times)
    assert traced == pytest.approx(shop.with_times(times).evaluate(order)) == 1.9


def test_a_job_shops_traced_times_can_be_summed():
    shop = js.FlexibleJobShop([[{0: 3}, {0: 1, 1: 2}]])
    assert jax.jit(lambda shop: (shop.times.sum(), shop.allowed.sum()))(shop) == (6, 3)


def test_objectives_that_differ_only_on_other_machines_have_other_fingerprints():
    shop = js.FlexibleJobShop([[{0: 1, 1: 9}]] * 3)
    one, other = (shop.with_objective(lambda timing, k=k: k * timing.machine.sum()) for k in (1, 2))
    assert one.fingerprint != other.fingerprint
