"""`load`: a problem from a benchmark's name or from a file."""

import hashlib
import os
from pathlib import Path

import numpy as np

from jaxsched.errors import InputError, unknown
from jaxsched.io.catalogue import EXAMPLES, Benchmark, benchmarks, downloads
from jaxsched.io.download import locate
from jaxsched.io.entry import Entry
from jaxsched.io.flowshop_files import read_flow_shops
from jaxsched.io.job_shop_files import read_flexible
from jaxsched.io.routing_tables import read_routing_table
from jaxsched.io.single_machine_files import read_single_machines
from jaxsched.io.taillard import taillard_times
from jaxsched.io.text import lines_of, read_text
from jaxsched.problems import flexible_job_shop, flowshop, single_machine
from jaxsched.problems.flexible_job_shop import FlexibleJobShop
from jaxsched.problems.flowshop import FlowShop
from jaxsched.problems.problem import Origin
from jaxsched.problems.shop import objective_named
from jaxsched.problems.single_machine import SingleMachine


def load(
    source: str | os.PathLike[str], objective: str | None = None
) -> FlowShop | SingleMachine | FlexibleJobShop:
    """A benchmark such as "ta051" or "mk01", the example "workshop", or the instance in a file.

    `FILE:NAME` or `FILE:INDEX`, counting from 0, picks one of several instances in a file.
    `docs/formats.md` describes the layouts.

    >>> load("ta051")
    FlowShop('ta051', 50 jobs, 20 machines, makespan)
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a name or a path, not a {type(source).__name__}: use FlowShop(times).")
    text = os.fspath(source)
    benchmark = benchmarks().get(text.lower())
    if benchmark is not None and not Path(text).is_file():
        name, entry = benchmark.name, _from_catalogue(benchmark)
    else:
        path, member = _split(text)
        entry, benchmark = _from_file(path, member)
        name = benchmark.name if benchmark else f"{path.name}:{member}" if member else path.name
    kind = flexible_job_shop if entry.routings else single_machine if entry.terms else flowshop
    objective = objective_named(entry.objective if objective is None else objective, kind.OBJECTIVES)
    best_known = benchmark.best_known.get(objective) if benchmark else None
    origin = Origin(name, entry.layout, best_known)
    if entry.routings:
        return FlexibleJobShop(entry.routings, origin=origin)
    if entry.terms is None:
        return FlowShop(entry.times, objective, origin=origin)
    weights = {name: entry.terms.get(name) for name in single_machine.WEIGHTS[objective]}
    return SingleMachine(entry.times[:, 0], entry.terms["due_dates"], objective, **weights, origin=origin)


def members(path: Path) -> list[str]:
    """What to add to a file's path to `load` each instance in it."""
    names = [entry.name for entry in _entries(path)]
    unique = [name if name and names.count(name) == 1 else index for index, name in enumerate(names)]
    return [f":{member}" for member in unique] if len(names) > 1 else [""]


def _split(source: str) -> tuple[Path, str]:
    """The file that `source` names, and what follows its colon."""
    file, _, member = source.rpartition(":")
    for candidate, rest in ((source, ""), (file, member)):
        if candidate and os.path.exists(path := os.path.expanduser(candidate)):  # noqa: PTH110, PTH111 - never raise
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
        return Entry(times.astype(np.float64), "Taillard's generator")
    path = locate(benchmark.file)
    entry, _ = _from_file(path, benchmark.member)
    if entry.size != (benchmark.jobs, benchmark.machines):
        raise InputError(
            f"{path} does not hold {benchmark.name}: the size differs. Replace or remove the file."
        )
    return entry


def _entries(path: Path) -> list[Entry]:
    lines = lines_of(text := read_text(path))
    try:
        return (
            read_routing_table(text)
            or read_flexible(lines, is_declared=path.suffix.lower() == ".fjs")
            or read_single_machines(lines)
            or read_flow_shops(lines)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_file(path: Path, member: str) -> tuple[Entry, Benchmark | None]:
    """An instance of the file, and the benchmark that it is an exact copy of, if any."""
    entries = _entries(path)
    generated = [_generated(entry) for entry in entries]
    names = [
        entry.name or (twin.name if twin else "") for entry, twin in zip(entries, generated, strict=True)
    ]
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
    raise InputError(
        f"{path} holds {len(matches or names)} instances{' of that name' * bool(matches)}. {remedy}"
    )


def _generated(entry: Entry) -> Benchmark | None:
    for benchmark in benchmarks().values() if entry.seed else ():
        if benchmark.seed == entry.seed and np.array_equal(entry.times, _from_catalogue(benchmark).times):
            return benchmark
    return None


def _downloaded(path: Path, member: str) -> Benchmark | None:
    checksum = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
    files = {file for file, download in downloads().items() if download.sha256 == checksum}
    return next(
        (found for found in benchmarks().values() if found.file in files and found.member == member), None
    )
