"""The grids of a file that is known to hold tables with titles, and maybe few numbers."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.extent import check_text
from jaxsched.io.reading import Reading
from jaxsched.io.tables.delimited import text_grid, title_separator
from jaxsched.io.tables.grid import Grid
from jaxsched.io.tables.workbook import is_workbook, sheet_grids
from jaxsched.io.text import decoded, read_bytes


def grids_of(path: Path, reading: Reading) -> Iterator[Grid]:
    """Each sheet of a workbook, or the one table of a text. The caller must find the decimal mark."""
    data, undecided = read_bytes(path), replace(reading, decimal=".")
    try:
        if is_workbook(data):
            yield from (grid for _, grid in sheet_grids(data, undecided))
            return
        check_text(data)
        text, is_guessed = decoded(data, reading.encoding)
        if is_guessed and not text.isascii():
            reading.assume(f"{path.name} is in Windows-1252", "--encoding")
        yield text_grid(text, undecided, title_separator(text))._replace(source=path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
