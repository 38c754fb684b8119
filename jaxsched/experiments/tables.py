"""What a report says, as tables that know nothing of any markup."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxsched.experiments import statistics
from jaxsched.experiments.budgets import LIMITS
from jaxsched.run.result import SOLVED_AT_ONCE

ALPHA = 0.05

FEWEST_INSTANCES = 6
"""A rank test needs this many instances: with fewer, even winning on all is not significant at `ALPHA`."""

FEWEST_FREEDOMS = FEWEST_INSTANCES - 1
"""An analysis of variance needs so many degrees of freedom for its error."""

_FORMATS = {"Evaluations": ",.0f", "Moves": ",.0f", "Seconds": ".3f", "SS": ".5g", "MS": ".5g", "F": ".4g"}
_OBJECTIVES = ("Reference", "Min", "Mean", "Max")


class Table(NamedTuple):
    name: str
    title: str
    note: str
    frame: pd.DataFrame
    withheld: tuple[str, ...] = ()
    """Columns that these runs make meaningless. They are empty in the frame, and no document shows them."""

    def without(self, columns: tuple[str, ...], title: str, reason: str) -> "Table":
        return Table(self.name, title, reason, self.frame.assign(**dict.fromkeys(columns, np.nan)), columns)

    def shown(self) -> "Table":
        return self._replace(frame=self.frame.drop(columns=list(self.withheld)), withheld=())

    @property
    def is_numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(dtype) for dtype in self.frame.dtypes]

    def cells(self) -> list[list[str]]:
        """Round the rows for reading."""
        return [list(row) for row in zip(*(_shown(column) for _, column in self.frame.items()), strict=True)]


def measured(rows: pd.DataFrame) -> pd.DataFrame:
    """Select the finished runs, and add their `size`, their instance's `reference` and their `gap`."""
    runs = rows[rows.status == "ok"].astype({"objective": float})
    for column in ("objective_name", "fingerprint"):  # One name that stands for different problems.
        mixed = runs.groupby("instance")[column].transform("nunique") > 1
        runs["instance"] = runs.instance.where(~mixed, runs.instance + " [" + runs[column] + "]")
    runs["size"] = runs.jobs.astype(str) + "x" + runs.machines.astype(str)
    if runs.objective_name.nunique() > 1:
        runs["size"] += " " + runs.objective_name
    instances = runs.groupby("instance")
    runs["reference"] = instances.best_known.transform("min").fillna(instances.objective.transform("min"))
    for gap, column in {"gap": "objective", "population_gap": "population_mean"}.items():
        runs[gap] = (100 * (runs[column] - runs.reference) / runs.reference.abs()).where(runs.reference != 0)
    return runs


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


def comparisons(runs: pd.DataFrame, measure: str) -> Iterator[Table]:
    """Make each test's table, or give the reason why these runs do not allow it."""
    is_idle = (
        (runs.generations == 0)
        & ~runs.stopped_by.isin(SOLVED_AT_ONCE)
        & ~(runs.objective <= runs.lower_bound.astype(float))
    )
    if len(idle := runs[is_idle]):
        note = (
            "These runs ended before their first generation, so they did not search. Their algorithms are in "
            "no test below. Give them a larger budget."
        )
        counts = idle.value_counts(["label", "instance"], sort=False).reset_index()
        yield Table(
            "unranked", "Not ranked", note, counts.set_axis(["Algorithm", "Instance", "Runs"], axis=1)
        )
        runs = runs[~runs.label.isin(idle.label)]
    if runs.label.nunique() < 2:
        yield _remark("Tests", "Tests need two algorithms or more.")
        return
    measure = "objective" if runs.gap.isna().any() else measure
    values = statistics.shared(runs.assign(value=runs[measure]))
    instances, left_out = values.instance.nunique(), runs.instance.nunique() - values.instance.nunique()
    if not instances:
        yield _remark("Tests", "Tests need an instance on which all algorithms have run.")
        return

    basis = f"Of the {measure} on {instances} instance{'s' * (instances > 1)}"
    basis += f"; {left_out} left out, for lack of a run of some algorithm." if left_out else "."
    yield from _variance_tests(values, basis, "Mean gap %" if measure == "gap" else "Mean")
    yield from _rank_tests(values, instances)


