"""Take an input through the steps of reading: its grids, their mapping, and the shop of their tables."""

import os
from copy import deepcopy
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.arrays import array_entries, is_array
from jaxsched.io.benchmarks.single_machines import is_wtsds, read_wtsds
from jaxsched.io.benchmarks.sized import Size, sized_entries
from jaxsched.io.columns import Frame
from jaxsched.io.dates import readings_of
from jaxsched.io.decode.counting import count_text
from jaxsched.io.decode.delimited import text_grid
from jaxsched.io.decode.files import folder_grids
from jaxsched.io.decode.frames import frame_grid, is_frame
from jaxsched.io.decode.grid import Grid, is_amount
from jaxsched.io.decode.json_text import Instance, is_json, json_instances, json_setups
from jaxsched.io.decode.workbook import is_workbook, workbook_grids
from jaxsched.io.entry import Entry
from jaxsched.io.extent import check_text
from jaxsched.io.infer.draft import Draft
from jaxsched.io.infer.kinds import Kinds, kinds_of, side_frame, take_main
from jaxsched.io.infer.matrices import frames_in
from jaxsched.io.infer.outline import long_frame, wide_frame
from jaxsched.io.infer.proposal import Mapped, propose
from jaxsched.io.reading import Flag, Reading, Ways, plain
from jaxsched.io.schema.canonical import canonical_tables
from jaxsched.io.schema.setups import line_setups
from jaxsched.io.schema.shop import read_shop
from jaxsched.io.settings import without_settings
from jaxsched.io.text import decoded, read_bytes
from jaxsched.io.titles import setups_title
from jaxsched.limits import MAX_JOBS, TooLarge

LONG, START_BYTES = 300_000, 2**19
"""The lines of a file from which its start is looked at first, and the size of that start."""


def entries_of_file(path: Path, reading: Reading) -> list[Entry]:
    data = b"" if path.is_dir() else read_bytes(path)
    try:
        if path.is_dir():
            return entries_of(Instance(folder_grids(path, reading), {}), reading, "a folder")
        if is_array(data):
            return array_entries(data, reading)
        if is_workbook(data):
            return entries_of(Instance(workbook_grids(data, reading), {}), reading)
        if reading.sheet is not None:
            raise InputError("this is no workbook, so it has no sheets. Leave out --sheet.")
        if (lines := check_text(data)) > MAX_JOBS:
            count_text(data, reading)
        if lines > LONG:
            _refuse_by_start(data, reading)
        text = decoded(data, reading.encoding)
        return _entries_of_text(text, reading, is_fjs=path.suffix.lower() == ".fjs")
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def entries_of(
    instance: Instance, reading: Reading, source: str | None = None, is_fjs: bool = False
) -> list[Entry]:
    """Read the instances of some grids. Those of a named `source` are a planner's tables, however few."""
    grids = without_settings(instance.grids, reading)
    if not any(own.rows for own in grids):
        raise InputError("there is no table. `jaxsched template` writes an example.")
    is_alone = not instance.grids[1:] and not source
    kinds: Kinds = (
        [(own._replace(title=""), None) for own in grids]
        if is_alone
        else kinds_of(grids, reading, bool(source))
    )
    grid, frames, others = take_main(kinds, reading)
    frames, size, entries = (frames, None, []) if frames else _read(grid, reading, is_fjs)
    rules = instance.rules
    if frames:
        others, rules = _with_given_setups(others, rules, reading)
    entries = [with_setups(own, others, reading) for own in entries]
    for frame in frames:
        mapped = propose(frame, others, reading)
        has_side_tables = bool(source) or _are_side_tables(mapped[1:])
        layout = frame.layout or _layout_of(mapped)
        entry = read_shop(canonical_tables(mapped, reading), reading, has_side_tables, layout)
        entries.append(_of_size(entry, size, grid))
    stored = [] if grid.separator == " " else [source or grid.source]
    stored += ["decimal commas"] if "," in reading.found.get("decimal", ()) else []
    hidden = sum(own.hidden_rows for own, kind in [(grid, None), *others] if kind != "ignore")
    stored += [f"with {hidden} hidden row{'s' if hidden > 1 else ''}"] if hidden else []
    return [
        own._replace(
            layout="; ".join([*stored, own.layout]),
            rules={**rules, **own.rules},
            name=own.name or instance.name,
        )
        for own in entries
    ]


def with_setups(entry: Entry, others: Kinds, reading: Reading) -> Entry:
    """Give an instance in a benchmark's format the setups of the option, or of the tables beside it."""
    others, rules = _with_given_setups(others, dict(entry.rules), reading)
    drafts = []
    for grid, kind in others:
        if kind == "setups" and entry.shop.is_line:
            drafts.append(Draft(side_frame(grid, kind, reading), kind, reading))
        elif kind != "ignore" and grid.has_numbers:
            ways: Ways = {"the plan can do without": Flag("ignore", grid.title)}
            reading.doubt(f"The table {grid.title!r} cannot be used beside a benchmark's format", ways)
    if drafts:
        mapped = [(own.frame, own.finished(())) for own in drafts]
        if any(own.lacks() for own in drafts):
            raise InputError  # The doubts say why.
        table = canonical_tables(mapped, reading)["setups"]
        jobs, machines = (list(map(str, range(count))) for count in entry.size)
        rules |= line_setups(table, jobs, machines, {}, None)[0]
    return entry._replace(rules=rules)


