"""Which of several sheets, files or keys is which kind of table, and where its header is."""

from itertools import combinations

from jaxsched.check.table import is_plan
from jaxsched.errors import InputError
from jaxsched.io.columns import Frame, columns_of
from jaxsched.io.dates import readings_of
from jaxsched.io.decode.grid import TITLE_ROWS, Grid, is_amount, is_blank, text_of
from jaxsched.io.infer.draft import NEEDED, roles_in
from jaxsched.io.infer.header import columns_under, long_header
from jaxsched.io.infer.matrices import frames_in
from jaxsched.io.infer.outline import without_totals
from jaxsched.io.infer.setup_matrices import matrix_frame
from jaxsched.io.reading import Flag, Reading, plain
from jaxsched.io.titles import meaning_of, setups_title, table_of

MOST_PAIRED = 6
"""A job shop's two matrices are looked for among so many sheets."""

Kinds = list[tuple[Grid, str | None]]
"""A kind is None where neither the name nor the titles tell it."""


def kinds_of(grids: list[Grid], reading: Reading, is_a_set: bool) -> Kinds:
    """Find each grid's kind. Outside a planner's tables, the only one with numbers has the operations."""
    reading.meet(grid.title for grid in grids)
    kinds = [(grid, reading.kind_of(grid.title) or _kind_of(grid, reading)) for grid in grids if grid.rows]
    if is_a_set or any(kind == "operations" or (kind is None and grid.has_numbers) for grid, kind in kinds):
        return kinds
    filled = [pair for pair in kinds if pair[0].has_numbers and not reading.kind_of(pair[0].title)]
    lone = [grid for grid, kind in filled if kind not in ("ignore", "setups")] or [grid for grid, _ in filled]
    return [(grid, None if len(lone) == 1 and grid is lone[0] else kind) for grid, kind in kinds]


def take_main(kinds: Kinds, reading: Reading) -> tuple[Grid, list[Frame], Kinds]:
    """Return the grid of the operations, its frames if it is one of a pair of matrices, and the others."""
    mains = [grid for grid, kind in kinds if kind == "operations"]
    mains = mains or [grid for grid, kind in kinds if not kind]

    def others(*taken: Grid) -> Kinds:
        return [pair for pair in kinds if not any(pair[0] is own for own in taken)]

    for pair in combinations(mains[:MOST_PAIRED], 2):
        if frames := frames_in(pair, "operations" if others(*pair) else "", reading):
            return frames[0].grid, frames, others(*pair)
    filled = [grid for grid in mains if grid.has_numbers or not mains[1:]]
    if not filled:
        raise InputError("no table holds operations with their times. `jaxsched template` writes an example.")
    unjoined = [grid for grid in filled if not ((own := reading.map_of(grid.title)) and own.join)]
    unclaimed = [grid for grid in filled if table_of(grid.title) in (None, "operations")]
    whole = [grid for grid in filled if header_of("operations", grid, reading) is not None]
    named = [grid for grid in filled if table_of(grid.title) == "operations" and not whole]
    canonical = [grid for grid in filled if plain(grid.title) == "operations"]
    for found in (unjoined, unclaimed, whole, named, canonical):
        if len(found) == 1:
            return found[0], [], others(*found)
    titles = [grid.title for grid in filled]
    remedy = f"choose one with --sheet: {', '.join(titles)}"
    if any(kind in NEEDED for _, kind in others(*filled)) or not filled[0].source.startswith("sheet"):
        remedy = f"leave out the others, as with {Flag('ignore', titles[-1])}"
    raise InputError(
        "several tables could hold the times. If they are parts of one shop, put them into one; "
        f"if each is a shop, {remedy}."
    )


def side_frame(grid: Grid, kind: str | None, reading: Reading) -> Frame:
    """Cut a table beside the operations. Without known titles, its header is its first row of text."""
    at = header_of(kind, grid, reading) if kind else None
    if at is None and kind in ("setups", "transport"):
        last = grid.rows[-1]
        if (
            len(last.cells) not in (3, 4)
            or last.numbers > 1
            or is_blank(last.cells[1])
            or is_amount(last.cells[1])
        ):
            return matrix_frame(grid)
    if at is None:
        at = next((at for at, row in enumerate(grid.rows) if len(row.cells) > 1), 0)
        if any(is_amount(cell) or readings_of(str(cell)) for cell in grid.rows[at].cells):
            return Frame(grid, columns_of(grid, [], grid.rows[at:]))
    columns = columns_under(grid, at)
    return Frame(grid, without_totals(columns, reading) if kind in ("jobs", "machines") else columns)


def header_of(kind: str, grid: Grid, reading: Reading) -> int | None:
    """Find the first row that has the titles by which this kind of table is known."""
    given = reading.map_of(grid.title)
    for at, row in enumerate(grid.rows[:TITLE_ROWS]):
        titles = [text_of(cell) for cell in row.cells[:200] if not is_amount(cell)]
        known = (meaning for title in titles if not (meaning := meaning_of(title)).is_name)
        roles = {role for meaning in known for role in roles_in(kind, meaning)[:2]}
        roles |= {reading.role_of(grid.title, title) or "" for title in titles}
        roles |= {"job"} if "product" in roles and kind == "operations" else set()
        is_title = len(row.cells) == 1 and any(len(below.cells) > 1 for below in grid.rows[at : at + 3])
        is_mapped = given and 2 * len(given.columns.keys() & titles) > len(given.columns)
        if (roles >= set(NEEDED[kind]) or is_mapped) and not is_title:
            return at
    return None


def _kind_of(grid: Grid, reading: Reading) -> str | None:
    named = table_of(grid.title)
    if setups_title(grid.title) is not None:
        return "setups" if grid.has_numbers else "ignore"
    if (named == "note" and not any(row.numbers > 1 for row in grid.rows)) or is_plan(grid.rows[0].cells):
        return "ignore"
    fitting = [kind for kind in NEEDED if kind != "operations" and header_of(kind, grid, reading) is not None]
    is_long = long_header(grid, reading) is not None
    if named in ("downtime", "shifts", "operators", "transport") and (named in fitting or not is_long):
        return named
    is_open = bool(meaning_of(grid.title).words & {"release", "capacity", "span"})
    if {"jobs", "downtime"} <= set(fitting) - {named} or (is_open and fitting[:1] == ["downtime"]):
        return "operations" if is_long and header_of("operations", grid, reading) is not None else None
    if "setups" in fitting and named != "operations":
        return "setups"
    is_as_named = named in ("machines", "jobs") and named in fitting and "jobs" not in set(fitting) - {named}
    if is_long and not (is_as_named and header_of("operations", grid, reading) is None):
        return "operations"
    for kind in [] if named == "operations" else [named] if named in fitting else fitting:
        columns = side_frame(grid, kind, reading).columns
        numeric = [own.meaning for own in columns if own.is_numeric]
        is_plain = all(roles_in(kind, own) and not own.is_name for own in numeric)
        if is_plain and (kind == named or any(own.meaning.role not in (None, "note") for own in columns[1:])):
            return kind
    return "ignore" if named == "note" else None
