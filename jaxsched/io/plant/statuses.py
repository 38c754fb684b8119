"""Leave out the work that is complete or cancelled."""

from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.io.reading import Reading
from jaxsched.io.tables.roles import status_of
from jaxsched.io.tables.table import Table


def without_finished(
    tables: dict[str, Table], owners: list[str], reading: Reading
) -> tuple[dict[str, Table], list[int], set[str], list[str]]:
    """The tables; the rows of operations that remain; the jobs that are gone; and what to say of it.

    `owners` has the job or product of each of those rows.
    """
    operations, jobs = tables["operations"], tables.get("jobs")
    is_finished, names = _finished(operations, owners, reading), jobs.labels("job") if jobs else []
    cancelled = {
        name for name, own in zip(names, _finished(jobs, names, reading) if jobs else (), strict=True) if own
    }
    kept = [at for at, owner in enumerate(owners) if not is_finished[at] and owner not in cancelled]
    gone = cancelled | (set(owners) - {owners[at] for at in kept})
    begun = [owner for owner, own in zip(owners, is_finished, strict=True) if own and owner not in gone]
    lists = {"jobs": [name for name in [*names, *owners] if name in gone], "finished operations of": begun}
    parts = [f"the {what} {some(list(dict.fromkeys(own)))}" for what, own in lists.items() if own]
    if not parts:
        return tables, kept, gone, []
    flag = next(
        table.columns["status"] for table in (operations, jobs) if table and "status" in table.columns
    ).ignore_flag
    if not kept or (jobs and gone >= set(names)):
        raise InputError(f"all work is complete or cancelled. To plan it all the same, pass {flag}.")
    reading.assume(f"what is complete or cancelled is left out: {', and '.join(parts)}", flag)
    left = {"operations": operations.part(kept)}
    left |= {"jobs": jobs.part([at for at, name in enumerate(names) if name not in gone])} if jobs else {}
    return tables | left, kept, gone, [f"leaving out {' and '.join(parts)}"]


def _finished(table: Table, owners: list[str], reading: Reading) -> list[bool]:
    """Of each row. Statuses that stand only in the first rows of jobs are those of the whole jobs."""
    if not (column := table.columns.get("status")):
        return [False] * len(owners)
    labels, firsts = column.texts, {owner: at for at, owner in reversed(list(enumerate(owners)))}
    if not any(
        label and table.rows[firsts[owner]] != row
        for owner, label, row in zip(owners, labels, table.rows, strict=True)
    ):
        labels = [labels[firsts[owner]] for owner in owners]
    statuses = {label: status_of(label) for label in dict.fromkeys(labels) if label}
    if status_of(column.title) == "finished":  # as in Done: yes
        return [statuses.get(label) in ("yes", "finished") for label in labels]
    if others := [repr(label) for label, status in statuses.items() if status not in ("finished", "open")]:
        if_so = "" if "finished" in statuses.values() else f"; if so, pass {column.flag('note')}"
        reading.assumed.append(
            f"work whose {column.shown} is {some(others)} is to be planned in full. "
            f"If not, change that to 'complete'{if_so}."
        )
    return [statuses.get(label) == "finished" for label in labels]
