"""Job shops as two matrices, one of machines and one of times: in two sheets, or in two blocks of one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.columns import Column, Frame, columns_of, titled, turned
from jaxsched.io.decode.grid import Grid, Row, is_amount, is_blank, is_number, number_of, text_of
from jaxsched.io.mapping import Field
from jaxsched.io.reading import Flag, Reading, Ways, choice, likeliest_first
from jaxsched.io.titles import corner_of, half_of, meaning_of, member_of
from jaxsched.limits import MAX_OPERATIONS
from jaxsched.shop.labels import likeness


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


def frames_in(grids: Sequence[Grid], title: str, reading: Reading) -> list[Frame]:
    """Make a table with this title of each pair; none unless these sheets, or this one, are plainly pairs."""
    if reading.problem == "flowshop" or sum(len(grid.rows) for grid in grids) > MAX_OPERATIONS:
        return []
    blocks, size, whole = [], None, grids[0]._replace(title=title)
    for grid in grids:
        found = list(_blocks(grid))
        if found and len((first := found[0].rows[0]).cells) == first.numbers == 2 != len(
            found[-1].rows[-1].cells
        ):
            size, found[0] = tuple(map(number_of, first.cells)), found[0]._replace(rows=found[0].rows[1:])
        blocks += [block for block in found if len(block.rows) > 1]
    blocks = _halves(blocks[0]) if (is_cut := len(blocks) == 1) else blocks
    matrices = [_matrix(whole, block) for block in blocks if len(blocks) % 2 == 0]
    neighbours = zip(matrices[::2], matrices[1::2], strict=True)
    pairs = [one and other and _paired(one, other, size, is_cut) for one, other in neighbours]
    return [_frame(whole, *pair, reading) for pair in pairs if pair] if all(pairs) else []


def are_routes(columns: list[Column]) -> bool:
    """True if each row lists machines: by names that the columns share, or by numbers from 0 or 1."""
    if not any(column.has_amounts for column in columns):
        return bool(set(columns[0].filled) & {cell for column in columns[1:] for cell in column.filled})
    texts = zip(*(own.texts for own in columns), strict=True)
    rows = [[own for own in row if not is_blank(own)] for row in texts]
    numbers = set().union(*rows)
    is_counted = any(numbers == set(map(str, range(first, first + len(columns)))) for first in (0, 1))
    return is_counted and len(columns) * len(rows) > 3 and all(len(set(row)) == len(row) for row in rows)


def _blocks(grid: Grid) -> Iterator[Block]:
    """Yield the runs of rows between captions."""

    def is_caption(row: Row) -> bool:
        is_prose = grid.separator == " " and not all(map(member_of, row.cells[1:50]))
        is_title = bool(len(row.cells) < 3 and meaning_of(_text(row)).roles)
        return not any(map(is_amount, row.cells)) and (is_prose or _is_alone(row) or is_title)

    caption = grid.title
    for is_text, rows in groupby(grid.rows, is_caption):
        if is_text:
            last = _text([*rows][-1])
            caption = last if half_of(last) or not grid.title else grid.title
        else:
            yield Block(caption, list(rows))


def _halves(block: Block) -> list[Block]:
    """Cut a block at its one empty column, or else into an upper and a lower half."""
    filled = sorted({at for row in block.rows for at, cell in enumerate(row.cells) if cell != ""})
    gaps = [later for earlier, later in pairwise(filled) if later > earlier + 1]
    if len(gaps) != 1:
        half, is_odd = divmod(len(block.rows), 2)
        return [] if is_odd else [Block(block.caption, block.rows[:half]), Block("", block.rows[half:])]
    spans = (0, gaps[0]), (gaps[0], None)
    halves = (
        [Row(row.number, [""] * begin + row.cells[begin:end]) for row in block.rows] for begin, end in spans
    )
    return [Block(_text(rows[0]), rows[1:]) if _is_alone(rows[0]) else Block("", rows) for rows in halves]


def _paired(first: Matrix, second: Matrix, size: object, is_cut: bool) -> tuple[Matrix, Matrix] | None:
    """Return the machines and the times."""
    is_labelled = first.columns[0].texts == second.columns[0].texts and not first.columns[0].repeats
    both = _with_labels(first, is_labelled), _with_labels(second, is_labelled)
    by_caption = [way for way in (both, both[::-1]) if (way[0].says, way[1].says) == ("machines", "times")]
    orders = (both, both[::-1])
    by_cells = [way for way in orders if are_routes(way[0].columns) and not are_routes(way[1].columns)]
    if not (found := by_cells or by_caption):
        return None
    routes, times = found[0]
    has_text = any(own.filled and not own.is_numeric for own in times.columns)
    if has_text or routes.columns[0].meaning.role or routes.shape[1] < 2:
        return None
    is_by_name = routes.labels and times.labels and sorted(routes.labels.texts) == sorted(times.labels.texts)
    if routes.shape != times.shape and not (is_by_name and times.columns[0].meaning.member == "machine"):
        if by_caption:
            shapes = ("{} by {}".format(*each.shape) for each in (routes, times))
            raise InputError(
                "the machines are {}, but the times {}. The file may be truncated.".format(*shapes)
            )
        return None
    if routes.labels and times.labels and is_by_name and not times.labels.repeats:
        place = {name: at for at, name in enumerate(times.labels.texts)}
        order = [place[name] for name in routes.labels.texts]
        times = times._replace(columns=[own.part(order) for own in times.columns])
    is_pair = by_caption or is_by_name or size == routes.shape or min(routes.shape) > 1 + is_cut
    return (routes, times) if is_pair else None


def _matrix(grid: Grid, block: Block) -> Matrix | None:
    first, *rest = rows = [row for row in block.rows if _text(row)] or [Row(0, [])]
    if not rest:
        return None
    margin = min(row.margin for row in rows)
    (corner, *cells), below = first.cells[margin:], {cell for row in rest[:100] for cell in row.cells}
    is_text = not any(map(is_amount, cells)) and (rest[0].numbers > 1 or not set(cells) & below - {""})
    is_above = not is_number(corner) and is_number(rest[0].cells[min(margin, len(rest[0].cells) - 1)])
    has_header = corner == "" or corner_of(corner) or is_text or is_above
    columns = columns_of(
        grid, list(map(text_of, first.cells)) if has_header else [], rest if has_header else rows
    )
    return Matrix(block.caption, None, columns) if len(columns) > 1 else None


def _with_labels(matrix: Matrix, is_labelled: bool) -> Matrix:
    """Set its first column apart if that names the rows, and turn it if its columns are the jobs."""
    labels, *columns = matrix.columns
    is_corner = (
        not labels.title or corner_of(labels.title) or columns[0].meaning.is_name > labels.meaning.is_name
    )
    inner = (cell for own in columns for cell in own.filled)
    is_names = not labels.is_numeric and set(labels.filled).isdisjoint(inner)
    if not (is_labelled or (is_corner and columns[0].title) or is_names):
        return matrix
    if all(column.meaning.member == "job" for column in columns):
        labels, *columns = turned(labels, columns)
    return Matrix(matrix.caption, labels, columns)


def _frame(grid: Grid, routes: Matrix, times: Matrix, reading: Reading) -> Frame:
    if routes.says != "machines" and routes.columns[0].is_numeric and not reading.problem:
        ways: Ways = {"so": Flag("problem", "fjsp"), "all are times": Flag("problem", "flowshop")}
        reading.doubt(f"The block from {routes.columns[0].place(0)} on may be each job's machines", ways)
    is_by_machine = routes.shape != times.shape or _is_by_machine(routes, times, reading)
    labels = routes.labels or times.labels
    parts = [(replace(labels, title="job"), Field("job"))] if labels else []
    for at, own in enumerate(routes.columns, 1):
        field = Field("route") if is_by_machine else Field("machine", step=at)
        parts.append((replace(own, title=f"machine of step {at}"), field))
    for at, own in enumerate(times.columns, 1):
        unit, pieces, _ = (
            own.meaning.measure if own.meaning.measure.unit else meaning_of(times.caption).measure
        )
        field = Field("unit_time" if pieces else "time", unit, pieces or None)
        if is_by_machine:
            parts.append((own, field._replace(machine=own.title)))
        else:
            parts.append((replace(own, title=f"time of step {at}"), field._replace(step=at)))
    columns = titled([replace(own, number="") for own, _ in parts])
    fields = dict(zip(columns, (field for _, field in parts), strict=True))
    return Frame(grid, columns, fields, "a matrix of machines and one of times")


def _is_by_machine(routes: Matrix, times: Matrix, reading: Reading) -> bool:
    """True if each column of the times is a machine, and not a step."""
    if (told := reading.columns.get("*")) in ("machine", "operation"):
        return told == "machine"
    if mapped := reading.map_of(routes.columns[0].grid.title):
        return any(field.machine for field in mapped.columns.values())
    titles = [likeness(each.title) for each in times.columns]
    are_named = {likeness(text_of(cell)) for own in routes.columns for cell in own.filled} <= set(titles)
    are_machines = all(own.meaning.words & {"machine", "trade"} for own in times.columns)
    are_machines |= are_named and not times.columns[0].title.isdecimal()
    is_by_machine = are_machines and titles != [likeness(each.title) for each in routes.columns]
    if are_machines and not (is_by_machine and are_named):
        ways = choice("column", {"each is one machine": "machine=*", "each is one operation": "operation=*"})
        ways = likeliest_first(ways, is_by_machine)
        reading.doubt("The columns of the times may be machines or steps", ways)
    return is_by_machine


def _is_alone(row: Row) -> bool:
    return len(row.cells) - row.cells.count("") == 1


def _text(row: Row) -> str:
    return " ".join(text_of(cell) for cell in row.cells[:2000] if cell != "")
