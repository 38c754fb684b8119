"""The public parts of the default solver, and the operators of job shops."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.operators import crossover, insertion, local_search, mutation
from tests.problems.test_rules import Case
from tests.support import oracles
from tests.support.plants import RULES, loaded, random_tables

KEY = jax.random.key(0)
PRICES = jnp.asarray(np.random.default_rng(0).integers(99, size=(6, 9)))
"""Each job's price at each position, and then in each mode."""


def with_modes():
    def price(order, modes):
        return PRICES[order, jnp.arange(6)].sum() + PRICES[jnp.arange(6), 6 + modes].sum()

    return js.PermutationProblem(price, 6, modes=3)


PROBLEMS = {
    "flow shop": lambda: js.FlowShop.generate(9, 4),
    "job shop": lambda: js.FlexibleJobShop.generate(4, 3, operations=3),
    "modes": with_modes,
    "flow time": lambda: js.FlowShop.generate(9, 4, objective="flowtime"),
    "rules": lambda: Case("mixed", "makespan").shop(jobs=9)[0],
    "single machine": lambda: js.SingleMachine.generate(9),
    "own objective": lambda: js.FlowShop.generate(9, 4).with_objective(lambda timing: timing.start.sum()),
    "job shop's sum": lambda: js.FlexibleJobShop.generate(4, 3, operations=3).with_objective("flowtime"),
    "constraints": lambda: loaded(random_tables(np.random.default_rng(0), RULES)),
}


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.slow] * (at > 2)) for at, kind in enumerate(PROBLEMS)]
)
def test_improve_gains_under_jit_and_vmap_and_never_loses(kind):
    problem = PROBLEMS[kind]()
    with problem.precision():
        starts = np.asarray(problem.sample(KEY, 6)).reshape(2, 3, -1)
    improve = jax.jit(jax.vmap(partial(local_search.improve, steps=40), (0, None, 0)))
    found, moves = improve(jax.random.split(KEY), problem, starts)
    before, after = problem.evaluate(starts), problem.evaluate(np.asarray(found))
    assert (after <= before).all()
    assert after.max() < before.mean()
    assert (moves >= 3 * 40).all()
    assert (problem.evaluate(improve(jax.random.split(KEY), problem, found)[0]) <= after).all()


def test_a_descent_ends_in_a_local_optimum():
    shop = js.FlowShop.generate(12, 5, objective="flowtime")
    found = local_search.improve(KEY, shop, np.arange(12), steps=100)[0].tolist()
    others = [[job for job in found if job != moved] for moved in found]
    assert insertion.costs(shop, others, found).min() == shop.evaluate(found)


@pytest.mark.parametrize("most_in_full", [256, 0])
@pytest.mark.parametrize("rules", [{}, {"buffers": 0}, {"objective": "flowtime"}], ids=str)
def test_insertion_costs_are_those_of_the_smaller_shop(rules, most_in_full, monkeypatch):
    monkeypatch.setattr(insertion, "MOST_IN_FULL", most_in_full)
    times = np.random.default_rng(0).integers(1, 99, (5, 3)) / 4
    partials, jobs = np.array([[3, 0, -1, -1, -1], [-1] * 5, [4, 2, 1, 0, -1]]), np.array([1, 2, 3])
    shop = js.FlowShop(times, **rules)
    traced = jax.jit(jax.vmap(lambda *one: insertion.costs(shop, *one)))(partials, jobs)
    for row, job, *found in zip(partials, jobs, traced, insertion.costs(shop, partials, jobs), strict=True):
        orders = [np.insert(row[row >= 0], at, job) for at in range((row >= 0).sum() + 1)]
        expected = [js.FlowShop(times[order], **rules).evaluate(np.arange(len(order))) for order in orders]
        np.testing.assert_allclose(found, [expected + [np.inf] * (5 - len(orders))] * 2)


@pytest.mark.parametrize("partial", [[0, -1, 2], [0, 0], [1, 2], [7], [0, 2, -1, -1]])
def test_a_bad_partial_sequence_is_refused(partial):
    with pytest.raises(js.InputError, match="partial sequence"):
        insertion.costs(js.FlowShop.generate(3, 2), partial, 1)


def test_neh_on_a_stack():
    shops = js.FlowShop.generate(8, 3, count=3)
    for shop, found in zip(shops, jax.jit(jax.vmap(insertion.neh))(shops), strict=True):
        by_work = np.argsort(-shop.times.sum(axis=1), kind="stable").tolist()
        assert found.tolist() == oracles.neh(by_work, partial(oracles.makespan, shop.times))


