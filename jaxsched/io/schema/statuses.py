"""Leave out the work that is complete or cancelled."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.io.reading import Ways
from jaxsched.io.schema.table import Table, numbered
from jaxsched.io.titles import status_of
from jaxsched.shop.labels import in_order
from jaxsched.shop.records import Past, Step


class LeftOut(NamedTuple):
    """The tables as they came, and what the shop keeps of them."""

    operations: Table
    jobs: Table | None
    is_kept: NDArray[np.bool_]
    """Whether each row of operations is kept."""
    gone: set[str]
    """The jobs of which nothing remains."""

    def past(self, what: str, machines: Mapping[str, tuple[int, ...]], unit: str) -> Past:
        """List each job's finished operations. The setups know them by `what`: family, job or product."""
        operations, owners = self.operations, self.operations.labels("owner")
        rows_of: dict[str, list[int]] = {}
        for at, owner in enumerate(owners if self.gone or not self.is_kept.all() else ()):
            rows_of.setdefault(owner, []).append(at)
        begun = [at for at in np.flatnonzero(~self.is_kept).tolist() if owners[at] not in self.gone]
        waits = np.zeros(len(owners))
        waits[begun] = operations.take(begun).durations("wait_after").in_unit(unit)
        labels, names, kinds = (operations.labels(role) for role in ("operation", "machine", what))
        products, of_jobs = (
            dict(zip(self.jobs.labels("job"), self.jobs.labels(role), strict=True)) if self.jobs else {}
            for role in ("product", what)
        )

        def step(rows: list[int], kind: str) -> Step:
            longest = float(np.nan_to_num(waits[rows]).max())
            own = zip(rows, np.nan_to_num(waits[rows], nan=longest).tolist(), strict=True)
            on = {copy: wait for at, wait in own for copy in machines.get(names[at], ())}
            return Step(labels[rows[0]], next(filter(None, (kinds[at] for at in rows)), kind), longest, on)

        def route(job: str) -> tuple[Step, ...]:
            by_label: dict[str, list[int]] = {}
            for at in rows_of.get(job) or rows_of.get(products.get(job, ""), []):
                if job in self.gone or not self.is_kept[at]:
                    by_label.setdefault(labels[at] or str(at), []).append(at)
            kind = job if what == "job" else of_jobs.get(job, "")
            return tuple(step(by_label[label], kind) for label in in_order(by_label))

        steps = {job: route(job) for job in [*self.gone, *{owners[at] for at in begun}]}
        waiting = [at for at in begun if waits[at] > 0 and steps[owners[at]][-1].wait]
        if not waiting or operations.is_kept("wait_after"):
            return Past(steps)
        flag = operations.source("wait_after").flag("keep")
        refusal = (
            f"In {operations.place(waiting[0])}, a finished operation has a wait, and nothing says "
            f"when it ended. Pass --previous and --now; or {flag} if the wait is over, or if the job's "
            "release is at its end."
        )
        return Past(steps, unknown_end=refusal)


def without_finished(tables: dict[str, Table]) -> tuple[dict[str, Table], LeftOut, list[str]]:
    """Return the tables that remain, what is left out, and what to say of it."""
    operations, jobs = tables["operations"], tables.get("jobs")
    owners, names = operations.labels("owner"), jobs.labels("job") if jobs else []
    is_finished = _finished(operations, "status")
    _doubt_first_rows(operations, is_finished)
    cancelled = {owners[at] for at in np.flatnonzero(_finished(operations, "job_status")).tolist()}
    cancelled |= {names[at] for at in np.flatnonzero(_finished(jobs, "status")).tolist()} if jobs else set()
    if not (cancelled or is_finished.any()):
        return tables, LeftOut(operations, jobs, ~is_finished, set()), []
    is_kept = ~is_finished & np.array([owner not in cancelled for owner in owners])
    gone = cancelled | (set(owners) - {owners[at] for at in np.flatnonzero(is_kept).tolist()})
    if not is_kept.any() or (jobs and gone >= set(names)):
        held = ((own, role) for own in (operations, jobs) for role in ("status", "job_status"))
        flag = next(own.source(role).flag("ignore") for own, role in held if own and role in own)
        raise InputError(f"all work is complete or cancelled. To plan it all the same, pass {flag}.")
    begun = [owner for owner, own in zip(owners, is_finished, strict=True) if own and owner not in gone]
    lists = {"jobs": [name for name in [*names, *owners] if name in gone], "finished operations of": begun}
    parts = [f"the {what} {some(list(dict.fromkeys(own)))}" for what, own in lists.items() if own]
    left = {"operations": operations.take(np.flatnonzero(is_kept))}
    left |= {"jobs": jobs.take([at for at, name in enumerate(names) if name not in gone])} if jobs else {}
    return tables | left, LeftOut(operations, jobs, is_kept, gone), [f"leaving out {' and '.join(parts)}"]


def _finished(table: Table, role: str) -> NDArray[np.bool_]:
    if role not in table:
        return np.zeros(table.size, bool)
    labels, codes = numbered(table.labels(role))
    statuses = [status_of(label) if label else "open" for label in labels]
    if status_of(table.source(role).title) == "finished":  # As in Done: yes.
        answers = {"yes": "finished", "no": "open"}
        statuses = [
            "open" if label in ("0", "-") else answers.get(own or "", own)
            for own, label in zip(statuses, labels, strict=True)
        ]
    others = [label for label, own in zip(labels, statuses, strict=True) if own not in ("finished", "open")]
    if others:
        ways: Ways = {"it is to be planned in full": None}
        ways["not"] = "write 'complete', or filter it in a mapping"
        what = f"work may be done or open if it is {some(list(map(repr, others)))}"
        table.doubt(table.labels(role).index(others[0]), role, what, ways)
    return np.array([own == "finished" for own in statuses])[codes]


def _doubt_first_rows(operations: Table, is_finished: NDArray[np.bool_]) -> None:
    """Statuses that stand only in first rows may be those of whole jobs, if every job's values stand so."""
    if not is_finished.any():
        return
    owner, is_filled = numbered(operations.labels("owner"))[1], operations.columns["status"].cells != ""
    rows = np.array(operations.columns["status"].indices)
    is_first = rows == rows[np.unique(owner, return_index=True)[1]][owner]
    is_alike = is_filled[is_first].all() or "" in operations.source("owner").texts
    for at in np.flatnonzero(is_finished & np.isin(owner, owner[~is_first]))[:1].tolist():
        if is_alike and not is_filled[~is_first].any():
            flag = operations.source("status").flag("job_status")
            ways: Ways = {"it is the whole job's": flag, "that operation's": None}
            operations.doubt(at, "status", "only the first row of each job has a status", ways)
