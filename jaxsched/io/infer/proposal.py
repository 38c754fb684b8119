"""Propose a mapping for all tables of an input, and tie those beside the operations to them."""

from collections.abc import Collection
from itertools import product

from jaxsched.errors import InputError
from jaxsched.io.columns import Column, Frame
from jaxsched.io.decode.grid import Grid, number_of
from jaxsched.io.infer.draft import NEEDED, Draft, is_canonical
from jaxsched.io.infer.kinds import Kinds, side_frame
from jaxsched.io.infer.operations import TIMES, find_layout
from jaxsched.io.mapping import IDLE, KINDS, TABLES, Field, TableMap
from jaxsched.io.reading import Flag, Reading, Ways, choice, plain
from jaxsched.io.titles import Fit, meaning_of, measure_of, setups_title, table_of

Mapped = list[tuple[Frame, TableMap]]


def propose(main: Frame, others: Kinds, reading: Reading) -> Mapped:
    """Map the operations, which come first, and each other table that is used."""
    drafts, ignored = [operations := Draft(main, "operations", reading)], []
    for grid, kind in sorted(others, key=lambda pair: pair[1] not in ("jobs", "machines")):
        if draft := None if kind == "ignore" else _draft_of(grid, kind, drafts, reading):
            drafts.append(draft)
        else:
            ignored.append(grid.title)
    for draft, other in product(drafts, drafts):
        draft.joined |= set(other.roles.values()) if other.join == draft.title else set()
    if not operations.given:
        find_layout(operations)
    for draft in (draft for draft in drafts[1:] if not draft.given):
        _tie(draft, drafts)
        if draft.kind == "shifts":
            _doubt_closures(draft)
    if not operations.given:
        _doubt_totals(operations, drafts[1:])
        _doubt_pieces(operations, any(own.having("quantity") and _has_lots(own) for own in drafts), drafts)
    for draft in (draft for draft in drafts if draft.kind in ("downtime", "shifts")):
        for column in (own for own in draft.having("operator") if own.filled and not draft.is_kept(own)):
            ways: Ways = {"only they run some machines": "give these rows to those machines"}
            ways["the plan may count on them at all hours"] = column.flag("keep")
            draft.doubt(f"operators have no hours of their own, so {column.shown} is not applied", ways)
    naming = [column for own in drafts for column in own.having("job", "machine", "operation", "from", "to")]
    names = {name for column in naming for name in column.texts}
    mapped = [(own.frame, own.finished(names)) for own in drafts]
    reading.maps = {frame.grid.title or "operations": own for frame, own in mapped}
    reading.maps |= dict.fromkeys(ignored, TableMap("ignore"))
    if reading.given_maps:
        _require_mapped(drafts, reading)
    if any(own.lacks() for own in drafts):
        raise InputError  # The doubts say why.
    return mapped


def _draft_of(grid: Grid, kind: str | None, drafts: list[Draft], reading: Reading) -> Draft | None:
    """A table of no known kind may join another. If not, it is a doubt unless it plainly has no rule."""
    if reading.kind_of(grid.title) and (kind != "operations" or reading.map_of(grid.title)):
        return Draft(side_frame(grid, kind, reading), str(kind), reading)
    named = table_of(grid.title)
    for target in sorted(drafts, key=lambda own: own.kind != "jobs") if named in (None, "operations") else ():
        is_main = target.kind in ("operations", "jobs") and not target.join
        if is_main and kind not in ("setups", "downtime", "shifts"):
            draft = Draft(side_frame(grid, None, reading), target.kind, reading)
            if _joins(draft, target):
                return draft
    if kind not in (None, "operations") or named in TABLES.keys() - {"operations"}:
        kind = named if kind in (None, "operations") else kind
        return Draft(side_frame(grid, kind, reading), str(kind), reading)
    draft = Draft(side_frame(grid, None, reading), "operations", reading)
    if draft.having("job") and draft.having("product") and not (drafts[0].having("job") or drafts[1:]):
        return Draft(draft.frame, "jobs", reading)
    others = (column for column, own in draft.roles.items() if own not in ("job", "product", "note"))
    is_idle = all("cost" in column.meaning.words for column in others)
    is_list = not draft.frame.columns[1:] and not any(own.has_dates for own in draft.frame.columns)
    if not is_idle and not is_list and len(grid.rows) > 1:
        ways: Ways = {"the plan can do without": Flag("ignore", grid.title)}
        ways[f"it is one of {', '.join(KINDS[1:-1])}"] = Flag("table", f"KIND={grid.title}")
        reading.doubt(f"The table {grid.title!r} may hold rules, and is not applied", ways, grid.title)
    return None