def _entries_of_text(text: str, reading: Reading, is_fjs: bool) -> list[Entry]:
    if is_wtsds(text):
        return [read_wtsds(text)]
    instances = json_instances(text, reading) if is_json(text) else [Instance([text_grid(text, reading)], {})]
    return [entry for instance in instances for entry in entries_of(instance, reading, is_fjs=is_fjs)]


def _refuse_by_start(data: bytes, reading: Reading) -> None:
    """A long file may be a long table. But if its start has too many jobs, the rest is not read."""
    start = data[:START_BYTES]
    start = start[: max(start.rfind(b"\n"), start.rfind(b"\r"))]
    try:
        _entries_of_text(decoded(start, reading.encoding), deepcopy(reading), is_fjs=False)
    except TooLarge as error:
        raise TooLarge(f"in the first part of this file alone, {error}") from None
    except InputError:  # The start of a file may be invalid by itself.
        pass


def _read(grid: Grid, reading: Reading, is_fjs: bool) -> tuple[list[Frame], Size | None, list[Entry]]:
    """Return tables with any size that they state, or else instances in a benchmark's format."""
    if frames := [own] if (own := long_frame(grid, reading)) else frames_in([grid], grid.title, reading):
        return frames, None, []
    entries, size, rows = sized_entries(grid, reading, is_fjs)
    return [] if entries else [wide_frame(grid._replace(rows=rows), size, reading)], size, entries


def _of_size(entry: Entry, size: Size | None, grid: Grid) -> Entry:
    if size and sorted(size[:2]) != sorted(entry.size):
        raise InputError(
            f"{grid.place(size.number)} gives the size {size.jobs} by {size.machines}, but there are "
            f"{entry.size[0]} jobs on {entry.size[1]} machines. Correct it; or the file may be truncated."
        )
    return entry


def _layout_of(mapped: Mapped) -> str:
    fields = mapped[0][1].columns.values()
    if any(own.role == "route" for own in fields):
        return "a route for each job"
    if any(own.machine or own.step for own in fields):
        return "a column for each machine" if any(own.machine for own in fields) else "columns in pairs"
    has_steps = any(own.role == "operation" for own in fields)
    return f"a row per job{', operation' if has_steps else ''} and machine"


def _are_side_tables(others: Mapped) -> bool:
    """True if these make it a planner's tables. Setups, bare lists of names and JSON's machines do not."""
    frames = (
        frame
        for frame, own in others
        if own.kind != "setups" and (own.kind, frame.grid.source) != ("machines", "JSON")
    )
    cells = (cell for frame in frames for own in frame.columns for cell in own.filled)
    return any(is_amount(cell) or readings_of(str(cell)) for cell in cells)


def _with_given_setups(
    others: Kinds, rules: dict[str, Any], reading: Reading
) -> tuple[Kinds, dict[str, Any]]:
    """The user's setups take the place of the file's."""
    if (given := reading.setups) is None:
        return others, rules
    chosen = [pair for pair in others if isinstance(given, str) and plain(pair[0].title) == plain(given)]
    grids, more, _ = Instance([], {}) if chosen else _setups_of(given, reading)
    others = [
        (grid, "ignore" if kind == "setups" and (grid, kind) not in chosen else kind) for grid, kind in others
    ]
    rules = {name: own for name, own in rules.items() if "setups" not in name}
    return others + [(grid, "setups") for grid in grids], rules | more


def _setups_of(source: Any, reading: Reading) -> Instance:
    """Read the option `setups`: a DataFrame, an array, a file or "none"."""
    if is_frame(source) and source.columns.tolist() != list(range(source.shape[1])):
        return Instance([frame_grid(source, reading)._replace(title="setups")], {})
    if not isinstance(source, str | os.PathLike):
        return Instance([], {"setups": source})
    if source == "none":
        return Instance([], {})
    data = read_bytes(path := Path(source).expanduser())
    own = Reading(keep=reading.keep, ignore=reading.ignore)
    own.doubts = reading.doubts
    try:
        if is_workbook(data):
            grids = workbook_grids(data, own)
            named = [grid for grid in grids if setups_title(grid.title) is not None]
            if not named and len(grids) != 1:
                raise InputError("no one sheet holds the setups. Name it 'Setups'.")
            return Instance(named or [grids[0]._replace(title="setups")], {})
        check_text(data)
        if is_json(text := decoded(data, reading.encoding)):
            return json_setups(text)
        if not (grid := text_grid(text, own)).has_numbers:
            raise InputError("there are no numbers.")
        return Instance([grid._replace(source=path.name, title="setups")], {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
