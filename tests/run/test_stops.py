"""`max_schedules` and `target`: a seed's result is the same alone, in a batch and resumed."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.support.toys import Climber

SEEDS = range(5)


class State(NamedTuple):
    population: js.Population
    moves: jax.Array
    progress: jax.Array


@dataclass(frozen=True)
class Erratic:
    """Its moves cannot be foreseen, and its result depends on its progress."""

    def init(self, key, problem):
        return State(js.Population.random(key, problem, 4), jnp.int32(7), jnp.float32(0))

    def step(self, key, state, problem, progress):
        moved = js.operators.mutation.shift(key, state.population.sequences, 1 - progress / 2)
        population = js.Population.of(problem, moved).join(state.population).best(4)
        return State(population, jax.random.randint(key, (), 0, 12) ** 2, progress)


def assert_same(one, other):
    for name in "objective", "generations", "evaluations", "moves", "stopped_by", "history":
        assert getattr(one, name) == getattr(other, name), name
    assert [own.sequence.tolist() for own in one.solutions] == [
        own.sequence.tolist() for own in other.solutions
    ]
    assert jax.tree.all(jax.tree.map(np.array_equal, one.state, other.state))


def three_ways(problem, algorithm, folder, **options):
    together = js.solve_many(problem, algorithm, seeds=SEEDS, **options)
    for seed in SEEDS:
        assert_same(js.solve(problem, algorithm, seed=seed, **options), together[seed])
    for generation in 2, sorted(result.generations for result in together)[2] + 1, 10**9:
        calls = iter(range(10**9))
        stop = {"callback": lambda _, calls=calls, at=generation: next(calls) >= at, "callback_interval": 1}
        resumed = js.solve_many(problem, algorithm, seeds=SEEDS, checkpoint=folder, **stop, **options)
    for pair in zip(resumed, together, strict=True):
        assert_same(*pair)
    return together


@pytest.mark.parametrize("islands", [1, 3])
def test_erratic_moves_never_pass_the_count(shop, islands, tmp_path):
    options = {"max_schedules": 3000 * islands, "islands": islands, "migration_interval": 4, "top_k": 2}
    results = three_ways(shop, Erratic(), tmp_path, **options)
    assert len({result.generations for result in results}) > 1
    for result in results:
        assert (3000 - 125) * islands < result.evaluations + result.moves <= 3000 * islands
        assert result.stopped_by == "max_schedules"
        assert 0.75 < result.state.progress <= 1


@pytest.mark.parametrize("islands", [1, 3])
def test_each_seed_stops_at_its_own_first_hit(shop, islands, tmp_path):
    options = {"max_generations": 40, "islands": islands, "migration_interval": 4, "top_k": 2}
    free = js.solve_many(shop, Climber(), seeds=SEEDS, **options)
    target = sorted(result.history.best[12] for result in free)[1]
    results = three_ways(shop, Climber(), tmp_path, target=target, **options)
    assert len({result.generations for result in results}) > 2
    for result, whole in zip(results, free, strict=True):
        hits = np.flatnonzero(whole.history.best <= target)
        assert (result.generations, result.stopped_by) == (
            (hits[0], "target") if len(hits) else (40, "max_generations")
        )
        assert result.objective == whole.history.best[result.generations]


@pytest.mark.parametrize(
    ("instance", "algorithm"),
    [("ta001", "auto"), ("ta001", "bbeda"), ("workshop", "tabu"), ("workshop", "annealing")],
)
def test_local_searches_spend_most_of_the_count(instance, algorithm):
    shop = js.load(instance)
    together = js.solve_many(shop, algorithm, seeds=[0, 1], max_schedules=300_000)
    assert_same(js.solve(shop, algorithm, seed=1, max_schedules=300_000), together[1])
    assert all(270_000 <= result.evaluations + result.moves <= 300_000 for result in together)


@pytest.mark.parametrize("algorithm", ["acga", "multirecombination"])
def test_without_local_search_the_count_is_spent_as_one_of_evaluations(shop, algorithm):
    other = js.solve(shop, algorithm, max_evaluations=1500)
    one = js.solve(shop, algorithm, max_schedules=1500 + other.moves)
    assert (one.history, one.stopped_by) == (other.history, "max_schedules")


def test_a_simulator_is_called_within_the_count():
    calls = []

    def cost(order):
        calls.append(order)
        return float(abs(order - np.arange(8)) @ np.arange(1, 9))

    for most in 100, 1000:
        calls.clear()
        problem = js.PermutationProblem(cost, 8, on_host=True)
        result = js.solve(problem, js.BBEDA(population_size=6), max_schedules=most)
        assert max(len(calls), result.evaluations + result.moves) <= most
        assert result.objective == cost(result.sequence) == result.history.best[-1]


def test_a_target_may_be_a_gap_and_be_met_at_once():
    shops = [js.load("ta001"), js.load("ta003")]
    for shop, result in zip(shops, js.solve_many(shops, "ga", target="3%", max_generations=500), strict=True):
        assert result.history.best[-1] <= 1.03 * shop.best_known < result.history.best[-2]
    result = js.solve(shops[0], "ga", target=10**4)
    assert (result.generations, result.stopped_by, result.searched) == (0, "target", True)


def test_a_target_ends_a_timed_run():
    result = js.solve(js.load("ta001"), "ga", target=1340, time_limit=1000)
    assert result.history.best[-1] <= 1340 < result.history.best[-2]


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        ("ga", {"target": "1%"}, "no best known value"),
        ("ga", {"target": "low"}, "target must be"),
        ("ga", {"target": float("nan")}, "target must be"),
        ("ga", {"max_schedules": 0}, "max_schedules must be"),
        ("ga", {"max_schedules": 99}, "first population alone takes 100"),
        (Erratic(), {"max_schedules": 10}, "first population alone takes 11"),
    ],
)
def test_bad_limits(shop, algorithm, options, message):
    with pytest.raises(js.InputError, match=message):
        js.solve(shop, algorithm, **options)


def test_a_checkpoint_keeps_its_target(shop, tmp_path):
    js.solve(shop, Climber(), max_generations=3, target=1, checkpoint=tmp_path)
    with pytest.raises(js.InputError, match="with target 1"):
        js.solve(shop, Climber(), max_generations=3, target=2, checkpoint=tmp_path)
