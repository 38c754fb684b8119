"""The instances of a sweep, from names, ranges, sets, files and patterns."""

import fnmatch
import glob
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError, unknown
from jaxsched.experiments.variants import as_table, with_settings
from jaxsched.io.benchmarks.catalogue import DISTRIBUTED, EXAMPLES, VARIANTS, benchmarks, sets
from jaxsched.io.reading import Reading
from jaxsched.io.sources import members
from jaxsched.io.text import JsonObject
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.line.single_machine import SingleMachine
from jaxsched.problems.load import load
from jaxsched.problems.multi_objective import several, widest
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import ShopStack, as_problem

GENERATED: dict[str, Any] = {kind.kind: kind for kind in (FlowShop, SingleMachine, FlexibleJobShop)}


def instances_of(entries: Any, options: Mapping[str, Any], home: Path) -> dict[str, Problem]:
    """Load problems by name, each once. Paths count from `home`; problems made in Python stay as they are.

    `options` are those of `load`. An entry that is a table has a `path`, and options of its own.
    """
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, entry) for entry in entries)
    found: dict[str, Problem] = {}
    stacks = 0
    for given_name, entry in pairs:
        own = as_table(entry, "An instance") if isinstance(entry, Mapping) else {"path": entry}
        given_name, source = own.pop("name", given_name), own.pop("path", None)
        if "generate" in own and source is None:
            named = _generated(own, options.get("objective"), given_name)
        elif isinstance(source, ShopStack) and not own:
            stacks += 1
            title = given_name or ("stack" if stacks == 1 else f"stack{stacks}")
            named = _numbered(title, source, options.get("objective"))
        elif isinstance(source, str | os.PathLike):
            named = list(_loaded(os.fspath(source), {**options, **own}, home))
        elif isinstance(source, Problem) and not own:
            named = [(as_problem(source).name or f"instance {len(found)}", source)]
        else:
            raise InputError(
                f"An instance is a name, a range, a set or a path, in quotes, or a table with a path; "
                f"not {entry!r}."
            )
        for name, problem in named:
            name = str(given_name) if given_name is not None and len(named) == 1 else name
            if found.setdefault(name, problem).fingerprint != problem.fingerprint:
                raise InputError(f"Two different instances are called {name!r}. Give one another name.")
    return found


def _generated(settings: JsonObject, objective: str | None, name: str | None) -> list[tuple[str, Problem]]:
    """Name each shop by the settings that make it, and its number."""
    if (kind := str(settings.pop("generate"))) not in GENERATED:
        raise unknown("kind of shop", kind, GENERATED)
    count, generate = settings.pop("count", 1), GENERATED[kind].generate
    name = name or with_settings(kind, settings)
    objective = settings.pop("objective", objective)
    if objective and kind != FlexibleJobShop.kind:
        settings["objective"] = widest(several(objective) or [objective], kind)
    try:
        shops = list(generate(**settings, count=count))
    except TypeError as error:
        raise InputError(f"Cannot generate {name}: {error}.") from None
    return _numbered(name, shops, objective)


def _numbered(name: str, shops: Iterable[Shop], objective: str | None) -> list[tuple[str, Problem]]:
    return [
        (f"{name}-{index}", shop if objective in (None, shop.objective) else shop.with_objective(objective))
        for index, shop in enumerate(shops)
    ]


def _loaded(entry: str, options: JsonObject, home: Path) -> Iterator[tuple[str, Problem]]:
    objective = options.pop("objective", None)
    for name in "setups", "mapping":
        if isinstance(path := options.get(name), str) and os.path.isfile(home / path):  # noqa: PTH113 - never raises
            options[name] = home / path
    reading = Reading.of(options)

    def named(name: str, problem: Shop) -> tuple[str, Problem]:
        """Name an instance with its rules, as one may be in a sweep under several."""
        rules = ", ".join(problem.data.rules)
        return f"{name} ({rules})" if reading.rules and rules else name, problem

    if names := _benchmarks(entry):
        yield from (named(name, load(name, objective, **reading.rules)) for name in names)
        return
    entry = os.path.expanduser(entry)  # noqa: PTH111 - never raises
    matches = [entry] if os.path.isfile(home / entry) else glob.glob(entry, root_dir=home, recursive=True)  # noqa: PTH113, PTH207
    sources = [
        file + member
        for file in sorted(matches)
        if (home / file).is_file() or (home / file / "operations.csv").is_file()
        for member in members(home / file, reading)
    ]
    if not sources and ":" not in entry:
        known = [*sets(), *(benchmark.name for benchmark in benchmarks().values())]
        raise unknown("instance", entry, known, f"No benchmark, no set and no file in {home} matches it.")
    for source in sources or [entry]:
        problem = load(home / source, objective, **options)
        yield named(
            problem.name if problem.name and problem.name.lower() in benchmarks() else source, problem
        )


def _benchmarks(entry: str) -> list[str]:
    """List the benchmarks that a name, set, range or pattern of names stands for."""
    key, catalogue = entry.strip().lower(), benchmarks()
    if key in sets():
        return [benchmark.name for benchmark in sets()[key]]
    if key in EXAMPLES:
        return [key]
    if key in catalogue:
        return [catalogue[key].name]
    first, dots, last = (part.strip() for part in key.partition(".."))
    if not (dots and first in catalogue):
        # A pattern such as ta05* means plain instances, unless it names a rule.
        def is_meant(name: str) -> bool:
            return "_" in key if name == DISTRIBUTED else name not in VARIANTS or key.endswith(name)

        groups = (group for name, group in sets().items() if is_meant(name))
        available = {benchmark.name: None for group in groups for benchmark in group}
        return [name for name in available if fnmatch.fnmatchcase(name.lower(), key)]
    names = [benchmark.name for benchmark in sets()[catalogue[first].set]]
    keys = [name.lower() for name in names]
    if first not in keys or last not in keys[keys.index(first) :]:
        raise InputError(
            f"{entry!r} is no range: both ends must be in {names[0]}..{names[-1]}, in that order."
        )
    return names[keys.index(first) : keys.index(last) + 1]
