"""The steps of `scripts/measure-gpu`. Each runs in a process of its own, and prints its figures as JSON."""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import jax
import numpy as np
from filelock import FileLock

import jaxsched as js
from jaxsched.algorithms import algorithm_named
from jaxsched.kernels.backends import KERNELS
from jaxsched.kernels.checks import agreement as check
from jaxsched.kernels.checks import diagnosis
from jaxsched.kernels.checks.cases import Size, case
from jaxsched.run.batch import Setup
from jaxsched.run.budget import Budget
from jaxsched.run.loop import Loop
from jaxsched.run.progress import Progress
from jaxsched.run.shares import Shares

Figures = dict[str, Any]


def machine() -> Figures:
    device, versions = jax.devices()[0], diagnosis.environment()
    named = {"card": device.device_kind, "jax": versions["jax"], "warp": versions["warp"]}
    return named | {"has_card": device.platform == "gpu"}


def twin(name: str, rules: list[str], size: list[int]) -> Figures:
    """Hold a twin to its reference under these rules and at this size, and time it beside one core."""
    kernel, device, host = KERNELS[name], jax.devices()[0], jax.devices("cpu")[0]
    for each in rules:
        check.verify(kernel, "gpu", device, each)
    timed = Size(*size)
    timed = timed._replace(lanes=min(diagnosis.NARROWER.get(name, timed.lanes), timed.lanes))
    given = case(name, timed)
    rows = diagnosis.GPU_ROWS if device != host else 2
    on_core = check.compiled(kernel, "cpu" if "cpu" in kernel.twins else "reference", host, given)
    on_card = check.compiled(kernel, "gpu", device, given, rows)
    with _card():
        found, card = jax.device_get(on_card()), rows * diagnosis.calls_per_second(on_card)
    expected = check.outcome(kernel, "reference", host, given)
    for row in (0, rows - 1):
        if not check.agree(given.defined(jax.tree.map(lambda leaf, row=row: leaf[row], found)), expected):
            raise check.Disagreement(f"{name} disagrees with its reference at {timed}.")
    return {"card": card, "core": diagnosis.calls_per_second(on_core)}


def launched(names: list[str]) -> Figures:
    """Launch each of these twins once, for a sanitizer to watch."""
    for name in names:
        check.outcome(KERNELS[name], "gpu", jax.devices()[0], case(name, Size(steps=12)))
    return {}


def generations(shape: list[int], algorithm: str, parameters: Figures, seconds: float) -> Figures:
    """Measure the evaluations and moves in a second, of a compiled search on the default device alone."""
    shop, device = _shop(*shape), jax.devices()[0]
    chosen = type(algorithm_named(algorithm))(**parameters)
    batch = Shares(shop, [chosen], [0], is_counted=False, setup=Setup(threads=1)).on([device])
    batch.prepare_both()
    marks: list[tuple[float, int, int, int]] = []

    def mark(now: Progress) -> None:
        marks.append((now.seconds, now.evaluations, now.moves, now.generation))

    with _card() as profile:
        loop = Loop(shop, batch, Budget(time_limit=seconds), time.monotonic())
        loop.lower_bound = None  # or a search might end at once
        loop.run([mark], None)
    spent, evaluations, moves, count = np.subtract(marks[-1], marks[min(1, len(marks) - 2)])
    rates = {"evaluations": evaluations / spent, "moves": moves / spent, "generations": count / spent}
    return rates | {"backend": batch.backend, "objective": int(loop.leaders().costs[0, 0]), **profile}


