"""Where a planner's tables come from, and whether an input is such tables at all."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError, unknown
from jaxsched.io.plant.table import NOTES, ROLES, header_of, roles_in
from jaxsched.io.reading import Reading
from jaxsched.io.tables.files import grids_of
from jaxsched.io.tables.grid import Grid, text_of
from jaxsched.io.tables.structures import frame_grid
from jaxsched.io.tables.workbook import sheet_grids, sheet_titles
from jaxsched.problems.timeline import date_of
from jaxsched.problems.typed_plans import title_of

Grids = dict[str, Grid]

OWN_ROLES = {"unit_time", "setup", "wait_after", "operator", "predecessor"}
"""Those that no other layout has."""


def from_frames(frames: Mapping[Any, Any], reading: Reading) -> Grids:
    import pandas as pd

    grids = {}
    for key, frame in frames.items():
        if (name := title_of(key)) not in ROLES and not NOTES.fullmatch(name):
            raise unknown("table", key, ROLES)
        try:
            table = None if frame is None or name not in ROLES else pd.DataFrame(frame)
        except (TypeError, ValueError):
            raise InputError(f"table {name!r} is no DataFrame, but a {type(frame).__name__}.") from None
        if table is not None and len(table.columns):
            grids[name] = frame_grid(table, replace(reading, decimal="."))
    return grids


def from_folder(folder: Path, reading: Reading) -> Grids:
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in (".csv", ".tsv")]
    found = [(path.stem, path) for path in paths if not path.name.startswith(".")]
    if not any(title_of(stem) == "operations" for stem, _ in found):
        raise InputError("this is a folder without the file operations.csv. Add that, or give a file.")
    return {name: next(grids_of(path, reading)) for name, path in _known(found, "file", reading).items()}


def from_workbook(data: bytes, reading: Reading) -> Grids | None:
    """None unless it has the sheet of operations and another of the tables."""
    names = set(map(title_of, sheet_titles(data))) & ROLES.keys()
    if reading.sheet is not None or "operations" not in names or len(names) < 2:
        return None
    sheets = {title: grid for title, grid in sheet_grids(data, replace(reading, decimal=".")) if grid.rows}
    headers = (_header(grid, reading) for title, grid in sheets.items() if title_of(title) == "operations")
    may_be_a_line = names == {"operations", "setups"} and not any(
        "operation" in roles for _, roles in headers
    )
    return None if may_be_a_line else _known(list(sheets.items()), "sheet", reading)


def from_one_table(grid: Grid, reading: Reading) -> Grids | None:
    """None unless it lists operations, and has a column or an option that no other layout takes."""
    at, roles = _header(grid, reading)
    if "operation" not in roles or reading.problem == "flowshop":
        return None
    has_setups = reading.setups is not None and str(reading.setups) != "none"
    is_told = has_setups or reading.start is not None or reading.unit is not None
    cells = (pair for row in grid.rows[at + 1 :] for pair in zip(roles, row.cells, strict=False))
    dates = (date_of(cell) for role, cell in cells if role == "release")
    return {"operations": grid} if is_told or OWN_ROLES & set(roles) or any(dates) else None


def _header(grid: Grid, reading: Reading) -> tuple[int, list[str | None]]:
    """Its place and its roles, if the grid is a table of operations."""
    if (at := header_of("operations", grid)) is None:
        return 0, []
    titles = [
        "" if (title := text_of(cell)).casefold() in reading.ignore else title for cell in grid.rows[at].cells
    ]
    return at, roles_in("operations", titles)


def with_setups(grids: Grids, reading: Reading) -> Grids:
    """The user's take the place of the file's."""
    source = reading.setups
    if source is None or (isinstance(source, str) and title_of(source) == "setups" and "setups" in grids):
        return grids
    grids = {name: grid for name, grid in grids.items() if name != "setups"}
    if not isinstance(source, str | os.PathLike):
        return grids | from_frames({"setups": source}, reading)
    return (
        grids if source == "none" else grids | {"setups": next(grids_of(Path(source).expanduser(), reading))}
    )


def _known(found: list[tuple[str, Any]], kind: str, reading: Reading) -> dict[str, Any]:
    known = {}
    for title, content in found:
        if (name := title_of(title)) in known:
            raise InputError(f"there are two {kind}s for the table {name!r}. Keep one.")
        if title.casefold() in reading.ignore or NOTES.fullmatch(name):
            continue
        if name in ROLES:
            known[name] = content
        else:
            reading.assumed.append(
                f"the {kind} {title!r} is not about the plan. If it is, name it one of: {', '.join(ROLES)}."
            )
    return known
