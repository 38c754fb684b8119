"""A schedule: when each operation runs, and on which machine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxsched.display import some
from jaxsched.shop.calendars import calendars_of
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import folded
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.ticks import from_ticks
from jaxsched.shop.timeline import Timeline, text_of

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("job", "operation", "machine", "start", "end")
MOMENTS = ("start", "end", "setup_start", "leaves")


class Deadlines(NamedTuple):
    """Each job's last row, its due date or NaN, and whether it is late."""

    row: NDArray[np.intp]
    due: np.ndarray
    is_late: NDArray[np.bool_]

    @property
    def late_rows(self) -> NDArray[np.intp]:
        return self.row[self.is_late]

    @property
    def is_kept(self) -> NDArray[np.bool_]:
        return ~self.is_late & ~np.isnan(self.due)


class Backdrop(NamedTuple):
    """What charts and sheets show of a job shop behind its schedule."""

    timeline: Timeline = Timeline()
    closed: tuple[np.ndarray, ...] = ()
    """Each machine's closures up to the schedule's end, as `[spans, 2]`."""
    now: float | None = None

    @classmethod
    def of(cls, shop: ShopData, ticks: ScaledShop, until: int) -> Self:
        spans = (own.closed_until(until) for own in calendars_of(ticks))
        closed = [
            np.array(own, np.int64).reshape(-1, 2).clip(max=until) if own else np.zeros((0, 2), int)
            for own in spans
        ]
        now = None if shop.now is None else shop.now.item()
        return cls(shop.timeline, tuple(from_ticks(own, ticks.time_unit) for own in closed), now)

    def open_until(self, machine: int, moments: Any) -> Any:
        """Measure how long a machine has been open by each of these moments."""
        if not (self.closed and len(spans := self.closed[machine])):
            return moments
        return moments - np.interp(
            moments, spans.ravel(), np.append([0], np.diff(spans).cumsum()).repeat(2)[1:-1]
        )

    def open_time(self, machines: int, machine: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Add up each machine's open time within those of these spans that are on it."""
        spans = np.stack([start, end], axis=1).astype(float)
        return np.array(
            [np.diff(self.open_until(own, spans[machine == own])).sum() for own in range(machines)]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Columns of equal length, with a row for each operation. Iterating gives each row as a dict.

    Attributes:
        due_dates: Each job's, for charts and sheets. Like the `backdrop`, they are not stored.
        setup_start: If any operation has a setup, it lasts from here to the `start`.
        leaves: If any job is blocked, it stays on its machine from the `end` to here.
        details: More columns: dates, notes, and in a planner's shop operation names and operators.
        factory: If there are several, the one whose `machine` is meant.
    """

    job: NDArray[np.int32]
    operation: NDArray[np.int32]
    machine: NDArray[np.int32]
    start: np.ndarray
    end: np.ndarray
    job_names: tuple[str, ...] | None = None
    machine_names: tuple[str, ...] | None = None
    due_dates: np.ndarray | None = None
    setup_start: np.ndarray | None = None
    leaves: np.ndarray | None = None
    details: Mapping[str, np.ndarray] = field(default_factory=dict)
    backdrop: Backdrop | None = None
    factory: NDArray[np.int32] | None = None

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        """Undo `list(schedule)`."""

        def names(column: str) -> tuple[str, ...] | None:
            known = {row[column]: row[f"{column}_name"] for row in rows if f"{column}_name" in row}
            return tuple(known.get(index, "") for index in range(max(known) + 1)) if known else None

        job, operation, machine, start, end = (np.array([row[name] for row in rows]) for name in COLUMNS)
        job, operation, machine = (column.astype(np.int32) for column in (job, operation, machine))
        more = [
            name for row in rows[:1] for name in row if name not in (*COLUMNS, "job_name", "machine_name")
        ]
        details = {
            name: np.array([row[name] for row in rows], None if name in MOMENTS else object) for name in more
        }
        setup_start, leaves = (details.pop(name, None) for name in MOMENTS[2:])
        labels = names("job"), names("machine")
        is_ours = all(isinstance(own, int) for own in details.get("factory", [None]))  # It may be a note.
        factory = details.pop("factory").astype(np.int32) if is_ours else None
        return cls(
            job, operation, machine, start, end, *labels, None, setup_start, leaves, details, None, factory
        )

    def columns(self) -> dict[str, np.ndarray]:
        """Collect the columns by name, with `job_name` and `machine_name` if the problem has names."""
        columns = {
            name: getattr(self, name)
            for name in (*COLUMNS, *MOMENTS, "factory")
            if getattr(self, name) is not None
        }
        for name, labels in (("job", self.job_names), ("machine", self.machine_names)):
            if labels is not None:
                columns[f"{name}_name"] = np.array(labels, dtype=object)[columns[name]]
        return columns | dict(self.details)

    @property
    def is_planned(self) -> bool:
        """Whether it is of a planner's shop, where names and dates count for more than numbers."""
        return "operation_name" in self.details

    def by_machine(self) -> Self:
        """Give each factory's machines numbers and names of their own, as a chart shows them."""
        if self.factory is None:
            return self
        names = self.machine_names or range(self.machine.max() + 1)
        every = tuple(f"Factory {own}: {name}" for own in range(self.factory.max() + 1) for name in names)
        return replace(
            self, machine=self.machine + len(names) * self.factory, machine_names=every, factory=None
        )

    def labelled(self, shop: ShopData, ticks: ScaledShop) -> Self:
        """Convert a schedule in ticks to the user's unit, and add all that the shop's people need to see."""
        moments = {
            name: from_ticks(own, ticks.time_unit) for name, own in self.columns().items() if name in MOMENTS
        }
        details = {name: column[self.job] for name, column in shop.details.items()}
        if shop.is_planned and shop.operation_names:
            details = {"operation_name": np.array(shop.operation_names, object), **details}
        if shop.pools is not None:
            pools = shop.pools[shop.routings.choices(self.machine)]
            details["operator"] = np.array([*shop.pool_names, ""], object)[pools]
        for name in ("setup_start", "start", "end") if shop.timeline.start else ():
            if name in moments:
                dates = [text_of(shop.timeline.date(at)) for at in moments[name].tolist()]
                details[f"{name}_date"] = np.array(dates, object)
        backdrop = None if shop.is_line else Backdrop.of(shop, ticks, int(self.end.max()))
        schedule = replace(
            self, job_names=shop.job_names, machine_names=shop.machine_names, backdrop=backdrop
        )
        schedule = replace(schedule, **moments, due_dates=shop.due_dates, details=details)
        return schedule._with_notes(shop.notes)

    def _with_notes(self, notes: Mapping[str, Sequence[object]]) -> Self:
        """Add columns by job or by row. A title that could be taken for one of our own is marked."""
        own = (
            {folded(f"{name}{more}") for name in (*self.columns(), *MOMENTS) for more in ("", "name", "date")}
            if notes
            else set()
        )
        details = dict(self.details)
        for title, cells in notes.items():
            rows = slice(None) if len(cells) == len(self) > self.job.max() + 1 else self.job
            details[f"{title} (note)" if folded(title) in own else title] = np.array(cells, object)[rows]
        return replace(self, details=details)

    def outcome(self) -> dict[str, str]:
        """Say when a planner's schedule ends, and which jobs are late."""
        if not (self.is_planned and self.backdrop):
            return {}
        found = {"last end": text_of(self.backdrop.timeline.moment(self.end.max().item()))}
        late = [
            (self.job_names or range(self.job.max() + 1))[job] for job in self.job[self.deadlines().late_rows]
        ]
        return found | ({} if self.due_dates is None else {"late jobs": some(late) or "none"})

    def deadlines(self) -> "Deadlines":
        order = np.lexsort((self.operation, self.job))
        lasts = order[np.diff(self.job[order], append=-1) != 0]
        due = np.full(len(lasts), np.nan) if self.due_dates is None else self.due_dates[self.job[lasts]]
        return Deadlines(lasts, due, self.end[lasts] > due + 1e-12 * abs(due))

    def critical_path(self) -> NDArray[np.intp]:
        """Find the rows of a chain of operations up to the end, each of which waits for the one before."""
        rows, machine = np.arange(len(self)), self.by_machine().machine
        order = np.lexsort((rows, self.end, self.start))
        waits = np.full((2, len(self)), -1)
        takes_machine = self.start if self.setup_start is None else self.setup_start
        for before, owner, begin in zip(waits, (machine, self.job), (takes_machine, self.start), strict=True):
            queue = order[np.argsort(owner[order], kind="stable")]
            is_tight = (owner[queue[:-1]] == owner[queue[1:]]) & (self.end[queue[:-1]] == begin[queue[1:]])
            before[queue[1:][is_tight]] = queue[:-1][is_tight]
        path = [order[::-1][self.end[order[::-1]].argmax()]] if len(self) else []
        while path and (earlier := waits[:, path[-1]]).max() >= 0:
            path.append(earlier[earlier >= 0][0])
        return np.array(path[::-1], np.intp)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def __len__(self) -> int:
        return len(self.job)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        columns = self.columns()
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield dict(zip(columns, values, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Schedule({len(self):,} operations, ending at {self.end.max(initial=0)})"
