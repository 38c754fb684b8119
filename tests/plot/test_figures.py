import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxsched as js
from jaxsched.models.blocks import Blocks
from jaxsched.models.histograms import Histograms
from tests.support import oracles
from tests.support.toys import RandomSearch


@pytest.fixture
def ax():
    return Figure(figsize=(10, 4)).add_subplot()


def texts(ax):
    ax.figure.draw_without_rendering()  # which would fail on a name that was taken for a formula
    return [text.get_text() for text in [*ax.texts, *ax.get_yticklabels(), *ax.get_legend().get_texts()]]


def test_a_gantt_chart_has_each_operation_and_keeps_names_as_text(ax):
    names = {"job_names": [r"$\bad$", "_b"], "machine_names": ["Saw", r"$\worse$"]}
    assert js.plot.gantt(js.FlowShop([[30, 20], [1, 40]], **names).schedule([1, 0]), ax) is ax
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    assert [(box.x0, box.x1, round(box.y0 + box.height / 2)) for box in boxes] == [
        (0, 1, 0),
        (1, 41, 1),
        (1, 31, 0),
        (41, 61, 1),
    ]
    assert ax.lines[0].get_xdata().tolist() == [0, 1, 1, 41, 41, 61]
    assert set(texts(ax)) == {*names["job_names"], *names["machine_names"], "critical path"}


def test_setups_and_blocked_time_are_bars_of_their_own(ax):
    shop = js.FlowShop([[2, 9], [3, 1]], setups=[[0, 4], [4, 0]], buffers=0)
    js.plot.gantt(shop.schedule([0, 1]), ax)
    setups, blocked = (
        [(path.get_extents().x0, path.get_extents().x1) for path in bars.get_paths()]
        for bars in ax.collections[:2]
    )
    assert (setups, blocked) == ([(2, 6), (11, 15)], [(9, 15)])
    assert {"setup", "blocked"} <= set(texts(ax))


def test_a_shop_of_many_jobs_shows_how_busy_its_machines_are(ax):
    schedule = js.FlowShop(np.tile([4, 1], (600, 1))).schedule(np.arange(600))
    busy = js.plot.gantt(schedule, ax).collections[0].get_array()
    np.testing.assert_allclose(busy.mean(axis=1), np.array([2400, 600]) / 2401)
    assert {"critical path", "job 0", "job 599"} <= set(texts(ax))


def test_a_young_and_a_settled_model_have_one_scale(ax):
    for matrix in (np.ones((4, 4)), np.eye(4)):
        assert js.plot.position_matrix(matrix, ax).images[-1].get_clim() == (0, 1)


def test_a_single_machine_shows_who_is_late(ax):
    js.plot.gantt(js.SingleMachine([3, 1, 2], [4, 2, 5], job_names="abc").schedule([1, 0, 2]), ax)
    assert ax.lines[0].get_xdata().tolist() == [2, 4, 5]
    first, second, late = ax.collections[0].get_facecolor().tolist()
    assert first == second != late
    assert texts(ax)[:3] == ["b", "a", "c"]


@pytest.mark.parametrize("longest", [1, 30])
def test_the_critical_path_has_no_gap(rng, longest):
    flexible = js.FlexibleJobShop(oracles.routings(rng, [4, 1, 5, 3], 3, longest))
    for shop in [flexible, *(js.FlowShop(rng.integers(longest + 1, size=(6, 4))) for _ in range(20))]:
        schedule = shop.schedule(shop.file_order)
        path = schedule.critical_path()
        assert [0, *schedule.end[path]] == [*schedule.start[path], schedule.end.max()]
        assert ((np.diff(schedule.job[path]) == 0) | (np.diff(schedule.machine[path]) == 0)).all()


def test_convergence_ends_at_the_mean_over_seeds(shop, ax):
    results = js.solve_many(shop, RandomSearch(), seeds=range(4), max_generations=9)
    js.plot.convergence({"$mine": results}, ax)
    assert ax.lines[0].get_ydata()[-1] == np.mean([result.objective for result in results])
    assert len(ax.collections) == 1
    assert "$mine" in texts(ax)


def test_the_matrices_show_the_best_as_a_diagonal(ax):
    model = Histograms.empty(3).update(np.array([[2, 0, 1]]))
    assert js.plot.position_matrix(model, ax, [2, 0, 1]).images[0].get_array().tolist() == np.eye(3).tolist()
    assert js.plot.edge_matrix(model, ax, [2, 0, 1]).images[1].get_array().tolist() == np.eye(3, k=1).tolist()


def test_blocks_stand_at_their_positions(ax):
    js.plot.blocks(
        Blocks(np.array([0, 4, 2]), np.array([[5, 1], [0, 3], [9, 9]]), np.array([1, 2, -np.inf])), ax
    )
    assert [(*text.get_position(), text.get_text()) for text in ax.texts] == [
        (4, 0, "0"),
        (5, 0, "3"),
        (0, 1, "5"),
        (1, 1, "1"),
    ]


def test_notebooks_get_names_as_text():
    shop = js.FlowShop([[3, 2], [1, 4]], job_names=["<img src=x>", "$a$"])
    for page in (shop._repr_html_(), js.solve(shop, "neh")._repr_html_()):
        assert "&lt;img src=x&gt;" in page
        assert "$a$" not in page
