"""Which of several sheets, files or keys is which of a planner's tables."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.account import TABLES, plain, quoted
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of, first_of, having, swapped
from jaxsched.io.tables.dates import spelled
from jaxsched.io.tables.grid import TITLE_ROWS, Grid, is_amount, text_of
from jaxsched.io.tables.header import Parts, is_units, long_header
from jaxsched.io.tables.keys import told_apart
from jaxsched.io.tables.roles import IDLE, rank_of, roles_in, with_roles
from jaxsched.io.tables.setups import is_chosen
from jaxsched.io.tables.table import Table
from jaxsched.problems.titles import meaning_of, setups_title, table_of

NEEDED = {
    "setups": ("from", "to", "time"),
    "shifts": ("days", "from", "to"),
    "downtime": ("from", "to"),
    "jobs": ("job",),
    "machines": ("machine",),
    "operators": ("operator",),
}
"""The roles that each table beside the operations must have, in the order in which a sheet is tried."""


class Book(NamedTuple):
    grids: list[Grid]
    kinds: list[str | None]
    """A table's name, or "note"; None where only the numbers can tell."""

    @classmethod
    def of(cls, grids: list[Grid], reading: Reading, is_a_set: bool) -> "Book":
        """By their names, and where those say nothing or mislead, by their titles."""
        if len(grids) == 1 and not is_a_set:
            return cls(grids, [None])
        reading.account.meet(grid.title for grid in grids)
        grids = [grid for grid in grids if grid.rows and plain(grid.title) not in reading.ignore]
        book = cls(grids, [_kind_of(grid, reading) for grid in grids])
        if is_a_set or any(map(has_numbers, book.main)) or "operations" in book.kinds:
            return book
        filled = [at for at, grid in enumerate(grids) if has_numbers(grid)]
        lone = [at for at in filled if book.kinds[at] not in ("note", "setups")] or filled
        return cls(grids, [None if [at] == lone else kind for at, kind in enumerate(book.kinds)])

    def of_kind(self, kind: str | None) -> list[Grid]:
        return [grid for grid, own in zip(self.grids, self.kinds, strict=True) if own == kind]

    @property
    def main(self) -> list[Grid]:
        """Those that may hold the operations."""
        return self.of_kind("operations") or self.of_kind(None)

    def beside(self, main: Sequence[Grid], reading: Reading) -> dict[str, Grid]:
        """The other tables, but for setups."""
        others: dict[str, Grid] = {}
        for grid, kind in zip(self.grids, self.kinds, strict=True):
            if kind in ("setups", "note") or any(grid is each for each in main):
                continue
            name = kind if kind in NEEDED else table_of(grid.title) or ""
            if name in others:
                raise InputError(
                    f"both {others[name].title!r} and {grid.title!r} could be the table of {name}. "
                    f"Keep one, or pass --ignore {quoted(grid.title)}."
                )
            if name in NEEDED:
                others[name] = grid
            elif has_numbers(grid) or sum(len(row.cells) > 1 for row in grid.rows) > 1:
                left_out(grid, reading)
        return others


def the_main_one(grids: list[Grid], has_others: bool) -> Grid:
    """Of those that may hold the operations: the one with numbers, or else the one that is named so."""
    filled = [grid for grid in grids if has_numbers(grid)] if len(grids) > 1 else grids
    if not filled:
        raise InputError("no sheet holds numbers. If they are formulas, open the file and save it again.")
    unclaimed = [grid for grid in filled if table_of(grid.title) not in NEEDED]
    for found in (filled, unclaimed, [grid for grid in filled if plain(grid.title) == "operations"]):
        if len(found) == 1:
            return found[0]
    titles = [grid.title for grid in filled]
    remedy = f"choose one with --sheet: {', '.join(titles)}"
    if has_others or not filled[0].source.startswith("sheet"):  # which --sheet would drop too
        remedy = f"leave out the others, as with --ignore {quoted(titles[-1])}"
    raise InputError(
        "several tables could hold the times. If they are parts of one shop, put them into one; if each is a "
        f"shop, {remedy}."
    )


def make_a_set(others: Mapping[str, Grid]) -> bool:
    """Whether these make it a planner's tables. Bare lists of names do not, nor do JSON's machines."""
    return any(
        any(is_amount(cell) or spelled(cell) for row in grid.rows for cell in row.cells)
        for name, grid in others.items()
        if (name, grid.source) != ("machines", "JSON")
    )


def left_out(grid: Grid, reading: Reading) -> None:
    reading.account.tables[grid.title] = [("*", None)]
    reading.assumed.append(
        f"the table {grid.title!r} is not about the schedule. If so, pass --ignore {quoted(grid.title)}; "
        f"if not, name it one of: {', '.join(TABLES)}."
    )


