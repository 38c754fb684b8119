"""A user's function or algorithm is known by what it is now."""

from dataclasses import dataclass
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.identity import code_digest
from tests.support.toys import RandomSearch

SMALL = js.GA(population_size=10)


@pytest.mark.parametrize("algorithm", [SMALL, js.IteratedGreedy(steps=3)])
@pytest.mark.slow
def test_a_function_whose_data_has_changed_gets_a_new_program(rng, algorithm):
    prices = rng.integers(100, size=(6, 6))
    problem = js.PermutationProblem(lambda order: jnp.asarray(prices)[jnp.arange(6), order].sum(), 6)
    for _ in range(2):
        result = js.solve(problem, algorithm, max_generations=2)
        assert result.objective == result.history.best[-1] == prices[np.arange(6), result.sequence].sum()
        prices += 1000
    assert js.solve(problem, algorithm, max_generations=2, seed=1).compile_seconds > 0
    assert js.solve(problem, algorithm, max_generations=2, seed=2).compile_seconds == 0


def test_a_winner_is_scored_again_outside_the_search(tmp_path):
    offset = np.zeros(1, np.int32)
    problem = js.PermutationProblem(lambda order: order[0] + int(offset[0]), 5)
    with pytest.warns(UserWarning, match="data that has changed"):
        result = js.solve(
            problem, SMALL, max_generations=2, callback=lambda now: offset.fill(70 * (now.generation == 2))
        )
    assert result.objective == 70 + result.sequence[0]
    result.save(tmp_path / "result.json")
    assert js.Result.load(tmp_path / "result.json").objective == result.objective


@pytest.mark.parametrize("budget", [300, 301])
def test_a_simulator_is_never_called_more_than_the_budget_allows(budget, tmp_path):
    calls = []

    def simulate(order):
        calls.append(1)
        return np.float32(order[0])

    def cost(order):
        return jax.pure_callback(
            simulate, jax.ShapeDtypeStruct((), np.float32), order, vmap_method="sequential"
        )

    options = {"max_evaluations": budget, "checkpoint": tmp_path}
    js.solve(js.PermutationProblem(cost, 8), "ga", **options)
    assert len(calls) == budget
    assert js.solve(js.PermutationProblem(cost, 8), "ga", **options).evaluations == 300


class Lazy(js.BBEDA):
    def step(self, key, state, problem, progress):
        return state


def edited(stays):
    """A class as a notebook's cell defines it anew."""

    @dataclass(frozen=True)
    class Mine(RandomSearch):
        def step(self, key, state, problem, progress):
            return state if stays else self.init(key, problem)

    return Mine()


@pytest.mark.parametrize(
    "pair", [(js.BBEDA(population_size=4), Lazy(population_size=4)), (edited(False), edited(True))]
)
def test_other_code_gets_neither_the_rows_nor_the_checkpoint_of_its_namesake(pair, shop, tmp_path):
    def swept(algorithm):
        config = {"instances": {"shop": shop}, "algorithms": [algorithm], "seeds": 1, "max_generations": 20}
        return js.sweep(config, tmp_path / "sweep").objective.item()

    assert swept(pair[0]) < swept(pair[1]) > swept(pair[0])
    assert js.load_sweep(tmp_path / "sweep").label.nunique() == len(js.load_sweep(tmp_path / "sweep")) == 2
    js.solve(shop, pair[0], max_generations=20, checkpoint=tmp_path / "run")
    with pytest.raises(js.InputError, match="other code"):
        js.solve(shop, pair[1], max_generations=20, checkpoint=tmp_path / "run")


SETTINGS = SimpleNamespace(stays=False)


@dataclass(frozen=True)
class Configured(RandomSearch):
    def step(self, key, state, problem, progress):
        return state if SETTINGS.stays else self.init(key, problem)


def test_an_algorithm_is_known_by_what_it_traces_to(shop, tmp_path, monkeypatch):
    def objectives():
        config = {
            "instances": {"shop": shop},
            "algorithms": [Configured()],
            "seeds": 1,
            "max_generations": 20,
        }
        result = js.solve(shop, Configured(), max_generations=20)
        assert js.sweep(config, tmp_path / "sweep").objective.item() == result.objective
        return result

    first = objectives()
    js.solve(shop, Configured(), max_generations=20, checkpoint=tmp_path / "run")
    assert objectives().objective == first.objective
    monkeypatch.setattr(SETTINGS, "stays", True)
    assert objectives().objective > first.objective
    assert len(js.load_sweep(tmp_path / "sweep")) == 2
    with pytest.raises(js.InputError, match="computed something else"):
        js.solve(shop, Configured(), max_generations=20, checkpoint=tmp_path / "run")


def test_a_method_that_is_replaced_is_compiled_anew(shop, monkeypatch):
    assert js.solve(shop, SMALL, max_generations=9).history.best[-1] < (
        first := js.solve(shop, SMALL, max_generations=0).objective
    )
    monkeypatch.setattr(js.GA, "step", Lazy.step)
    assert js.solve(shop, SMALL, max_generations=9).objective == first


def test_a_digest_follows_helpers_and_constants_but_not_comments_or_counters():
    def digest(rate=1, helper="x + RATE", remark=""):
        names = {"__name__": "__main__"}
        source = f"RATE = {rate}\ncalls = []\n{remark}\ndef helper(x): return {helper}\n"
        exec(source + f"def f(x):\n    '''{remark}'''\n    calls.append(x)\n    return helper(x)", names)
        names["calls"] += [0] * len(remark)
        return code_digest(names["f"])

    assert digest() == digest(remark="# tuned")
    assert len({digest(), digest(rate=2), digest(helper="x * RATE")}) == 3
    assert code_digest(js.BBEDA()) is code_digest(js.Auto()) is None


def test_a_subclass_from_an_installed_package_is_not_its_base():
    first, second = (type(name, (js.BBEDA,), {"__module__": "numpy"}) for name in "AB")
    assert len({code_digest(each()) for each in (js.BBEDA, first, second)}) == 3
