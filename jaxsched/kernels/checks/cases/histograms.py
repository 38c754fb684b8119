"""Cases for the kernels that draw from histograms, and that mine blocks from them."""

import numpy as np
from numpy.typing import NDArray

from jaxsched.kernels.checks.cases.sizes import (
    Case,
    Makers,
    Random,
    Size,
    random_indices,
    random_seeds,
    random_sequences,
    random_uniforms,
)
from jaxsched.kernels.permutation import blocks, sampling


def words_for(wheel: sampling.Roulette | sampling.Urn) -> str:
    """Return the `Size.rules` of a wheel: "urn" if it is one, and "no-position" or "no-edge"."""
    lacking = [f"no-{name}" for name, table in wheel._asdict().items() if table is None]
    return " ".join(["urn", *lacking] if isinstance(wheel, sampling.Urn) else lacking)


def _wheel(random: Random, size: Size) -> sampling.Roulette | sampling.Urn:
    """Weights are as uneven as the times are. An urn has an entry for each of the `steps`."""
    words, heaviest = size.rules.split(), min(size.longest, 2**28 // max(size.jobs, size.steps)) + 1

    def entries(rows: int) -> sampling.Entries:
        jobs = random_indices(random, size.jobs + 1, rows, size.steps).astype(np.int16)
        used = random.integers(size.steps // 2, size.steps + 1, dtype=np.int32)
        return sampling.Entries(jobs, used, *random_indices(random, [heaviest, heaviest // 4 + 1], 2))

    def table(extra_rows: int) -> NDArray[np.int32]:
        shape = size.jobs + extra_rows, -(-size.jobs // sampling.GROUPS), sampling.GROUPS
        return random_indices(random, heaviest, *shape) + np.int32(1)

    is_urn, has_first_row = "urn" in words, "no-position" in words
    both = [entries(size.jobs), entries(size.jobs + has_first_row)] if is_urn else [table(0), table(1)]
    tables = [
        None if f"no-{name}" in words else each for name, each in zip(("position", "edge"), both, strict=True)
    ]
    return sampling.Urn._make(tables) if is_urn else sampling.Roulette._make(tables)


def _block_at(random: Random, size: Size) -> NDArray[np.int32]:
    length, jobs = min(3, size.jobs), random_sequences(random, size)[0]
    block_at = np.full((size.jobs, length), -1, np.int32)
    for start in range(0, size.jobs - length + 1, length):
        if random.random() < 0.6:
            block_at[start] = jobs[start : start + length]
    return block_at


def _draw_jobs(random: Random, size: Size) -> Case:
    """For an odd number of jobs, each sequence has its own order. Blocks need an odd number of lanes."""
    order = random_sequences(random, size) if size.jobs % 2 else np.arange(size.jobs, dtype=np.int32)[None]
    is_kept = random.random((size.lanes, size.jobs)) < random.uniform(-1, 1, (size.lanes, 1))
    partial = np.where(is_kept, random_sequences(random, size), np.int32(-1))
    block_at = _block_at(random, size) if size.lanes % 2 else None
    arrays = _wheel(random, size), random_seeds(random, size), order, partial, block_at
    return Case(arrays, {"must_be_drawn": size.machines % 2 == 0})


def _draw_by_softmax(random: Random, size: Size) -> Case:
    position, edge = (random.normal(size=(2, size.jobs, size.jobs)) * size.longest / 30).astype(np.float32)
    return Case((position, edge, random_uniforms(random, size.jobs, size)), {})


def _roulette_of(random: Random, size: Size) -> Case:
    """Some weights are negative or no numbers, and the others come from anywhere in the range of floats."""
    words, magnitude = size.rules.split(), 2.0 ** random.choice([0, 127.9, random.uniform(-125, 127)])
    shape = 2, size.jobs + ("no-position" in words), size.jobs
    weights = random.choice([1, -1, 0, np.nan], shape, p=[0.7, 0.1, 0.15, 0.05]) * random.random(shape) ** 3
    position, edge = (weights * magnitude * (size.longest > 0)).astype(np.float32)
    return Case((None if "no-position" in words else position, None if "no-edge" in words else edge), {})


def _heaviest_runs(random: Random, size: Size) -> Case:
    length = int(size.jobs**0.5)
    position = random_indices(random, min(size.longest, 99) + 1, size.jobs, size.jobs).astype(np.float32)
    return Case((position, random_indices(random, size.jobs - length + 1, size.lanes)), {"length": length})


def _best_disjoint(random: Random, size: Size) -> Case:
    length = min(3, size.jobs)
    scores = np.where(random.random(size.lanes) < 0.2, -np.inf, random_indices(random, 9, size.lanes) - 4.5)
    starts = random_indices(random, size.jobs - length + 1, size.lanes)
    jobs = random_sequences(random, size)[:, :length]
    return Case((starts, jobs, scores.astype(np.float32)), {"size": size.jobs // (2 * length)})


MAKERS: Makers = [
    (sampling.roulette_of, _roulette_of),
    (sampling.draw_jobs, _draw_jobs),
    (sampling.draw_by_softmax, _draw_by_softmax),
    (blocks.heaviest_runs, _heaviest_runs),
    (blocks.best_disjoint, _best_disjoint),
]
