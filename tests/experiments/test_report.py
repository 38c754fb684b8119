import base64
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import jaxsched as js

SAMPLE = Path(__file__).parents[1] / "samples" / "sweep-1"
NAMES = ["<script>alert(1)</script>", "=SUM(A1)", r"_a|b_ $\x{$ 50% [c](d) & [bold]", "車間"]


def rows_of(objectives, labels="abcd", best_known=100):
    """Runs like those of the sample, from `[instance, label, seed]`."""
    model = js.load_sweep(SAMPLE).iloc[0].to_dict()
    rows = [
        model
        | {
            "instance": f"i{i}",
            "label": labels[j],
            "seed": seed,
            "jobs": 20 + i // 2,
            "best_known": best_known,
        }
        | {"objective": value, "curve": {"evaluations": [100, 200], "best": [value + 9, value]}}
        for (i, j, seed), value in np.ndenumerate(objectives)
    ]
    return pd.DataFrame(rows)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.add(text)


def test_summaries():
    report = js.report(rows_of([[[100, 104]], [[102, 110]], [[101, 101]]]))
    assert report["instances"][["Min", "Mean", "Max", "Mean gap %"]].iloc[1].tolist() == [102, 106, 110, 6]
    sizes = report["sizes"].set_index("Size")
    assert sizes["Min gap %"].to_dict() == {"20x5": 1, "21x5": 1, "All": 1}
    assert sizes.loc["All", ["Instances", "Runs", "Mean gap %", "Max gap %"]].tolist() == [3, 6, 3, 5]


def test_without_a_best_known_value_the_best_run_is_the_reference():
    report = js.report(rows_of([[[200], [210]]], best_known=np.nan))
    assert report["instances"]["Min gap %"].tolist() == [0, 5]


