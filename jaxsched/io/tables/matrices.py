"""Job shops as two matrices, one of machines and one of times: in two sheets, or in two blocks of one."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.account import ALL, column_flag
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of, turned
from jaxsched.io.tables.evidence import are_routes, repeats
from jaxsched.io.tables.grid import Grid, Row, is_amount, is_blank, is_number, text_of
from jaxsched.io.tables.groups import stages_of
from jaxsched.io.tables.long import unfolded
from jaxsched.io.tables.table import Table
from jaxsched.limits import MAX_OPERATIONS
from jaxsched.problems.routings import likeness
from jaxsched.problems.titles import corner_of, half_of, meaning_of, member_of


class Block(NamedTuple):
    caption: str
    rows: list[Row]


class Matrix(NamedTuple):
    caption: str
    labels: Column | None
    columns: list[Column]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns[0].cells), len(self.columns)

    @property
    def says(self) -> str | None:
        """What its caption or else its titles call it: "times" or "machines"."""
        return half_of(self.caption) or half_of(self.columns[0].title, but="machine")


def shops_in(grids: Sequence[Grid], reading: Reading) -> list[Table]:
    """Nothing unless these sheets, or this one, are plainly such pairs."""
    if reading.problem == "flowshop" or sum(len(grid.rows) for grid in grids) > MAX_OPERATIONS:
        return []
    blocks, size = [], None
    for grid in grids:
        found = list(_blocks(grid))
        if found and _is_size(first := found[0].rows[0], last=found[-1].rows[-1]):
            size, found[0] = first, found[0]._replace(rows=found[0].rows[1:])
        blocks += [block for block in found if len(block.rows) > 1]
    is_cut = len(blocks) == 1
    blocks = _halves(blocks[0]) if is_cut else blocks
    if not blocks or len(blocks) % 2:
        return []
    pairs = [_paired(*both, size, is_cut, grids[0]) for both in zip(blocks[::2], blocks[1::2], strict=True)]
    if not all(pairs):
        return []
    whole = grids[0]._replace(rows=[row for grid in grids for row in grid.rows], title="")
    return [_table(whole, *pair, reading) for pair in pairs if pair]


def _is_size(row: Row, last: Row) -> bool:
    return len(row.cells) == row.numbers == 2 != len(last.cells)


def _blocks(grid: Grid) -> Iterator[Block]:
    """The runs of rows between captions."""

    def is_caption(row: Row) -> bool:
        if any(map(is_amount, row.cells)):
            return False
        is_prose = grid.separator == " " and not all(map(member_of, row.cells[1:]))
        return (
            is_prose
            or len(row.cells) - row.cells.count("") == 1
            or bool(meaning_of(_text(row)).roles and len(row.cells) < 3)
        )

    caption = grid.title
    for is_text, rows in groupby(grid.rows, is_caption):
        if is_text:
            last = _text([*rows][-1])
            caption = last if half_of(last) or not grid.title else grid.title
        else:
            yield Block(caption, list(rows))


def _halves(block: Block) -> list[Block]:
    """Side by side, with an empty column between them; or else one below the other."""
    filled = sorted({at for row in block.rows for at, cell in enumerate(row.cells) if cell != ""})
    gaps = [later for earlier, later in pairwise(filled) if later > earlier + 1]
    if len(gaps) != 1:
        half, is_odd = divmod(len(block.rows), 2)
        return [] if is_odd else [Block(block.caption, block.rows[:half]), Block("", block.rows[half:])]
    halves = []
    for begin, end in (0, gaps[0]), (gaps[0], None):
        rows = [Row(row.number, [""] * begin + row.cells[begin:end]) for row in block.rows]
        is_captioned = len(_text(rows[0])) > 0 and len(rows[0].cells) - rows[0].cells.count("") == 1
        halves.append(Block(_text(rows[0]), rows[1:]) if is_captioned else Block("", rows))
    return halves


def _paired(
    one: Block, other: Block, size: Row | None, is_cut: bool, grid: Grid
) -> tuple[Matrix, Matrix] | None:
    """The machines and the times."""
    first, second = _matrix(one), _matrix(other)
    if not (first and second):
        return None
    is_labelled = first.columns[0].texts == second.columns[0].texts and not repeats(first.columns[0])
    both = _with_labels(first, is_labelled), _with_labels(second, is_labelled)
    ways = [both, both[::-1]]
    by_caption = [way for way in ways if (way[0].says, way[1].says) == ("machines", "times")]
    by_cells = [way for way in ways if are_routes(way[0].columns) and not are_routes(way[1].columns)]
    if not (found := by_cells or by_caption):
        return None
    routes, times = found[0]
    has_text = any(each.filled and not each.is_numeric for each in times.columns)
    if has_text or routes.columns[0].meaning.role or routes.shape[1] < 2:
        return None
    is_by_name = routes.labels and times.labels and sorted(routes.labels.texts) == sorted(times.labels.texts)
    if routes.shape != times.shape and not (is_by_name and times.columns[0].meaning.member == "machine"):
        if by_caption:
            _require_one_shape(routes, times)
        return None
    is_sized = size and tuple(map(grid.value, size.cells)) == routes.shape
    return found[0] if by_caption or is_by_name or is_sized or min(routes.shape) > 1 + is_cut else None


def _require_one_shape(routes: Matrix, times: Matrix) -> None:
    if routes.shape != times.shape:
        shapes = ("{} by {}".format(*each.shape) for each in (routes, times))
        raise InputError("the machines are {}, but the times {}. The file may be truncated.".format(*shapes))


def _matrix(block: Block) -> Matrix | None:
    """Below its header, if it has one."""
    first, *rest = rows = [row for row in block.rows if _text(row)] or [Row(0, [])]
    if not rest:
        return None
    margin = min(row.margin for row in rows)
    cells, below = first.cells[margin:], {cell for row in rest[:100] for cell in row.cells}
    is_text = not any(map(is_amount, cells[1:])) and (
        rest[0].numbers > 1 or not set(cells[1:]) & below - {""}
    )
    has_header = (
        cells[0] == ""
        or corner_of(cells[0])
        or is_text
        or (not is_number(cells[0]) and is_number(rest[0].cells[min(margin, len(rest[0].cells) - 1)]))
    )
    columns = columns_of(list(map(text_of, first.cells)), rest) if has_header else columns_of([], rows)
    return Matrix(block.caption, None, columns) if len(columns) > 1 else None


def _with_labels(matrix: Matrix, is_labelled: bool) -> Matrix:
    """With its first column apart if that names the rows; and turned, if its columns are the jobs."""
    labels, *columns = matrix.columns
    is_corner = columns[0].title and (
        not labels.title
        or corner_of(labels.title)
        or (columns[0].meaning.is_name and not labels.meaning.is_name)
    )
    is_names = not labels.is_numeric and not set(labels.filled) & {
        cell for each in columns for cell in each.filled
    }
    if not (is_labelled or is_corner or is_names):
        return matrix
    if not all(column.meaning.member == "job" for column in columns):
        return Matrix(matrix.caption, labels, columns)
    names, *rows = turned(labels, columns, has_header=True)
    return Matrix(matrix.caption, names, rows)


def _table(grid: Grid, routes: Matrix, times: Matrix, reading: Reading) -> Table:
    if (routes.says, times.says) != ("machines", "times") and not reading.problem:
        corner = routes.columns[0].place(grid, 0)
        what = f"the block from {corner} on has each job's machines in order, and the other their times"
        reading.assume(what, "--problem flowshop", "--problem fjsp")
    labels = routes.labels or times.labels
    if routes.labels and times.labels and sorted(routes.labels.texts) == sorted(times.labels.texts):
        place = {name: at for at, name in enumerate(times.labels.texts)}
        if len(place) == len(times.labels.cells):
            times = times._replace(
                columns=[each.part([place[name] for name in routes.labels.texts]) for each in times.columns]
            )
    unit = meaning_of(times.caption).measure
    columns = [
        each if each.meaning.measure.unit else each.but(meaning=each.meaning._replace(measure=unit))
        for each in times.columns
    ]
    jobs = [labels.settled("job")] if labels else []
    if not _is_by_machine(routes, times, reading):
        _require_one_shape(routes, times)
        pairs = zip(routes.columns, columns, strict=True)
        groups = [[one.settled("machine"), other.settled("time")] for one, other in pairs]
    else:
        rows = zip(*(each.texts for each in routes.columns), strict=True)
        cells = [" -> ".join(cell for cell in row if not is_blank(cell)) for row in rows]
        jobs.append(routes.columns[0].but(cells=cells).settled("route"))
        _, groups = stages_of([], columns, reading)
    return unfolded(grid, jobs, groups, reading).but(layout="a matrix of machines and one of times")


def _is_by_machine(routes: Matrix, times: Matrix, reading: Reading) -> bool:
    """Whether each column of the times is a machine, and not a step."""
    if reading.columns.get(ALL) in ("machine", "operation"):
        return reading.columns[ALL] == "machine"
    titles = [likeness(each.title) for each in times.columns]
    names = {likeness(text_of(cell)) for each in routes.columns for cell in each.filled}
    are_machines = all(each.meaning.words & {"machine", "trade"} for each in times.columns) or (
        names <= set(titles) and not times.columns[0].title.isdecimal()
    )
    is_by_machine = are_machines and titles != [likeness(each.title) for each in routes.columns]
    if are_machines and not (is_by_machine and names <= set(titles)):
        this, other = ("machine", "operation") if is_by_machine else ("operation", "machine")
        reading.assume(
            f"the times have a column for each {this}", column_flag(other, ALL), column_flag(this, ALL)
        )
    return is_by_machine


def _text(row: Row) -> str:
    return " ".join(text_of(cell) for cell in row.cells[:2000] if cell != "")
