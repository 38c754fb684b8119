"""The grids of files and folders that are known to hold tables with titles, and maybe few numbers."""

from pathlib import Path

from jaxsched.check.table import is_plan
from jaxsched.errors import InputError
from jaxsched.io.decode.counting import count_text
from jaxsched.io.decode.delimited import text_grid, title_separator
from jaxsched.io.decode.grid import Grid
from jaxsched.io.decode.workbook import is_workbook, workbook_grids
from jaxsched.io.extent import check_text
from jaxsched.io.reading import Reading
from jaxsched.io.text import decoded, read_bytes
from jaxsched.io.titles import table_of
from jaxsched.limits import MAX_JOBS

SUFFIXES = ".csv", ".tsv", ".txt", ".xlsx", ".xlsm"


def grids_of(path: Path, reading: Reading) -> list[Grid]:
    """Read the sheets of a workbook, or the one table of a text. A lone table has the file's name."""
    data = read_bytes(path)
    try:
        if is_workbook(data):
            grids = workbook_grids(data, reading)
            is_named = len(grids) == 1 and (table_of(path.stem) or not table_of(grids[0].title))
            return [grids[0]._replace(title=path.stem)] if is_named else grids
        if check_text(data) > MAX_JOBS:
            count_text(data, reading)
        text = decoded(data, reading.encoding)
        return [text_grid(text, reading, title_separator(text))._replace(source=path.name, title=path.stem)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def folder_grids(folder: Path, reading: Reading) -> list[Grid]:
    """Read a folder's tables, but not the plans or whole workbooks of shops that lie there too."""
    paths = [path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] not in ".~"]
    kinds = {path: reading.kind_of(path.stem) or table_of(path.stem) for path in paths}
    if "operations" not in kinds.values():
        raise InputError("this is a folder without the file operations.csv. Add that, or give a file.")
    reading.meet(path.stem for path in paths)
    grids: list[Grid] = []
    for path in (path for path in paths if kinds[path] not in ("note", "ignore")):
        if path.suffix.lower() in SUFFIXES:
            own = grids_of(path, reading)
            has_operations = any(table_of(grid.title) == "operations" for grid in own[:20])
            is_a_shop = not kinds[path] and has_operations and own[1:]
            grids += [] if is_a_shop or (own and own[0].rows and is_plan(own[0].rows[0].cells)) else own
        elif kinds[path] and path.suffix.lower() in (".xls", ".ods", ".json", ".numbers", ".xlsb"):
            raise InputError(f"{path.name} seems to be a table of this shop. Save it as CSV or xlsx.")
    return grids
