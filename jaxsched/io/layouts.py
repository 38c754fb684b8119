"""Tell the layouts apart, and hand a file or a table to its reader."""

import re
from itertools import takewhile
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry, check_size_line
from jaxsched.io.flowshop_files import read_flow_shops
from jaxsched.io.job_shop_files import read_flexible
from jaxsched.io.reading import Reading
from jaxsched.io.single_machine_files import read_single_machines
from jaxsched.io.tables.delimited import text_grid
from jaxsched.io.tables.grid import TITLE_ROWS, Grid, Row, is_number, text_of
from jaxsched.io.tables.long import read_long
from jaxsched.io.tables.outline import Size
from jaxsched.io.tables.structures import is_json, json_grid
from jaxsched.io.tables.wide import read_wide
from jaxsched.io.tables.workbook import is_workbook, workbook_grid
from jaxsched.io.text import Line, decoded, read_bytes
from jaxsched.problems.titles import role_of

_CAPTION = re.compile(
    r"(number of |num_?|n_)?(?P<what>jobs|machines)\W{1,4}(?P<count>\d{1,12})", re.IGNORECASE
)


def entries_of_file(path: Path, reading: Reading) -> list[Entry]:
    data = read_bytes(path)
    try:
        if is_workbook(data):
            return entries_of(workbook_grid(data, reading), reading)
        if reading.sheet is not None:
            raise InputError("this is no workbook, so it has no sheets. Leave out --sheet.")
        text, is_guessed = decoded(data, reading.encoding)
        grid = json_grid(text, reading) if is_json(text) else text_grid(text, reading)
        entries = entries_of(grid, reading, is_fjs=path.suffix.lower() == ".fjs")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if is_guessed and not all(name.isascii() for entry in entries for name in entry.names):
        reading.assume("the names are in Windows-1252", "--encoding")
    return entries


def entries_of(grid: Grid, reading: Reading, is_fjs: bool = False) -> list[Entry]:
    entry = read_long(grid, reading)
    entries = [entry] if entry else _by_shape(grid, reading, is_fjs)
    source = [grid.source] * (grid.separator != " ") + ["decimal commas"] * (grid.decimal == ",")
    return [entry._replace(layout="; ".join([*source, entry.layout])) for entry in entries]


def _by_shape(grid: Grid, reading: Reading, is_fjs: bool) -> list[Entry]:
    """The benchmarks' formats come first: they are so strict that a table hardly fits one by chance."""
    start = next((at for at, row in enumerate(grid.rows) if is_number(row.cells[0])), None)
    if start is None or reading.first_row or _has_labels(grid.rows, start):
        return [read_wide(*_captioned(grid, reading))]
    first, (size, rest) = grid.rows[start], _size_line(grid, start)
    is_rectangle = all(len(row.cells) == len(first.cells) for row in grid.rows[start:] if row.numbers)
    try:
        lines = [_line(grid, row) for row in grid.rows[:start]]
        lines += [Line(first.number, f"{size.jobs} {size.machines}")] if size else []
        lines += [_line(grid, row) for row in rest]
        entries = read_flexible(lines, is_fjs) or read_single_machines(lines) or read_flow_shops(lines)
    except InputError:
        if is_fjs or (sum(row.numbers > 0 for row in grid.rows) == 1 and not reading.rows):
            raise
        if size and _fits(size, rest):
            entries = [read_wide(grid._replace(rows=rest), reading, _oriented(size, grid.rows[start + 1]))]
        elif longer := _longer_size(first, rest):
            entries = [read_wide(grid._replace(rows=rest[1:]), reading, longer)]
        elif is_rectangle and size and 2 in size[:2]:
            raise InputError(
                f"{grid.place(first.number)} looks like a size, which the rows below do not have. "
                "The file may be truncated. If that row holds times, pass --first-row times."
            ) from None
        elif is_rectangle or not _is_size_line(first, rest):
            return [read_wide(*_captioned(grid, reading))]
        else:
            raise
    if is_rectangle and len(entries) == 1:
        reading.assume(f"{grid.place(first.number)} gives the size", "--first-row times")
    return entries