def _joins(draft: Draft, target: Draft) -> bool:
    """Join a table by the names that it shares with the target, if it has a role that the target lacks."""
    titles = {plain(own.title): own for own in target.frame.columns if own.title}
    titles |= {
        plain(own.title): other for own in draft.having("product") for other in target.having("product")
    }
    candidates = draft.having("job", "product", "operation", None)
    keys = {own: titles[plain(own.title)] for own in candidates if plain(own.title) in titles}
    roles = {role for own, role in draft.roles.items() if own not in keys} - {None, "other", "total", *IDLE}
    is_by_job = all(draft.roles[own] == "job" for own in keys)
    is_of_jobs = target.kind == "operations" and roles <= set(TABLES["jobs"]) and is_by_job
    is_matched = keys and all(set(own.texts) & set(other.texts) for own, other in keys.items())
    if not is_matched or not roles or "job" in roles or target.having(*roles) or is_of_jobs:
        return False
    _join(draft, target, keys)
    return True


def _join(draft: Draft, target: Draft, keys: dict[Column, Column]) -> None:
    draft.join = target.title
    for own, other in keys.items():
        draft.give(own, "key", to=None if own.key == other.key else other.key)
        if target.roles[other] is None:
            target.give(other, "ignore")


def _tie(draft: Draft, drafts: list[Draft]) -> None:
    """Find the columns of a table that name what the operations have, whatever their titles."""
    operations, kind = drafts[0], draft.kind

    def known(*roles: str) -> set[str]:
        tables = [
            own for own in drafts if own.kind == "operations" or (own.kind == "machines" and own is not draft)
        ]
        named = {
            field.machine for field in operations.fields.values() if field.machine and "machine" in roles
        }
        return named | {name for own in tables for column in own.having(*roles) for name in column.texts} - {
            ""
        }

    if kind in ("jobs", "machines", "operators") and not draft.join:
        _find_key(draft, role := NEEDED[kind][0], known(role, "product") if kind == "jobs" else known(role))
    for role in ("machine", "operator") if kind in ("downtime", "shifts", "setups") else ():
        for column in (
            draft.open(None, "note", "other") if role in TABLES[kind] and not draft.having(role) else ()
        ):
            if column.filled and set(column.texts) - {""} <= known(role):
                draft.give(column, role)
    is_unowned = kind == "shifts" and not draft.having("machine")
    for target in (own for own in drafts if own.kind == "machines" and is_unowned):
        titles = {plain(own.title): own for own in target.open(None, "other")}
        shared = [own for own in draft.open(None, "other") if plain(own.title) in titles]
        if keys := {own: titles[plain(own.title)] for own in shared}:
            _join(draft, target, keys)
    free = [own for own in draft.open(None) if own.filled]
    dated = [own for own in free if own.has_dates]
    if kind == "downtime" and not draft.having("from", "date") and len(dated) == 1:
        draft.give(dated[0], "date")
    times = [own for own in free if own.is_numeric]
    if kind in ("setups", "transport") and draft.lacks() == ["time"] and len(times) == 1:
        draft.give(times[0], "time")
    is_unsaid = (
        kind == "setups" and setups_title(draft.title) is None and not draft.reading.kind_of(draft.title)
    )
    if is_unsaid and all(set(own.texts) <= known("machine") for own in draft.having("from", "to")):
        values = {"it has the moves of jobs": f"transport={draft.title}", "setups": f"setups={draft.title}"}
        draft.doubt(f"the table {draft.title!r} goes from machine to machine", choice("table", values))


def _find_key(draft: Draft, role: str, known: Collection[str]) -> None:
    """Beside a column of its own names, one with the known names is a job's product or a machine's group."""

    def shared(column: Column) -> int:
        return len(set(column.texts).intersection(known))

    for column in (
        draft.open(None, "other", "machine") if role == "machine" and draft.reading.is_canonical else ()
    ):
        if is_canonical(column, "group"):
            draft.give(column, "group")
    titled = sorted(draft.having(role), key=draft.rank)
    free = draft.open(None, "note", "other")
    free = [own for own in free if "id" in own.meaning.words or not own.is_numeric]
    key = max(titled + free, key=shared, default=None)
    if key and shared(key) and not draft.told & set(titled) and not any(map(shared, draft.having("product"))):
        distinct = (own for own in titled + free if own is not key and not own.repeats)
        own = next((own for own in distinct if own in titled or own.meaning.is_generic), None)
        is_product = key.repeats or (titled and key not in titled)
        if role == "job" and is_product and not (key in titled and draft.having("product")):
            draft.give(key, "product")
        elif role == "machine" and own and (key.repeats or "group" in key.meaning.words):
            draft.give(key, "group")
            draft.give(own, "machine")
        else:
            draft.give(key, role)
    for column in draft.frame.columns if role != "job" and not draft.having("count") else ():
        is_plural = column.meaning.fit == Fit.SURE and column.meaning.words == {role}
        is_plural &= column.repeats >= (column is key)
        if is_plural and column.is_numeric and column not in draft.fields and draft.having(role) != [column]:
            draft.give(column, "count")


