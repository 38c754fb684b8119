"""Runs as one frame, whether they come as results or as a sweep's rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from jaxsched.analysis.curves import gains_of
from jaxsched.analysis.fronts import hypervolumes
from jaxsched.errors import InputError, unknown
from jaxsched.shop.data import FLOW_SHOP, SINGLE_MACHINE

MEASURES = "gap", "objective"

_FIELDS = "seed", "jobs", "machines", "objective_name", "objective", "best_known", "evaluations", "moves"


def as_runs(runs: Any) -> pd.DataFrame:
    """Take a sweep's rows, a result, a list of results or a dict of such lists; return them `measured`."""
    rows = runs if isinstance(runs, pd.DataFrame) else pd.DataFrame(list(_rows(runs)))
    if "status" not in rows or not (rows.status == "ok").any():
        raise InputError("There are no results to draw. Pass what solve, solve_many or sweep returned.")
    return measured(rows)


def measured(rows: pd.DataFrame) -> pd.DataFrame:
    """Select the finished runs, and add their `size`, their instance's `reference` and their `gap`."""
    runs = rows[rows.status == "ok"].astype({"objective": float, "best_known": float})
    if not all(isinstance(curve, Mapping) for curve in runs.curve):
        raise InputError("These rows have lost their curves, as in a CSV file. Take them from load_sweep.")
    if runs.label.dtype != "category":
        runs["label"] = runs.label.astype(str)
    for column in ("objective_name", "fingerprint"):  # One name that stands for different problems.
        mixed = runs.groupby("instance")[column].transform("nunique") > 1
        runs["instance"] = runs.instance.where(~mixed, runs.instance + " [" + runs[column] + "]")
    runs["size"] = runs.jobs.astype(str) + "x" + runs.machines.astype(str)
    if runs.objective_name.nunique() > 1:
        runs["size"] += " " + runs.objective_name
    if has_fronts(runs):  # All tables and tests then compare hypervolumes.
        runs["hypervolume"], best = hypervolumes(runs)
        runs = runs.assign(objective=-runs.hypervolume, best_known=-best, population_mean=float("nan"))
    instances = runs.groupby("instance")
    runs["reference"] = instances.best_known.transform("min").fillna(instances.objective.transform("min"))
    for gap, column in {"gap": "objective", "population_gap": "population_mean"}.items():
        runs[gap] = (100 * (runs[column] - runs.reference) / runs.reference.abs()).where(runs.reference != 0)
    return runs


def has_fronts(runs: pd.DataFrame) -> bool:
    are_fronts = (
        runs.front.map(lambda front: isinstance(front, list)) if "front" in runs else pd.Series([False])
    )
    if are_fronts.any() and not are_fronts.all():
        raise InputError(
            "Runs with one objective and runs with several cannot be compared. Select the rows of one kind."
        )
    return are_fronts.all()


def usable_measure(runs: pd.DataFrame, measure: str) -> str:
    """Fall back to the objective where a reference of 0 allows no gap."""
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    return "objective" if runs.gap.isna().any() else measure


def _rows(results: Any) -> Iterator[dict[str, Any]]:
    seen: Counter[tuple[str, int]] = Counter()
    for key, own in results.items() if isinstance(results, Mapping) else [(None, results)]:
        for result in own if isinstance(own, Iterable) else [own]:
            if not hasattr(result, "history"):
                raise InputError(f"Pass what solve, solve_many or sweep returned, not {results!r:.60}.")
            label, history = result.algorithm if key is None else str(key), result.history
            seen[label, result.seed] += 1
            yield {name: getattr(result, name) for name in _FIELDS} | {
                "instance": result.instance or _unnamed(result, seen[label, result.seed]),
                "label": label,
                "status": "ok",
                "fingerprint": "",
                "population_mean": history.mean[-1],
                "seconds": history.seconds[-1],
                "front": result.front_rows or None,
                "curve": gains_of(history.columns()),
            }


def _unnamed(result: Any, number: int) -> str:
    """Know a line by its work, and any other problem by its `number` among the runs of one label and seed."""
    if result.problem not in (FLOW_SHOP, SINGLE_MACHINE):
        return str(number)
    rows = result.schedule
    return f"{(rows.end - rows.start) @ (1.0 + rows.job + 0.5 * rows.operation):.9g}"
