"""The tables that describe a sweep's runs: their settings, results, work and targets."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxsched.analysis import statistics
from jaxsched.analysis.curves import WORK, curve_of
from jaxsched.analysis.fronts import REFERENCE
from jaxsched.analysis.targets import targets_of
from jaxsched.experiments.table import Table
from jaxsched.run.budget import LIMITS

DEFAULT_TARGET = "1%"

UNEQUAL = 1.25
"""Work is unequal if one algorithm has scored so many times the schedules of another."""


def summaries(runs: pd.DataFrame) -> Iterator[Table]:
    figures = {
        **{kind.title(): ("objective", kind) for kind in ("min", "mean", "max")},
        **{f"{kind.title()} gap %": ("gap", kind) for kind in ("min", "mean", "max")},
        "Population gap %": ("population_gap", "mean"),
        **{column.title(): (column, "mean") for column in ("seconds", "evaluations", "moves")},
    }
    per_instance = (
        runs.sort_values(["jobs", "machines", "instance"], kind="stable")
        .rename(columns={"instance": "Instance", "size": "Size", "label": "Algorithm"})
        .groupby(["Instance", "Size", "Algorithm"], sort=False, as_index=False)
        .agg(Runs=("seed", "size"), Reference=("reference", "first"), **figures)
    )
    overall = per_instance.assign(Size="All") if runs["size"].nunique() > 1 else None
    per_size = (
        pd.concat([per_instance, overall])
        .groupby(["Size", "Algorithm"], sort=False, as_index=False)
        .agg(Instances=("Runs", "size"), Runs=("Runs", "sum"), **{name: (name, "mean") for name in figures})
    )
    yield Table(
        "sizes", "By size", "Each figure is the mean over the instances of the table below.", per_size
    )

    note = "The reference is the best known value or, without one, the best of these runs."
    if runs.gap.isna().any():
        note += " There is no gap to a reference of 0."
    yield Table(
        "instances",
        "By instance",
        f"{note} Seconds, evaluations and moves are means for one run.",
        per_instance,
    )


def hypervolume(runs: pd.DataFrame) -> Table:
    figures = {kind.title(): ("hypervolume", kind) for kind in ("min", "mean", "max")}
    frame = (
        runs.assign(points=runs.front.map(len))
        .rename(columns={"instance": "Instance", "label": "Algorithm"})
        .groupby(["Instance", "Algorithm"], sort=False, as_index=False)
        .agg(
            Runs=("seed", "size"),
            **figures,
            **{"Mean gap %": ("gap", "mean")},
            Points=("points", "mean"),
            Seconds=("seconds", "mean"),
        )
    )
    note = (
        "More is better. Each objective is scaled from 0 to 1 over the best front, which pools all runs on "
        f"the instance, and the reference point is at {REFERENCE}. All gaps are to that front's hypervolume."
    )
    return Table("hypervolume", "Hypervolume", note, frame)


def arpd(runs: pd.DataFrame) -> Table:
    """Tabulate the average relative percentage deviation, with a row for each size."""
    title, labels = "Average relative percentage deviation", runs.label.unique()
    gaps = runs.dropna(subset="gap").sort_values(["jobs", "machines"], kind="stable")
    means = (
        gaps.groupby(["size", "instance", "label"], sort=False).gap.mean().unstack().reindex(columns=labels)
    )
    sizes = {size: means.loc[size] for size in gaps["size"].unique()}
    sizes |= {"All": means} if len(sizes) > 1 else {}
    rows, texts, bold = [], [], set()
    for at, (size, own) in enumerate(sizes.items()):
        own = own.dropna(axis=1, how="all").dropna().reindex(columns=labels)
        figures = [(own[label].mean(), *statistics.interval(own[label].dropna())) for label in labels]
        rows.append([size, *(figure for three in figures for figure in three)])
        texts.append([size, *(_with_interval(*three) for three in figures)])
        rounded = own.mean().round(2)
        bold |= {(at, 1 + int(column)) for column in np.flatnonzero(rounded == rounded.min())}
    frame = pd.DataFrame(
        rows, columns=["Size", *(label + end for label in labels for end in ("", " low", " high"))]
    )
    note = (
        "The mean gap in %, with a 95% interval by a bootstrap over the instances. The algorithms of a row "
        "are compared on the instances that all of them have run on."
    )
    return Table("arpd", title, note, frame, texts=[["Size", *labels], *texts], bold=frozenset(bold))


def _with_interval(mean: float, low: float, high: float) -> str:
    return (
        ""
        if math.isnan(mean)
        else f"{mean:.2f}"
        if math.isnan(low)
        else f"{mean:.2f}\n[{low:.2f}, {high:.2f}]"
    )


def targets(runs: pd.DataFrame, target: float | str | None) -> Table:
    """Tabulate the share of runs that reach a target, and the expected running time until one does."""
    if (levels := targets_of(runs, target)) is None:
        levels = targets_of(runs, target := DEFAULT_TARGET)
    runs = runs.assign(target=levels, success=100.0 * (runs.objective <= levels))
    for x in WORK:
        curves = ((curve_of(run, x), run.target) for run in runs.itertuples())
        runs[x] = [min(curve.reaching(level), curve.work[-1]) if curve else np.nan for curve, level in curves]
    rows = []
    for (size, label), own in _with_overall(runs).groupby(["size", "label"], sort=False):
        hits = np.count_nonzero(own.success)
        times = [own[x].sum(skipna=False) / hits if hits else own[x].sum(skipna=False) + np.inf for x in WORK]
        rows.append([size, label, len(own), own.success.mean(), *times])
    note = (
        f"The target is {'that of the sweep' if target is None else target}"
        f"{' above the reference' if isinstance(target, str) else ''}. The expected running time, ERT, is "
        "the work of all runs up to their hit or their end, divided by the hits. It is empty where runs have "
        "not recorded that work."
    )
    columns = ["Size", "Algorithm", "Runs", "Success %", *(f"ERT {x}" for x in WORK)]
    return Table("targets", "Targets", note, pd.DataFrame(rows, columns=columns))


def _with_overall(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.sort_values(["jobs", "machines"], kind="stable")
    return pd.concat([runs, runs.assign(size="All")]) if runs["size"].nunique() > 1 else runs


def unequal_work(runs: pd.DataFrame) -> Iterator[Table]:
    """Compare the runs that have spent their budget: in seconds if all were timed, or else in schedules."""
    runs = runs[runs.stopped_by.isin(set(LIMITS) - {"target"})]
    is_timed = (runs.stopped_by == "time_limit").all()
    work = runs.time_limit.astype(float) if is_timed else runs.evaluations + runs.moves
    means = work.groupby([runs.instance, runs.label], sort=False).mean()
    ratios = (means / means.groupby("instance").transform("min")).groupby("label", sort=False).mean()
    if ratios.max() > UNEQUAL:
        figures = runs.groupby("label", sort=False)[["evaluations", "moves", "seconds"]].mean()
        frame = figures.assign(ratio=ratios).reset_index()
        note = (
            f"These algorithms had unequal work: {ratios.idxmax()} had {ratios.max():,.1f} times the "
            f"{'seconds' if is_timed else 'evaluations and moves'} of the one with the least. For a fair "
            "comparison, give all the same time_limit, or a max_schedules of many generations. The figures "
            "are means for one run."
        )
        columns = ["Algorithm", "Evaluations", "Moves", "Seconds", "Times the least"]
        yield Table("work", "Unequal work", note, frame.set_axis(columns, axis=1))


def ioh(runs: pd.DataFrame) -> pd.DataFrame:
    """List every gain and every run's end, in the long form that IOHanalyzer reads as a custom CSV file."""
    rows = []
    for run in runs.itertuples():
        curves, best = [curve_of(run, x) for x in WORK], [*run.curve["best"], run.objective]
        work = [curve.work if curve else [np.nan] * len(best) for curve in curves]
        rows += [
            (*point, run.instance, run.label, run.jobs, run.seed) for point in zip(*work, best, strict=True)
        ]
    columns = [*WORK, "raw_y", "function_id", "algorithm_name", "dimension", "run_id"]
    frame = pd.DataFrame(rows, columns=columns).astype({"evaluations": "Int64", "schedules": "Int64"})
    return frame.drop_duplicates(["evaluations", *columns[4:]], ignore_index=True)


