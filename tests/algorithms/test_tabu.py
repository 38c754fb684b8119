import json

import pytest

import jaxsched as js


def test_members_take_turns_and_never_get_worse():
    states = []
    options = {"islands": 1, "callback": lambda now: states.append(now.state), "callback_interval": 1}
    js.solve(
        js.load("workshop"), js.Tabu(population_size=3, patience=20, steps=10), max_generations=30, **options
    )
    assert states[-1].walks > 6
    assert (states[-1].population.costs < states[0].population.costs).all()


def test_warm_starts_sweeps_and_stored_results(tmp_path):
    shop = js.load("workshop")
    good = js.solve(shop, max_generations=5)
    assert (good.largest_workload, good.total_workload) == shop.workloads(good.sequence)
    assert js.solve(shop, initial=good.sequence, max_generations=0).objective == good.objective
    good.save(tmp_path / "result.json")
    assert json.dumps(js.Result.load(tmp_path / "result.json").to_dict()) == json.dumps(good.to_dict())

    config = {"instances": ["workshop"], "algorithms": ["auto"], "max_generations": 5}
    assert js.sweep(config, tmp_path / "sweep").sequence[0] == good.sequence.tolist()
    with pytest.raises(js.InputError, match=r"Choose from: auto, operation-eda, tabu\.$"):
        js.sweep(config | {"algorithms": ["ga"]}, tmp_path / "other")