@pytest.mark.parametrize(
    ("rows", "remark"),
    [
        (rows_of([[[101, 102]]]), "two algorithms or more"),
        (rows_of([[[101], [102]]]), "several seeds or several instances"),
        (rows_of([[[101, 102], [105, 107]]]), "need several instances"),
        (rows_of(np.full((6, 2, 2), 100)), "p 1.0000"),
        (rows_of(np.arange(12).reshape(3, 2, 2), best_known=np.nan), "no gap to a reference of 0"),
        (rows_of(np.arange(100, 112).reshape(3, 2, 2))[:-2], "1 left out"),
        (rows_of(np.full((2, 2, 1), 100))[1:3], "an instance on which all"),
    ],
)
def test_thin_sweeps_get_a_report_that_says_what_is_missing(rows, remark, tmp_path):
    js.report(rows).save(tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert remark in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


@pytest.mark.parametrize(
    ("instances", "labels", "is_made"), [(5, 2, False), (6, 2, True), (6, 3, False), (7, 3, True)]
)
def test_wilcoxons_test_is_made_just_if_a_clean_sweep_could_pass_it(instances, labels, is_made, tmp_path):
    objectives = 100 + np.outer(np.arange(1, instances + 1), np.arange(labels))[..., None]
    report = js.report(rows_of(objectives))
    report.save(tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert report["wilcoxon"].Wins.eq(instances).all()
    assert report["wilcoxon"].Differ.eq("yes").all() == ("Holm p" in text) == is_made
    assert ("too few for Wilcoxon" in text) != is_made
    assert ("chi-square" in text) == (instances >= 6)


def test_no_analysis_of_variance_rests_on_a_handful_of_runs(capsys):
    js.report(rows_of([[[101], [103]], [[102], [107]]])).print()
    printed = capsys.readouterr().out
    assert "Too few runs" in printed
    assert "Group" not in printed


def test_each_label_has_its_parameters_and_its_budget():
    rows = rows_of(np.full((3, 1, 1), 100)).assign(
        max_evaluations=[200, 200, 210], options=[{"islands": 2}] * 3
    )
    (settings,) = js.report(rows)["settings"].to_dict("records")
    assert settings["Budget"] == "max_evaluations=200 for 20x5, 210 for 21x5"
    assert "block_length=" in settings["Parameters"]
    assert settings["Parameters"].endswith("islands=2")


def test_failed_runs_are_listed_and_not_counted():
    rows = rows_of([[[101, 999]]]).assign(status=["ok", "failed"], error=[None, "Boom"])
    assert js.report(rows)["instances"].Max.tolist() == [101]
    assert js.report(rows)["failures"].Error.tolist() == ["Boom"]
    with pytest.raises(js.InputError, match="Boom"):
        js.report(rows[1:])


def test_an_edited_instance_is_not_pooled_with_its_old_self():
    rows = rows_of([[[101, 102]]]).assign(fingerprint=["old", "new"])
    assert js.report(rows)["instances"].Instance.tolist() == ["i0 [new]", "i0 [old]"]


@pytest.mark.filterwarnings("ignore:No installed font")
def test_names_stay_text_in_every_format(rng, tmp_path, capsys):
    report = js.report(rows_of(rng.integers(100, 120, (2, 4, 2)), NAMES))
    report.save(tmp_path)
    report.print()
    printed = capsys.readouterr().out
    assert all(name in printed for name in NAMES)

    page = Page((tmp_path / "report.html").read_text())
    rendered = Page(MarkdownIt().enable("table").render((tmp_path / "report.md").read_text()))
    for document in (page, rendered):
        assert document.texts >= set(NAMES)
        assert not document.tags & {"script", "a", "em"}
    assert len(page.addresses) == 3
    for address in page.addresses:
        picture = ElementTree.fromstring(base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")))
        assert all(name[:8] in "".join(picture.itertext()) for name in NAMES)
        assert not [element for element in picture.iter() if element.tag.endswith("script")]

    assert pd.read_csv(tmp_path / "instances.csv").Algorithm[1] == "'=SUM(A1)"
    assert "'=SUM(A1)" in {*pd.read_csv(tmp_path / "arpd.csv")} & {
        *pd.read_csv(tmp_path / "ioh.csv").algorithm_name
    }
    escaped = r"\_a\textbar{}b\_ \$\textbackslash{}x\{\$ 50\% {[}c{]}(d) \& {[}bold{]}"
    assert escaped in (tmp_path / "report.tex").read_text()


def test_a_run_that_did_not_search_is_not_ranked(rng):
    rows = rows_of(rng.integers(100, 120, (6, 3, 2))).assign(stopped_by="time_limit", lower_bound=90)
    rows["generations"] = 5
    rows.loc[(rows.label == "c") & (rows.instance == "i0"), "generations"] = 0
    tables = js.report(rows)
    assert tables["unranked"].to_numpy().tolist() == [["c", "i0", 2]]
    assert sorted(tables["duncan"].Algorithm) == ["a", "b"]
    assert len(tables["wilcoxon"]) == 1


@pytest.mark.parametrize("value", ["many", None, [1]])
def test_an_objective_that_is_no_number(value, tmp_path):
    runs = shutil.copytree(SAMPLE, tmp_path / "sweep") / "runs.jsonl"
    first, *others = runs.read_text().splitlines(keepends=True)
    runs.write_text("".join([json.dumps(json.loads(first) | {"objective": value}), "\n", *others]))
    with pytest.warns(UserWarning, match="Line 1"):
        assert len(js.report(runs.parent)["instances"])
    rows = rows_of(np.full((2, 2, 2), 100)).astype({"objective": object})
    rows.at[3, "objective"] = value
    with pytest.raises(js.InputError, match="no number"):
        js.report(rows)


def test_the_arpd_has_intervals_and_its_best_in_bold(tmp_path):
    report = js.report(
        rows_of([[[100, 102], [104, 104]], [[103, 103], [102, 102]], [[105, 105], [101, 101]]])
    )
    table = report["arpd"].set_index("Size")
    assert table[["a", "b"]].to_numpy() == pytest.approx(np.array([[2, 3], [5, 1], [3, 7 / 3]]))
    assert table.loc["20x5", ["a low", "a high", "b low", "b high"]].tolist() == [1, 3, 2, 4]
    assert table.loc["21x5", ["a low", "a high"]].isna().all()
    report.save(tmp_path)
    assert re.findall(r"\\textbf{(.*?)}", (tmp_path / "arpd.tex").read_text()) == ["2.00", "1.00", "2.33"]
    assert "| **2.00** \\[1.00, 3.00\\] |" in (tmp_path / "report.md").read_text()
    names = "effects.tex", "targets.tex", "ecdf.pdf", "ioh.csv"
    assert all((tmp_path / name).stat().st_size for name in names)


def test_effects_and_expected_running_times():
    rows = rows_of([[[100, 103, 103, 101], [102, 103, 103, 103]]]).assign(
        evaluations=500, moves=0, seconds=1.0
    )
    report = js.report(rows)
    assert report["effects"].iloc[0].tolist() == ["a", "b", 11 / 16, "medium"]
    first, second = (row for _, row in report["targets"].iterrows())
    assert first[["Success %", "ERT evaluations", "ERT schedules"]].tolist() == [50, 700, 700]
    assert np.isnan(first["ERT seconds"]), "the sample's release did not record them"
    assert (second["Success %"], second["ERT evaluations"]) == (0, np.inf)
    assert js.report(rows, target=109)["targets"]["ERT evaluations"].tolist() == [175, 200]


def test_unequal_work_is_named_until_schedules_are_counted(tmp_path):
    config = {"instances": "ta001..ta002", "algorithms": ["bbeda", "ehbsa"], "seeds": 2}
    unfair = js.report(js.sweep(config | {"max_evaluations": 400}, tmp_path / "unfair"))
    assert unfair["work"]["Times the least"].tolist() == [(400 + 3 * 100 * 18 * 17) / 400, 1]
    runs = js.sweep(config | {"max_schedules": 200_000, "target": "0.5%"}, tmp_path / "fair")
    assert runs.target.tolist()[:4] == [1284.39, 1284.39, 1365.795, 1365.795]
    assert ((runs.stopped_by == "target") == (runs.objective <= runs.target)).all()
    assert set(js.sweep(config | {"max_schedules": 200_000}, tmp_path / "fair", dry_run=True).status) == {
        "pending"
    }
    fair = js.report(tmp_path / "fair")
    with pytest.raises(js.InputError, match="Unknown table 'work'"):
        fair["work"]
    overall = fair["targets"].set_index(["Size", "Algorithm"]).loc["20x5", "bbeda"]
    own = runs[runs.label == "bbeda"]
    assert (
        overall["ERT schedules"] == (own.evaluations + own.moves).sum() / (own.stopped_by == "target").sum()
    )
    fair.save(tmp_path / "report")
    last = (
        pd.read_csv(tmp_path / "report" / "ioh.csv")
        .groupby(["algorithm_name", "function_id", "run_id"])
        .last()
    )
    assert (last.raw_y.tolist(), last.evaluations.tolist()) == (
        runs.objective.tolist(),
        runs.evaluations.tolist(),
    )


@pytest.mark.parametrize("sample", ["release-1/sweep", "release-2/shops"])
def test_what_a_release_did_not_record_is_missing(sample, tmp_path):
    js.report(SAMPLE.parent / sample, x="seconds").save(tmp_path)
    assert "no seconds recorded" in (tmp_path / "convergence.svg").read_text()
    assert pd.read_csv(tmp_path / "ioh.csv").seconds.isna().all()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="There is no pdflatex on the PATH.")
def test_the_fragments_fit_a_column(rng, tmp_path):
    files = js.report(rows_of(rng.integers(100, 120, (8, 3, 2)), NAMES)).save(tmp_path)
    fragments = [file.name for file in files if file.suffix == ".tex" and file.stem != "report"]
    tables = "".join(rf"\begin{{table}}\caption{{A}}\input{{{name}}}\end{{table}}" for name in fragments)
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\begin{{document}}Text.{tables}\end{{document}}")
    for name in "report", "paper":
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
        log = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=True
        ).stdout
    assert "Overfull \\hbox" not in log


def test_a_new_report_removes_the_tests_that_it_lacks(rng, tmp_path):
    rows = rows_of(rng.integers(100, 120, (6, 2, 2)), ["Size", 7])
    js.report(rows).save(tmp_path)
    assert pd.read_csv(tmp_path / "arpd.csv")["Size.1"].dtype == float
    (tmp_path / "friedman.txt").write_text("mine")
    optional = {"critical_difference.pdf", "friedman.tex", "friedman.txt"}
    assert optional <= {file.name for file in tmp_path.iterdir()}
    js.report(rows[rows.instance == "i0"]).save(tmp_path)
    assert optional & {file.name for file in tmp_path.iterdir()} == {"friedman.txt"}


def test_different_targets_are_replaced_by_one():
    rows = rows_of([[[104, 104], [101, 104]]]).assign(target=[110, 110, 101, 101])
    assert js.report(rows)["targets"]["Success %"].tolist() == [0, 50]