def sweep(shape: list[int], instances: int, seeds: int, generations: int) -> Figures:
    """Time a whole sweep of BBEDA, with its compilation."""
    shops = {f"shop{number}": _shop(*shape, seed=number) for number in range(instances)}
    config = {"instances": shops, "algorithms": "bbeda", "seeds": seeds, "max_generations": generations}
    with _card() as profile, tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        runs = js.sweep(config, folder, progress=False)
        seconds = time.perf_counter() - started
    if (runs.status != "ok").any():
        raise RuntimeError(runs.error.dropna().iloc[0])
    last = shops[runs.instance.iloc[-1]]
    alone = js.solve(last, "bbeda", seed=seeds - 1, max_generations=generations, progress=False)
    if alone.sequence.tolist() != runs.sequence.iloc[-1]:
        raise RuntimeError("a run of the batch differs from the same run alone")
    return {"seconds": seconds, "mean": runs.objective.mean(), **profile}


def start(shape: list[int]) -> Figures:
    """Time all that `auto` does before the card's first generation has ended."""
    shop = _shop(*shape)
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    batch = Shares(shop, [js.Auto()], [0], is_counted=False).on(jax.devices()[:1])
    batch.prepare_both()
    Loop(shop, batch, Budget(max_generations=1), time.monotonic()).run([], None)
    return {"seconds": time.perf_counter() - wall, "cpu": sum(os.times()[:4]) - cpu}


def solve(shape: list[int], seconds: float | None) -> Figures:
    """Run `auto` as a user would; without `seconds`, up to its first generation."""
    if seconds is None:
        js.solve(_shop(*shape), time_limit=600, progress=False, callback=lambda now: now.generation > 0)
        return {}
    with _card() as profile:
        result = js.solve(_shop(*shape), time_limit=seconds, progress=False)
    last = result.contributions[-1]
    if last.note and last.note.startswith("it failed"):
        raise RuntimeError(last.note)
    found = {"objective": result.objective, "moves": result.moves, "seconds": result.seconds}
    return found | {"first": last.first_generation, "gains": last.gains} | profile


def _shop(jobs: int, machines: int, choices: int = 0, seed: int = 0) -> Any:
    """Generate a flow shop, or with `choices` of machines for each operation, a job shop."""
    random = np.random.default_rng(seed)
    if not choices:
        return js.FlowShop(random.integers(1, 100, (jobs, machines)))

    def operation(machine: int) -> dict[int, int]:
        return {int(machine + step) % machines: int(random.integers(1, 100)) for step in range(choices)}

    return js.FlexibleJobShop([list(map(operation, random.permutation(machines))) for _ in range(jobs)])


@contextmanager
def _card() -> Iterator[Figures]:
    """Wait until no other step is timing the card. What this gives is filled with the profile, if asked."""
    profile: Figures = {}
    lock = os.environ.get("MEASURE_LOCK")
    with FileLock(lock) if lock else nullcontext(), tempfile.TemporaryDirectory() as folder:
        options = jax.profiler.ProfileOptions()
        options.python_tracer_level = 0
        wanted = lock and os.environ.get("MEASURE_PROFILE")
        with jax.profiler.trace(folder, profiler_options=options) if wanted else nullcontext():
            yield profile
        for file in Path(folder).rglob("*.xplane.pb"):
            profile["profile"] = _longest_kernels(file)


def _longest_kernels(file: Path) -> list[str]:
    seconds: Counter[str] = Counter()
    launches: Counter[str] = Counter()
    for plane in jax.profiler.ProfileData.from_file(str(file)).planes:
        for line in plane.lines if plane.name.startswith("/device:") else ():
            for event in line.events if line.name.startswith("Stream") else ():
                seconds[event.name[:60]] += event.duration_ns / 1e9
                launches[event.name[:60]] += 1
    longest = [f"{spent:.3f} s in {launches[name]} of {name}" for name, spent in seconds.most_common(10)]
    return [f"{seconds.total():.3f} s in {launches.total()} launches", *longest]


STEPS: dict[str, Callable[..., Figures]] = {
    step.__name__: step for step in (machine, twin, launched, generations, sweep, start, solve)
}

if __name__ == "__main__":
    print(json.dumps(STEPS[sys.argv[1]](*json.loads(sys.argv[2]))), flush=True)
