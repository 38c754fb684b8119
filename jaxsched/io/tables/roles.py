"""Give each column the role that an option or its title names, and each role to one column."""

import re

from jaxsched.errors import InputError
from jaxsched.io.account import DURATIONS, TABLES, plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, having
from jaxsched.io.tables.dates import spelled
from jaxsched.io.tables.grid import Grid, is_amount, is_number, text_of
from jaxsched.problems.titles import Fit, Title, bare, measure_of
from jaxsched.problems.vocabulary import folded, lexicon

IDLE = "note", "total", "other"
"""The roles that no table reads."""

STAGE = "time on a machine"
"""The role of a column that is named after its machine."""


def roles_in(table: str, meaning: Title) -> list[str]:
    """Those that a title may have in this table."""
    counts = table in ("machines", "operators")
    roles = ["count" if role == "quantity" and counts else role for role in meaning.roles]
    return [role for role in roles if role in TABLES[table] or role in IDLE]


def with_roles(columns: list[Column], table: str, grid: Grid, reading: Reading) -> list[Column]:
    """Those that are not ignored. A role from an option goes before one from the structure or a title."""
    titles = {plain(column.title) for column in columns}
    found, told = [], set()
    for column in columns:
        place = (
            [str(column.columns[0] + 1)] if column.columns and column.columns[0] == column.columns[-1] else []
        )
        keys = [
            plain(column.title),
            plain(bare(column.title)),
            *(each for each in place if each not in titles),
        ]
        reading.account.meet([column.title, bare(column.title), *place])
        role = next((reading.columns[key] for key in keys if key in reading.columns), None)
        if any(key in reading.ignore for key in keys):
            continue
        if role and (role in TABLES[table] or role == "note" or (role, table) == ("machines", "operations")):
            told.add(role)
            column = column.settled(role)
        elif table == "operations" and any(key in reading.keep for key in keys):
            has_names = not column.is_numeric and {"machine", "operation"} & set(column.meaning.roles)
            column = column if has_names else column.settled(STAGE)
        found.append(column)
    found = [column if column.is_settled else _by_title(column, table, grid, told) for column in found]
    account(found, table, grid, reading)
    return found


def account(columns: list[Column], table: str, grid: Grid, reading: Reading) -> None:
    in_order = sorted(columns, key=lambda column: list(column.columns[:1]))
    reading.account.tables[grid.title or table] = [
        (column.key or _unnamed(column), None if column.role in ("total", "other") else column.role)
        for column in in_order
    ]


def _unnamed(column: Column) -> str:
    """It is a row of the file, or was made by counting the rows."""
    return f"row {column.rows[0]}" if column.rows[0] == column.rows[-1] else "the rows' order"


def one_each(columns: list[Column], reading: Reading) -> list[Column]:
    """Of several columns for one role, the plainest keeps it. The others are notes, or have no role."""
    lost: dict[Column, Column] = {}
    for role in dict.fromkeys(column.role for column in columns if column.role not in (None, STAGE, *IDLE)):
        first, *others = sorted(having(columns, role), key=rank_of)
        for other in others:
            is_same = other.cells == first.cells or (role not in DURATIONS and _is_alias(first, other))
            if rank_of(other)[:-1] == rank_of(first)[:-1] and not is_same and other.filled:
                raise InputError(
                    f"both {first.shown} and {other.shown} could be the {role}. "
                    f"Pass {first.flag(role)} or {other.flag(role)}."
                )
            is_idle = is_same or first.is_settled or (role in ("job", "operation") and not other.is_numeric)
            lost[other] = other.settled("note") if is_idle else other.but(role=None)
    return [lost.get(column, column) for column in columns]


def rank_of(column: Column) -> tuple[int, ...]:
    """The least is the likeliest to have its role. Only the last entry may be a matter of chance."""
    meaning, is_step = column.meaning, column.role == "operation"
    is_unnumbered = is_step and not all(re.search(r"\d", text_of(cell)) for cell in column.filled)
    return (
        not column.is_settled,
        not column.filled,
        is_unnumbered,
        is_step and not meaning.words & {"sequence"},
        *meaning.rank,
        not is_canonical(column) and column.role not in DURATIONS,
        is_step and not column.is_numeric,
        column.is_numeric,
    )


def is_canonical(column: Column) -> bool:
    return folded(bare(column.title)) == folded(column.role or "")


def status_of(cell: str | float) -> str | None:
    found = lexicon("statuses").get(folded(text_of(cell)))
    return found and found.meaning


def _by_title(column: Column, table: str, grid: Grid, told: set[str]) -> Column:
    if (role := grid.roles.get(column.title)) and role not in told:
        return column.settled(role)
    if column.role:
        return column
    roles = ["status"] * (status_of(column.title) == "finished" and not column.meaning.roles)
    roles += roles_in(table, column.meaning) if not column.meaning.is_name else []
    role = next((role for role in roles if _suits(role, column, table)), None)
    is_each = role == "time" and table == "operations" and column.meaning.measure.pieces
    return column.but(role="unit_time" if is_each else role)


def _suits(role: str, column: Column, table: str) -> bool:
    """Whether the cells could be of this role. Under a sure title, a slip is refused later."""
    cells, words = column.filled, column.meaning.words
    if role == "unit":
        return bool(cells) and all(isinstance(cell, str) and measure_of(cell) for cell in cells)
    if role == "route":
        return not words & {"id", "name"} and any(
            not is_number(cell) and re.search(r"\w.*[-,;:>→|/ (].*\w", str(cell)) for cell in cells
        )
    if role in DURATIONS or role in ("quantity", "count"):
        is_list = role in DURATIONS and all(re.match(r"\W*\d", text_of(cell)) for cell in cells)
        return not cells or column.has_amounts or (is_list and not any(map(spelled, cells)))
    if role in ("release", "due") and not (column.meaning.fit == Fit.SURE and role in words):
        return all(is_amount(cell) or spelled(cell) for cell in cells)
    if role in ("machine", "operator") and column.is_numeric and column.meaning.fit != Fit.SURE:
        return role == "machine" and 2 * len(set(cells)) <= len(cells)
    if role in ("from", "to") and table == "setups":
        return not words & {"start", "end"}
    return role != "status" or not column.is_numeric or set(map(text_of, cells)) <= {"0", "1"}


def _is_alias(one: Column, other: Column) -> bool:
    """As are a number and a name."""
    pairs = set(zip(one.filled_down, other.filled_down, strict=True))
    is_label = one.role in ("job", "product", "operation", "machine", "operator", "family")
    return is_label and len(pairs) == len(set(one.filled_down)) == len(set(other.filled_down))