def _has_labels(rows: list[Row], start: int) -> bool:
    """Whether the row at `start` belongs to a table with a header or with labelled rows, and is no size."""
    width, above = len(rows[start].cells), rows[max(start - 1, 0) : start]
    if above and list(map(role_of, above[0].cells[:2])) == ["job", "machine"]:  # a caption of the size
        return False
    is_usual = 2 * sum(len(row.cells) == width for row in rows[start:]) > len(rows) - start > 1
    return any(len(row.cells) == width and (is_usual or 0 < row.numbers == width - 1) for row in above)


def _size_line(grid: Grid, start: int) -> tuple[Size | None, list[Row]]:
    """Two counts in one row, maybe before a name, or in a row each; and the rows that follow them."""
    rows = grid.rows[start:]
    counts, taken = list(takewhile(is_number, rows[0].cells)), 1
    if len(rows) > 2 and len(rows[0].cells) == len(rows[1].cells) == 1 < len(rows[2].cells):
        counts, taken = [*counts, *rows[1].cells], 2
    elif rows[0].numbers > len(counts) and len(rows) > 1 and len(rows[1].cells) == len(rows[0].cells):
        return None, rows
    if len(counts) != 2 or not all(
        text_of(count).isdecimal() and len(text_of(count)) < 20 for count in counts
    ):
        return None, rows
    return Size(int(text_of(counts[0])), int(text_of(counts[1])), rows[0].number), rows[taken:]


def _oriented(size: Size, second: Row) -> Size:
    """In one row, the jobs come first. In two rows there is no such custom, so the larger count is theirs."""
    check_size_line(Line(size.number, ""), max(size[:2]), min(size[:2]))
    if len(second.cells) == 1 and size.jobs < size.machines:
        return Size(size.machines, size.jobs, size.number)
    return size._replace(is_sure=size.jobs > size.machines)


def _fits(size: Size, rows: list[Row]) -> bool:
    """Whether a plain matrix of this size seems to follow, and not 'machine time' pairs."""
    widths = [row.numbers for row in rows[:TITLE_ROWS] if row.numbers]
    if not widths or (widths[0] == 2 * size.machines and len(rows) != size.machines):
        return False
    if widths[0] == 2:  # so the size could be one more row
        return sorted((sum(row.numbers > 0 for row in rows), 2)) == sorted(size[:2])
    return widths[0] in size[:2] or (set(widths) == {widths[0]} and widths[0] - 1 in size[:2])


def _longer_size(first: Row, rows: list[Row]) -> Size | None:
    """Jobs and machines before a seed or bounds, if a matrix of just that size follows."""
    counts = [text_of(cell) for cell in first.cells[:2]]
    shapes = {tuple(map(str, sorted((len(rows) - 1, len(row.cells))))) for row in rows[1:]}
    if not (2 < len(first.cells) <= 5 and len(shapes) == 1 and shapes <= {(*counts,), (*counts[::-1],)}):
        return None
    return Size(int(counts[0]), int(counts[1]), first.number, is_sure=True)


def _is_size_line(first: Row, rest: list[Row]) -> bool:
    """Whether it is shaped like one, and the rows below it are not shaped like it."""
    below = [row for row in rest[:TITLE_ROWS] if row is not first and row.numbers]
    is_alike = 2 * sum(len(row.cells) == len(first.cells) for row in below) > len(below)
    return first.numbers in (1, 2, 3, 5) and "" not in first.cells and (not is_alike or first.numbers == 2)


def _captioned(grid: Grid, reading: Reading) -> tuple[Grid, Reading, Size | None]:
    """Without lines such as "jobs: 7", and with the size that they give."""
    found = {
        row.number: match for row in grid.rows[:5] if (match := _CAPTION.fullmatch(_line(grid, row).text))
    }
    counts = {match["what"].lower(): int(match["count"]) for match in found.values()}
    if len(counts) < 2:
        return grid, reading, None
    check_size_line(Line(min(found), ""), counts["jobs"], counts["machines"])
    rows = [row for row in grid.rows if row.number not in found]
    return (
        grid._replace(rows=rows),
        reading,
        Size(counts["jobs"], counts["machines"], min(found), is_sure=True),
    )


def _line(grid: Grid, row: Row) -> Line:
    """A row as the benchmarks' formats have it: words between spaces, with decimal points."""
    words = list(map(text_of, row.cells))
    if grid.decimal == "," or grid.separator != " ":
        words = [word if (value := grid.value(word)) is None else text_of(value) for word in words]
    return Line(row.number, " ".join(words).strip())
