"""The sheets of an xlsx workbook as grids."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from jaxsched.errors import InputError, unknown
from jaxsched.io.decode.counting import counted
from jaxsched.io.decode.grid import Cell, Grid, cell_of
from jaxsched.io.extent import check_workbook
from jaxsched.io.mapping import TABLES
from jaxsched.io.reading import Reading, plain
from jaxsched.io.titles import setups_title
from jaxsched.limits import MAX_EMPTY_CELLS, require

_UNSAVED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_HIDDEN = rb'<%b\b(?=[^>]* hidden="(?:1|true)")'
_GAPS = "empty cells between and before the filled ones"


def is_workbook(data: bytes) -> bool:
    """True also for an older workbook or another archive, which then get a message."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_grids(data: bytes, reading: Reading) -> list[Grid]:
    """Read the sheets that are not empty. A hidden one counts only if its name or the user asks for it."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # Styles and extensions do not matter.
            check_workbook(archive := zipfile.ZipFile(io.BytesIO(data)))
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            book = _Book(archive, reading)
            return [grid for grid in map(book.grid, _wanted(sheets, reading)) if grid.rows]
    except InputError:
        raise
    except Exception as error:  # The zip, XML and workbook readers each have several of their own.
        what = f"this is damaged, or no xlsx workbook ({str(error)[:100]})"
        raise InputError(f"{what}. Save it as plain xlsx or CSV.") from None


def _wanted(sheets: list[Any], reading: Reading) -> list[Any]:
    """Choose the sheets to read. If the option `sheet` names one, they are that one and the setups."""
    kinds = {sheet: reading.kind_of(sheet.title) for sheet in sheets}
    shown = [
        own for own in sheets if own.sheet_state == "visible" or plain(own.title) in TABLES or kinds[own]
    ]
    if reading.sheet is None:
        return shown
    by_name = {str(at): own for at, own in enumerate(sheets)} | {plain(own.title): own for own in sheets}
    if (chosen := by_name.get(plain(reading.sheet))) is None:
        raise unknown("sheet", reading.sheet, [sheet.title for sheet in sheets])
    reading.meet([chosen.title])
    reading.tables = {plain(chosen.title): "operations", **reading.tables}
    setups = [own for own in shown if kinds[own] == "setups" or setups_title(own.title) is not None]
    return [chosen, *(own for own in setups if own is not chosen)]


class _Book:
    """Counts the empty cells that openpyxl fills in for all sheets together, which the file does not show."""

    def __init__(self, archive: zipfile.ZipFile, reading: Reading) -> None:
        self._archive, self._reading, self._gaps = archive, reading, 0

    def grid(self, sheet: Any) -> Grid:
        """What openpyxl's streaming reader passes over is looked up in the sheet's XML."""
        rows, xml = dict(self._rows(sheet)), self._archive.read(sheet._worksheet_path)
        if self._reading.kind_of(sheet.title) != "ignore" and (formula := _UNSAVED.search(xml)):
            raise InputError(
                f"the formula in {formula[1].decode()} of sheet {sheet.title!r} has no saved value. "
                "Open the file in a spreadsheet program, and save it again."
            )
        self._spread(rows, re.findall(rb'<mergeCell ref="(\w+:\w+)"', xml))
        spans = re.findall(_HIDDEN % b"col" + rb'(?=[^>]* min="(\d{1,5})")[^>]* max="(\d{1,5})"', xml)
        hidden = {at for first, last in spans[:1000] for at in range(int(first) - 1, int(last))}
        hidden_rows = sum(int(own) in rows for own in re.findall(_HIDDEN % b"row" + rb'[^>]* r="(\d+)"', xml))
        grid = Grid.of(rows.items(), f"sheet {sheet.title!r}")
        return grid._replace(title=sheet.title, hidden_rows=hidden_rows, hidden_columns=hidden)

    def _rows(self, sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
        sheet.reset_dimensions()  # Files often state them wrongly.
        for number, values in enumerate(counted(sheet.iter_rows(values_only=True), self._reading), 1):
            empty = values.count(None)
            self._add(empty if empty < len(values) else 2 + empty // 10)  # An empty row is not kept.
            if empty < len(values):
                yield number, [cell_of(value) for value in values]

    def _spread(self, rows: dict[int, list[Cell]], ranges: list[bytes]) -> None:
        """Give merged cells their value. Text spreads only down, as across it is a title."""
        from openpyxl.utils import range_boundaries

        numbers = list(rows)
        for left, top, right, bottom in (range_boundaries(own.decode()) for own in ranges):
            value = [*rows.get(top, [])[left - 1 : left], ""][0]
            right = right if isinstance(value, float) else left
            for number in numbers[bisect_left(numbers, top) : bisect_left(numbers, bottom + 1)]:
                self._add(max(right - len(rows[number]), right - left + 1))
                rows[number] += [""] * (right - len(rows[number]))
                rows[number][left - 1 : right] = [value] * (right - left + 1)

    def _add(self, gaps: int) -> None:
        self._gaps += gaps
        require(self._gaps, MAX_EMPTY_CELLS, _GAPS, is_all=False)
