import json
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import algorithm_named
from jaxsched.algorithms.abilities import fits
from jaxsched.migrations import upgraded_checkpoint
from jaxsched.run.archive import by_name
from jaxsched.run.generations import Carry

SAMPLES = Path(__file__).parents[1] / "samples"


def outcome(result):
    return result.objective, result.sequence.tolist(), result.history


def stopping_at(generation):
    return {"callback": lambda now: now.generation >= generation, "callback_interval": generation}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.fixture
def saved(shop, tmp_path):
    js.solve(shop, "bbeda", max_generations=30, checkpoint=tmp_path, **stopping_at(7))
    return tmp_path / "checkpoint.npz"


def test_a_run_goes_on_exactly_and_a_finished_one_is_returned(shop, saved):
    whole = js.solve(shop, "bbeda", max_generations=30)
    for start in (7, 30):
        seen = []
        resumed = js.solve(shop, "bbeda", max_generations=30, checkpoint=saved.parent, callback=seen.append)
        assert seen[0].generation == start
        assert outcome(resumed) == outcome(whole)


def test_a_batch_goes_on_with_another_number_of_threads(shop, tmp_path):
    options = {"seeds": [5, 6, 7], "max_generations": 30}
    js.solve_many(shop, **options, checkpoint=tmp_path, threads=2, **stopping_at(11))
    resumed = js.solve_many(shop, **options, checkpoint=tmp_path, threads=1)
    assert list(map(outcome, resumed)) == list(map(outcome, js.solve_many(shop, **options, threads=1)))


class Keyed(NamedTuple):
    population: js.Population
    key: jax.Array


@dataclass(frozen=True)
class WithOwnKey:
    def init(self, key, problem):
        return Keyed(js.Population.random(key, problem, 4), key)

    def step(self, key, state, problem, progress):
        return self.init(jax.random.split(state.key)[0], problem)


def test_a_users_state_with_a_key_and_64_bit_costs(rng, tmp_path):
    shop = js.FlowShop(rng.integers(2**40, size=(8, 2)))
    js.solve(shop, WithOwnKey(), max_generations=9, checkpoint=tmp_path, **stopping_at(4))
    resumed = js.solve(shop, WithOwnKey(), max_generations=9, checkpoint=tmp_path)
    assert outcome(resumed) == outcome(js.solve(shop, WithOwnKey(), max_generations=9))


def test_time_spent_counts_against_a_time_budget_but_not_beside_a_count(tmp_path):
    for name, count, reason in [("a", None, "time_limit"), ("b", 9, "max_generations")]:
        options = {"time_limit": 1000, "max_generations": count, "checkpoint": tmp_path / name}
        js.solve(js.load("ta011"), WithOwnKey(), **options, **stopping_at(4))
        edit(tmp_path / name / "checkpoint.npz", lambda header, _: header.update(seconds=1000))
        resumed = js.solve(js.load("ta011"), WithOwnKey(), **options)
        assert (resumed.generations, resumed.stopped_by) == (count or 4, reason)
        assert resumed.seconds > 1000


@pytest.mark.slow
def test_sigkill_at_random_moments_changes_nothing(rng, tmp_path):
    program = (
        "import jaxsched as js, sys; js.enable_compilation_cache()\n"
        "js.solve(js.load('ta001'), max_generations=2000, checkpoint=sys.argv[1], checkpoint_interval=0,"
        " callback_interval=1, callback=lambda now: print(now.generation, flush=True))"
    )
    starts = []
    for _ in range(4):
        with subprocess.Popen([sys.executable, "-c", program, tmp_path], stdout=subprocess.PIPE) as child:
            starts.append(int(child.stdout.readline()))
            saved = (tmp_path / "checkpoint.npz").stat().st_mtime_ns
            while child.stdout.readline() and (tmp_path / "checkpoint.npz").stat().st_mtime_ns == saved:
                pass
            time.sleep(rng.uniform(0, 0.05))
            child.kill()
    assert starts == sorted(set(starts))
    resumed = js.solve(js.load("ta001"), max_generations=2000, checkpoint=tmp_path)
    assert outcome(resumed) == outcome(js.solve(js.load("ta001"), max_generations=2000))
    assert not list(tmp_path.glob("*.tmp"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": js.FlowShop(np.ones((12, 4)))}, "with instance"),
        ({"algorithm": "neh"}, "algorithm bbeda where this one has neh"),
        ({"algorithm": js.BBEDA(elite_share=0.3)}, "elite_share 0.2 where this one has 0.3"),
        ({"seed": 1}, "seeds"),
        ({"max_generations": 31}, "max_generations 30"),
        ({"initial": range(12)}, "initial"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_untouched(shop, saved, change, message):
    before = contents(saved.parent)
    with pytest.raises(js.InputError, match=message):
        js.solve(
            **{"problem": shop, "algorithm": "bbeda", "max_generations": 30, "checkpoint": saved.parent}
            | change
        )
    assert contents(saved.parent) == before


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (flip_a_bit, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-30]), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: np.savez(path, weights=np.ones(3)), "not a checkpoint"),
        (lambda path: np.savez(path, header=np.array([{}], object)), "allow_pickle=False"),
        (lambda path: edit(path, lambda _, arrays: arrays.update({"carry.seed": np.ones(2)})), "do not fit"),
        (lambda path: edit(path, lambda header, _: header.update(format_version=99)), "newer jaxsched"),
    ],
)
def test_a_damaged_or_newer_checkpoint_is_refused_and_untouched(shop, saved, damage, message):
    damage(saved)
    before = contents(saved.parent)
    with pytest.raises(js.InputError, match=message):
        js.solve(shop, "bbeda", max_generations=30, checkpoint=saved.parent)
    assert contents(saved.parent) == before


