"""`report`: the tables, tests and pictures of a sweep."""

import os
from functools import cached_property
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console

from jaxsched.analysis.curves import WORK, curve_of
from jaxsched.analysis.runs import MEASURES, has_fronts, measured
from jaxsched.errors import InputError, unknown
from jaxsched.experiments import documents, tables
from jaxsched.experiments.comparisons import comparisons, ranked
from jaxsched.experiments.pictures import Picture, pictures_of
from jaxsched.experiments.sweep import load_sweep
from jaxsched.io.storage import replacing, require_unprotected, writing
from jaxsched.run.budget import LIMITS

TABLES = "work", "unranked", "effects", "anova", "duncan", "friedman", "wilcoxon", "failures"
PICTURES = ("critical_difference",)
"""Only some reports have these."""


def report(
    sweep: str | os.PathLike[str] | pd.DataFrame,
    *,
    measure: str = "gap",
    target: float | str | None = None,
    x: str | None = None,
) -> "Report":
    """Compare a sweep's runs in tables, statistical tests and pictures.

    Args:
        sweep: Its folder, or rows of `load_sweep`.
        measure: What the tests compare: the "gap" or the "objective".
        target: For the table of targets and `ecdf`: an objective, or a gap such as "1%". By default, the
            sweep's.
        x: The work that the pictures are drawn against: "evaluations", "schedules" or "seconds". By default,
            the one that the budget counts.

    Returns:
        The report. `report["instances"]` is that table as a DataFrame, and a notebook shows the whole
        page.

    Examples:
        >>> import jaxsched as js
        >>> config = {"instances": "ta001..ta002", "algorithms": "neh", "max_generations": 1}
        >>> report = js.report(js.sweep(config, "runs"))
        >>> report["instances"]["Mean"].tolist()
        [1286.0, 1365.0]
    """
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    if x not in (None, *WORK):
        raise unknown("x", x, WORK)
    if isinstance(sweep, pd.DataFrame):
        return Report("Sweep", sweep, measure, target, x)
    if not isinstance(sweep, str | os.PathLike):
        raise InputError("report takes a sweep's folder or its rows. For results, use sweep or js.plot.")
    return Report(f"Sweep {Path(sweep).resolve().name}", load_sweep(sweep), measure, target, x)


class Report:
    """What `report` returns. `report["instances"]` is that table as a DataFrame."""

    def __init__(
        self, title: str, rows: pd.DataFrame, measure: str, target: float | str | None, x: str | None
    ) -> None:
        rows = rows[rows.status != "pending"].reset_index(drop=True)
        rows = rows.assign(**{limit: None for limit in LIMITS if limit not in rows})
        if not (rows.status == "ok").any():
            cause = (
                f"The first failed with {rows.error.iloc[0]}" if len(rows) else "Let the sweep finish some."
            )
            raise InputError(f"There is no finished run to report. {cause}")
        finished = rows[rows.status == "ok"]
        if len(wrong := finished[~np.isfinite(pd.to_numeric(finished.objective, errors="coerce"))]):
            run = wrong.iloc[0]
            raise InputError(
                f"The objective of {run.label!r} on {run.instance!r}, seed {run.seed}, is {run.objective!r}, "
                "which is no number. Correct that row, or leave it out."
            )
        self.title, self._runs, self._target, self._x = title, measured(rows), target, x
        runs = self._runs
        results = (
            [tables.hypervolume(runs)]
            if has_fronts(runs)
            else [*tables.summaries(runs), tables.targets(runs, target)]
        )
        self._tables = [
            tables.settings(runs),
            *tables.unequal_work(runs),
            tables.arpd(runs),
            *results,
            *comparisons(runs, measure),
            *tables.provenance(rows),
        ]
        self._shown = [table.shown() for table in self._tables]

    def __getitem__(self, name: str) -> pd.DataFrame:
        frames = {table.name: table.frame for table in self._tables if table.name}
        if name not in frames:
            raise unknown("table", name, frames)
        return frames[name].copy()

    def print(self) -> None:
        """Print the tables. They keep their width: a narrow terminal wraps lines, and loses no digit."""
        for part in documents.terminal(self._shown):
            Console(width=10_000).print(part)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write `report.html`, `report.md`, `report.tex`, each table as CSV and LaTeX, and the pictures.

        `ioh.csv` has every gain of every run, for IOHanalyzer.

        Args:
            folder: It is made if need be.

        Returns:
            The files.
        """
        folder, content = Path(folder).expanduser(), (self.title, self._shown, self._pictures)
        texts = {
            "report.html": documents.html(*content),
            "report.md": documents.markdown(*content),
            "report.tex": documents.latex(*content),
            **{f"{table.name}.csv": documents.csv(table.frame) for table in self._tables if table.name},
            **{f"{table.name}.tex": documents.latex_fragment(table) for table in self._shown if table.name},
            **({} if has_fronts(self._runs) else {"ioh.csv": documents.csv(tables.ioh(self._runs))}),
        }
        files = {name: text.encode() for name, text in texts.items()}
        for picture in self._pictures:
            files |= {f"{picture.name}.{suffix}": data for suffix, data in picture.files.items()}
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        earlier = (
            [file for file in folder.iterdir() if _is_optional(file)]
            if (folder / "arpd.tex").exists()
            else []
        )
        for name in {*files, *(file.name for file in earlier)}:
            require_unprotected(folder / name)
        for stale in earlier:  # A paper must not go on showing a test that these runs do not have.
            stale.unlink()
        for name, data in files.items():
            with replacing(folder / name) as file:
                file.write(data)
        return [folder / name for name in files]

    @cached_property
    def _pictures(self) -> list[Picture]:
        return pictures_of(self._runs, ranked(self._runs), self._x or _counted_work(self._runs), self._target)

    def _repr_html_(self) -> str:
        page = documents.html(self.title, self._shown, self._pictures)
        return f'<iframe srcdoc="{escape(page)}" style="width: 100%; height: 40rem; border: 0"></iframe>'


def _is_optional(file: Path) -> bool:
    return file.suffix in (
        (".svg", ".pdf") if file.stem in PICTURES else (".csv", ".tex") if file.stem in TABLES else ()
    )


def _counted_work(runs: pd.DataFrame) -> str:
    """Choose the work that the budget counts, if all runs have recorded it."""
    x = (
        "seconds"
        if runs.time_limit.notna().any()
        else "schedules"
        if runs.max_schedules.notna().any()
        else None
    )
    return x if x and all(curve_of(run, x) for run in runs.itertuples()) else "evaluations"