def header_of(name: str, grid: Grid, reading: Reading) -> int | None:
    """The first row that has the titles which this table needs."""
    for at, row in enumerate(grid.rows[:TITLE_ROWS]):
        titles = [text_of(cell) for cell in row.cells[:200] if not is_amount(cell)]
        known = (meaning for title in titles if not (meaning := meaning_of(title)).is_name)
        roles = {role for meaning in known for role in roles_in(name, meaning)[:1]}
        roles |= {reading.columns.get(plain(title), "") for title in titles}
        is_title = len(row.cells) == 1 and any(len(below.cells) > 1 for below in grid.rows[at : at + 3])
        if roles >= set(NEEDED[name]) and not is_title:
            return at
    return None


def side_table(name: str, grid: Grid, known: Collection[str], reading: Reading) -> Table:
    """One of jobs, machines or operators is tied to the operations by the names that are `known` there."""
    columns = with_roles(_columns(name, grid, reading), name, grid, reading)
    columns = _with_key(columns, NEEDED[name][0], known) if len(NEEDED[name]) == 1 else columns
    for role in (
        role for role in TABLES[name] if role in (*NEEDED[name], "count") and not having(columns, role)
    ):
        free = [each for each in having(columns, None) if each.is_numeric or role not in ("time", "count")]
        is_lone = len(free) == 1 and (not free[0].meaning.roles or free[0].meaning.words == {"name"})
        if free and (role != "count" or is_lone):
            columns = swapped(columns, free[0], free[0].but(role=role))
        elif role == "job" and (product := first_of(columns, "product")):
            columns = [told_apart(product), *columns]
        elif role != "count":
            raise InputError(
                f"table {grid.title!r} has no column for {role!r}. Add one, or pass --column {role}=TITLE."
            )
    table = Table.of(name, grid, columns, reading)
    rows = zip(*(column.cells for column in table.columns.values()), strict=True)
    return table.part([at for at, cells in enumerate(rows) if any(cell != "" for cell in cells)])


def _columns(name: str, grid: Grid, reading: Reading) -> list[Column]:
    if (at := header_of(name, grid, reading)) is None:
        at = next((at for at, row in enumerate(grid.rows) if len(row.cells) > 1), 0)
    header, *body = grid.rows[at:]
    if any(map(is_amount, header.cells)) and header_of(name, grid, reading) is None:
        return columns_of([], grid.rows[at:])
    units = body.pop(0) if body and is_units(body[0]) else None
    return Parts(header, body, units).columns


def _with_key(columns: list[Column], role: str, known: Collection[str]) -> list[Column]:
    """The column with those names, whatever its title. Beside the jobs' own names, it is their product."""

    def shared(column: Column) -> int:
        return len(set(column.texts).intersection(known))

    titled = sorted(having(columns, role), key=rank_of)
    if any(column.is_settled for column in titled) or any(map(shared, having(columns, "product"))):
        return columns
    free = [
        each for each in having(columns, None, *IDLE) if "id" in each.meaning.words or not each.is_numeric
    ]
    key = max([*titled, *free], key=shared, default=None)
    if key is None or not shared(key):
        return columns
    is_product = role == "job" and (len(set(key.texts)) < len(key.cells) or (titled and key not in titled))
    if is_product:
        return swapped(columns, key, key.but(role="product"))
    return swapped(columns, key, key.but(role=role, is_settled=key in titled or key.meaning.is_generic))


def _kind_of(grid: Grid, reading: Reading) -> str | None:
    """None if only its numbers can tell."""
    named = table_of(grid.title)
    if setups_title(grid.title) is not None or is_chosen(grid.title, reading):
        return "setups"
    if named == "note" and not any(row.numbers > 1 for row in grid.rows):
        return named
    fitting = [kind for kind in NEEDED if header_of(kind, grid, reading) is not None]
    if named in ("downtime", "shifts", "operators") and named in fitting:
        return named
    if "setups" in fitting and named != "operations":
        return "setups"
    if long_header(grid, reading) is not None and not (named == "machines" and "jobs" not in fitting):
        return "operations"
    if named == "operations" or {"jobs", "downtime"} <= set(fitting) - {named}:  # the latter is an old plan
        return None
    for kind in [named] if named in fitting else fitting:
        columns = _columns(kind, grid, reading)
        if all(
            roles_in(kind, each.meaning) and not each.meaning.is_name for each in columns if each.is_numeric
        ):
            has_roles = any(each.meaning.role not in (None, "note") for each in columns[1:])
            return kind if kind == named or has_roles else None
    return "note" if named == "note" else None


def has_numbers(grid: Grid) -> bool:
    return any(row.numbers for row in grid.rows)
