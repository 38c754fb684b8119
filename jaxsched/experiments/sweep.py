"""`sweep` and `load_sweep`."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import pandas as pd

from jaxsched import interrupts
from jaxsched.errors import InputError
from jaxsched.experiments.config import Config, read_design
from jaxsched.experiments.store import Store, identity
from jaxsched.experiments.task import MEASURES, Row, Task, batched, bundled
from jaxsched.experiments.traces import with_traces
from jaxsched.experiments.workers import Runner, Workers
from jaxsched.kernels.backends import devices
from jaxsched.run.progress import progress_bar

FIRST_COLUMNS = ("instance", "label", "seed", "status", *MEASURES, "seconds", "error")


class Outcome(NamedTuple):
    runs: pd.DataFrame
    """The config's runs, in its order."""
    earlier: int
    """How many of them the folder had before."""


def sweep(
    config: Config,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: object = None,
    dry_run: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run instances x algorithms x parameters x seeds into a folder.

    Args:
        config: A TOML file, or a dict with the same keys, which may also hold problems and algorithms.
        out: The folder of the runs. Those that it has finished are not repeated.
        workers: Start this many local Dask workers.
        scheduler: The address of a Dask scheduler, or a cluster object.
        dry_run: Run and write nothing; the runs still to do have the status "pending".
        progress: Whether to draw a bar. By default, on a terminal or in a notebook.

    Returns:
        A row for each of the config's runs, in its order.

    Examples:
        >>> import jaxsched as js
        >>> config = {"instances": "ta001..ta002", "algorithms": "neh", "max_generations": 1}
        >>> js.sweep(config, "runs").objective.tolist()
        [1286, 1365]
    """
    return run_sweep(config, out, Workers.of(workers, scheduler), dry_run, progress).runs


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a sweep's folder. The sweep may still be running.

    Args:
        folder: What was `out` for `sweep`.

    Returns:
        A row for every run, from all configs that wrote there.

    Examples:
        >>> import jaxsched as js
        >>> config = {"instances": "ta001..ta002", "algorithms": "neh", "max_generations": 1}
        >>> runs = js.sweep(config, "runs")
        >>> js.load_sweep("runs").instance.tolist()
        ['ta001', 'ta002']
    """
    store = Store(folder)
    if not store.exists:
        raise InputError(f"{store.folder} holds no sweep. Give the folder that `jaxsched sweep --out` wrote.")
    ranks = {variant["label"]: at for at, variant in enumerate(store.variants())}
    within_label = itemgetter("jobs", "machines", "instance", "seed")
    rows = sorted(store.rows().values(), key=within_label)
    return _frame(sorted(rows, key=lambda row: ranks.get(row["label"], len(ranks))))


def run_sweep(
    config: Config,
    out: str | os.PathLike[str],
    workers: Workers,
    dry_run: bool,
    progress: bool | None,
) -> Outcome:
    with devices.on_host():  # JAX would reserve most of a GPU for the first array, which workers need
        design, traces = with_traces(read_design(config), Store(out).traces())
    store = Store(out, design.variants, traces, {task.instance: task.problem for task in design.tasks})
    with interrupts.listening(), ExitStack() as stack:
        if not dry_run:
            stack.enter_context(store.opened())
        rows = store.rows()
        planned = [{identity(row): row for row in task.planned()} for task in design.tasks]
        claimed = {key for key, row in rows.items() if row["status"] == "ok"}
        earlier = sum(key in claimed for keyed in planned for key in keyed)
        todo: list[Task] = []
        for task, keyed in zip(design.tasks, planned, strict=True):
            missing = tuple(run for run, key in zip(task.runs, keyed, strict=True) if key not in claimed)
            todo += [replace(task, runs=missing)] if missing else []
            claimed |= keyed.keys()
        if todo and not dry_run:
            runner = stack.enter_context(workers.started())
            _work_off(list(batched(todo, runner.workers)), store, runner, progress)
            rows = store.rows()
    listed = (
        row | rows.get(key, {"status": "pending"}) | {"label": row["label"]}
        for keyed in planned
        for key, row in keyed.items()
    )
    return Outcome(_frame(listed), earlier)


def _work_off(tasks: list[Task], store: Store, runner: Runner, progress: bool | None) -> None:
    total, done, failed = sum(len(task.runs) for task in tasks), 0, 0
    with progress_bar("sweep", f"0 of {total:,} runs", progress) as show:
        for timed in (False, True):  # Timed runs start when no batch is left to take their cores.
            own = [task for task in tasks if task.is_timed == timed]
            for rows in runner.run(own if runner.is_remote else list(bundled(own))):
                with interrupts.deferred():
                    store.append(rows)
                interrupts.check()
                done, failed = done + len(rows), failed + sum(row["status"] != "ok" for row in rows)
                if show:
                    show(done / total, f"{done:,} of {total:,} runs, {failed:,} failed")


def _frame(rows: Iterable[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows))
    frame = frame.reindex(columns=list(dict.fromkeys([*FIRST_COLUMNS, *frame.columns])))
    return frame.astype({"best_known": float, "gap_percent": float})