def _variance_tests(values: pd.DataFrame, basis: str, heading: str) -> Iterator[Table]:
    if (groups := statistics.duncan(values, ALPHA)) is None:
        yield _remark("Analysis of variance", "This needs several seeds or several instances.")
        return
    sources = statistics.anova(values)
    anova = Table("anova", "Analysis of variance", basis, sources.reset_index(names="Source"))
    note = f"Best first. Algorithms that share a letter do not differ at the level {ALPHA}."
    groups = groups.reset_index().set_axis(["Algorithm", heading, "Runs", "Group"], axis=1)
    duncan = Table("duncan", "Duncan grouping", note, groups)
    if (freedoms := sources.DF["Error"]) < FEWEST_FREEDOMS:
        reason = (
            f"Too few runs for a test: the error has {freedoms} of the {FEWEST_FREEDOMS} degrees of freedom"
        )
        anova = anova.without(("F", "p"), "Sums of squares", f"{basis} {reason} that it needs. Add seeds.")
        duncan = duncan.without(("Group",), "Means", "Best first. There are too few runs to group them.")
    yield from (anova, duncan)


def _rank_tests(values: pd.DataFrame, instances: int) -> Iterator[Table]:
    if instances < 2:
        yield _remark("Rank tests", "Friedman's and Wilcoxon's tests need several instances.")
        return
    test = statistics.friedman(values)
    ranked = test.ranks.sort_values(kind="stable").reset_index().set_axis(["Algorithm", "Mean rank"], axis=1)
    figures = f"chi-square {test.statistic:.4g}, DF {len(ranked) - 1}, p {_probability(test.p)}"
    friedman = Table("friedman", "Friedman test", f"On the instances' means: {figures}.", ranked)
    reason = f"{instances} instances are too few for Friedman's test, which needs {FEWEST_INSTANCES}."
    yield friedman if instances >= FEWEST_INSTANCES else friedman.without((), "Mean ranks", reason)

    pairs = statistics.wilcoxon_holm(values).set_axis(
        ["Algorithm", "Against", "Wins", "Ties", "Losses", "p", "Holm p"], axis=1
    )
    pairs["Differ"] = np.where(pairs["Holm p"] <= ALPHA, "yes", "no")
    note = f"Two-sided, on the instances' means. A pair differs if Holm's corrected p is at most {ALPHA}."
    wilcoxon = Table("wilcoxon", "Wilcoxon signed-rank tests", note, pairs)
    # On n instances, p is at least 2 / 2^n, and Holm's correction multiplies the least by the number of
    # pairs.
    needed = math.ceil(math.log2(2 * len(pairs) / ALPHA))
    reason = (
        f"{instances} instances are too few for Wilcoxon's test of {len(ranked)} algorithms: on fewer than "
        f"{needed}, not even a win on every one would be significant."
    )
    yield (
        wilcoxon
        if instances >= needed
        else wilcoxon.without(("p", "Holm p", "Differ"), "Wins and losses", reason)
    )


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


def _remark(title: str, text: str) -> Table:
    return Table("", title, text, pd.DataFrame())


def _shown(column: pd.Series) -> list[str]:
    if column.dtype != float:
        return [str(value) for value in column]
    form = _FORMATS.get(column.name, ".2f")
    if column.name in _OBJECTIVES:
        form = ".0f" if (column % 1 == 0).all() else ".4g" if column.abs().max() < 10 else form
    show = _probability if column.name in ("p", "Holm p") else f"{{:{form}}}".format
    return ["" if np.isnan(value) else show(value) for value in column]


def _probability(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"
