import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxsched as js
from jaxsched.plot.ranks import _groups


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    config = {"instances": "ta001..ta002", "algorithms": ["bbeda", "ga"], "seeds": 2, "max_generations": 6}
    config["record"] = lambda state: {"worst": state.population.costs.max()}
    yield js.sweep(config, tmp_path_factory.mktemp("runs"))
    plt.close("all")


@pytest.mark.parametrize("x", ["evaluations", "schedules", "seconds"])
def test_convergence_ends_at_the_mean_gap_and_the_work_done(runs, x):
    own = runs[runs.label == "bbeda"].assign(schedules=lambda rows: rows.evaluations + rows.moves)
    end = js.plot.convergence(runs, x=x).lines[0].get_xydata()[-1]
    assert end == pytest.approx([own[x].max(), own.gap_percent.mean()])


def test_a_sweep_keeps_what_it_records(runs):
    history = runs.history[0]
    assert len(history["worst"]) == 7
    assert (np.array(history["worst"]) >= history["mean"]).all()


def test_the_ecdf_ends_at_the_success_rate(runs):
    lines = js.plot.ecdf(runs, target="1.5%").lines
    rates = (runs.gap_percent <= 1.5).groupby(runs.label).mean()
    assert [line.get_ydata()[-1] for line in lines] == rates.tolist()
    assert rates.bbeda > rates.ga


def test_bars_join_the_groups_of_demsars_example():
    """C4.5 and its three variants, at the level 0.1."""
    assert _groups([1.929, 2.0, 2.893, 3.143], 1.12) == [(1.929, 2.893), (2.893, 3.143)]
    assert _groups([1, 2, 3], 0.9) == []


def test_bad_arguments(runs):
    with pytest.raises(js.InputError, match="Unknown x 'moves'"):
        js.plot.convergence(runs, x="moves")
    with pytest.raises(js.InputError, match="two algorithms or more"):
        js.plot.critical_difference(runs[runs.label == "ga"])
    with pytest.raises(js.InputError, match="Pass what solve"):
        js.plot.boxes("runs/first")


def test_shops_without_names_are_not_pooled():
    shops = js.FlowShop.generate(12, 4, count=3)
    results = [js.solve(shop, "ga", seed=seed, max_generations=1) for seed, shop in enumerate(shops)]
    assert js.plot.convergence(results, measure="gap").lines[0].get_ydata()[-1] == 0
