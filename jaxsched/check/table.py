"""A schedule as it comes back from a user, matched by its names to the operations and machines of a shop."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, printable
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import Names, likeness
from jaxsched.shop.records import Step
from jaxsched.shop.schedule import COLUMNS
from jaxsched.shop.timeline import SECONDS, Timeline

MOMENTS = "setup_start", "start", "end"
DATES = tuple(f"{name}_date" for name in MOMENTS)


class Rows(NamedTuple):
    """A plan's rows, matched to a shop. An index is -1 where the shop has no such thing.

    Attributes:
        operation: Counted through all jobs.
        times: `[rows, 3]` as in `MOMENTS`, in the user's unit.
        labels: The job, the operation and the machine as they were typed.
        finished: The operation that a row stands for, if the shop has left it out as complete or cancelled.
    """

    job: NDArray[np.int64]
    operation: NDArray[np.int64]
    machine: NDArray[np.int64]
    times: NDArray[np.float64]
    labels: list[tuple[str, str, str]]
    places: list[str]
    finished: list[Step | None]


class ScheduleTable(NamedTuple):
    """A user's plan as columns. Those of `MOMENTS` and `DATES` hold floats, dates and None.

    Attributes:
        numbers: The numbers that its rows have in their file.
        source: What messages call it.
        timeline: What its numbers count from, if its dates have told that. Otherwise they are the shop's.
    """

    columns: Mapping[str, Sequence[Any]]
    numbers: list[int] | None
    source: str
    timeline: Timeline = Timeline()

    @property
    def places(self) -> list[str]:
        """Where each row stands, for messages."""
        if self.numbers is not None:
            return [f"row {number}" for number in self.numbers]
        return [f"row {at} (counting from 0)" for at in range(max(map(len, self.columns.values())))]

    def dates(self) -> Iterator[datetime]:
        """Yield the dates at which its setups and operations start."""
        for title in *MOMENTS[:2], *DATES[:2]:
            for cell in self.cells(title):
                if isinstance(cell, datetime) or (cell is not None and self.timeline.start):
                    yield cell if isinstance(cell, datetime) else self.timeline.date(cell)

    def rows(self, shop: ShopData) -> Rows:
        jobs, steps, machines = (self._labels(name) for name in COLUMNS[:3])
        job = self._indices("job", jobs, shop.job_names, shop.jobs)
        machine = self._indices("machine", machines, shop.machine_names, shop.machines)
        times = np.stack([self._moments(name, shop.timeline) for name in MOMENTS], axis=1)
        times[:, 0] = np.fmin(times[:, 0], times[:, 1])
        _choose_copies(machine, machines, times, shop.copies)
        found = self._operations(job, jobs, steps, shop)
        operation = np.array([own if isinstance(own, int) else -1 for own in found], np.int64)
        finished = [own if isinstance(own, Step) else None for own in found]
        labels = list(zip(jobs, steps, machines, strict=True))
        return Rows(job, operation, machine, times, labels, self.places, finished)

    def factories(self) -> NDArray[np.int64]:
        """Number the rows' factories. They are identical, so any labels will do."""
        if "factory" not in self.columns:
            raise InputError(f"This shop has several factories, so {self.source} needs a column factory.")
        return np.unique(list(map(_plain, self._labels("factory"))), return_inverse=True)[1]

    def cells(self, title: str) -> Sequence[datetime | float | None]:
        return self.columns.get(title) or [None] * max(map(len, self.columns.values()))

    def _moments(self, name: str, timeline: Timeline) -> NDArray[np.float64]:
        """Count a column on the shop's timeline. Only a setup's start may be missing, and is then NaN."""
        zero, scale = 0.0, 1.0
        if self.timeline.start and timeline.start:
            zero = timeline.number(self.timeline.start)
            scale = SECONDS[self.timeline.unit] / SECONDS[timeline.unit]
        cells = self.cells(name if name in self.columns else f"{name}_date")
        found = np.array([zero + scale * cell if isinstance(cell, float) else np.nan for cell in cells])
        for at in np.flatnonzero(np.isnan(found)).tolist():
            if (cell := cells[at]) is not None or name in COLUMNS:
                with self.in_row(at):
                    if cell is None:
                        raise InputError(f"the {name} must be a date such as 2027-01-05 10:00, or a number.")
                    found[at] = timeline.number(cell)
        return found

    @contextmanager
    def in_row(self, at: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"In {self.source}, {self.places[at]}: {error}") from None

    def _labels(self, name: str) -> list[str]:
        """Read a column of labels. Names count if they stand beside the numbers."""
        labels = list(map(label_of, self.columns.get(f"{name}_name") or self.columns[name]))
        if "" in labels:
            raise InputError(
                f"In {self.source}, {self.places[labels.index('')]}: the {name} is missing. Fill it in."
            )
        if name != "operation" and {name, f"{name}_name"} <= set(self.columns):
            pairs = list(zip(map(label_of, self.columns[name]), labels, strict=True))
            usual = dict(pair for pair, _ in reversed(Counter(pairs).most_common()))
            for at, (number, label) in enumerate(pairs):
                if number and usual[number] != label:
                    raise InputError(
                        f"In {self.source}, {self.places[at]}: {name} {number} is {usual[number]!r} in other "
                        f"rows, not {label!r}. Change both columns, or delete one of them."
                    )
        return labels

    def _indices(self, name: str, labels: list[str], names: Names, count: int) -> NDArray[np.int64]:
        """Match labels by name, or by number if none is a name. Numbers may count from 0 or from 1."""
        known = _numbered(names or ())
        if not (
            known and (f"{name}_name" in self.columns or any(_plain(label) in known for label in labels))
        ):
            first = int("0" not in labels and str(count) in labels)
            known = _numbered([str(first + number) for number in range(count)])
        return np.array([known.get(label, known.get(_plain(label), -1)) for label in labels], np.int64)

    def _operations(
        self, job: NDArray[np.int64], jobs: list[str], labels: list[str], shop: ShopData
    ) -> list[int | Step | None]:
        """Match the rows by the shop's labels or by their numbers in the job, whichever matches more.

        If a job has more rows than operations left, its first rows are for work finished since.
        """
        routings, operation_names = shop.routings, shop.operation_names
        owners = [own if own >= 0 else _plain(name) for own, name in zip(job.tolist(), jobs, strict=True)]
        named = {_plain(name): route for name, route in shop.past.steps.items()}
        routes = {
            own: named.get(_plain(name), ()) for own, name in dict(zip(owners, jobs, strict=True)).items()
        }
        surplus = Counter(owners)
        surplus.subtract(dict(enumerate(routings.counts.tolist())))
        begun = {own: route[max(len(route) - surplus[own], 0) :] for own, route in routes.items() if route}
        of_job, keys = routings.job.tolist(), list(zip(owners, map(_plain, labels), strict=True))

        def matched(first: int | None) -> list[int | Step | None]:
            """Take the labels for names, or for numbers that count from the `first`."""
            skipped = np.array([len(begun.get(own, ())) for own in range(len(routings.counts))])
            numbers = (routings.steps + skipped[routings.job] + (first or 0)).tolist()
            names = operation_names if first is None and operation_names else numbers
            known: dict[tuple[object, str], int | Step] = {
                (own, _plain(step.operation if first is None else first + at)): step
                for own, route in (routes if first is None else begun).items()
                for at, step in enumerate(route)
            }
            known |= {key: at for at, key in enumerate(zip(of_job, map(_plain, names), strict=True))}
            return list(map(known.get, keys))

        firsts: list[int | None] = [None, 0, 1]
        if "operation_name" in self.columns and operation_names:
            has_names = all(step.operation for route in begun.values() for step in route)
            firsts = [None] if has_names else [1]
        elif "job_name" in self.columns:  # A schedule of ours counts from 0.
            firsts = [0, 1, None]
        return min(map(matched, firsts), key=lambda found: found.count(None))


