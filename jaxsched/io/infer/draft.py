"""The roles of one table's columns while they are worked out, and the doubts that remain."""

import re
from collections.abc import Collection, Iterable
from itertools import takewhile
from typing import Any

from jaxsched.io.columns import SAMPLE, Column, Frame
from jaxsched.io.decode.grid import TITLE_ROWS, is_amount, is_number, number_of, text_of
from jaxsched.io.mapping import DURATIONS, IDLE, MOMENTS, NUMBERS, TABLES, Field, TableMap
from jaxsched.io.reading import Reading, Ways, likeliest_first
from jaxsched.io.titles import Fit, Title, bare, meaning_of, measure_of, status_of
from jaxsched.shop.labels import folded

NAMING = "job", "product", "operation", "machine"
NEEDED = {
    "operations": ("job", "machine", "time"),
    "setups": ("from", "to", "time"),
    "shifts": ("days", "from", "to"),
    "downtime": ("from", "to"),
    "jobs": ("job",),
    "machines": ("machine",),
    "operators": ("operator",),
    "transport": ("from", "to", "time"),
}
"""The roles by which each kind of table is known, in the order in which the kinds are tried."""

_SERVING = {
    "job": ("product", "job_and_operation"),
    "machine": ("machines", "route"),
    "time": ("unit_time", "rate", "route", "setup"),
    "days": ("date", "from"),
    "from": ("date",),
    "to": ("date", "time"),
}
_SCALED = re.compile(r"\b(1?00+s?|k|tsd|thousands?|doz(ens?)?|h+\.mm?)\b", re.IGNORECASE)
"""A title may say that its numbers are not what they seem."""


def roles_in(kind: str, meaning: Title) -> list[str]:
    """List the roles that a title may have in this kind of table."""
    is_counted = kind in ("machines", "operators")
    roles = ["count" if role == "quantity" and is_counted else role for role in meaning.roles]
    roles += ["time"] * (kind in ("setups", "transport") and bool({"setup", "wait_after"} & set(roles)))
    return [role for role in roles if role in (*TABLES[kind], "note", "total", "other")]