def _doubt_closures(shifts: Draft) -> None:
    """A calendar may list the days off, and a table of shifts the breaks."""
    if not (shifts.having("from", "to", "time", "days") or shifts.reading.kind_of(shifts.title)):
        values = {"closed": f"downtime={shifts.title}", "open": f"shifts={shifts.title}"}
        shifts.doubt(
            f"the shop may be closed or open on the dates of {shifts.title!r}", choice("table", values)
        )
    for column in shifts.open(None, "note", "other"):
        off = (own for own in dict.fromkeys(column.texts) if meaning_of(own).words & {"downtime", "rule"})
        if label := next(off, None):
            ways: Ways = {"it is": "take it out of the shifts", "it is worked": column.flag("ignore")}
            shifts.doubt(f"{label!r} in {column.shown} may be a time off", ways)


def _doubt_totals(operations: Draft, others: list[Draft]) -> None:
    """A total time may hold the setup, and a routing's quantity may be what its times are for."""
    is_alone = not operations.having(*TIMES[1:])
    for time, setup in product(operations.open("time") if is_alone else (), operations.open("setup")):
        if "total" in time.meaning.words:
            ways: Ways = {"it does": setup.flag("ignore"), "the setup is added": time.flag("time")}
            operations.doubt(f"{time.shown} may include {setup.key!r}", ways)
    is_routing = not operations.having("job") and any(own.having("quantity") for own in others)
    for column in operations.open("quantity") if is_routing else ():
        ways = {"so": column.flag("base_quantity"), "the plan can do without": column.flag("ignore")}
        operations.doubt(f"the times may be for so many pieces as {column.shown} says", ways)


def _has_lots(draft: Draft) -> bool:
    return any(number_of(cell) != 1 for column in draft.having("quantity") for cell in column.filled)


def _doubt_pieces(draft: Draft, has_lots: bool, drafts: list[Draft]) -> None:
    """Decide whether each time is for one piece or for the lot, and whether both kinds add up."""
    times = [own for own in draft.having("time") if own not in draft.told and own.filled]
    for column in list(times) if has_lots else ():
        if "cycle" in column.meaning.words or draft.having("base_quantity"):
            field = draft.fields.get(column, Field("time"))
            draft.give(column, "unit_time", machine=field.machine, step=field.step)
            times.remove(column)
    each = [own for own in draft.having(*TIMES[1:]) if own.filled]
    for column in (own for own in times if each and own not in draft.fields):
        is_both = any(own and other for own, other in zip(column.texts, each[0].texts, strict=True))
        if "total" in column.meaning.words:
            draft.give(column, "ignore")
        elif is_both and not (is_canonical(column, "time") and is_canonical(each[0], "unit_time")):
            ways: Ways = {"it is added": column.flag("time"), "it is only their total": column.flag("ignore")}
            draft.doubt(f"{column.shown} stands beside a time for each piece", ways)
    cells = (str(cell) for own in draft.having("unit") + times for cell in own.filled)
    measures = (measure_of(cell.lstrip("0123456789., ")) for cell in cells if "/" in cell or " per " in cell)
    is_stated = any(own and own.pieces for own in measures)
    times = [own for own in times if not own.meaning.words & {"total", "job"}]
    is_stated |= draft.reading.is_canonical
    if has_lots and times and not each and not is_stated and "*" not in draft.reading.columns:
        is_one = not times[1:] or not draft.fields.keys() & times
        flags = [times[0].flag(role) if is_one else Flag("column", f"{role}=*") for role in TIMES[:2]]
        quantity = next(own for other in drafts for own in other.having("quantity"))
        ways = {"it is for the whole lot": flags[0], "for one piece": flags[1]}
        draft.doubt(f"{times[0].shown if is_one else 'each time'} stands beside {quantity.shown}", ways)
    told = draft.reading.columns.get("*")
    for column in (own for own in times if told in TIMES and own in draft.fields):
        draft.give(column, str(told), machine=draft.fields[column].machine, step=draft.fields[column].step)


def _require_mapped(drafts: list[Draft], reading: Reading) -> None:
    used = [own.given for own in drafts]
    for name, own in reading.given_maps.items():
        if own.kind != "ignore" and not any(own is other for other in used) and name not in reading.maps:
            ways: Ways = {"it is gone or renamed": "change the mapping"}
            reading.doubt(f"The mapping's table {name!r} is missing", ways)
    for draft in (own for own in drafts if not own.given and not reading.kind_of(own.title)):
        ways = {"it has no rule": Flag("ignore", draft.title), "it has": "add it"}
        reading.doubt(f"The table {draft.title!r} is not in the mapping", ways)
