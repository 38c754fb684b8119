"""Write a workbook whose text stays text, whole or not at all."""

import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from jaxsched.errors import printable
from jaxsched.io.storage import replacing, writing

FORMATS = {datetime: "ddd yyyy-mm-dd hh:mm", time: "hh:mm"}
LEAST_WIDTH, MOST_WIDTH, DATE_WIDTH, MEASURED_ROWS = 10, 110, 20, 200


class Sheet(NamedTuple):
    columns: Mapping[str, Sequence[Any]]
    """The columns by title. None is an empty cell."""
    formats: Mapping[str, str] = {}
    """Number formats, by title."""
    page_breaks: Sequence[int] = ()
    """A page ends after each of these numbers of rows."""


def write_sheets(sheets: Mapping[str, Sheet], path: Path) -> None:
    from openpyxl import Workbook

    whole = io.BytesIO()  # A half-written archive would complain once more when it is collected.
    book = Workbook(write_only=True)
    with writing(path):  # openpyxl's own temporary files may fill a disk too.
        try:
            for title, sheet in sheets.items():
                _fill(book.create_sheet(title), sheet)
            book.save(whole)
        except OSError:
            for page in book.worksheets:  # An open sheet would fail again, with a traceback.
                with suppress(Exception):
                    page.close()
                with suppress(Exception):
                    page._writer.close()
            raise
    with replacing(path) as file:
        file.write(whole.getvalue())


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.pagebreak import Break
    from openpyxl.worksheet.properties import PageSetupProperties

    def cell(value: object, number_format: str | None = None) -> Any:
        number_format = FORMATS.get(type(value), number_format)
        if not (isinstance(value, str) or number_format):
            return value
        written = WriteOnlyCell(page, (printable(value) or None) if isinstance(value, str) else value)
        if isinstance(value, str):
            written.data_type = "s"  # Else one that begins with = would be a formula.
        else:
            written.number_format = number_format
        return written

    for number, (title, values) in enumerate(sheet.columns.items(), 1):
        page.column_dimensions[get_column_letter(number)].width = _width([title, *values[:MEASURED_ROWS]])
    page.freeze_panes, page.print_title_rows = "A2", "1:1"
    page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
    for rows in sheet.page_breaks:
        page.row_breaks.append(Break(id=rows + 1))

    titles = list(map(cell, sheet.columns))
    for title in titles:
        title.font = Font(bold=True)
    page.append(titles)
    formats = [sheet.formats.get(title) for title in sheet.columns]
    for row in zip(*sheet.columns.values(), strict=True):
        page.append(list(map(cell, row, formats)))


def _width(values: Iterable[object]) -> int:
    lengths = (
        DATE_WIDTH if isinstance(value, datetime) else len(value) if isinstance(value, str) else 0
        for value in values
    )
    return min(max(*lengths, LEAST_WIDTH), MOST_WIDTH) + 2
