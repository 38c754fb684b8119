import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests

from jaxsched.analysis import statistics
from jaxsched.analysis.statistics import anova, duncan, friedman, shared, wilcoxon_holm


def runs_of(values):
    """From `[instance, label, seed]`, with the labels "a", "b", ..."""
    rows = [(i, "abcdefgh"[j], value) for (i, j, _), value in np.ndenumerate(np.atleast_3d(values))]
    return pd.DataFrame(rows, columns=["instance", "label", "value"])


@pytest.mark.parametrize(("seeds", "missing"), [(4, 0), (4, 9), (1, 0)])
def test_anova_matches_statsmodels(rng, seeds, missing):
    runs = runs_of(rng.normal(size=(6, 3, seeds)) + rng.normal(size=(6, 3, 1)) + 1000)
    runs = runs.drop(rng.choice(runs.index[runs.index % 4 > 0], missing, replace=False))
    model = ols(f"value ~ C(instance) {'*' if seeds > 1 else '+'} C(label)", runs).fit()
    expected = anova_lm(model, typ=2)[["df", "sum_sq", "F", "PR(>F)"]]
    np.testing.assert_allclose(anova(runs).drop("Total")[["DF", "SS", "F", "p"]], expected, rtol=1e-6)


def test_the_tensile_strength_example_of_montgomery():
    strength = [
        [7, 7, 15, 11, 9],
        [12, 17, 12, 18, 18],
        [14, 18, 18, 19, 19],
        [19, 25, 22, 19, 23],
        [7, 10, 11, 15, 11],
    ]
    runs = runs_of([strength])
    assert anova(runs).SS.tolist() == pytest.approx([475.76, 161.2, 636.96])
    assert anova(runs).F["Algorithm"] == pytest.approx(14.76, abs=0.005)
    assert duncan(runs).group.to_dict() == {"a": "A", "e": "A", "b": "B", "c": "B", "d": "C"}


@pytest.mark.parametrize(
    ("means", "groups"),
    [
        ((0, 1, 3.11), "A A A"),
        ((0, 1, 3.13), "A AB B"),
        ((0, 2.98, 3.11), "A A A"),
        ((0, 2.98, 5.94), "A B B"),
    ],
)
def test_duncan_at_the_edges_of_the_tabled_ranges(means, groups):
    """With 18 degrees of freedom, the ranges for two and three means are 2.97 and 3.12 standard errors."""
    noise = np.zeros((2, 1, 4))
    noise[0, 0] = np.array([-1, -1, 1, 1]) * np.sqrt(8 * 18 / 12)
    runs = runs_of(np.array(means)[:, None] + noise)
    assert (anova(runs).DF["Error"], anova(runs).MS["Error"]) == pytest.approx((18, 8))
    assert " ".join(duncan(runs).group) == groups


@pytest.mark.parametrize("levels", [4, 1000], ids=["ties", "no ties"])
def test_rank_tests_match_scipy_and_statsmodels(rng, levels):
    values = rng.integers(levels, size=(15, 4)) + np.arange(4) * levels // 4
    runs = runs_of(values / 10)
    assert friedman(runs)[1:] == pytest.approx(tuple(stats.friedmanchisquare(*values.T)))
    pairs = wilcoxon_holm(runs)
    expected = [stats.wilcoxon(values[:, a], values[:, b]).pvalue for a in range(4) for b in range(a + 1, 4)]
    np.testing.assert_allclose(pairs.p, expected)
    np.testing.assert_allclose(pairs.holm, multipletests(expected, method="holm")[1])
    assert pairs.wins[0] == (values[:, 0] < values[:, 1]).sum()


def test_equal_algorithms_do_not_differ():
    runs = runs_of(np.full((4, 3, 3), 0.1) * np.arange(4)[:, None, None])
    assert anova(runs).SS["Algorithm"] == 0
    assert set(duncan(runs).group) == {"A"}
    assert friedman(runs).p == 1
    assert wilcoxon_holm(runs).holm.tolist() == [1, 1, 1]


def test_algorithms_without_any_spread_differ_if_their_means_do():
    runs = runs_of(np.ones((3, 3, 2)) * np.array([0.1, 0.1, 0.3])[:, None])
    assert anova(runs).p["Algorithm"] == 0
    assert duncan(runs).group.tolist() == ["A", "A", "B"]


def test_an_instance_that_an_algorithm_lacks_is_left_out():
    assert shared(runs_of(np.ones((3, 2))).drop(3)).instance.tolist() == [0, 0, 2, 2]


@pytest.mark.parametrize(
    ("labels", "instances", "alpha", "published"), [(4, 14, 0.05, 1.25), (4, 14, 0.1, 1.12)]
)
def test_critical_differences_are_those_of_demsar(labels, instances, alpha, published):
    """J. Demšar, Journal of Machine Learning Research 7 (2006), section 3.2.2."""
    assert statistics.critical_difference(labels, instances, alpha) == pytest.approx(published, abs=0.005)


def test_a_is_the_share_of_pairs_that_the_first_wins(rng):
    runs = pd.DataFrame(
        [
            (i, label, rng.integers(5) + (label == "b"))
            for i in range(4)
            for label in "abc"
            for _ in range(rng.integers(2, 7))
        ],
        columns=["instance", "label", "value"],
    )
    for first, second, a in statistics.vargha_delaney(runs).itertuples(index=False):
        pairs = runs[runs.label == first].merge(runs[runs.label == second], on="instance")
        wins = (pairs.value_x < pairs.value_y) + (pairs.value_x == pairs.value_y) / 2
        assert a == pytest.approx(wins.groupby(pairs.instance).mean().mean())


def test_the_interval_of_a_large_sample_is_students(rng):
    from statsmodels.stats.weightstats import DescrStatsW

    values = rng.normal(3, 2, 400)
    assert statistics.interval(values) == pytest.approx(DescrStatsW(values).tconfint_mean(), abs=0.01)
    assert statistics.interval([2, 2]) == (2, 2)
    assert np.isnan(statistics.interval([2])).all()