def test_a_parameter_added_since_does_not_make_a_checkpoint_foreign(shop, saved):
    edit(saved, lambda header, _: header["parameters"].pop("tournament_size"))
    assert js.solve(shop, "bbeda", max_generations=30, checkpoint=saved.parent).generations == 30


def test_a_folder_in_use_or_a_file_is_refused(shop, saved):
    def intrude(now):
        js.solve(shop, "bbeda", max_generations=30, checkpoint=saved.parent)

    with pytest.raises(js.InputError, match="Another run"):
        js.solve(shop, "bbeda", max_generations=30, checkpoint=saved.parent, callback=intrude)
    with pytest.raises(js.InputError, match="Cannot write"):
        js.solve(shop, "bbeda", max_generations=30, checkpoint=saved)


@pytest.mark.parametrize(
    ("budget", "then"),
    [({"max_generations": 9}, {}), ({"time_limit": 1000}, {"islands": 3})],
    ids=["counted", "timed"],
)
def test_a_state_of_another_size_goes_on_from_its_best_solutions_and_history(budget, then, tmp_path):
    """The first release sized a beam, and the islands under a time limit, by the GPU."""
    options = {"problem": js.load("ta021"), "top_k": 2, "checkpoint": tmp_path, "threads": 2, **budget}
    stopped = js.solve(**options, **then, **stopping_at(4))
    trail = "carry.state.beam.beam.trail"
    edit(tmp_path / "checkpoint.npz", lambda _, arrays: arrays.update({trail: np.tile(arrays[trail], 2)}))
    seen = []
    with pytest.warns(UserWarning, match="best solutions and its history"):
        resumed = js.solve(
            **options, callback=lambda now: seen.append(now.state.population) or now.generation >= 6
        )
    assert seen[0].costs.min() == stopped.objective
    assert resumed.solutions[1].objective <= stopped.solutions[1].objective
    assert resumed.generations >= 6
    for column in ("best", "mean", "moves"):
        np.testing.assert_array_equal(resumed.history[column][:5], stopped.history[column])


def test_a_checkpoint_of_format_1_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "checkpoint-1", tmp_path / "copy")
    stopped = js.Result.load(SAMPLES / "result-1.json")
    shop = js.FlowShop([[3, 2.5], [1, 4], [2, 2], [5, 1]])
    resumed = js.solve(shop, js.BBEDA(**stopped.parameters), max_generations=6, top_k=2, checkpoint=folder)
    assert resumed.generations == 6
    old, new = (result.history.to_frame().drop(columns="seconds") for result in (stopped, resumed))
    assert new[:4].equals(old)
    assert np.isnan(resumed.history.seconds).tolist() == 3 * [True] + 4 * [False]


@pytest.mark.parametrize(("name", "stored"), json.loads((SAMPLES / "states-1.json").read_text()).items())
def test_each_state_has_the_arrays_that_format_1_stores(shop, name, stored):
    algorithm = algorithm_named(name)
    state = jax.eval_shape(
        algorithm.init, jax.random.key(0), shop if fits(algorithm, shop) else js.load("workshop")
    )
    leaves = by_name(Carry(None, state, None)).items()
    header = {"format_version": 4, "generation": 0, "settings": {"instance": shop.checkpoint_fingerprint}}
    _, stored = upgraded_checkpoint(header, stored, shop)
    assert {
        name.removeprefix("carry.state"): f"{leaf.dtype}{list(leaf.shape)}" for name, leaf in leaves
    } == stored
