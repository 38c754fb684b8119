"""The fields of `ShopData` that have several parts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsched.shop.routings import Indices, Times


class Setups(NamedTuple):
    """The time to set a machine up for one family after another.

    Attributes:
        times: `[tables, from, to]`. The last row has the setups before a machine's first operation.
        table: The table that each machine uses.
        family: Each operation's family; on a line, each job's.
        names: Those of the families, if they have any.
    """

    times: Times
    table: Indices
    family: Indices
    names: tuple[str, ...] = ()

    def between(self, machine: Indices, earlier: Indices, later: Indices) -> Times:
        """Look up the setups between operations of a job shop. An `earlier` one of -1 stands for none."""
        return self.times[
            self.table[machine], np.where(earlier < 0, -1, self.family[earlier]), self.family[later]
        ]


class Spans(NamedTuple):
    """Periods of time on machines, in any order. They may overlap."""

    times: Times
    """`[spans, 2]`, with each one's beginning and end."""
    machine: Indices

    def of(self, machine: int) -> Times:
        return self.times[self.machine == machine]


class Previous(NamedTuple):
    """The plan that was in force until now, with an entry for each operation of the shop.

    Attributes:
        times: `[operations, 3]`: the start of its setup, its start and its end.
        machine: -1 for an operation that is new.
        has_started: Whether it started before now.
        had_another_setup: Whether it started after a setup that the tables do not give, as after work that
            has left the shop.
    """

    times: Times
    machine: Indices
    has_started: np.ndarray
    had_another_setup: np.ndarray


class AllSetups(NamedTuple):
    """A shop's setups, with those from the *spare* families, which have no work left.

    Attributes:
        of_shop: The setups between the shop's families, even if all are 0.
        from_spare: `[tables, spare families, to]`.
        rows: The row that each family has in `after_any`, by its name.
        is_by_job: Whether each job is a family of its own.
    """

    of_shop: Setups
    from_spare: Times
    rows: Mapping[str, int]
    is_by_job: bool

    def after_any(self, machine: int) -> Times:
        """Stack a machine's setups from the shop's families, from the spare ones, and from none."""
        own, spare = (times[self.of_shop.table[machine]] for times in (self.of_shop.times, self.from_spare))
        return np.concatenate([own[:-1], spare, own[-1:]])

    def row_after(self, family: str) -> int:
        """Find a family's row. The shop's last family stands for all that the table does not name."""
        return self.rows.get(family, self.of_shop.times.shape[2] - 1)


class Step(NamedTuple):
    """An operation that is complete or cancelled."""

    operation: str
    family: str
    """The name by which the setups know it, which may be its job's or its product's."""
    wait: float
    """The longest wait after it."""
    waits: Mapping[int, float]
    """The wait after it on each machine that can run it."""


class Past(NamedTuple):
    """What the tables say of work that the shop leaves out. Only a previous plan gives it a meaning."""

    steps: Mapping[str, tuple[Step, ...]] = {}
    """Each job's finished operations in the order of its route, by the job's name."""
    setups: AllSetups | None = None
    unknown_end: str = ""
    """Why the shop cannot be planned without a previous plan, if it cannot."""


class Origin(NamedTuple):
    """Where an instance came from. No compiled program can see this."""

    name: str | None = None
    layout: str | None = None
    best_known: float | None = None
    columns: tuple[tuple[str, str, str | None], ...] = ()
    """The table, the title and the role of each column that was read."""
