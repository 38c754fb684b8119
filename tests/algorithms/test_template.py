"""Rates are data."""

import dataclasses
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS
from jaxsched.algorithms.abilities import fits
from jaxsched.algorithms.template import Template
from tests.support.toys import Climber, whole_run

SHAPES = {"elite_share", "model_share", "block_share", "survivor_share", "segment_share"}
COUNTS = {
    "bbeda": {"block_interval"},
    "bbea": {"restart_after"},
    "operation-eda": {"patience"},
    "tabu": {"patience"},
}


def outcome(result):
    return result.sequence.tolist(), result.history, result.parameters


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_number_that_sets_no_shape_is_data(name, shop):
    algorithm = ALGORITHMS[name]()
    problem = shop if fits(algorithm, shop) else js.load("workshop")
    floats = {name for name, value in dataclasses.asdict(algorithm).items() if isinstance(value, float)}
    assert {path[0] for path in Template.of(algorithm, problem).paths} == floats - SHAPES | COUNTS.get(
        name, set()
    )


@pytest.mark.parametrize("first", [js.GA(population_size=10), Climber()], ids=["ours", "own"])
def test_a_second_rate_compiles_nothing_and_a_grid_gives_the_runs_alone(first, shop):
    grid = [dataclasses.replace(first, mutation_rate=rate) for rate in (0.1, 0.9, 0.9)]
    options = {"max_generations": 12, "islands": 2, "migration_interval": 5}
    alone = [js.solve(shop, each, seed=seed, **options) for each, seed in zip(grid, [4, 4, 5], strict=True)]
    assert alone[1].compile_seconds == 0
    assert alone[0].history != alone[1].history
    assert list(map(outcome, js.solve_many(shop, grid, seeds=[4, 4, 5], **options))) == list(
        map(outcome, alone)
    )


@pytest.mark.slow
def test_a_grid_side_by_side_as_on_a_gpu_keeps_each_rows_own_injections(shop):
    grid = [js.ACGA(population_size=10, first_injection=first, interval=0.3) for first in (0.1, 0.5, 0.8)]
    progress = np.linspace(0, 1, 10, dtype=np.float32)
    wide, narrow = (
        jax.jit(lambda flag=flag: whole_run(grid, shop, progress, flag)[0])() for flag in (True, False)
    )
    np.testing.assert_array_equal(wide.state.population.sequences, narrow.state.population.sequences)


def test_a_float_that_own_code_needs_as_a_number_is_compiled_in(shop):
    class Branching(js.GA):
        def step(self, key, state, problem, progress):
            return super().step(key, state, problem, progress) if self.mutation_rate > 0.3 else state

    assert Template.of(Climber(), shop).paths == (("mutation_rate",),)
    assert Template.of(Branching(), shop).paths == (("crossover_rate",),)
    idle, busy = (
        js.solve(shop, Branching(population_size=10, mutation_rate=r), max_generations=9) for r in (0.2, 0.5)
    )
    assert busy.objective < idle.objective == idle.history.best[0]


def test_what_was_worked_out_from_a_rate_is_never_stale(shop):
    @dataclass(frozen=True)
    class Derived(Climber):
        def __post_init__(self):
            object.__setattr__(self, "is_idle", self.mutation_rate == 0)

        def step(self, key, state, problem, progress):
            return state if self.is_idle else super().step(key, state, problem, progress)

    idle, busy = (js.solve(shop, Derived(mutation_rate=rate), max_generations=9) for rate in (0.0, 1.0))
    assert busy.objective < idle.objective


def test_a_batch_refuses_algorithms_that_differ_in_more(shop):
    for grid, message in [
        ([js.GA(), js.GA(elite_share=0.5)], "differ only"),
        ([js.GA()], "one for each seed"),
    ]:
        with pytest.raises(js.InputError, match=message):
            js.solve_many(shop, grid, seeds=[0, 1])


def test_a_checkpoint_knows_its_grid(shop, tmp_path):
    def solve(*rates):
        grid = [Climber(mutation_rate=rate) for rate in rates]
        return js.solve_many(shop, grid, seeds=[0, 0], max_generations=2, checkpoint=tmp_path)

    solve(0.1, 0.2)
    for rates in [(0.1, 0.3), (0.1, 0.1)]:
        with pytest.raises(js.InputError, match="another run"):
            solve(*rates)
