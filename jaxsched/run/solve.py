"""`solve` and `solve_many`."""

import os
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from jaxsched import interrupts
from jaxsched.algorithms import algorithm_named, require_fit
from jaxsched.algorithms.algorithm import Algorithm, name_of
from jaxsched.errors import InputError, NotSaved, real_number, unknown, whole_number
from jaxsched.problems.problem import Problem, digest
from jaxsched.run.budget import Budget
from jaxsched.run.checkpoint import Checkpoint
from jaxsched.run.islands import MIGRATION_INTERVAL
from jaxsched.run.progress import Callback, drawing, progress_bar
from jaxsched.run.result import Result
from jaxsched.run.search import Search
from jaxsched.run.shares import Shares

MAX_SEED = 2**32 - 1


class Options(TypedDict, total=False):
    """The keyword arguments that `solve` and `solve_many` share."""

    time_limit: float | None
    max_evaluations: int | None
    max_generations: int | None
    initial: Any
    top_k: int
    callback: Callback | None
    callback_interval: int | None
    progress: bool | None
    threads: int | None
    islands: int | None
    migration_interval: int | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_interval: float
    started: float | None


def solve(
    problem: Problem, algorithm: Algorithm | str = "auto", *, seed: int = 0, **options: Unpack[Options]
) -> Result:
    """Search for the best schedule. Ctrl-C ends the search and returns the best so far.

    Args:
        problem: From `load`, or a `FlowShop`, `SingleMachine`, `FlexibleJobShop` or `PermutationProblem`.
        algorithm: An algorithm such as `BBEDA(block_length=3)`, or the name of one.
        seed: Under `max_evaluations` or `max_generations`, it fixes the result exactly.
        time_limit: Seconds from the call, compilation included. With no budget, 10 or until it stalls.
        max_evaluations: The most whole sequences to evaluate; moves of local search are counted apart.
        max_generations: The most generations after the first population.
        initial: One sequence or several to start from. The result is no worse than the best of them.
        top_k: How many distinct solutions `result.solutions` keeps.
        callback: Called with a `Progress` a few times a second; returning True ends the run.
        callback_interval: Also call it at every multiple of this many generations.
        progress: Whether to draw a bar. By default, on a terminal or in a notebook.
        threads: The most CPU cores that share the islands and the seeds. By default, all.
        islands: Populations that search side by side. By default one, but `auto` fills the machine.
        migration_interval: Generations between the times when each island passes on its best.
        checkpoint: A folder in which to save the run. The same call then goes on from there.
        checkpoint_interval: Seconds between saves; by default 1.
        started: The `time.monotonic()` from which `time_limit` counts, if that is before the call.
    """
    return solve_many(problem, algorithm, seeds=[seed], **options)[0]


def solve_many(
    problem: Problem, algorithm: Algorithm | str = "auto", *, seeds: Iterable[int], **options: Unpack[Options]
) -> list[Result]:
    """`solve` for each seed, as one batched program; under a counted budget the results are the same.

    Each seed gets the whole of `max_evaluations` and `max_generations`. They share `time_limit`, and
    every result's `seconds` is the batch's.
    """
    started = options.get("started") or time.monotonic()
    for name in options.keys() - Options.__optional_keys__:
        raise unknown("option", name, Options.__annotations__)
    if not hasattr(problem, "cost"):
        raise InputError(
            f"Cannot solve a {type(problem).__name__}: pass it through load(name) or FlowShop(times)."
        )
    algorithm, seeds = as_algorithm(algorithm), as_seeds(seeds)
    require_fit(algorithm, problem)
    budget = Budget.of(
        options.get("time_limit"), options.get("max_evaluations"), options.get("max_generations")
    )
    top_k = whole_number("top_k", options.get("top_k", 1), 1, 100_000)
    interval, threads = (
        _optional_count(name, options.get(name)) for name in ("callback_interval", "threads")
    )
    islands, migration_interval = options.get("islands"), options.get("migration_interval")
    shares = Shares(
        problem,
        algorithm,
        seeds,
        budget.is_counted,
        None if islands is None else whole_number("islands", islands, 1, 2**16),
        MIGRATION_INTERVAL
        if migration_interval is None
        else whole_number("migration_interval", migration_interval, 1, 2**31),
        _as_given(options.get("initial"), problem),
        top_k,
        threads,
    )
    checkpoint, callback = _checkpoint(shares, budget, options), options.get("callback")

    title = " ".join(filter(None, [problem.origin.name, name_of(algorithm)]))
    with interrupts.listening(), interrupts.deferred():
        with progress_bar(title, "compiling", options.get("progress")) as show:
            callbacks = [each for each in (show and drawing(show), callback) if each]
            ending = Search(shares, budget, started, checkpoint).run(callbacks, interval)
        results = ending.results(shares, budget)
    if checkpoint and checkpoint.failure:
        warnings.warn(f"The checkpoint was not saved. {checkpoint.failure}", NotSaved, stacklevel=2)
    return results


def as_algorithm(algorithm: Any) -> Algorithm:
    if isinstance(algorithm, str):
        return algorithm_named(algorithm)
    if isinstance(algorithm, type):
        raise InputError(f"Pass an instance of the algorithm: {algorithm.__name__}(), with parentheses.")
    if not (hasattr(algorithm, "init") and hasattr(algorithm, "step") and algorithm.__hash__):
        raise InputError(
            f"{algorithm!r} is no algorithm: give a name, or a frozen dataclass with init and step."
        )
    return algorithm


def as_seeds(seeds: Iterable[int]) -> list[int]:
    listed = (
        list(seeds.tolist() if hasattr(seeds, "tolist") else seeds) if isinstance(seeds, Iterable) else []
    )
    if not listed:
        raise InputError(f"seeds must list at least one seed, as range(30) does, not {seeds!r}.")
    return [whole_number("seed", seed, 0, MAX_SEED) for seed in listed]


def _checkpoint(shares: Shares, budget: Budget, options: Options) -> Checkpoint | None:
    if (folder := options.get("checkpoint")) is None:
        return None
    settings = {
        "objective": shares.problem.objective,
        "instance": getattr(shares.problem, "unprobed_fingerprint", None) or shares.problem.fingerprint,
        "seeds": shares.seeds,
        "max_evaluations": budget.max_evaluations,
        "max_generations": budget.max_generations,
        "initial": None if shares.given is None else digest(shares.given),
        "top_k": shares.top_k,
    }
    seconds = real_number("checkpoint_interval", options.get("checkpoint_interval", 1))
    return Checkpoint(
        Path(folder).expanduser(), shares.problem, shares.algorithm, settings, seconds, budget.is_counted
    )


def _as_given(initial: Any, problem: Problem) -> NDArray[np.int32] | None:
    given = None if initial is None else problem.as_sequences(initial)
    return given.reshape(-1, given.shape[-1]) if given is not None and given.size else None


def _optional_count(name: str, value: Any) -> int | None:
    return None if value is None else whole_number(name, value, 1)
