"""A schedule as it comes back from a user, matched by its names to the operations and machines of a shop."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import Assumption, InputError, printable
from jaxsched.problems.plant.model import Plant
from jaxsched.problems.routings import Names, Routings, likeness
from jaxsched.problems.schedule import COLUMNS
from jaxsched.problems.timeline import Timeline, date_of, moment_of, text_of

MOMENTS = "setup_start", "start", "end"


class Rows(NamedTuple):
    """The indices are -1 where the shop has no such thing."""

    job: NDArray[np.int64]
    operation: NDArray[np.int64]
    """Counting through all jobs."""
    machine: NDArray[np.int64]
    times: NDArray[np.float64]
    """`[rows, 3]` as in `MOMENTS`, in the user's unit."""
    labels: list[tuple[str, str, str]]
    """The job, operation and machine as they were typed."""
    places: list[str]


class TypedPlan(NamedTuple):
    columns: Mapping[str, Sequence[Any]]
    numbers: list[int] | None
    """Of its rows in their file."""
    source: str

    @classmethod
    def of(cls, given: Any, source: str) -> Self:
        """From a result, a schedule, a DataFrame or a list of rows."""
        if isinstance(given, cls):
            return given
        given = given["schedule"] if isinstance(given, dict) and "schedule" in given else given
        is_frame = hasattr(given, "iloc")
        try:
            rows = (
                given.to_dict("records")
                if is_frame
                else [dict(row) for row in getattr(given, "schedule", given)]
            )
        except (TypeError, ValueError):
            raise InputError(
                f"For {source}, give a result, a schedule, a DataFrame or a list of rows. "
                "js.load_schedule(path) reads a file."
            ) from None
        titles = dict.fromkeys(given.columns if is_frame else (title for row in rows for title in row))
        columns = {title_of(title): [row.get(title) for row in rows] for title in titles}
        for name in missing_from(columns):
            raise InputError(f"There is no column {name!r} in {source}. It needs: {', '.join(COLUMNS)}.")
        return cls(columns, given.index.tolist() if is_frame and given.index.name == "row" else None, source)

    @property
    def places(self) -> list[str]:
        """Where each row stands, for messages."""
        if self.numbers is not None:
            return [f"row {number}" for number in self.numbers]
        return [f"row {at} (counting from 0)" for at in range(max(map(len, self.columns.values())))]

    def dates(self) -> Iterator[datetime]:
        titles = "setup_start", "start", "setup_start_date", "start_date"
        return filter(None, (date_of(value) for title in titles for value in self.columns.get(title, ())))

    def rows(self, routings: Routings, plant: Plant, by_dates: bool = False) -> Rows:
        """Where dates stand beside the numbers, the numbers count: from the shop's start, or `by_dates`."""
        jobs, steps, machines = (self._labels(name) for name in COLUMNS[:3])
        job = self._indices("job", jobs, routings.job_names, len(routings.counts))
        machine = self._indices("machine", machines, routings.machine_names, routings.machines)
        times = np.stack([self.moments(name, plant.timeline) for name in MOMENTS], axis=1)
        times += self._offset(times, plant.timeline, by_dates)
        times[:, 0] = np.fmin(times[:, 0], times[:, 1])
        _choose_copies(machine, machines, times, plant.copies)
        labels = list(zip(jobs, steps, machines, strict=True))
        return Rows(job, self._operations(job, steps, routings), machine, times, labels, self.places)

    def moments(self, name: str, timeline: Timeline) -> NDArray[np.float64]:
        """NaN where there is none, if it may be missing."""
        values = self.columns.get(name) or self.columns.get(f"{name}_date") or [None] * len(self.places)
        found = np.full(len(values), np.nan)
        for at, value in enumerate(values):
            try:
                if name in COLUMNS or not _is_empty(value):
                    found[at] = timeline.number(moment_of(f"the {name}", "" if _is_empty(value) else value))
            except InputError as error:
                raise InputError(f"In {self.source}, {self.places[at]}: {error}") from None
        return found

    def _offset(self, times: NDArray[np.float64], timeline: Timeline, by_dates: bool) -> float:
        if not (timeline.start and len(times) and {"start", "start_date", "end_date"} <= set(self.columns)):
            return 0
        dated = np.stack([self.moments(f"{name}_date", timeline) for name in MOMENTS[1:]], axis=1)
        offsets = dated - times[:, 1:]
        usual = float(np.nanmedian(offsets)) if by_dates and not np.isnan(offsets).all() else 0
        for at in np.flatnonzero((abs(offsets - usual) > 2 * timeline.resolution).any(axis=1))[:1]:
            warnings.warn(
                f"In {self.source}, {self.places[at]}, the dates differ from the numbers. Assuming that the "
                f"numbers are right, and count from {text_of(timeline.moment(usual))}.",
                Assumption,
                stacklevel=5,
            )
        return usual

    def _labels(self, name: str) -> list[str]:
        """Names, if they stand beside the numbers."""
        labels = list(map(label_of, self.columns.get(f"{name}_name") or self.columns[name]))
        for at in (at for at, label in enumerate(labels) if not label):
            raise InputError(f"In {self.source}, {self.places[at]}: the {name} is missing. Fill it in.")
        if name != "operation" and {name, f"{name}_name"} <= set(self.columns):
            pairs = list(zip(map(label_of, self.columns[name]), labels, strict=True))
            usual = dict(pair for pair, _ in reversed(Counter(pairs).most_common()))
            for at in (at for at, (number, label) in enumerate(pairs) if number and usual[number] != label):
                raise InputError(
                    f"In {self.source}, {self.places[at]}: {name} {pairs[at][0]} is {usual[pairs[at][0]]!r} "
                    f"in other rows, not {labels[at]!r}. Change both columns, or delete one of them."
                )
        return labels

    def _indices(self, name: str, labels: list[str], names: Names, count: int) -> NDArray[np.int64]:
        """By name; or by number, if none is a name. These count from 0, unless they plainly do from 1."""
        known = _numbered(names or ())
        if not (
            known and (f"{name}_name" in self.columns or any(_plain(label) in known for label in labels))
        ):
            first = int("0" not in labels and str(count) in labels)
            known = _numbered([str(first + number) for number in range(count)])
        return np.array([known.get(label, known.get(_plain(label), -1)) for label in labels], np.int64)

    def _operations(self, job: NDArray[np.int64], labels: list[str], routings: Routings) -> NDArray[np.int64]:
        """By the shop's labels or by their numbers in the job, whichever matches more rows."""
        steps = routings.steps.tolist()
        readings: list[Sequence[Any]] = [
            routings.operation_names or steps,
            steps,
            [step + 1 for step in steps],
        ]
        if "operation_name" in self.columns and routings.operation_names:
            readings = readings[:1]
        elif "job_name" in self.columns:  # as in a schedule of ours
            readings = readings[1:] + readings[:1]
        found = []
        for names in readings:
            known = {
                key: at for at, key in enumerate(zip(routings.job.tolist(), map(_plain, names), strict=True))
            }
            found.append([known.get(key, -1) for key in zip(job.tolist(), map(_plain, labels), strict=True)])
        return np.array(min(found, key=lambda operations: operations.count(-1)), np.int64)


