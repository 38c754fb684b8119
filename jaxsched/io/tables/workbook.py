"""One sheet of an xlsx workbook as a grid."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from jaxsched.errors import InputError, unknown
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Cell, Grid, cell_of
from jaxsched.limits import MAX_CELLS, MAX_FILE_BYTES


def is_workbook(data: bytes) -> bool:
    """Or an older one, or another archive: these get a message."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_grid(data: bytes, reading: Reading) -> Grid:
    """Formulas count with the values that the spreadsheet program saved."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 5 * MAX_FILE_BYTES:
            raise InputError("unpacked, this workbook is too large. Save only the sheet with the times.")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            return _chosen(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True), reading)
    except InputError:
        raise
    except Exception as error:  # the zip, XML and workbook readers each have several of their own
        raise InputError(
            f"this is damaged, or no xlsx workbook ({str(error)[:100]}). Save it as plain xlsx or CSV."
        ) from None


def _chosen(book: Any, reading: Reading) -> Grid:
    def grid_of(sheet: Any) -> Grid:
        return Grid.of(_rows(sheet), f"sheet {sheet.title!r}", reading)

    if reading.sheet is not None:
        by_name = {str(index): sheet for index, sheet in enumerate(book.worksheets)}
        by_name |= {sheet.title.casefold(): sheet for sheet in book.worksheets}
        if str(reading.sheet).casefold() not in by_name:
            raise unknown("sheet", reading.sheet, book.sheetnames)
        return grid_of(by_name[str(reading.sheet).casefold()])
    grids = {sheet.title: grid_of(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    filled = [title for title, grid in grids.items() if any(row.numbers for row in grid.rows)]
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers. Choose one with --sheet: {', '.join(filled)}.")
    if not filled:
        raise InputError("no sheet holds numbers. If they are formulas, open the file and save it again.")
    return grids[filled[0]]


def _rows(sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # which files often state wrongly
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(values) + 10) > MAX_CELLS:
            raise InputError(f"sheet {sheet.title!r} is too large. Copy the times to a new one.")
        yield number, [cell_of(value) for value in values]
