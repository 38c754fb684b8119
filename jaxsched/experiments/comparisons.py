"""The tables of a report's statistical tests."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxsched.analysis import statistics
from jaxsched.analysis.runs import usable_measure
from jaxsched.experiments.table import Table, probability, remark
from jaxsched.run.result import SOLVED_AT_ONCE

ALPHA = 0.05

FEWEST_INSTANCES = 6
"""A rank test needs this many instances: with fewer, even winning on all is not significant at `ALPHA`."""

FEWEST_FREEDOMS = FEWEST_INSTANCES - 1
"""An analysis of variance needs so many degrees of freedom for its error."""

EFFECTS = {"large": 0.71, "medium": 0.64, "small": 0.56, "negligible": 0}
"""Vargha and Delaney's names for an A, or for 1 - A, from these values on."""


def comparisons(runs: pd.DataFrame, measure: str) -> Iterator[Table]:
    """Make each test's table, or give the reason why these runs do not allow it."""
    if len(unranked := idle(runs)):
        note = (
            "These runs ended before their first generation, so they did not search. Their algorithms are in "
            "no test below. Give them a larger budget."
        )
        counts = unranked.value_counts(["label", "instance"], sort=False).reset_index()
        yield Table(
            "unranked", "Not ranked", note, counts.set_axis(["Algorithm", "Instance", "Runs"], axis=1)
        )
        runs = runs[~runs.label.isin(unranked.label)]
    if runs.label.nunique() < 2:
        yield remark("Tests", "Tests need two algorithms or more.")
        return
    measure = usable_measure(runs, measure)
    values = statistics.shared(runs.assign(value=runs[measure]))
    instances, left_out = values.instance.nunique(), runs.instance.nunique() - values.instance.nunique()
    if not instances:
        yield remark("Tests", "Tests need an instance on which all algorithms have run.")
        return

    basis = f"Of the {measure} on {instances} instance{'s' * (instances > 1)}"
    basis += f"; {left_out} left out, for lack of a run of some algorithm." if left_out else "."
    if hits := (values.stopped_by == "target").sum():
        note = (
            f"{hits:,} runs stopped at a target, which cuts off their results. Compare the table of targets."
        )
        yield remark("Stopped at a target", note)
    yield _effects(values)
    yield from _variance_tests(values, basis, "Mean gap %" if measure == "gap" else "Mean")
    yield from _rank_tests(values, instances)


def ranked(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the runs that the rank tests compare, which are none if there are too few."""
    runs = statistics.shared(runs[~runs.label.isin(idle(runs).label)])
    return runs if runs.label.nunique() > 1 and runs.instance.nunique() >= FEWEST_INSTANCES else runs[:0]


def idle(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the runs that ended before they searched."""
    is_solved = runs.stopped_by.isin(SOLVED_AT_ONCE) | (runs.objective <= runs.lower_bound.astype(float))
    return runs[(runs.generations == 0) & ~is_solved]


def _effects(values: pd.DataFrame) -> Table:
    pairs = statistics.vargha_delaney(values).set_axis(["Algorithm", "Against", "A"], axis=1)
    distances = np.maximum(pairs.A, 1 - pairs.A).round(9)
    pairs["Effect"] = [next(name for name, least in EFFECTS.items() if each >= least) for each in distances]
    note = (
        "Vargha and Delaney's A is the chance that a run of the first algorithm beats one of the second on "
        "the same instance, where a tie counts half. At 0.5 they are level."
    )
    return Table("effects", "Effect sizes", note, pairs)


def _variance_tests(values: pd.DataFrame, basis: str, heading: str) -> Iterator[Table]:
    if (groups := statistics.duncan(values, ALPHA)) is None:
        yield remark("Analysis of variance", "This needs several seeds or several instances.")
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
        yield remark("Rank tests", "Friedman's and Wilcoxon's tests need several instances.")
        return
    test = statistics.friedman(values)
    ranks = test.ranks.sort_values(kind="stable").reset_index().set_axis(["Algorithm", "Mean rank"], axis=1)
    figures = f"chi-square {test.statistic:.4g}, DF {len(ranks) - 1}, p {probability(test.p)}"
    difference = statistics.critical_difference(len(ranks), instances, ALPHA)
    note = f"On the instances' means: {figures}. Nemenyi's critical difference of ranks is {difference:.2f}."
    friedman = Table("friedman", "Friedman test", note, ranks)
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
        f"{instances} instances are too few for Wilcoxon's test of {len(ranks)} algorithms: on fewer than "
        f"{needed}, not even a win on every one would be significant."
    )
    yield (
        wilcoxon
        if instances >= needed
        else wilcoxon.without(("p", "Holm p", "Differ"), "Wins and losses", reason)
    )
