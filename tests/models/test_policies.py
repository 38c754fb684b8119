"""Sequences that a policy builds."""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.support.plants import RULES, loaded, random_tables

KEY = jax.random.key(0)


@pytest.mark.parametrize(
    "shop", [js.FlowShop([[3, 2], [1, 4], [2, 2]]), js.FlexibleJobShop([[(0, 3), (1, 1)], [(0, 2)]])]
)
def test_sequences_come_with_the_probabilities_that_they_report(shop):
    def policy(partial):
        return jnp.arange(shop.jobs) * (0.5 - 0.2 * partial.front[:, :1]) + (partial.last == 0)[:, None]

    sequences, logs = jax.jit(lambda key: js.models.construct(key, shop, policy, 20_000))(KEY)
    rows = list(map(tuple, shop.as_sequences(sequences).tolist()))
    chances = dict(zip(rows, np.exp(logs).tolist(), strict=True))
    assert sum(chances.values()) == pytest.approx(1, abs=1e-5)
    assert {row: count / 20_000 for row, count in Counter(rows).items()} == pytest.approx(chances, abs=0.012)


def test_the_front_is_that_of_the_jobs_so_far():
    shop, fronts = js.FlowShop([[0.75, 0.5], [0.25, 1], [0.5, 0.5]], buffers=1), []

    def policy(partial):
        jax.debug.callback(lambda front: fronts.append(front[0].tolist()), partial.front, ordered=True)
        return -jnp.arange(3.0)

    assert js.models.construct(KEY, shop, policy, 1, greedy=True)[0].tolist() == [[0, 1, 2]]
    assert fronts == [[0, 0], [0.75, 1.25], [1, 2.25]]


def test_the_gradient_over_a_stack_matches_finite_differences():
    shops = js.FlowShop.generate(5, 3, count=4)

    def likelihood(weight):
        def one(shop):
            return js.models.construct(KEY, shop, lambda _: weight * shop.times[:, 0], 8, greedy=True)[
                1
            ].sum()

        return jax.vmap(one)(shops).sum()

    slope = (likelihood(0.0505) - likelihood(0.0495)) / 0.001
    assert jax.jit(jax.grad(likelihood))(0.05).item() == pytest.approx(slope.item(), rel=1e-2)


def test_a_job_shops_operation_takes_the_machine_that_ends_it_first():
    shop = js.FlexibleJobShop([[{0: 3, 1: 4}], [{0: 3, 1: 5}], [{0: 1, 1: 1}]])
    sequences, _ = js.models.construct(KEY, shop, lambda partial: -partial.operation, 1, greedy=True)
    assert sequences.tolist() == [[0, 1, 2, 0, 1, 0]]


def test_a_job_waits_for_its_predecessors():
    shop = loaded(random_tables(np.random.default_rng(0), RULES))
    sequences, _ = js.models.construct(KEY, shop, lambda partial: -partial.ready / 10, 20)
    for order in shop.as_sequences(sequences)[:, : shop.operations]:
        for before, after in shop.data.predecessors:
            assert np.flatnonzero(order == before).max() < np.flatnonzero(order == after).min()


def test_a_policy_of_the_wrong_shape_is_refused(shop):
    with pytest.raises(js.InputError, match=r"shape \(4, 12\)"):
        js.models.construct(KEY, shop, lambda partial: partial.last, 4)
