"""Put canonical tables together into a shop: a line if it can be one."""

from collections.abc import Mapping

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.columns import Column
from jaxsched.io.decode.grid import is_blank
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Flag, Reading, Ways
from jaxsched.io.schema.job_shop import read_job_shop
from jaxsched.io.schema.jobs import TERMS, read_jobs
from jaxsched.io.schema.line import line_of, read_line
from jaxsched.io.schema.reshape import LINE
from jaxsched.io.schema.statuses import without_finished
from jaxsched.io.schema.steps import with_steps, without_neighbours
from jaxsched.io.schema.table import Table
from jaxsched.io.schema.timing import timeline_of
from jaxsched.shop.objectives import OBJECTIVES, objective_named
from jaxsched.shop.timeline import Timeline, text_of

_IDLE_VALUES = {
    "operator": "",
    "predecessor": "0",
    "successor": "0",
    "wait_after": 0,
    "count": 1,
    "group": "",
}
"""The columns that only a job shop can have, each with a value that says nothing."""


def read_shop(tables: dict[str, Table], reading: Reading, has_side_tables: bool, layout: str) -> Entry:
    """Make a shop from its tables.

    `has_side_tables` says that the input has more tables than the operations, such as one of jobs. If such a
    shop has due dates, its default objective is the weighted tardiness.
    """
    tables, left_out, notes = without_finished(_unfolded(tables))
    operations = tables["operations"]
    is_long = LINE not in operations and ("operation" in operations or has_side_tables)
    is_line = reading.problem != "fjsp" if reading.problem else not is_long
    if LINE not in operations and not is_line:
        tables["operations"] = without_neighbours(with_steps(operations))
    elif LINE not in operations:
        tables["operations"] = without_neighbours(operations)
    rule = _job_shop_rule(tables)
    line = line_of(tables["operations"]) if is_line and not rule else None
    if rule and LINE in operations and not reading.problem:
        ways: Ways = {"they may": Flag("problem", "fjsp"), "the plan can do without": rule}
        what = f"With {rule.value!r}, this line is a job shop, in which jobs may pass each other"
        reading.doubt(what, ways)
    if is_line and not line and LINE not in operations:
        tables["operations"] = with_steps(tables["operations"])
    if not line and "setups" in tables:
        has_side_tables |= tables["setups"].source("time").grid.source.startswith("sheet")
    is_single = bool(line and len(line.machines) == 1)
    asked = objective_named(reading.objective or "makespan", None)
    counts_dates, due = OBJECTIVES[asked].reads, set(operations.labels("due"))
    if not (
        has_side_tables or is_single or reading.start is not None or counts_dates
    ):  # Then no due date is read.
        notes += unread_notes([name for role, name in TERMS.items() if role in operations], bool(line))
        tables["operations"] = tables["operations"].without(*TERMS)
    timeline = timeline_of(tables, reading, has_side_tables, bool(line), due)
    jobs = read_jobs(tables["operations"], tables.get("jobs"), timeline or Timeline(), bool(line))
    if line:
        entry = read_line(line, tables, jobs, timeline and timeline.unit, layout)
    else:
        has_pieces = "unit_time" in operations and jobs.table.has("quantity")
        has_parts = bool(operations.durations("setup").units) or has_pieces
        entry = read_job_shop(tables, jobs, left_out, has_side_tables or has_parts, layout)
    if len(tables) > 1 and has_side_tables:
        notes.insert(0, f"with the tables {', '.join(tables)}")
    if timeline:
        since = f" from {text_of(timeline.start)}" if timeline.start else ""
        notes.append(f"times in {timeline.unit}{since}")
    objective = "weighted-tardiness" if has_side_tables and jobs.table.has("due") and not is_single else None
    return entry._replace(layout="; ".join([entry.layout, *notes]), objective=objective)


def unread_notes(columns: list[str], is_line: bool) -> list[str]:
    """Say which of a shop's columns its objective does not read."""
    if "due_dates" in columns:
        counting = "tardiness" if is_line and "weights" not in columns else "weighted-tardiness"
        return [f"due dates, which count with --objective {counting}"]
    return [f"ignoring the {name.replace('_', ' ')}" for name in columns]


def _unfolded(tables: dict[str, Table]) -> dict[str, Table]:
    """Give each operation its owner, a job or a product; and counts and hours the tables of their own."""
    operations = tables["operations"]
    owners = operations.columns.get("job") or operations.columns["product"]
    operations = operations.but(owner=owners.otherwise(operations.series("product")))
    if "" in (names := operations.labels("owner")):
        operations.refuse(names.index(""), "the job or product is missing. Fill it in.")
    found = tables | {"operations": operations}
    if "count" in operations:
        if "machines" in tables and "count" in tables["machines"]:
            flag = operations.source("count").flag("ignore")
            raise InputError(f"the machines are counted twice. Keep one column, or pass {flag}.")
        counts = Table({role: operations.columns[role] for role in ("machine", "count")}, operations.reading)
        found["machines"] = Table.stacked([counts, *filter(None, [tables.get("machines")])])
    if (machines := tables.get("machines")) and (machines.has("days") or machines.has("from")):
        roles = ("machine", "days", "from", "to")
        hours = Table({role: machines.series(role) for role in roles}, machines.reading)
        hours = hours.take(np.flatnonzero(hours.series("days").otherwise(hours.series("from")).cells != ""))
        found["shifts"] = Table.stacked([hours, *filter(None, [tables.get("shifts")])])
    return found


def _job_shop_rule(tables: Mapping[str, Table]) -> Flag | None:
    """Find the first column or table that a line cannot have, as the flag that would leave it out."""
    for kind, table in tables.items():
        if kind in ("operators", "downtime", "shifts", "transport"):
            return Flag("ignore", table.source("").grid.title)
        for role, idle in _IDLE_VALUES.items():
            if role in table and any(not is_blank(own) and own != idle for own in set(table.labels(role))):
                source: Column = table.source(role)
                return source.flag("ignore")
    return None
