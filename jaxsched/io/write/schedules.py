"""A schedule as CSV or as a workbook. Names stay text."""

import csv
import io
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.storage import replacing
from jaxsched.io.write.markup import for_spreadsheet
from jaxsched.io.write.sheets import Sheet, write_sheets
from jaxsched.io.write.shop_floor import plan_columns, summary_sheets
from jaxsched.shop.schedule import Schedule

SHEET_ROWS = 2**20 - 1


def write_csv(schedule: Schedule, path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(for_spreadsheet, schedule.columns()))
    writer.writerows(
        [for_spreadsheet(value) if isinstance(value, str) else value for value in row.values()]
        for row in schedule
    )
    with replacing(path) as file:  # Without the mark, Excel would take UTF-8 for a code page.
        file.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def write_workbook(schedule: Schedule, path: Path) -> None:
    """The first sheet of a planner's shop has names and dates alone. A job shop has three more sheets."""
    require_room(len(schedule), path)
    plain = {title: column.tolist() for title, column in schedule.columns().items()}
    sheets = {"Schedule": Sheet(plan_columns(schedule) if schedule.is_planned else plain)}
    write_sheets(sheets | (summary_sheets(schedule, schedule.backdrop) if schedule.backdrop else {}), path)


def require_room(operations: int, path: Path) -> None:
    if path.suffix.lower() == ".xlsx" and operations > SHEET_ROWS:
        raise InputError(
            f"{operations:,} operations do not fit a sheet. Write {path.with_suffix('.csv')} instead."
        )


WRITERS = {".csv": write_csv, ".xlsx": write_workbook}
