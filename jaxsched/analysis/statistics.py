"""Do the algorithms differ? `runs` have the columns `instance`, `label` and `value`, and less is better.

Every label must have run on every instance, though not equally often: `shared` sees to that.
"""

import math
from itertools import combinations
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats


class Friedman(NamedTuple):
    ranks: pd.Series
    statistic: float
    p: float


def shared(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the runs on instances that every label has run on."""
    return runs[runs.groupby("instance").label.transform("nunique") == runs.label.nunique()]


def anova(runs: pd.DataFrame) -> pd.DataFrame:
    """Compute a two-way analysis of variance, with sums of squares of type II.

    With one run in each cell, the interaction serves as the error. A source without freedom is left out.
    """
    mean, count = (_cells(runs, statistic).to_numpy() for statistic in ("mean", "size"))
    instances, labels = mean.shape
    within = ((runs.value - runs.groupby(["instance", "label"]).value.transform("mean")) ** 2).sum()
    interaction = _unexplained_by_both(mean, count)
    sources = {
        "Instance": (instances - 1, _unexplained_by_rows(mean.T, count.T) - interaction),
        "Algorithm": (labels - 1, _unexplained_by_rows(mean, count) - interaction),
        "Interaction": ((instances - 1) * (labels - 1), interaction),
        "Error": (len(runs) - mean.size, within),
    }
    if len(runs) == mean.size:
        sources["Error"] = sources.pop("Interaction")
    sources["Total"] = len(runs) - 1, ((runs.value - runs.value.mean()) ** 2).sum()

    table = pd.DataFrame(sources, index=["DF", "SS"]).T
    noise = 1e-13 * table.SS["Total"] + 1e-26 * (runs.value**2).sum()  # What rounding leaves of a zero.
    table["SS"] = table.SS.where(noise < table.SS, 0)
    table["MS"] = (table.SS / table.DF).drop("Total")
    table["F"] = (table.MS / table.MS["Error"]).drop("Error")
    table["p"] = stats.f.sf(table.F, table.DF, table.DF["Error"])
    return table[table.DF > 0].astype({"DF": int})


def duncan(runs: pd.DataFrame, alpha: float = 0.05) -> pd.DataFrame | None:
    """Apply Duncan's multiple range test: labels that share a letter do not differ. It needs an error term.

    Means weigh all instances alike, and unequal numbers of runs count by their harmonic mean.
    """
    table = anova(runs)
    if "Error" not in table.index:
        return None
    means, count = _cells(runs, "mean").mean().sort_values(kind="stable"), _cells(runs, "size")
    error = math.sqrt(table.MS["Error"] * (1 / count.to_numpy()).mean() / len(count))

    def differ(first: int, last: int) -> bool:
        spread, span = means.iloc[last] - means.iloc[first], last - first + 1
        if error == 0 or spread == 0:
            return not math.isclose(means.iloc[first], means.iloc[last])
        return stats.studentized_range.cdf(spread / error, span, table.DF["Error"]) > (1 - alpha) ** (
            span - 1
        )

    groups: list[range] = []
    for first in range(len(means)):
        covered = groups[-1].stop if groups else 0
        last = next((at for at in reversed(range(covered, len(means))) if not differ(first, at)), None)
        if last is not None:
            groups.append(range(first, last + 1))
    letters = [
        "".join(_letter(index) for index, group in enumerate(groups) if at in group)
        for at in range(len(means))
    ]
    return pd.DataFrame({"mean": means, "runs": count.sum()[means.index], "group": letters})


def friedman(runs: pd.DataFrame) -> Friedman:
    """Apply Friedman's test to the instances' means, with ties corrected. SciPy's needs three labels."""
    ranks = _cells(runs, "mean").round(9).rank(axis=1)
    instances, labels = ranks.shape
    centred = ranks.to_numpy() - (labels + 1) / 2
    spread = (centred**2).sum()
    statistic = (labels - 1) * (centred.sum(axis=0) ** 2).sum() / spread if spread else 0.0
    return Friedman(ranks.sum() / instances, statistic, stats.chi2.sf(statistic, labels - 1))


def wilcoxon_holm(runs: pd.DataFrame) -> pd.DataFrame:
    """Test all pairs on the instances' means by two-sided signed ranks, with Holm's correction."""
    means, rows = _cells(runs, "mean"), []
    for first, second in combinations(means.columns, 2):
        gaps = (means[first] - means[second]).round(9).to_numpy()  # So that equal differences tie.
        p = stats.wilcoxon(gaps).pvalue if gaps.any() else 1.0
        rows.append((first, second, (gaps < 0).sum(), (gaps == 0).sum(), (gaps > 0).sum(), p))
    table = pd.DataFrame(rows, columns=["first", "second", "wins", "ties", "losses", "p"])
    ascending = table.p.sort_values()
    return table.assign(holm=(ascending * np.arange(len(table), 0, -1)).cummax().clip(upper=1))


def critical_difference(labels: int, instances: int, alpha: float = 0.05) -> float:
    """Find the least difference of mean ranks that is significant by Nemenyi's test."""
    quantile = stats.studentized_range.ppf(1 - alpha, labels, np.inf) / math.sqrt(2)
    return quantile * math.sqrt(labels * (labels + 1) / (6 * instances))


def vargha_delaney(runs: pd.DataFrame) -> pd.DataFrame:
    """Find A for all pairs: the chance that a run of the first beats one of the second on the same instance.

    A tie counts half, and all instances weigh alike.
    """
    numbered = runs.assign(run=runs.groupby(["label", "instance"]).cumcount())
    table = numbered.pivot(index="instance", columns=["label", "run"], values="value")
    rows = []
    for first, second in combinations(runs.label.unique(), 2):
        one, other = table[first], table[second]
        wins = stats.mannwhitneyu(other, one, axis=1, method="asymptotic", nan_policy="omit").statistic
        rows.append((first, second, (wins / (one.count(axis=1) * other.count(axis=1))).mean()))
    return pd.DataFrame(rows, columns=["first", "second", "a"])


def interval(values: ArrayLike) -> tuple[float, float]:
    """Find a 95% interval of the mean by the percentile bootstrap. One value has none."""
    if len(values := np.asarray(values, float)) < 2:
        return math.nan, math.nan
    drawn = stats.bootstrap((values,), np.mean, method="percentile", batch=1000, rng=np.random.default_rng(0))
    return drawn.confidence_interval.low, drawn.confidence_interval.high


def _cells(runs: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """Tabulate a statistic as `[instance, label]`, with the labels in the order of the runs."""
    return runs.groupby(["instance", "label"]).value.agg(statistic).unstack()[runs.label.unique()]


def _unexplained_by_rows(mean: np.ndarray, count: np.ndarray) -> float:
    return (count * _within_rows(mean, count) ** 2).sum()


def _unexplained_by_both(mean: np.ndarray, count: np.ndarray) -> float:
    """Sum the squares that are left after fitting an effect for each row and each column."""
    left = _within_rows(mean, count)
    normal = np.diag(count.sum(axis=0)) - (count / count.sum(axis=1, keepdims=True)).T @ count
    effects = np.linalg.solve(normal[1:, 1:], (count * left).sum(axis=0)[1:])
    return _unexplained_by_rows(mean - np.append(0, effects), count)


def _within_rows(mean: np.ndarray, count: np.ndarray) -> np.ndarray:
    return mean - np.average(mean, axis=1, weights=count, keepdims=True)


def _letter(index: int) -> str:
    return ascii_uppercase[index % 26] + (str(index // 26) if index >= 26 else "")