class Draft:
    """A role from an option goes before one from the user's mapping, the layout or a title."""

    def __init__(self, frame: Frame, kind: str, reading: Reading) -> None:
        self.frame, self.kind, self.reading, self.title = frame, kind, reading, frame.grid.title
        self.given = reading.map_of(self.title)
        self.join = self.given and self.given.join
        self.fields: dict[Column, Field] = {}
        """The role and the unit of each column whose meaning is settled."""
        self.told: set[Column] = set()
        self.is_asked = False
        self.joined: set[str | None] = set()
        """The roles that other tables add to it."""
        for column in frame.columns:
            reading.meet([column.title, *column.names[::-1], column.key])
            self._settle(column)
        taken = {self.fields[column].role for column in self.told}
        for column in frame.columns if not self.given else ():
            role = frame.grid.roles.get(column.title)
            if (field := frame.fields.get(column) or (role and Field(role))) and field.role not in taken:
                unit = field.unit or self._field(column, field.role).unit
                self.fields.setdefault(column, field._replace(unit=unit))
        self.roles = {own: None if self.given else self._by_title(own) for own in frame.columns}
        self.roles |= {own: self.fields[own].role for own in frame.columns if own in self.fields}

    def having(self, *roles: str | None) -> list[Column]:
        return [column for column, role in self.roles.items() if role in roles]

    def open(self, *roles: str | None) -> list[Column]:
        """List the columns with these roles that are not settled."""
        return [column for column in self.having(*roles) if column not in self.fields]

    def give(self, column: Column, role: str, **more: Any) -> None:
        """Settle a column. Its title says whether a time is for each piece."""
        _, pieces, is_rate = column.meaning.measure
        if role == "time" and pieces and self.kind == "operations" and column not in self.told:
            role = "unit_time"
        self.roles[column] = role = "rate" if role == "unit_time" and is_rate else role
        self.fields[column] = self._field(column, role)._replace(**more)

    def lacks(self) -> list[str]:
        """List the roles that the table needs, and that no column or constant has."""
        has = {*self.roles.values(), *(self.given.constants if self.given else ()), *self.joined}
        if any(own.machine or own.step for own in self.fields.values()) or "route" in has:
            has |= {"machine"} if "operation" in has else {"machine", "job"}
        serving = {} if self.kind in ("setups", "transport") else _SERVING
        needed = () if self.join else NEEDED[self.kind]
        return [role for role in needed if has.isdisjoint([role, *serving.get(role, ())])]

    def is_kept(self, column: Column) -> bool:
        return any(name in self.reading.keep for name in column.names)

    def doubt(self, what: str, ways: Ways) -> None:
        self.reading.doubt(what[0].upper() + what[1:], ways, self.title or "operations")

    def doubt_roles(self, what: str, roles: list[str], ways: Ways) -> None:
        """Ask for roles, and name the columns that could have them. These are then doubted no further."""
        free = self.open(None, "other") if not self.given else []
        flags = " ".join(f"--column {role}=TITLE" for role in roles if not self.having(role))
        if len(free) == len(roles) == 1:
            is_rate = (
                roles == ["time"] and self.kind == "operations" and free[0].meaning.words >= {"per", "span"}
            )
            ways = {f"it is {free[0].key!r}": free[0].flag("rate" if is_rate else roles[0])}
        elif free:
            ways = ways | {f"any of {', '.join(repr(own.key) for own in free[:20])} is": f"pass {flags}"}
        if not all(own.title.isascii() for own in free):
            ways["the titles are garbled"] = "pass --encoding"
        self.doubt(what, ways or {"there is none": f"add it; else pass {flags}"})
        self.is_asked = True

    def finished(self, names: Collection[str]) -> TableMap:
        """Settle all other columns. The `names` are those of jobs, machines and families in all tables."""
        if lacking := self.lacks():
            table = f"the table {self.title!r}" if self.title else "the table"
            what = f"{table} has no column that is known to be the {' or the '.join(lacking)}"
            self.doubt_roles(what, lacking, {})
        if self.given:
            return self._as_given(self.given)
        self._one_each()
        for column in self.open(*set(self.roles.values())):
            self.give(column, self._last_role(column, names))
        for column in (own for own in self.having("quantity", *DURATIONS) if own not in self.told):
            is_counted = column.meaning.measure.pieces > 1 or column.meaning.is_name
            if _SCALED.search(column.title) and not (is_counted and self.roles[column] != "quantity"):
                ways: Ways = {"they are": "convert them", "not": column.flag(str(self.roles[column]))}
                self.doubt(f"the numbers of {column.shown} may be on another scale", ways)
        return TableMap(self.kind, {own.key: self.fields[own] for own in self.frame.columns}, self.join)

    def _settle(self, column: Column) -> None:
        reading, mapped = self.reading, self.given and self.given.columns.get(column.key)
        told = next((reading.columns[name] for name in column.names if name in reading.columns), None)
        # A calendar without its column of operators would close every machine.
        is_needed = self.kind in ("downtime", "shifts") and column.meaning.role == "operator"
        if any(name in reading.ignore for name in column.names) and not is_needed:
            told = "ignore"
        if told in (*TABLES[self.kind], *IDLE):
            self.told.add(column)
            role = "rate" if told == "unit_time" and column.meaning.measure.is_rate else str(told)
            self.fields[column] = mapped._replace(role=role) if mapped else self._field(column, role)
        elif mapped:
            self.fields[column] = mapped

    def _as_given(self, given: TableMap) -> TableMap:
        keys = {column.key for column in self.frame.columns}
        for key in (
            key for key, field in given.columns.items() if key not in keys and field.role != "ignore"
        ):
            where = f" from {self.title!r}" if self.title else ""
            self.doubt(
                f"the mapping's column {key!r} is missing{where}",
                {"it is gone or renamed": "change the mapping"},
            )
        for column in (column for column in self.frame.columns if column not in self.fields):
            ways: Ways = {"it is no rule": column.flag("ignore"), "it is": "add it"}
            self.doubt(f"{column.shown} is not in the mapping", ways)
        fields = {own.key: self.fields.get(own, Field("ignore")) for own in self.frame.columns}
        return given._replace(columns=fields)

    def _field(self, column: Column, role: str) -> Field:
        unit, pieces, _ = column.meaning.measure
        is_name = role in MOMENTS and self.kind in ("setups", "transport")
        if is_name or role not in (*DURATIONS, *MOMENTS, "hours_per_day"):
            return Field(role)
        captions = re.findall(r"[(\[]([^()\[\]]*)", f"{self.title} {self.frame.grid.source}")
        unit = unit or next((found.unit for found in map(measure_of, captions) if found), None)
        unit = unit or (meaning_of(self.title).measure.unit if self.kind in ("setups", "transport") else None)
        unit = unit or (self._unit_above(role) if role in DURATIONS else None)
        unit = "mm:ss" if re.search(r"(?<![:\w])m\w* ?: ?s", column.title, re.IGNORECASE) else unit
        is_counted = pieces > (role == "unit_time") and role not in ("time", "rate")
        return Field(role, unit, int(pieces) if is_counted else None)

    def _unit_above(self, role: str) -> str | None:
        """Find the unit in a line above the header, such as "All times in hours"."""
        is_setup = role == "setup" or self.kind == "setups"
        for row in takewhile(lambda row: len(row.cells) == 1, self.frame.grid.rows[:TITLE_ROWS]):
            words = (found := meaning_of(text_of(row.label))).words
            if "number" not in words and (is_setup if "setup" in words else "time" in words):
                return found.measure.unit
        return None

    def _by_title(self, column: Column) -> str | None:
        roles = ["status"] * (status_of(column.title) == "finished" and not column.meaning.roles)
        roles += roles_in(self.kind, column.meaning) if not column.meaning.is_name else []
        possible = (*TABLES[self.kind], "note", "total", "other")
        role = next((role for role in roles if role in possible and self.suits(role, column)), None)
        is_each = self.kind == "operations" and column.meaning.measure.pieces
        return "unit_time" if role == "time" and is_each else role

    def suits(self, role: str, column: Column) -> bool:
        """True if the cells could have this role. Under a sure title, a slip is refused later."""
        cells, words, is_sure = column.filled, column.meaning.words, column.meaning.fit == Fit.SURE
        if role == "unit":
            return bool(cells) and all(isinstance(cell, str) and measure_of(cell) for cell in cells)
        if role == "route":
            texts = (str(cell) for cell in cells if not is_number(cell))
            has_steps = any(re.search(r"\w.*[-,;:>→|/ (].*\w", own[:200]) for own in texts)
            return has_steps and not words & {"id", "name"}
        if role == "count" and "release" in words and not is_sure:
            return False
        if role in (*DURATIONS, *NUMBERS) and "weight" not in role:
            is_list = role in DURATIONS and all(re.match(r"\W*\d", text_of(cell)) for cell in cells)
            is_moment = self.kind in ("downtime", "shifts") and bool(words & {"from", "to"})
            return not is_moment and (not cells or column.has_amounts or (is_list and not column.has_dates))
        if role in ("release", "due") and not (is_sure and role in words):
            return not cells or column.has_dates or all(map(is_amount, cells))
        if role in ("machine", "operator") and column.is_numeric and not is_sure:
            return role == "machine" and 2 * len(set(cells)) <= len(cells)
        if role in ("from", "to") and self.kind == "setups":
            return not words & {"start", "end"}
        if role in ("days", "date"):
            return not cells or column.has_dates == (role == "date")
        return role != "status" or not column.is_numeric or set(map(text_of, cells)) <= {"0", "1"}

    def rank(self, column: Column) -> tuple[int, ...]:
        """Order the columns of one role, the likeliest first. Only the last entry is a matter of chance."""
        role, meaning = self.roles[column], column.meaning
        is_unnumbered = role == "operation" and not all(
            re.search(r"\d", text_of(own)) for own in column.filled
        )
        return (
            column not in self.fields,
            not column.filled,
            is_unnumbered,
            role == "operation" and "sequence" not in meaning.words,
            *meaning.rank,
            not is_canonical(column, role) and role not in DURATIONS,
            role == "operation" and not column.is_numeric,
            column.is_numeric,
        )

    def _one_each(self) -> None:
        """Give each role to the column whose title fits it best, and record a doubt where two fit alike."""
        for role in dict.fromkeys(map(self.roles.get, self.open(*set(TABLES[self.kind]) - {"unit"}))):
            first, *others = sorted(self.having(role), key=self.rank)
            for other in (other for other in others if other not in self.fields):
                is_count = other.is_numeric and "planned" in other.meaning.words  # As in Machines needed.
                is_label = role in (*NAMING, "operator", "family") and not is_count
                is_same = other.cells == first.cells or (is_label and other.follows(first))
                if self.rank(other)[:-1] == self.rank(first)[:-1] and not is_same and other.filled:
                    ways: Ways = {f"it is {own.key!r}": own.flag(str(role)) for own in (first, other)}
                    self.doubt(f"both {first.key!r} and {other.shown} could be the {role}", ways)
                    self.give(other, "ignore")
                elif (
                    role == "operation"
                    and not other.is_numeric
                    and not is_same
                    and "id" not in other.meaning.words
                ):
                    self.give(other, "note" if self.having("operation_name") else "operation_name")
                elif is_same or first in self.told or role == "operation":
                    self.give(other, "note")
                else:
                    self.roles[other] = None

    def _last_role(self, column: Column, names: Collection[str]) -> str:
        """Keep a role that is beyond doubt, and leave out what plainly is no rule. Doubt all else."""
        role, meaning = self.roles[column], column.meaning
        is_marked = role in (None, "other") and "x" in map(str.lower, column.texts)
        if not (column.filled or is_marked) or role == "total":
            return role if role in (*NAMING, *NEEDED[self.kind], "note") else "ignore"
        if role in (None, "other"):
            if self.is_asked:
                return "ignore"
            if (idle := self._as_idle(column, names)) is not None:
                return idle
            likely = self._likely(column)
            ways: Ways = {"the plan can do without": column.flag("ignore")}
            ways |= {f"it is the {own}": column.flag(own) for own in likely}
            if column.is_numeric and any(own.machine for own in self.fields.values()):
                ways["it is a machine"] = column.flag("keep")
            if ways.keys() <= {"the plan can do without"}:
                ways["not"] = "give it a role by --column, or work it into the other columns"
            self.doubt(f"{column.shown} may be a rule, and is not applied", ways)
            return "ignore"
        is_needed = role in (*NEEDED[self.kind], *NAMING, "unit_time", "note", "unit", "date")
        is_needed |= role in ("status", "job_status") and (
            meaning.fit != Fit.PARTLY or "finished" not in map(status_of, set(column.texts))
        )
        is_unsure = meaning.fit != Fit.SURE and not (column.has_dates and role in meaning.words)
        is_unsure |= role == "operator" and column.is_numeric and "id" not in meaning.words
        is_unsure |= role == "release" and role not in meaning.words
        if role == "count" and "capacity" in meaning.words:
            is_unsure |= any((number_of(own) or 0) >= 6 for own in column.filled)
        is_unsure = is_unsure and not is_needed and not is_canonical(column, role)
        if is_unsure or ("rule" in meaning.words and role != "note"):
            is_likely = meaning.fit != Fit.PARTLY and "rule" not in meaning.words
            ways = {"it is": column.flag(str(role)), "the plan can do without": column.flag("ignore")}
            self.doubt(f"{column.shown} may be the {role}", likeliest_first(ways, is_likely))
            return str(role) if is_likely else "ignore"
        return str(role)

    def _as_idle(self, column: Column, names: Collection[str]) -> str | None:
        """Return "note" or "ignore" for a column that plainly is no rule."""
        words, labels = column.meaning.words, [own for own in column.texts if own]
        if all(number_of(own) == 0 or status_of(own) == "open" for own in set(labels)):
            return "ignore"
        has_values = column.has_amounts or column.has_dates or any(map(status_of, labels[:SAMPLE]))
        is_own = len(set(labels)) == len(column.cells) > 2 and not (words or has_values)
        is_reason = words == {"group"} and self.kind != "operations"
        is_label = is_own or is_reason or column.meaning.is_generic or words in ({"shift"}, {"downtime"})
        is_label |= words == {"unit"} and all(meaning_of(own).words == {"piece"} for own in set(labels))
        if "cost" in words or (is_label and set(labels).isdisjoint(names)):
            return "ignore" if column.is_numeric else "note"
        return None

    def _likely(self, column: Column) -> Iterable[str]:
        roles = [*roles_in(self.kind, column.meaning)[:1], *["weight"] * ("priority" in column.meaning.words)]
        roles += ["wait_after", "setup"] * (roles == ["time"]) + ["release"] * column.has_dates
        if not column.is_numeric and column.repeats and not column.has_dates:
            roles += ["family", "operator"]
        roles = [own for own in roles if own in TABLES[self.kind] and not self.having(own)]
        roles = [own for own in roles if self.suits(own, column)]
        return dict.fromkeys(roles)


def is_canonical(column: Column, role: str | None) -> bool:
    return folded(bare(column.title)) == folded(role or "-")
