import os
import signal

import jax
import numpy as np
import pytest

import jaxsched as js
from tests.support.toys import RandomSearch


def outcome(result):
    return result.objective, result.sequence.tolist(), result.history


def test_a_result_is_consistent(shop):
    result = js.solve(shop, "bbeda", max_evaluations=1050, seed=3)
    assert (result.algorithm, result.seed, result.stopped_by) == ("bbeda", 3, "max_evaluations")
    assert (result.generations, result.evaluations) == (9, 1000)
    assert result.objective == shop.evaluate(result.sequence) == result.schedule.end.max()
    history = result.history.to_frame()
    assert history.generation.tolist() == list(range(10))
    assert history.best.is_monotonic_decreasing
    assert (history["mean"] >= history.best).all()
    assert history.diversity.iloc[0] == pytest.approx(11 / 12, abs=0.05)
    assert (history.best.iloc[-1], result.moves) == (result.objective, 9 * 100 * 11 * 10)


def test_a_seed_fixes_the_result_whatever_the_chunks_and_the_batch(shop):
    alone = [js.solve(shop, "bbeda", max_generations=30, seed=seed) for seed in (5, 6, 7)]
    assert outcome(alone[0]) != outcome(alone[1])
    assert outcome(js.solve(shop, "bbeda", max_generations=30, seed=5, callback_interval=1)) == outcome(
        alone[0]
    )
    for threads in (1, 2):
        batch = js.solve_many(shop, "bbeda", seeds=np.arange(5, 8), max_generations=30, threads=threads)
        assert list(map(outcome, batch)) == list(map(outcome, alone))


def test_64_bit_mode_changes_nothing(shop):
    with jax.enable_x64(True):
        wide = js.solve(shop, "bbeda", max_generations=12)
    assert outcome(wide) == outcome(js.solve(shop, "bbeda", max_generations=12))


def test_another_instance_seed_or_budget_compiles_nothing(rng):
    events = []

    def listen(event, duration, **_):
        events.append(event)

    first, second = (js.FlowShop(rng.integers(1, 100, (11, 3))) for _ in range(2))
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        js.solve(first, "bbeda", max_generations=3)
        assert any("backend_compile" in event for event in events)
        events.clear()
        result = js.solve(second, "bbeda", max_evaluations=2000, seed=1)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert (events, result.compile_seconds) == ([], 0)


def test_the_clock_or_the_lower_bound_ends_a_run_without_counts(shop):
    assert js.solve(js.load("ta011"), RandomSearch(), time_limit=0.1).stopped_by == "time_limit"
    assert js.solve(js.FlowShop(np.ones((12, 4)))).stopped_by == "lower_bound"
    assert js.solve(js.FlowShop(np.ones((12, 4))), "bbeda", max_generations=2).generations == 2


def test_a_callback_watches_and_stops(shop):
    seen = []

    def watch(now):
        assert now.objective == shop.evaluate(now.sequence) == now.state.population.costs.min()
        seen.append(now.generation)
        return now.generation >= 20

    result = js.solve(shop, "bbeda", max_generations=1000, callback=watch, callback_interval=10)
    assert {0, 10, 20} <= set(seen)
    assert (result.generations, result.stopped_by) == (20, "callback")


def test_ctrl_c_returns_the_best_so_far(shop):
    def press(now):
        if now.generation == 5:
            os.kill(os.getpid(), signal.SIGINT)

    result = js.solve(shop, "bbeda", max_generations=10**6, callback=press, callback_interval=5)
    assert result.stopped_by == "interrupt"
    assert result.objective == result.history.best[-1] == shop.evaluate(result.sequence)


def test_a_warm_start_is_never_lost(shop):
    good = js.solve(shop, "bbeda", max_generations=30)
    result = js.solve(shop, RandomSearch(), initial=[good.sequence, np.arange(12)], max_evaluations=26)
    assert result.history.best.tolist() == [good.objective] * 3
    assert result.evaluations == 26


def test_top_k_are_the_best_distinct_sequences_met(shop):
    met = {}

    def collect(now):
        met.update(zip(map(tuple, now.state.population.sequences), now.state.population.costs, strict=True))

    result = js.solve(shop, RandomSearch(), max_generations=9, top_k=5, callback=collect, callback_interval=1)
    assert [value for value, _ in result.solutions] == sorted(met.values())[:5]
    assert all(met[tuple(sequence)] == value for value, sequence in result.solutions)
    few = js.solve(js.FlowShop([[1, 2], [2, 1]]), RandomSearch(), max_generations=9, top_k=5)
    assert [(value, sequence.tolist()) for value, sequence in few.solutions] == [(4, [0, 1]), (5, [1, 0])]


def test_the_progress_bar_is_on_standard_error_and_only_if_wanted(shop, capsys):
    js.solve(shop, "bbeda", max_generations=3)
    assert capsys.readouterr() == ("", "")
    js.solve(shop, "bbeda", max_generations=3, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "100%" in err


def test_a_run_too_large_for_the_memory_is_refused():
    with pytest.raises(js.InputError, match="GB free"):
        js.solve(js.FlowShop(np.ones((20_000, 1))), js.BBEDA(population_size=2**24), max_generations=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "bbedda"}, "Did you mean 'bbeda'"),
        ({"algorithm": js.BBEDA}, "with parentheses"),
        ({"algorithm": 3}, "no algorithm"),
        ({"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"time_limit": 0}, "more than 0"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"algorithm": "ga", "max_evaluations": 99}, "first population alone takes 100"),
        ({"max_generations": -1}, "max_generations must be"),
        ({"seed": -1}, "seed must be"),
        ({"islands": 0}, "islands must be"),
        ({"migration_interval": 0}, "migration_interval must be"),
        ({"algorithm": "tabu"}, "does not solve this problem .* auto, bbeda"),
        ({"top_k": 0}, "top_k must be"),
        ({"initial": [0] * 12}, "repeats 0"),
    ],
)
def test_bad_options(shop, options, message):
    with pytest.raises(js.InputError, match=message):
        js.solve(shop, **options)


def test_bad_problems_and_seeds(shop):
    with pytest.raises(js.InputError, match="load"):
        js.solve("ta001")
    with pytest.raises(js.InputError, match="at least one seed"):
        js.solve_many(shop, "bbeda", seeds=30)
