from pathlib import Path

import pytest

import jaxsched as js
from jaxsched.algorithms.abilities import GpuCapacity
from tests.test_package import python


@pytest.mark.gpu
def test_with_a_second_client_standing_in_for_a_gpu():
    tests = Path(__file__).with_name("beside_gpu.py")
    assert " passed" in python("-m", "pytest", "-q", tests, JAX_PLATFORMS="").stdout


def test_a_gpus_share_follows_its_size():
    small, large = (
        js.Auto().for_gpu(js.load("ta111"), room).algorithm
        for room in (GpuCapacity(5120, 2**26), GpuCapacity(55296, 2**28))
    )
    assert (small.greedy.searches, small.beam.max_width) == (20, 2**14)
    assert (large.greedy.searches, large.beam.max_width) == (216, 2**16)


def test_a_team_beats_one_search_and_all_go_on_from_an_outside_find():
    shop, greedy = js.load("ta021"), js.IteratedGreedy(steps=30)
    team, states = greedy.team(shop, GpuCapacity(512, 2**20)), []
    alone, together = (js.solve(shop, each, max_generations=8, islands=1) for each in (greedy, team))
    assert together.objective < alone.objective
    assert together.moves > 10 * alone.moves
    best = js.solve(shop, max_generations=40)
    options = {"initial": best.sequence, "callback": lambda now: states.append(now.state)}
    js.solve(shop, team, max_generations=1, islands=1, **options)
    assert states[0].search.best_cost.min() > best.objective >= states[-1].search.best_cost.max()
