"""A sweep's folder: `runs.jsonl` only ever grows, and `sweep.json` has the labels. See `docs/formats.md`."""

import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from jaxsched.algorithms import ALGORITHMS
from jaxsched.errors import InputError
from jaxsched.experiments.budgets import budget_for
from jaxsched.experiments.task import Row
from jaxsched.experiments.variants import OPTIONS, Variant, with_settings
from jaxsched.io.storage import Format, owning, write_text, writing
from jaxsched.io.text import JsonObject, read_json
from jaxsched.migrations import completed_parameters, earlier_form, upgraded_run
from jaxsched.problems.problem import Problem
from jaxsched.run.budget import LIMITS

FORMAT = Format("sweep", 4)


def identity(row: Row) -> str:
    """Make the key by which two runs are the same run. The label is no part of it."""
    keys = ("instance", "fingerprint", "seed", *LIMITS)
    return json.dumps(
        [*(row[key] for key in keys), row["algorithm"], _parameters(row), row.get("code"), row["options"]],
        sort_keys=True,
    )


class Store:
    def __init__(
        self,
        folder: str | os.PathLike[str],
        current: Iterable[Variant] = (),
        traces: dict[str, str] | None = None,
        problems: Mapping[str, Problem] | None = None,
    ) -> None:
        """If a config is being run, it brings its `current` variants, their `traces` and its `problems`."""
        self._traces, self._problems = traces or {}, problems or {}
        self._renamed: dict[str, Row] = {}
        """This maps a row's instance and fingerprint to the values that today's release has for them."""
        self._current = [variant.describe() for variant in current]
        self.folder = Path(folder).expanduser()
        self._manifest, self._runs = self.folder / "sweep.json", self.folder / "runs.jsonl"

    @property
    def exists(self) -> bool:
        return os.path.exists(self._manifest)  # noqa: PTH110 - never raises

    def variants(self) -> list[Row]:
        """List all variants that any config has asked for, the latest config's first."""
        if not self.exists:
            if os.path.exists(self._runs):  # noqa: PTH110
                raise InputError(
                    f"{self.folder} has a runs.jsonl but no sweep.json. Restore it, or use another folder."
                )
            return []
        manifest = self._read()
        adopted = self._adopted(manifest)
        try:
            return [
                {
                    "label": str(one["label"]),
                    "algorithm": one["algorithm"],
                    "parameters": _parameters(one),
                    "code": one["code"],
                    "budget": dict(one["budget"]),
                    "options": dict(one["options"]),
                }
                for one in (upgraded_run(own, adopted) for own in manifest["variants"])
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{self._manifest} is damaged ({error!r}). Restore it from a copy.") from None

    def traces(self) -> dict[str, str]:
        """Return what own algorithms first traced to, as `with_traces` keeps it."""
        traces = self._read().get("traces") if self.exists else None
        return traces if isinstance(traces, dict) else {}

    def rows(self) -> dict[str, Row]:
        """List each run once: its success if it has one, and else its latest failure."""
        variants = self.variants()
        found: dict[str, Row] = {}
        for key, row in self._records():
            if found.get(key, {}).get("status") != "ok":
                found[key] = row
        # A failure is past once the run has been tried with other code.
        latest = set({identity(row | {"code": None}): key for key, row in found.items()}.values())
        found = {key: row for key, row in found.items() if row["status"] == "ok" or key in latest}
        labels: dict[str, str] = {}
        for row in found.values():
            setting = json.dumps(
                [
                    row[key]
                    for key in (
                        "label",
                        "algorithm",
                        "parameters",
                        "code",
                        "options",
                        "jobs",
                        "machines",
                        *LIMITS,
                    )
                ]
            )
            if setting not in labels:
                labels[setting] = next((one["label"] for one in variants if _made(one, row)), row["label"])
            row["label"] = labels[setting]
        return found

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Become the folder's one writer."""
        self.variants()  # A folder that is refused is not written to.
        with owning(self.folder, "sweep"):
            merged = _merged(self._current, self.variants())
            if self._runs.exists():
                self._end_last_line()
                with warnings.catch_warnings(action="ignore"):  # The sweep reads them again, and warns then.
                    self.rows()
            manifest = FORMAT.stamp() | {
                "variants": merged,
                "adopted": self._adopted(),
                "traces": self.traces() | self._traces,
                "renamed": {key: values for key, values in self._renamed.items() if values},
            }
            write_text(self._manifest, json.dumps(manifest, indent=1) + "\n")
            yield

    def append(self, rows: Iterable[Row]) -> None:
        with writing(self._runs), self._runs.open("ab") as file:
            file.write("".join(json.dumps(row) + "\n" for row in rows).encode())
            file.flush()
            os.fsync(file.fileno())

    def _read(self) -> Any:
        manifest = read_json(self._manifest)
        FORMAT.check(manifest, self._manifest)
        return manifest

    def _adopted(self, manifest: Any = None) -> dict[str, str | None]:
        """Format 1 kept no code. Its rows of an own algorithm go to the next one of that name."""
        first = {
            one["algorithm"]: one["code"] for one in self._current[::-1] if one["algorithm"] not in ALGORITHMS
        }
        return first | ((manifest or self._read()).get("adopted", {}) if self.exists else {})

    def _records(self) -> Iterator[tuple[str, Row]]:
        if not self._runs.exists():
            return
        adopted = self._adopted()
        self._renamed |= self._read().get("renamed", {}) if self.exists else {}
        with self._runs.open("rb") as file:
            for number, line in enumerate(file, 1):
                if row := _parsed(line, adopted):
                    yield identity(row := row | self._as_today(row)), row
                elif line.strip() and line.endswith(b"\n"):  # Without its end, it is still being written.
                    warnings.warn(f"Line {number} of {self._runs} is damaged and is left out.", stacklevel=2)

    def _as_today(self, row: Row) -> Row:
        """Find the fingerprint that a row's problem has now, if an earlier release gave it another."""
        key, problem = f"{row['instance']} {row['fingerprint']}", self._problems.get(row["instance"])
        if problem and key not in self._renamed:
            today = {"fingerprint": problem.fingerprint, "objective_name": problem.objective}
            is_earlier = row["fingerprint"] != today["fingerprint"] and earlier_form(
                problem, row["fingerprint"]
            )
            self._renamed[key] = today if is_earlier else {}
        return self._renamed.get(key, {})

    def _end_last_line(self) -> None:
        """Drop a record that a kill cut short, unless all that it lacks is the end of its line."""
        with writing(self._runs), self._runs.open("a+b") as file:
            file.seek(0)
            last = next((line for line in file if not line.endswith(b"\n")), b"")
            if _parsed(last, {}):
                file.write(b"\n")
            else:
                file.truncate(file.tell() - len(last))


def _parsed(line: bytes, adopted: dict[str, str | None]) -> Row | None:
    try:
        row = upgraded_run(json.loads(line), adopted)
        outcome = {"objective", "curve"} if row["status"] == "ok" else {"error"}
        if row["status"] == "ok" and not (
            all(map(_is_number, _figures(row))) and math.isfinite(row["objective"])
        ):
            return None
        return row if identity(row) and {"label", "jobs", "machines", *outcome} <= row.keys() else None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return None


def _figures(row: Row) -> list[Any]:
    """List the values of a finished run that a report computes with."""
    names = "objective", "jobs", "machines", "seed", "generations", "evaluations", "moves", "seconds"
    optional = (row.get(name) for name in ("best_known", "gap_percent", "lower_bound", *LIMITS))
    columns = row["curve"]["evaluations"], row["curve"]["best"], *row["curve"].values()
    curve = chain.from_iterable(zip(*columns, strict=True))
    return [*(row[name] for name in names), *(each for each in optional if each is not None), *curve]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and not math.isnan(value)


def _parameters(stored: Row) -> JsonObject:
    return completed_parameters(stored["parameters"], ALGORITHMS.get(stored["algorithm"]))


def _settings(variant: Row) -> JsonObject:
    return {
        "algorithm": variant["algorithm"],
        **variant["parameters"],
        "code": variant["code"],
        **dict.fromkeys([*LIMITS, *OPTIONS]),
        **variant["budget"],
        **variant["options"],
    }


def _made(variant: Row, row: Row) -> bool:
    """True if `row` is a run of `variant`."""
    stored = row | {"parameters": _parameters(row)}
    if any(variant[key] != stored[key] for key in ("algorithm", "parameters", "code", "options")):
        return False
    try:
        budget = budget_for(variant["budget"], row["jobs"], row["machines"], row.get("best_known"))
    except InputError:  # The formula is for other sizes.
        return False
    return all(getattr(budget, limit) == row[limit] for limit in LIMITS)


def _merged(current: list[Row], earlier: list[Row]) -> list[Row]:
    """An earlier variant whose label now means something else is renamed, so that no report pools the two."""
    merged = {variant["label"]: variant for variant in current}
    for variant in earlier:
        label, settings = variant["label"], _settings(variant)
        if all(settings != _settings(other) for other in merged.values()):
            while label in merged:
                theirs = _settings(merged[label])
                differing = [key for key in theirs | settings if theirs.get(key) != settings.get(key)]
                label = with_settings(label, {key: settings.get(key) for key in differing})
            merged[label] = variant | {"label": label}
    return list(merged.values())
