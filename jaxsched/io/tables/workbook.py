"""One sheet of an xlsx workbook as a grid, with the sheets of its setups."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from jaxsched.errors import InputError, unknown
from jaxsched.io.extent import check_workbook
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Cell, Grid, cell_of
from jaxsched.io.tables.setups import SetupTables
from jaxsched.limits import MAX_EMPTY_CELLS, require
from jaxsched.problems.titles import setups_title


def is_workbook(data: bytes) -> bool:
    """Or an older one, or another archive: these get a message."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_grid(data: bytes, reading: Reading) -> Grid:
    with _as_input():
        return _chosen(_opened(data), reading)


def sheet_titles(data: bytes) -> list[str]:
    """Without reading the sheets."""
    import openpyxl.reader.excel

    with _as_input():
        reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data))
        check_workbook(reader.archive)
        reader.read_manifest()
        reader.read_workbook()
        return [sheet.name for sheet in reader.parser.sheets]


def sheet_grids(data: bytes, reading: Reading) -> Iterator[tuple[str, Grid]]:
    """Each sheet with its title, hidden ones too. It is read only when its turn comes."""
    gaps = _Gaps()
    with _as_input():
        sheets = _opened(data).worksheets
    for sheet in sheets:
        with _as_input():
            grid = _grid_of(sheet, gaps, reading)
        yield sheet.title, grid


def _opened(data: bytes) -> Any:
    """Formulas count with the values that the spreadsheet program saved."""
    import openpyxl

    check_workbook(zipfile.ZipFile(io.BytesIO(data)))
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


@contextmanager
def _as_input() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            yield
    except InputError:
        raise
    except Exception as error:  # the zip, XML and workbook readers each have several of their own
        raise InputError(
            f"this is damaged, or no xlsx workbook ({str(error)[:100]}). Save it as plain xlsx or CSV."
        ) from None


def _chosen(book: Any, reading: Reading) -> Grid:
    grid_of = partial(_grid_of, gaps=_Gaps(), reading=reading)
    by_name = {str(index): sheet for index, sheet in enumerate(book.worksheets)}
    by_name |= {sheet.title.casefold(): sheet for sheet in book.worksheets}
    if reading.sheet is not None and str(reading.sheet).casefold() not in by_name:
        raise unknown("sheet", reading.sheet, book.sheetnames)
    chosen = by_name.get(str(reading.sheet).casefold()) if reading.sheet is not None else None
    named = by_name.get(reading.setups.casefold()) if isinstance(reading.setups, str) else None

    def holds_setups(sheet: Any) -> bool:
        return sheet is named or (sheet.sheet_state == "visible" and setups_title(sheet.title) is not None)

    def filled(sheets: Iterable[Any]) -> dict[str, Grid]:
        grids = {sheet.title: grid_of(sheet) for sheet in sheets}
        return {title: grid for title, grid in grids.items() if any(row.numbers for row in grid.rows)}

    setups = filled(sheet for sheet in book.worksheets if holds_setups(sheet) and sheet is not chosen)
    if chosen is not None:
        grid = grid_of(chosen)
    else:
        shops = filled(
            sheet for sheet in book.worksheets if sheet.sheet_state == "visible" and not holds_setups(sheet)
        )
        shops, setups = (shops, setups) if shops else (setups, {})
        if len(shops) > 1:
            raise InputError(f"several sheets hold numbers. Choose one with --sheet: {', '.join(shops)}.")
        if not shops:
            raise InputError("no sheet holds numbers. If they are formulas, open the file and save it again.")
        (grid,) = shops.values()
    wanted = {title: own for title, own in setups.items() if named is None or title == named.title}
    tables = SetupTables(
        [(setups_title(title) or "", own) for title, own in wanted.items()], is_named=bool(named)
    )
    return grid._replace(rules={"setups": tables} if wanted else {})


class _Gaps:
    """The empty cells that openpyxl fills in for all sheets together. The file does not show their number."""

    cells = 0


def _grid_of(sheet: Any, gaps: _Gaps, reading: Reading) -> Grid:
    return Grid.of(_rows(sheet, gaps), f"sheet {sheet.title!r}", reading)


def _rows(sheet: Any, gaps: _Gaps) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # which files often state wrongly
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        empty = values.count(None)
        # A row that is only formatted is not kept, so it costs less.
        gaps.cells += empty if empty < len(values) else 2 + empty // 10
        require(gaps.cells, MAX_EMPTY_CELLS, "empty cells between and before the filled ones", is_all=False)
        if empty < len(values):
            yield number, [cell_of(value) for value in values]
