"""Read a shop's data from a benchmark's name, a file or DataFrames."""

import hashlib
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxsched.errors import Assumption, InputError, unknown
from jaxsched.io.benchmarks.catalogue import DUE_DATED, EXAMPLES, Benchmark, benchmarks, downloads
from jaxsched.io.benchmarks.download import locate
from jaxsched.io.benchmarks.taillard import taillard_times
from jaxsched.io.decode.frames import frame_grid, frame_grids, is_frame
from jaxsched.io.decode.json_text import Instance
from jaxsched.io.entry import Entry
from jaxsched.io.layouts import entries_of, entries_of_file, with_setups
from jaxsched.io.reading import Reading
from jaxsched.io.schema.shop import unread_notes
from jaxsched.limits import TooLarge
from jaxsched.shop.arguments import line_of, with_job_columns
from jaxsched.shop.data import FLOW_SHOP, ShopData
from jaxsched.shop.line_rules import with_line_rules
from jaxsched.shop.objectives import unread, usual_objective, with_objective, without_unread
from jaxsched.shop.records import Origin
from jaxsched.shop.routings import Routings


def read_shop_data(
    source: object, objective: str | None, options: Mapping[str, object], **columns: ArrayLike | None
) -> ShopData:
    """Read a shop, or refuse it with all doubts. The jobs' `columns` take the place of the input's."""
    reading = Reading.of(options, objective)
    label = str(source) if isinstance(source, str | os.PathLike) else "This input"
    try:
        shop = read(source, reading, **columns)
    except InputError as error:
        is_doubted = reading.doubts and not isinstance(error, TooLarge)
        raise (reading.refusal(label, error) if is_doubted else error) from None
    if reading.doubts:
        raise reading.refusal(label)
    for warning in dict.fromkeys(reading.warnings):
        warnings.warn(warning, Assumption, stacklevel=3)
    return shop


def read(source: object, reading: Reading, **columns: ArrayLike | None) -> ShopData:
    """Make the shop of the likeliest reading, and leave the doubts and the mapping in `reading`."""
    entry, name, benchmark = _entry_of(source, reading)
    reading.require_titles()
    if benchmark:
        entry = entry._replace(rules={**entry.rules, **benchmark.rules})
    if not reading.maps and (reading.start is not None or reading.unit is not None):
        raise InputError("--start and --unit are for tables, and not for the benchmarks' formats.")
    shop = with_job_columns(_with_rules(entry, reading), **columns)
    if reading.problem not in (None, shop.kind):
        raise InputError(f"{name or 'This'} is no {reading.problem} but a {shop.kind}. Leave out --problem.")
    shop = with_objective(
        shop, entry.objective or usual_objective(shop) if reading.objective is None else reading.objective
    )
    notes = [entry.layout]
    if entry.families and not (shop.setups and shop.setups.names):
        notes.append("ignoring the families, as there are no setups")
    notes += unread_notes(unread(shop), shop.is_line)
    values = benchmark.best_known if benchmark and (benchmark := benchmark.under(reading.rules)) else {}
    is_same = shop.objective == "tardiness" and shop.weights is None  # It equals the weighted one then.
    best_known = values.get("weighted-tardiness" if is_same else shop.objective)
    shop = replace(shop, origin=Origin(name, "; ".join(notes), best_known, reading.columns_read))
    return shop if shop.is_planned else without_unread(shop)


def _entry_of(source: object, reading: Reading) -> tuple[Entry, str | None, Benchmark | None]:
    """Read an instance, and find its name and the benchmark that it is."""
    if isinstance(source, Mapping):
        return entries_of(Instance(frame_grids(source, reading), {}), reading, "DataFrames")[0], None, None
    if is_frame(source):
        return entries_of(Instance([frame_grid(source, reading)], {}), reading)[0], None, None
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"load takes a name, a path or a DataFrame, not a {kind}: use FlowShop(times).")
    if (benchmark := benchmarks().get((text := os.fspath(source)).lower())) and not Path(text).is_file():
        return with_setups(_from_catalogue(benchmark), [], reading), benchmark.name, benchmark
    path, member = _split(text)
    entry, benchmark = _from_file(path, member, reading)
    return entry, benchmark.name if benchmark else f"{path.name}:{member}" if member else path.name, benchmark


def _with_rules(entry: Entry, reading: Reading) -> ShopData:
    """Add the rules of the file and of the user. Where both give one, the user's holds."""
    spent = ("setups", "families") if "families" in entry.rules else ("setups",)
    rules = dict(entry.rules) | {name: own for name, own in reading.rules.items() if name not in spent}
    shop, released = entry.shop, rules.pop("release_dates", None)
    given = [name for name, value in rules.items() if value is not False]
    if not shop.is_line:
        if "setups" in given:
            raise InputError(
                "A job shop's setups need names. Give it tables such as `jaxsched template` writes."
            )
        if given:
            raise InputError(f"This job shop takes no {given[0]}. Leave that out.")
        if released is not None and shop.is_planned:
            raise InputError("This job shop takes no release_dates beside its tables. Leave that out.")
        return with_job_columns(shop, release_dates=released)
    is_single = shop.machines == 1 and shop.due_dates is not None and reading.problem != FLOW_SHOP
    if is_single and (odd := set(given) & {"buffers", "no_wait", "no_idle", "rule", "factories"}):
        raise InputError(f"{min(odd)} is a rule of flow shops, but this is a single machine. Leave it out.")
    row = rules.get("setups", rules.get("first_setups"))
    while isinstance(row, list | tuple) and row and hasattr(row[0], "__len__"):
        row = row[0]
    size = len(row) if isinstance(row, list | tuple) else (0, *np.shape(row if row is not None else 0))[-1]
    if entry.families and row is not None and size != shop.jobs:
        rules.setdefault(
            "families", np.array([int(own) if own.isdecimal() else own for own in entry.families], object)
        )
    shop = replace(shop, times=line_of(shop.times).times, is_single_machine=is_single)
    return with_line_rules(with_job_columns(shop, release_dates=released), **rules)