def test_pox_keeps_some_jobs_of_one_parent_and_the_order_of_the_rest_from_the_other():
    shop = js.FlexibleJobShop.generate(4, 5, operations=3)
    first, second = np.asarray(shop.sample(KEY, 60)).reshape(2, 30, -1)
    children, job = np.asarray(jax.jit(crossover.pox)(KEY, first, second)), shop.routings.job

    def child_of(one, other, kept):
        rest = iter(own for own in other[:12] if own not in kept)
        order = [own if own in kept else next(rest) for own in one[:12]]
        return order + np.where(np.isin(job, kept), one[12:], other[12:]).tolist()

    subsets = [kept for size in range(5) for kept in itertools.combinations(range(4), size)]
    used = {
        next(kept for kept in subsets if child_of(one, other, kept) == child.tolist())
        for one, other, child in zip(first, second, children, strict=True)
    }
    assert len(used) > 8


def test_reassign_draws_one_allowed_machine():
    shop = js.FlexibleJobShop([[{0: 1, 2: 1, 3: 1}, {1: 1}], [{1: 1, 2: 1}]])
    start = np.tile(shop.file_order, (300, 1))
    changed = shop.as_sequences(jax.jit(mutation.reassign)(KEY, shop, start))
    assert set(map(tuple, changed[:, 3:].tolist())) == {(0, 1, 1), (2, 1, 1), (3, 1, 1), (0, 1, 2)}
    assert (mutation.reassign(KEY, shop, start, rate=0) == start).all()


@pytest.mark.parametrize(
    "algorithm",
    [
        js.GA(),
        js.BBEDA(),
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (js.Auto(), js.GA(crossover="pox"), js.ACGA(), js.EDA(template=True), js.BBEA())
        ),
        *(pytest.param(each, marks=pytest.mark.slow) for each in (js.EHBSA(), js.NHBSA(), js.GradientEDA())),
    ],
    ids=lambda each: each.name,
)
def test_orders_with_modes_are_searched(algorithm):
    result = js.solve(problem := with_modes(), algorithm, max_evaluations=20_000)
    every = np.array(
        [(*order, *PRICES[:, 6:].argmin(axis=1).tolist()) for order in itertools.permutations(range(6))]
    )
    assert result.objective <= 1.03 * problem.evaluate(every).min()


def test_modes_on_the_host_and_bad_ones():
    problem = js.PermutationProblem(
        lambda order, modes: abs(order - modes).sum().item(), 3, modes=3, on_host=True
    )
    assert js.solve(problem, max_evaluations=400).objective == 0
    for bad in ([0, 1, 2], [0, 1, 2, 0, 0, 3], [0, 1, 1, 0, 0, 0], 1):
        with pytest.raises(js.InputError, match="A sequence"):
            problem.evaluate(bad)
    with pytest.raises(js.InputError, match=r"Choose from: .*ga"):
        js.solve(problem, "iterated-greedy")


@pytest.mark.parametrize("name", ["two-point", "pox"])
def test_ga_solves_a_job_shop(name):
    shop = js.FlexibleJobShop.generate(4, 3, operations=3)
    result = js.solve(shop, js.GA(crossover=name), max_evaluations=10_000)
    assert result.objective == js.solve(shop, max_generations=5).objective


def test_a_rate_may_be_traced(shop):
    def best(rate):
        algorithm = js.GA(mutation_rate=rate, population_size=10)
        return algorithm.step(KEY, algorithm.init(KEY, shop), shop, 0.0).population.sequences

    found = jax.jit(jax.vmap(best))(jnp.array([0.0, 1.0]))
    np.testing.assert_array_equal(found, [best(0.0), best(1.0)])
    assert (found[0] != found[1]).any()


def test_bbeda_takes_a_way_of_mining_and_a_result_has_its_last_state(shop):
    def identity_blocks(key, position, edge, count, length):
        blocks = js.models.mine_blocks(key, position, edge, count, length)
        return blocks._replace(jobs=blocks.starts[:, None] + jnp.arange(length))

    result = js.solve(shop, js.BBEDA(mining=identity_blocks), max_generations=2)
    blocks = result.state.blocks
    assert blocks.jobs[0].tolist() == list(range(blocks.starts[0], blocks.starts[0] + 3))
    assert result.state.population.costs.min() == result.objective
    assert js.models.entropy(result.state.model.position).shape == (shop.jobs,)