def settings(runs: pd.DataFrame) -> Table:
    """Tabulate what each label stands for."""
    rows = []
    for label, own in runs.groupby("label", sort=False):
        options = own.options if "options" in own else [{}] * len(own)
        described = {
            (name, _listed(parameters | (chosen if isinstance(chosen, dict) else {})))
            for name, parameters, chosen in zip(own.algorithm, own.parameters, options, strict=True)
        }
        budget = "; ".join(filter(None, (_limit(own, limit) for limit in LIMITS)))
        rows += [(label, name, parameters or "none", budget) for name, parameters in sorted(described)]
    frame = pd.DataFrame(rows, columns=["Algorithm", "Method", "Parameters", "Budget"])
    return Table(
        "settings", "Settings", "The parameters of each algorithm, and the budget of each of its runs.", frame
    )


def _listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items() if value is not None)


def _limit(runs: pd.DataFrame, limit: str) -> str:
    """Describe a limit, for each size if it differs by size."""
    found = runs.dropna(subset=limit).sort_values(["jobs", "machines"]).drop_duplicates(["size", limit])
    if len(found) > found["size"].nunique() and limit == "target":
        return f"target={found.target.min():.12g} to {found.target.max():.12g}, by instance"
    if found[limit].nunique() == 1 and len(found) == runs["size"].nunique():
        return f"{limit}={found[limit].iloc[0]:.12g}"
    sizes = [f"{value:.12g} for {size}" for size, value in zip(found["size"], found[limit], strict=True)]
    return f"{limit}={', '.join(sizes)}" if sizes else ""


def provenance(rows: pd.DataFrame) -> Iterator[Table]:
    def counted(runs: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
        return runs.value_counts(list(headings), sort=False).reset_index(name="Runs").rename(columns=headings)

    if len(failed := rows[rows.status != "ok"]):
        headings = {"instance": "Instance", "label": "Algorithm", "error": "Error"}
        yield Table("failures", "Failed runs", "These count in no other table.", counted(failed, headings))
    if len(finished := rows[rows.status == "ok"]):
        headings = {
            "backend": "Backend",
            "device": "Device",
            "version": "jaxsched",
            "jax_version": "JAX",
            "python_version": "Python",
        }
        yield Table("environment", "Environment", "", counted(finished, headings))