def is_plan(titles: Iterable[object]) -> bool:
    """True for the titles of a schedule that has no times of operations beside it."""
    known = set(map(title_of, titles))
    return not missing_from(known) and not known & {"time", "unit_time", "duration"}


def missing_from(titles: Iterable[str]) -> list[str]:
    known = set(titles)
    return [name for name in COLUMNS if not {name, f"{name}_name", f"{name}_date"} & known]


def title_of(title: object) -> str:
    return re.sub(r"[\W_]+", "_", str(title).casefold()).strip("_")


def label_of(value: object) -> str:
    """Read a cell as a label. A spreadsheet may have made 7.0 of a 7."""
    return "" if is_empty(value) else re.sub(r"^(\d+)\.0$", r"\1", str(value).strip())


def is_empty(value: object) -> bool:
    return (
        value is None
        or (isinstance(value, float) and value != value)
        or str(value).strip() in ("", "<NA>", "NaT")
    )


def _plain(label: object) -> str:
    """Reduce a label to its likeness, without what our own files add to keep it text."""
    return likeness(printable(str(label)).removeprefix("'"))


def _numbered(names: Sequence[str]) -> dict[str, int]:
    return {_plain(name): at for at, name in enumerate(names)} | {name: at for at, name in enumerate(names)}


def _choose_copies(
    machine: NDArray[np.int64], labels: list[str], times: np.ndarray, copies: Mapping[str, tuple[int, ...]]
) -> None:
    """Give a row that names no copy the one on which it overlaps least, and that was in use last."""
    groups = {_plain(name): own for name, own in copies.items()}
    for at in np.argsort(times[:, 1], kind="stable").tolist() if groups else ():
        if machine[at] < 0 and (group := groups.get(_plain(labels[at]))):
            (_, start, end), ranks = times[at], []
            for own in (times[machine == copy] for copy in group):
                overlap = (np.minimum(own[:, 2], end) - np.maximum(own[:, 1], start)).clip(min=0).sum()
                ranks.append((overlap, -own[own[:, 1] <= start, 2].max(initial=-1)))
            machine[at] = group[ranks.index(min(ranks))]
