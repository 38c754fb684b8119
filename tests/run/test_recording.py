import numpy as np
import pytest

import jaxsched as js
from tests.support.toys import Climber


def costs(state):
    return {"größte": state.population.costs.max(), "costs": state.population.costs}


def test_the_entropy_of_a_model_is_a_column(shop):
    def record(state):
        return {"entropy": js.models.entropy(state.model.position)}

    result = js.solve(shop, "bbeda", max_generations=8, record=record)
    assert result.history["entropy"][-1] == pytest.approx(js.models.entropy(result.state.model.position))
    assert result.history.to_frame().entropy[8].tolist() == result.history.entropy[8].tolist()
    plain = js.solve(shop, "bbeda", max_generations=8)
    assert plain.history.mean.tolist() == result.history.mean.tolist()


@pytest.mark.parametrize("islands", [1, 2])
def test_arrays_are_recorded_alike_alone_in_a_batch_and_resumed(shop, islands, tmp_path):
    options = {"max_generations": 9, "record": costs, "islands": islands}
    alone = js.solve(shop, Climber(), seed=1, **options)
    assert alone.history["costs"].min(axis=1).tolist() == alone.history.best.tolist()
    assert alone.history["costs"].max(axis=1).tolist() == alone.history["größte"].tolist()
    assert js.solve_many(shop, Climber(), seeds=range(3), **options)[1].history == alone.history

    options |= {"seed": 1, "checkpoint": tmp_path}
    js.solve(shop, Climber(), callback=lambda now: now.generation == 4, callback_interval=4, **options)
    with pytest.raises(js.InputError, match="which records costs, größte"):
        js.solve(shop, Climber(), **options | {"record": None})
    resumed = js.solve(shop, Climber(), **options)
    assert resumed.history == alone.history
    assert (np.diff(resumed.history.seconds) > 0).all()

    alone.save(tmp_path / "result.json")
    assert js.Result.load(tmp_path / "result.json").history == alone.history


def test_a_new_lambda_compiles_only_if_it_computes_something_else(shop):
    def solved(factor):
        return js.solve(
            shop, Climber(), max_generations=1, record=lambda s: {"x": factor * s.population.costs[0]}
        )

    first, again, other = solved(2), solved(2), solved(3)
    assert again.compile_seconds == 0
    assert (2 * other.history["x"]).tolist() == (3 * first.history["x"]).tolist()


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("entropy", "must be a function"),
        (lambda state: state.population.costs, "must return a dict"),
        (lambda state: {"best": 0}, "has a column 'best'"),
        (lambda state: {"x": "text"}, "a number or an array"),
        (lambda state: {"x": state.model}, "state has population"),
        (lambda state: {"x": float(state.population.costs[0])}, "JAX can trace"),
    ],
)
def test_bad_records(shop, record, message):
    with pytest.raises(js.InputError, match=message):
        js.solve(shop, Climber(), max_generations=1, record=record)
