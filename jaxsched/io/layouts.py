"""Tell the layouts apart, and hand a file or a table to its reader."""

from copy import deepcopy
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.extent import check_text
from jaxsched.io.flowshop_files import read_flow_shops, read_with_tables
from jaxsched.io.job_shop_files import read_flexible, read_hybrid
from jaxsched.io.plant import sources
from jaxsched.io.plant.reader import read_plant
from jaxsched.io.reading import Reading
from jaxsched.io.single_machine_files import is_wtsds, read_single_machines, read_wtsds
from jaxsched.io.tables import sizes
from jaxsched.io.tables.delimited import text_grid
from jaxsched.io.tables.grid import Grid, Row, is_number, text_of
from jaxsched.io.tables.long import read_long
from jaxsched.io.tables.structures import is_json, json_grid
from jaxsched.io.tables.wide import read_wide
from jaxsched.io.tables.workbook import is_workbook, workbook_grid
from jaxsched.io.text import Line, decoded, read_bytes
from jaxsched.limits import TooLarge
from jaxsched.problems.titles import role_of

LONG, START_BYTES = 300_000, 2**19
"""The lines of a file from which its start is looked at first, and the size of that start."""


def entries_of_file(path: Path, reading: Reading) -> list[Entry]:
    data = b"" if path.is_dir() else read_bytes(path)
    try:
        if path.is_dir():
            return [read_plant(sources.from_folder(path, reading), "a folder", reading, is_a_set=True)]
        if is_workbook(data) and (tables := sources.from_workbook(data, reading)):
            return [read_plant(tables, "a workbook", reading, is_a_set=True)]
        if is_workbook(data):
            return entries_of(workbook_grid(data, reading), reading)
        if reading.sheet is not None:
            raise InputError("this is no workbook, so it has no sheets. Leave out --sheet.")
        if check_text(data) > LONG:
            _refuse_by_start(data, reading)
        text, is_guessed = decoded(data, reading.encoding)
        entries = _entries_of_text(text, reading, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if is_guessed and not all(name.isascii() for entry in entries for name in entry.names):
        reading.assume("the names are in Windows-1252", "--encoding")
    return entries


def _entries_of_text(text: str, reading: Reading, path: Path) -> list[Entry]:
    if is_wtsds(text):
        return [read_wtsds(text)]
    grid = json_grid(text, reading) if is_json(text) else text_grid(text, reading)
    return entries_of(grid, reading, is_fjs=path.suffix.lower() == ".fjs")


def _refuse_by_start(data: bytes, reading: Reading) -> None:
    """A long file may be a long table. But if its start has too many jobs, the rest is not read."""
    start = data[:START_BYTES]
    start = start[: max(start.rfind(b"\n"), start.rfind(b"\r"))]
    try:
        _entries_of_text(decoded(start, reading.encoding)[0], deepcopy(reading), Path())
    except TooLarge as error:
        raise TooLarge(f"in the first part of this file alone, {error}") from None
    except InputError:  # as of any file that is cut short
        pass


def entries_of(grid: Grid, reading: Reading, is_fjs: bool = False) -> list[Entry]:
    if table := sources.from_one_table(grid, reading):
        return [read_plant(table, grid.source, reading, is_a_set=False)]
    entry = read_long(grid, reading)
    entries = [entry] if entry else _by_shape(grid, reading, is_fjs)
    source = [grid.source] * (grid.separator != " ") + ["decimal commas"] * (grid.decimal == ",")
    return [
        entry._replace(layout="; ".join([*source, entry.layout]), rules={**grid.rules, **entry.rules})
        for entry in entries
    ]


def _by_shape(grid: Grid, reading: Reading, is_fjs: bool) -> list[Entry]:
    """The benchmarks' formats come first: they are so strict that a table hardly fits one by chance."""
    start = next((at for at, row in enumerate(grid.rows) if is_number(row.cells[0])), None)
    if start is None or reading.first_row or _has_labels(grid.rows, start):
        return [_table(grid, reading)]
    first, (size, rest) = grid.rows[start], sizes.size_line(grid, start)
    is_rectangle = all(len(row.cells) == len(first.cells) for row in grid.rows[start:] if row.numbers)
    try:
        lines = [_line(grid, row) for row in grid.rows[:start]]
        lines += [Line(first.number, f"{size.jobs} {size.machines}")] if size else []
        lines += [_line(grid, row) for row in rest]
        has_tables = size and len(first.cells) == 1 and grid.separator in (" ", "\t") and not start
        entries = (read_hybrid(lines) or read_with_tables(lines)) if has_tables else []
        entries = (
            entries or read_flexible(lines, is_fjs) or read_single_machines(lines) or read_flow_shops(lines)
        )
    except InputError:
        if is_fjs or (sum(row.numbers > 0 for row in grid.rows) == 1 and not reading.rows):
            raise
        if size and sizes.fits_matrix(size, rest):
            entries = [
                read_wide(grid._replace(rows=rest), reading, sizes.oriented(size, grid.rows[start + 1]))
            ]
        elif longer := sizes.longer_size(first, rest):
            entries = [read_wide(grid._replace(rows=rest[1:]), reading, longer)]
        elif is_rectangle and size and 2 in size[:2]:
            raise InputError(
                f"{grid.place(first.number)} looks like a size, which the rows below do not have. "
                "The file may be truncated. If that row holds times, pass --first-row times."
            ) from None
        elif is_rectangle or not sizes.is_size_line(first, rest):
            return [_table(grid, reading)]
        else:
            raise
    if is_rectangle and len(entries) == 1:
        reading.assume(f"{grid.place(first.number)} gives the size", "--first-row times")
    return entries


def _table(grid: Grid, reading: Reading) -> Entry:
    size, rows = sizes.captioned_size(grid)
    return read_wide(grid._replace(rows=rows), reading, size)


def _has_labels(rows: list[Row], start: int) -> bool:
    """Whether the row at `start` belongs to a table with a header or with labelled rows, and is no size."""
    width, above = len(rows[start].cells), rows[max(start - 1, 0) : start]
    caption = [text_of(cell).lower() for row in above for cell in row.cells]
    is_instance = len(caption) == 2 and caption[0] == "instance"
    if is_instance or list(map(role_of, caption[:2])) == ["job", "machine"]:  # which stand above a size
        return False
    is_usual = 2 * sum(len(row.cells) == width for row in rows[start:]) > len(rows) - start > 1
    return any(len(row.cells) == width and (is_usual or 0 < row.numbers == width - 1) for row in above)


def _line(grid: Grid, row: Row) -> Line:
    """A row as the benchmarks' formats have it: words between spaces, with decimal points."""
    words = list(map(text_of, row.cells))
    if grid.decimal == "," or grid.separator != " ":
        words = [word if (value := grid.value(word)) is None else text_of(value) for word in words]
    return Line(row.number, " ".join(words).strip())