def members(path: Path, reading: Reading) -> list[str]:
    """List what to add to a file's path to `load` each instance in it."""
    names = [entry.name for entry in entries_of_file(path, reading)]
    unique = [name if name and names.count(name) == 1 else index for index, name in enumerate(names)]
    return [f":{member}" for member in unique] if len(names) > 1 else [""]


def _split(source: str) -> tuple[Path, str]:
    """Find the file that `source` names, and what follows its colon."""
    file, _, member = source.rpartition(":")
    for candidate, rest in ((source, ""), (file, member)):
        # Unlike pathlib's, these two never raise.
        if candidate and os.path.exists(path := os.path.expanduser(candidate)):  # noqa: PTH110, PTH111
            return Path(path), rest
    if source.lower() in EXAMPLES:
        return Path(str(EXAMPLES[source.lower()])), ""
    if Path(source).suffix or len(Path(source).parts) > 1:
        raise InputError(f"There is no file {source!r}. Check the path.")
    names = [*EXAMPLES, *(benchmark.name for benchmark in benchmarks().values())]
    raise unknown("instance", source, names, "Give a file's path, or a name that `jaxsched list` shows.")


def _from_catalogue(benchmark: Benchmark) -> Entry:
    if benchmark.seed is not None:
        times = taillard_times(benchmark.jobs, benchmark.machines, benchmark.seed)
        return Entry(ShopData.line(times.astype(np.float64)), "Taillard's generator")
    path = locate(benchmark.file)
    entry, _ = _from_file(path, benchmark.member, Reading())
    if benchmark.set == DUE_DATED and not entry.shop.is_line:
        entry = _with_due_dates(entry, benchmark)
    if entry.size != (benchmark.jobs, benchmark.machines):
        what = f"{path} does not hold {benchmark.name}: the size differs"
        raise InputError(f"{what}. Replace or remove the file.")
    return entry


def _with_due_dates(entry: Entry, benchmark: Benchmark) -> Entry:
    """Keep the first jobs, each due at a multiple of its work. A fifth weigh 4, a fifth 1, and the rest 2."""
    counts, tenths = entry.shop.routings.counts[: benchmark.jobs], int(benchmark.name.rpartition("_f")[2])
    keys, times = entry.shop.routings.keys[: counts.sum()], entry.shop.times[: counts.sum()]
    routings, fifths = Routings(counts, entry.shop.machines, keys), 5 * np.arange(len(counts)) // len(counts)
    due_dates, weights = np.bincount(routings.job, times) * tenths // 10, np.array([4, 2, 2, 2, 1])[fifths]
    shop = ShopData(routings, times, due_dates=due_dates, weights=weights)
    return entry._replace(shop=shop, objective="weighted-tardiness")


def _from_file(path: Path, member: str, reading: Reading) -> tuple[Entry, Benchmark | None]:
    """Read an instance of a file, and find the benchmark that it is an exact copy of, if any."""
    entries = entries_of_file(path, reading)
    generated = [_generated(entry) for entry in entries]
    twins = zip(entries, generated, strict=True)
    names = [entry.name or (twin.name if twin else "") for entry, twin in twins]
    index = _choose(path, names, member)
    return entries[index], generated[index] or _downloaded(path, names[index])


def _choose(path: Path, names: list[str], member: str) -> int:
    matches = [index for index, name in enumerate(names) if member and name.lower() == member.lower()]
    if len(matches) == 1:
        return matches[0]
    if member.isdecimal() and len(member) < 10 and int(member) < len(names):
        return int(member)
    if not member and len(names) == 1:
        return 0
    known = list(filter(None, names))
    remedy = f"Write {path}:INDEX, from 0 to {len(names) - 1}"
    remedy += f", or {path}:NAME with one of {', '.join(known[:40])}." if known else "."
    if member and not matches:
        raise unknown("instance", member, known, remedy)
    count = f"{len(matches)} instances of that name" if matches else f"{len(names)} instances"
    raise InputError(f"{path} holds {count}. {remedy}")


def _generated(entry: Entry) -> Benchmark | None:
    for benchmark in benchmarks().values() if entry.seed else ():
        if benchmark.seed == entry.seed and np.array_equal(
            entry.shop.times, _from_catalogue(benchmark).shop.times
        ):
            return benchmark
    return None


def _downloaded(path: Path, member: str) -> Benchmark | None:
    checksum = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
    files = {file for file, download in downloads().items() if download.sha256 == checksum}
    return next((own for own in benchmarks().values() if own.file in files and own.member == member), None)
