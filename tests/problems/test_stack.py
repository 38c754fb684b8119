"""Many shops as one pytree, and as one batch of runs."""

import pickle
import signal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.run.call import Call

KINDS = {
    "flow shops": lambda **more: js.FlowShop.generate(7, 3, **more),
    "blocking": lambda **more: js.FlowShop.generate(7, 3, objective="tardiness", buffers=0, **more),
    "single machines": lambda **more: js.SingleMachine.generate(7, **more),
    "job shops": lambda **more: js.FlexibleJobShop.generate(3, 3, operations=2, **more),
}


@pytest.mark.parametrize("generate", KINDS.values(), ids=KINDS)
def test_a_stack_is_a_sequence_and_a_pytree(generate):
    shops = generate(seed=5, count=4)
    prints = [shop.fingerprint for shop in shops]
    assert len(set(prints)) == len(shops) == 4
    assert [shop.fingerprint for shop in generate(seed=5, count=2)] == prints[:2]
    for same in (jax.device_put(shops), pickle.loads(pickle.dumps(shops)), shops[np.arange(4)], shops[:]):
        assert [shop.fingerprint for shop in same] == prints
    assert (shops[-1].fingerprint, shops.jobs) == (prints[-1], shops[0].jobs)

    orders = np.stack([shop.sample(jax.random.key(0), 1)[0] for shop in shops])
    expected = [shop.evaluate(order) for shop, order in zip(shops, orders, strict=True)]
    assert jax.jit(jax.vmap(lambda shop, order: shop.evaluate(order)))(shops, orders).tolist() == expected
    assert jax.jit(lambda shops, at: shops[at].evaluate(orders[2]))(shops, 2) == expected[2]
    ends = jax.lax.map(lambda pair: pair[0].decode(pair[1]).end, (shops, orders))
    assert ends[3].tolist() == shops[3].decode(orders[3]).end.tolist()
    assert shops.lower_bound.tolist() == [shop.lower_bound for shop in shops]


def test_a_seed_fixes_generated_shops_in_every_release():
    assert js.FlowShop.generate(2, 2, seed=0).times.tolist() == [[45, 48], [65, 68]]
    assert js.FlowShop.generate(1, 2, seed=0, count=2).times.tolist() == [
        [np.random.RandomState([0, index]).randint(1, 100, 2).tolist()] for index in range(2)
    ]


def in_any_units():
    times = np.random.default_rng(0).integers(1, 99, (5, 6, 3))
    return [
        js.FlowShop(each) for each in (*times[:2], times[2] / 4, times[3] * 10**12 + 1, np.sqrt(times[4]))
    ]


def test_a_stack_takes_any_units():
    members, order = in_any_units(), jnp.arange(6)
    found = jax.vmap(lambda shop: (shop.evaluate(order), shop.decode(order).end, shop.times))(
        js.stack(members)
    )
    for at, shop in enumerate(members):
        for row, own in zip(found, (shop.evaluate(order), shop.decode(order).end, shop.times), strict=True):
            np.testing.assert_allclose(row[at], own, rtol=1e-4)


def outcome(result):
    return result.seed, result.objective, result.lower_bound, result.sequence.tolist(), result.history


@pytest.mark.parametrize(
    ("problems", "algorithm", "batches"),
    [
        (KINDS["flow shops"](count=5), "bbeda", 1),
        (KINDS["job shops"](count=3), "tabu", 1),
        pytest.param(KINDS["flow shops"](count=2), "auto", 2, marks=pytest.mark.slow),
        pytest.param([*in_any_units(), js.FlowShop.generate(4, 2)], "ga", 5, marks=pytest.mark.slow),
    ],
)
def test_each_shop_gets_the_result_that_it_has_alone(problems, algorithm, batches, monkeypatch):
    alone = [js.solve(shop, algorithm, seed=seed, max_generations=3) for shop in problems for seed in (4, 1)]
    calls, run = [], Call.run
    monkeypatch.setattr(Call, "run", lambda call: calls.append(call) or run(call))
    together = js.solve_many(problems, algorithm, seeds=[4, 1], max_generations=3)
    assert list(map(outcome, together)) == list(map(outcome, alone))
    assert len(calls) == batches


def test_a_batch_of_shops_is_resumed_and_knows_them_all(tmp_path):
    shops, options = KINDS["flow shops"](count=5), {"seeds": [4, 1], "max_generations": 3}
    whole = js.solve_many(shops, "bbeda", **options)
    js.solve_many(shops, "bbeda", **options, checkpoint=tmp_path, callback=lambda now: True)
    assert list(map(outcome, js.solve_many(shops, "bbeda", **options, checkpoint=tmp_path))) == list(
        map(outcome, whole)
    )
    with pytest.raises(js.InputError, match="instances"):
        js.solve_many(shops[np.array([0, 1, 2, 4, 3])], "bbeda", **options, checkpoint=tmp_path)


def test_one_shops_bound_does_not_end_a_batch():
    easy, hard = js.FlowShop(np.full((7, 3), 99)), KINDS["flow shops"]()
    results = js.solve_many([easy, hard], "bbeda", time_limit=60, callback=lambda now: now.generation > 2)
    assert [result.stopped_by for result in results] == ["callback"] * 2


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda shops: js.stack([]), "at least one"),
        (lambda shops: js.stack([shops[0], js.load("ta001")]), "one size"),
        (lambda shops: js.stack([shops[0], shops[1].with_objective("flowtime")]), "objective"),
        (lambda shops: js.solve(shops), "solve_many"),
        (lambda shops: shops.evaluate([0]), "vmap"),
        (lambda shops: js.solve_many([]), "no shop"),
        (lambda shops: js.FlowShop.generate(5, 2, count=0), "count"),
    ],
)
def test_misuse_says_what_to_do(use, message):
    with pytest.raises(js.InputError, match=message):
        use(KINDS["flow shops"](count=2))


def test_no_run_begins_if_a_later_shop_cannot_be_solved():
    shops, seen = [js.FlowShop.generate(5, 2), js.FlexibleJobShop.generate(3, 2)], []
    with pytest.raises(js.InputError, match="does not solve"):
        js.solve_many(shops, "bbeda", max_generations=2, callback=seen.append)
    assert not seen


def test_after_ctrl_c_results_keep_their_places():
    def interrupt(now):
        signal.raise_signal(signal.SIGINT)

    shops = [js.FlowShop.generate(jobs, 5, seed) for seed, jobs in enumerate((20, 21, 20))]
    results = js.solve_many(shops, "bbeda", time_limit=60, callback=interrupt)
    assert [result and len(result.sequence) for result in results] == [20, None, 20]
