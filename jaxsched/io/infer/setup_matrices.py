"""A matrix of setups or of moves, as a table with a row for each of its cells."""

import re
from collections.abc import Sequence
from itertools import compress

from jaxsched.errors import InputError
from jaxsched.io.columns import Column, Frame, repeated, titled
from jaxsched.io.decode.grid import Cell, Grid, Row, is_blank, text_of
from jaxsched.io.mapping import Field
from jaxsched.io.titles import meaning_of, measure_of, role_of
from jaxsched.limits import MAX_SETUPS, require

LAYOUT = "a matrix"


def matrix_frame(grid: Grid) -> Frame:
    """Its rows are the earlier ones, unless its corner says "To \\ From". Places stand for names: #1."""
    rows = grid.rows[next((at for at, row in enumerate(grid.rows) if row.cells[1:] or row.numbers), 0) :]
    if not any(row.numbers for row in rows):
        raise InputError(f"table {grid.title!r} has no numbers.")
    corner, first, machines = "", 0, None
    if _is_bare(rows):
        size = max(len(row.cells) for row in rows)
        if len(rows) % size:
            raise InputError(
                f"table {grid.title!r} has {len(rows)} rows of {size} numbers. Expected: a row and a column "
                "for each job or family, or such a matrix for each machine."
            )
        across = [f"#{at + 1}" for at in range(size)]
        down = across * (len(rows) // size)
        machines = [f"#{at // size + 1}" for at in range(len(rows))] if len(rows) > size else None
    else:
        titles, rows = Column(grid, "", rows[0].cells).texts, rows[1:]
        is_short = max((len(row.cells) for row in rows), default=0) == len(titles) + 1 and titles[0] != ""
        titles = [""] * is_short + titles
        has_machine = role_of(titles[0]) == "machine" and titles[1:]
        first = 2 if has_machine and titles[1] not in (text_of(row.label) for row in rows) else 1
        labels = [Column(grid, "", [[*row.cells, ""][at] for row in rows]).texts for at in range(first)]
        corner, across, down = titles[first - 1], titles[first:], labels[-1]
        machines = repeated(labels[0]) if first == 2 else None
    require(len(rows) * len(across), MAX_SETUPS, "setups")
    if too_long := [row for row in rows if len(row.cells) > first + len(across)]:
        raise InputError(f"{grid.place(too_long[0].number)}: a cell is under no name.")

    end = first + len(across)
    cells = [cell for row in rows for cell in (row.cells + [""] * end)[first:end]]
    numbers = [row.number for row in rows for _ in across]
    down, machines = [own for own in down for _ in across], [own for own in machines or () for _ in across]
    entries = zip(down, across * len(rows), cells, strict=True)
    is_kept = [one != other or not is_blank(cell) for one, other, cell in entries]
    numbers, places = (list(compress(own, is_kept)) for own in (numbers, [*range(first, end)] * len(rows)))
    parts: dict[str, Sequence[Cell]] = {"row": down, "column": across * len(rows), "cell": cells}
    parts |= {"machine": machines} if machines else {}
    columns = titled(
        [Column(grid, title, list(compress(own, is_kept)), numbers, places) for title, own in parts.items()]
    )
    down_roles = meaning_of(re.split(r"[/\\]", corner)[0]).roles
    is_turned = "to" in down_roles and "from" not in down_roles
    measure = measure_of(corner) or meaning_of(corner).measure
    ends = ("to", "from") if is_turned else ("from", "to")
    fields = [*map(Field, ends), Field("time", measure.unit), Field("machine")]
    return Frame(grid, columns, dict(zip(columns, fields, strict=False)), LAYOUT)


def _is_bare(rows: list[Row]) -> bool:
    """True if all is numbers or blanks, with no header, which would leave the corner empty or be shorter."""
    is_short = len(rows) > 1 and len(rows[0].cells) == len(rows) - 1 == len(rows[1].cells) - 1
    is_mirrored = len(rows) > 2 and rows[0].cells[1:] == [row.cells[0] for row in rows[1:]]
    has_corner = rows[0].cells[0] == "" and len(rows) > 1 and (rows[1].cells[1:2] != [""] or is_mirrored)
    is_numeric = all(row.numbers + sum(map(is_blank, row.cells)) == len(row.cells) for row in rows)
    return is_numeric and not is_short and not has_corner