def missing_from(titles: Iterable[str]) -> list[str]:
    """The columns that a plan with these titles lacks."""
    known = set(titles)
    return [name for name in COLUMNS if not {name, f"{name}_name", f"{name}_date"} & known]


def title_of(title: object) -> str:
    return re.sub(r"[\W_]+", "_", str(title).casefold()).strip("_")


def label_of(value: Any) -> str:
    """A spreadsheet may have made 7.0 of a 7."""
    return "" if _is_empty(value) else re.sub(r"^(\d+)\.0$", r"\1", str(value).strip())


def _is_empty(value: Any) -> bool:
    return (
        value is None
        or (isinstance(value, float) and value != value)
        or str(value).strip() in ("", "<NA>", "NaT")
    )


def _plain(label: object) -> str:
    """Its likeness, without what our own files add to keep it text."""
    return likeness(printable(str(label)).removeprefix("'"))


def _numbered(names: Sequence[str]) -> dict[str, int]:
    return {_plain(name): at for at, name in enumerate(names)} | {name: at for at, name in enumerate(names)}


def _choose_copies(
    machine: NDArray[np.int64], labels: list[str], times: Any, copies: Mapping[str, Any]
) -> None:
    """A row that names no copy gets the one on which it overlaps least, and that was in use last."""
    groups = {_plain(name): own for name, own in copies.items()}
    for at in np.argsort(times[:, 1], kind="stable").tolist() if groups else ():
        if machine[at] < 0 and (group := groups.get(_plain(labels[at]))):
            (_, start, end), ranks = times[at], []
            for own in (times[machine == copy] for copy in group):
                overlap = (np.minimum(own[:, 2], end) - np.maximum(own[:, 1], start)).clip(min=0).sum()
                ranks.append((overlap, -own[own[:, 1] <= start, 2].max(initial=-1)))
            machine[at] = group[ranks.index(min(ranks))]
