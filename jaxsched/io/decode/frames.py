"""DataFrames as grids, so that they are read and checked like any other table."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from jaxsched.errors import InputError
from jaxsched.io.decode.counting import count_rows
from jaxsched.io.decode.grid import Grid, numbered
from jaxsched.io.extent import check_table
from jaxsched.io.reading import Reading
from jaxsched.io.titles import table_of
from jaxsched.limits import MAX_JOBS


def is_frame(thing: object) -> bool:
    """Recognise a DataFrame without importing pandas, which takes long."""
    return hasattr(thing, "columns") and hasattr(thing, "iloc")


def frame_grid(frame: Any, reading: Reading) -> Grid:
    """Rows count from the titles, as in a CSV file. An index counts unless it is the default one."""
    check_table(frame)
    if len(frame) > MAX_JOBS:
        pieces = (frame.iloc[at : at + MAX_JOBS].astype(object) for at in range(0, len(frame), MAX_JOBS))
        rows = (row for piece in pieces for row in piece.fillna("").to_numpy().tolist())
        count_rows(chain([list(frame.columns)], rows), reading)
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    table = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    levels = (own if isinstance(own, tuple) else (own,) for own in frame.columns)
    titles = [" ".join(map(str, own)).strip() for own in levels]
    has_titles = titles != [str(number) for number in range(len(titles))]
    return Grid.of_values([titles, *table] if has_titles else numbered(table), "a DataFrame")


def frame_grids(frames: Mapping[Any, Any], reading: Reading) -> list[Grid]:
    """Make a grid of each of a planner's tables, which come by their names."""
    import pandas as pd

    grids = []
    for key, frame in frames.items():
        try:
            table = (
                None
                if frame is None or (table_of(key) == "note" and key != "settings")
                else pd.DataFrame(frame)
            )
        except (TypeError, ValueError):
            raise InputError(f"table {key!r} is no DataFrame, but a {type(frame).__name__}.") from None
        if table is not None and len(table.columns):
            grids.append(frame_grid(table, reading)._replace(title=str(key)))
    return grids
