"""Files that begin with their size: in one of the benchmarks' formats, or above a plain matrix."""

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.flowshop_files import read_flow_shops, read_with_tables
from jaxsched.io.job_shop_files import read_flexible, read_hybrid
from jaxsched.io.reading import Reading
from jaxsched.io.single_machine_files import read_single_machines
from jaxsched.io.tables import sizes
from jaxsched.io.tables.grid import Grid, Row, text_of
from jaxsched.io.text import Line


def sized_entries(
    grid: Grid, reading: Reading, is_fjs: bool
) -> tuple[list[Entry], sizes.Size | None, list[Row]]:
    """The instances in a benchmark's format; or else the size that a table states, if any, and its rows.

    Those formats come first: they are so strict that a table hardly fits one by chance.
    """
    start = None if reading.first_row else sizes.first_loose_row(grid)
    if start is None:
        return [], *sizes.captioned_size(grid)
    grid = grid.with_decimal()
    first, (size, rest) = grid.rows[start], sizes.size_line(grid, start)
    is_rectangle = all(len(row.cells) == len(first.cells) for row in grid.rows[start:] if row.numbers)
    lines = [_line(grid, row) for row in grid.rows[:start]]
    lines += [Line(first.number, f"{size.jobs} {size.machines}")] if size else []
    lines += [_line(grid, row) for row in rest]
    try:
        has_tables = size and len(first.cells) == 1 and grid.separator in (" ", "\t") and not start
        entries = (read_hybrid(lines) or read_with_tables(lines)) if has_tables else []
        entries = (
            entries or read_flexible(lines, is_fjs) or read_single_machines(lines) or read_flow_shops(lines)
        )
    except InputError:
        if is_fjs or (sum(row.numbers > 0 for row in grid.rows) == 1 and not reading.rows):
            raise
        if size and sizes.fits_matrix(size, rest):
            return [], sizes.oriented(size, grid.rows[start + 1]), rest
        if longer := sizes.longer_size(first, rest):
            return [], longer, rest[1:]
        if is_rectangle and size and 2 in size[:2]:
            raise InputError(
                f"{grid.place(first.number)} looks like a size, which the rows below do not have. "
                "The file may be truncated. If that row holds times, pass --first-row times."
            ) from None
        if is_rectangle or not sizes.is_size_line(first, rest):
            return [], *sizes.captioned_size(grid)
        raise
    if is_rectangle and len(entries) == 1:
        reading.assume(f"{grid.place(first.number)} gives the size", "--first-row times")
    return entries, None, []


def _line(grid: Grid, row: Row) -> Line:
    """A row as the benchmarks' formats have it: words between spaces, with decimal points."""
    words = list(map(text_of, row.cells))
    if grid.decimal == "," or grid.separator != " ":
        words = [word if (value := grid.value(word)) is None else text_of(value) for word in words]
    return Line(row.number, " ".join(words).strip())
