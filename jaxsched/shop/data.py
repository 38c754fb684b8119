"""`ShopData`, which holds any shop as columns. Constructors and readers make it, and all else reads it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsched.shop.labels import Names
from jaxsched.shop.records import Origin, Past, Previous, Setups, Spans
from jaxsched.shop.routings import Indices, Routings, Times
from jaxsched.shop.timeline import WEEK, Timeline

FLOW_SHOP, SINGLE_MACHINE, JOB_SHOP = "flowshop", "single-machine", "fjsp"
"""The kinds of shop, as results name them. The first two are *lines*."""


class Terms(NamedTuple):
    """A job costs `weight * tardiness + earliness_weight * earliness`."""

    due_dates: Times
    weights: np.ndarray
    earliness_weights: np.ndarray | None


def column(axis: str | None = None, *, is_time: bool = False, rule: str | None = None) -> Any:
    """Declare a field that bears on schedules. It is None in a shop that lacks it.

    Args:
        axis: What it has an entry for, if that is a "job" or a "choice".
        is_time: Whether it is scaled to ticks. Of a record, that holds for its field `times`.
        rule: What results call the rule that it stands for.
    """
    return field(default=None, metadata={"axis": axis, "is_time": is_time, "rule": rule})


@dataclass(frozen=True, eq=False, repr=False)
class ShopData:
    """A shop in the user's unit. Each copy of a machine is a machine here, and quantities are in the times.

    Attributes:
        times: The time of each choice. On a line, that is a matrix of `[jobs, machines]`.
        release_dates: NaN, like a negative one, lets a job start at time 0.
        due_dates: NaN for a job that is never late.
        buffers: The places in each gap between a line's machines, which may be infinite.
        own_rule: The user's NamedTuple of times, with its method `advance`.
        factories: So many copies of a flow shop share the jobs.
        waits: The least time from an operation's end to the start of its job's next one.
        pools: The pool of operators that each choice needs one of, or -1.
        predecessors: `[pairs, 2]`, where the first job is complete before the second starts.
        shifts: Counted from the beginning of any week. A machine without any is always open.
        week: With shifts, the length of a week and how far into one time 0 is.
        left_set_up: In a replan, `[machines, families]`: the setup to each family, on a machine whose last
            started work is no longer in the shop. It is negative for other machines.
        copies: The machines behind each name that stands for several.
        details: Each job's product and quantity, for the schedule.
        notes: More columns for the schedule, with an entry for each job or for each operation.
        is_planned: Whether its schedule is for a planner, and shows the names of operations.
    """

    routings: Routings
    times: Times = column("choice", is_time=True)
    objective: str = "makespan"
    is_single_machine: bool = False

    due_dates: Times | None = column("job", is_time=True)
    weights: np.ndarray | None = column("job")
    earliness_weights: np.ndarray | None = column("job")
    release_dates: Times | None = column("job", is_time=True, rule="release dates")
    setups: Setups | None = column(is_time=True, rule="setups")

    buffers: tuple[float, ...] | None = column(rule="buffers")
    no_wait: bool | None = column(rule="no-wait")
    no_idle: bool | None = column(rule="no-idle")
    own_rule: Any = column(is_time=True, rule="own rule")
    factories: int | None = column(rule="factories")

    waits: Times | None = column("choice", is_time=True, rule="waits")
    pools: Indices | None = column("choice", rule="operators")
    pool_sizes: Indices | None = column()
    predecessors: Indices | None = column(rule="predecessors")
    shifts: Spans | None = column(is_time=True, rule="shifts")
    week: Times | None = column(is_time=True)
    downtime: Spans | None = column(is_time=True, rule="downtime")

    previous: Previous | None = column(is_time=True, rule="replanned")
    now: Times | None = column(is_time=True)
    left_set_up: Times | None = column(is_time=True)

    job_names: Names = None
    machine_names: Names = None
    operation_names: Names = None
    pool_names: tuple[str, ...] = ()
    copies: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    timeline: Timeline = field(default_factory=Timeline)
    details: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    is_planned: bool = False
    past: Past = field(default_factory=Past)
    origin: Origin = field(default_factory=Origin)

    @classmethod
    def line(cls, times: Times, **columns: Any) -> Self:
        return cls(Routings.line(*times.shape), times, **columns)

    @property
    def jobs(self) -> int:
        return len(self.routings.counts)

    @property
    def machines(self) -> int:
        return self.routings.machines

    @property
    def is_line(self) -> bool:
        return self.routings.choice_keys is None

    @property
    def is_flexible(self) -> bool:
        """Whether some operation has a choice of machines."""
        return self.times.size > self.routings.operations

    @property
    def kind(self) -> str:
        return SINGLE_MACHINE if self.is_single_machine else FLOW_SHOP if self.is_line else JOB_SHOP

    @cached_property
    def released(self) -> Times:
        """When each job may start."""
        return np.zeros(self.jobs, np.int64) if self.release_dates is None else np.fmax(self.release_dates, 0)

    @cached_property
    def terms(self) -> Terms:
        """The due dates, which are 0 by default, and the weights, which are 1."""
        ones = np.ones(self.jobs, np.int64)
        due_dates = 0 * ones if self.due_dates is None else self.due_dates
        return Terms(due_dates, ones if self.weights is None else self.weights, self.earliness_weights)

    @cached_property
    def least_times(self) -> Times:
        """Each operation's time on its fastest machine."""
        return self.routings.least(self.times.ravel())

    @property
    def fastest(self) -> Indices:
        """Each operation's first machine of the least time."""
        is_least = self.times.ravel() == self.least_times[self.routings.operation]
        return self.routings.least(np.where(is_least, self.routings.machine, self.machines))

    @property
    def rules(self) -> list[str]:
        """The rules that hold, for people to read."""
        places = ",".join(
            map(str, set(self.buffers or ()) if len(set(self.buffers or ())) == 1 else self.buffers or ())
        )
        spelled = {"buffers": "blocking" if places == "0" else f"buffers {places}"}
        spelled["own rule"] = type(self.own_rule).__name__
        spelled["factories"] = f"{self.factories} factories"
        held = (
            rule for name, rule in self._declared("rule") if name != "release_dates" or self.released.any()
        )
        return [spelled.get(rule, rule) for rule in held]

    @property
    def has_constraints(self) -> bool:
        """Whether it is a job shop with any rule beyond release dates."""
        return not self.is_line and self.rules not in ([], ["release dates"])

    def label_of(self, operation: int) -> tuple[str, str]:
        """Give the names of an operation's job and of the operation, or else their numbers."""
        job = int(np.searchsorted(self.routings.lasts, operation))
        step = (
            self.operation_names[operation] if self.operation_names else operation - self.routings.firsts[job]
        )
        return self.job_names[job] if self.job_names else str(job), str(step)

    def columns(self) -> dict[str, Any]:
        """Collect the fields that bear on schedules, as far as the shop has them."""
        declared = (each.name for each in fields(self) if each.metadata)
        return {name: value for name in declared if (value := getattr(self, name)) is not None}

    def all_times(self) -> list[Times]:
        """List the arrays of times, in the order in which `with_times` meets them."""
        found: list[Times] = []
        self.with_times(lambda times: found.append(times) or times)  # type: ignore[func-returns-value]
        return found

    def with_times(self, change: Callable[[Times], Times]) -> Self:
        def changed(name: str, value: Any) -> Any:
            if name == "own_rule":
                return value._make(None if times is None else change(times) for times in value)
            return (
                change(value) if isinstance(value, np.ndarray) else value._replace(times=change(value.times))
            )

        return replace(
            self, **{name: changed(name, getattr(self, name)) for name, _ in self._declared("is_time")}
        )

    def with_choices(self, is_kept: np.ndarray) -> Self:
        """Keep some of a job shop's choices."""
        kept = {
            name: getattr(self, name)[is_kept] for name, axis in self._declared("axis") if axis == "choice"
        }
        return replace(self, routings=replace(self.routings, choice_keys=self.routings.keys[is_kept]), **kept)

    def counted_from(self, timeline: Timeline) -> Self:
        """Move time 0 to the start of another timeline of the same unit."""
        offset = timeline.number(self.timeline.start) if self.timeline.start else 0
        return replace(
            self,
            timeline=timeline,
            release_dates=None if self.release_dates is None else self.release_dates + offset,
            due_dates=None if self.due_dates is None else self.due_dates + offset,
            downtime=self.downtime and self.downtime._replace(times=self.downtime.times + offset),
            week=self.shifts and np.array([timeline.length(WEEK), timeline.since_monday]),
        )

    def _declared(self, key: str) -> Iterator[tuple[str, Any]]:
        """Yield the name of each field that the shop has and that declares this key, with the declaration."""
        for each in fields(self):
            if each.metadata.get(key) and getattr(self, each.name) is not None:
                yield each.name, each.metadata[key]
