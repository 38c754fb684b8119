"""Count a file's rows, cells and nesting on its bytes, and refuse too many before anything is built."""

import re
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.limits import (
    MAX_CELLS,
    MAX_FILE_BYTES,
    MAX_NESTING,
    MAX_PARTS,
    MAX_ROW_CELLS,
    MAX_ROWS,
    MAX_SHEETS,
    require,
)

PIECE = 2**22
"""Bytes that are counted at once."""


def check_text(data: bytes) -> int:
    """Refuse oversized text, and count its lines. This works on UTF-16 and UTF-32 too."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    require(lines, MAX_ROWS, "lines")
    if is_json := re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*(\{|\[[\s\0]*[\[{])", data[:1000]):
        require(data.count(b"[") + data.count(b"{"), MAX_PARTS, "lists and objects")
        check_nesting(data)
    is_separator = np.zeros(256, bool)
    is_separator[list(b",;|\t")] = True
    cells = in_row = 0
    for piece in _pieces(data):
        # A cell ends at a separator, or at a space that follows neither a separator nor a space.
        is_mark, is_space = is_separator[piece], piece == ord(" ")
        is_mark[1:] |= is_space[1:] & ~is_space[:-1] & ~is_mark[:-1] & (not is_json)
        if is_json:  # Its rows are lists, and may stand on one line.
            breaks = np.flatnonzero((piece == ord("[")) | (piece == ord("{")))
        else:
            breaks = np.flatnonzero((piece == ord("\n")) | (piece == ord("\r")))
        rows = np.add.reduceat(is_mark, np.append(0, breaks), dtype=np.int32)
        require(max(in_row + int(rows[0]), int(rows.max())), MAX_ROW_CELLS, "cells in one row", is_all=False)
        cells, in_row = cells + int(is_mark.sum()), int(rows[-1]) + in_row * (not len(breaks))
        require(cells, MAX_CELLS, "cells", is_all=False)
    return lines


def check_nesting(data: bytes) -> None:
    """Refuse JSON or TOML that is nested too deeply. Strings are left out only if that matters."""
    if _depth(data) > MAX_NESTING:
        require(_depth(re.sub(rb'"[^"\n]*"', b"", data)), MAX_NESTING, "levels of nesting", is_all=False)


def check_workbook(archive: zipfile.ZipFile) -> None:
    """Refuse an oversized workbook before the XML reader, which cannot be stopped in a row, sees it."""
    parts = archive.infolist()
    require(sum(part.file_size for part in parts) >> 20, 5 * MAX_FILE_BYTES >> 20, "MB of unpacked workbook")
    require(sum(bool(re.search(r"worksheets/[^/]*$", part.filename)) for part in parts), MAX_SHEETS, "sheets")
    rows = cells = 0
    for part in (part for part in parts if part.filename.endswith((".xml", ".rels"))):
        is_sheet, tags = "worksheets/" in part.filename, 0
        with archive.open(part) as stream:
            while piece := stream.read(PIECE):
                # Only a row that spans a whole piece can be too long.
                before, end, after = piece.rpartition(b"row>") if is_sheet else (b"", b"", piece)
                tags = after.count(b"<") + tags * (not end)
                require(
                    tags,
                    MAX_PARTS // (1 + 9 * is_sheet),
                    f"elements in one piece of {part.filename[:50]}",
                    is_all=False,
                )
                rows, cells = rows + before.count(b"row>"), cells + is_sheet * piece.count(b"<c")
                require(rows, MAX_ROWS, "rows", is_all=False)
                require(cells, MAX_CELLS, "cells", is_all=False)


def check_table(table: Any) -> None:
    """Refuse an oversized DataFrame."""
    rows, columns = table.shape
    require(rows, MAX_ROWS, "rows")
    require(columns, MAX_ROW_CELLS, "cells in one row")
    require(rows * columns, MAX_CELLS, "cells")


def _depth(data: bytes) -> int:
    steps, deepest, level = np.zeros(256, np.int8), 0, 0
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    for piece in _pieces(data):
        levels = level + steps[piece].cumsum(dtype=np.int32)
        deepest, level = max(deepest, int(levels.max())), int(levels[-1])
    return deepest


def _pieces(data: bytes) -> Iterator[NDArray[np.uint8]]:
    whole = np.frombuffer(data, np.uint8)
    return (whole[start : start + PIECE] for start in range(0, len(whole), PIECE))
