"""The contenders of a sweep: each algorithm at each point of its parameter grid."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from jaxsched.algorithms import algorithm_named
from jaxsched.algorithms.algorithm import Algorithm, completed, name_of, parameters_of
from jaxsched.errors import InputError, unknown
from jaxsched.experiments.allowance import LIMITS, Allowance
from jaxsched.identity import code_digest
from jaxsched.run.solve import as_algorithm

MAX_GRID = 10_000


class Variant(NamedTuple):
    label: str
    algorithm: Algorithm
    allowance: Allowance
    code: str | None
    """The digest of an own algorithm's code. A worker gets it from here, as its Python may differ."""

    def describe(self) -> dict[str, Any]:
        """As the sweep's folder stores it."""
        return {
            "label": self.label,
            "algorithm": name_of(self.algorithm),
            "parameters": parameters_of(self.algorithm),
            "code": self.code,
            "budget": dict(self.allowance),
        }


def variants_of(entries: Any, allowance: Allowance) -> list[Variant]:
    """From a list of names, tables or algorithms, or from a table of those by label."""
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, entry) for entry in entries)
    by_settings: dict[str, Variant] = {}
    for variant in (variant for key, entry in pairs for variant in _expanded(key, entry, allowance)):
        twin = by_settings.setdefault(json.dumps(variant.describe() | {"label": ""}, sort_keys=True), variant)
        if twin is not variant:
            warnings.warn(
                f"{variant.label!r} has the settings of {twin.label!r}, and is left out.", stacklevel=2
            )
    labels = [variant.label for variant in by_settings.values()]
    if len(set(labels)) < len(labels):
        raise InputError(f"Two algorithms are called {max(labels, key=labels.count)!r}. Give each a label.")
    return list(by_settings.values())


def take_allowance(table: dict[str, Any]) -> dict[str, Any]:
    """Remove the limits from `table`, where they may stand by themselves or under `budget`."""
    limits = as_table(table.pop("budget", {}), "budget")
    for name in limits.keys() - LIMITS:
        raise unknown("budget", name, LIMITS)
    return limits | {name: table.pop(name) for name in LIMITS if name in table}


def as_table(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of keys and values, not {value!r}.")
    return {str(key).replace("-", "_"): item for key, item in value.items()}


def with_settings(label: str, settings: Mapping[str, Any]) -> str:
    return f"{label}({', '.join(f'{key}={value}' for key, value in settings.items())})" if settings else label


def _expanded(key: str | None, entry: Any, allowance: Allowance) -> Iterator[Variant]:
    if not isinstance(entry, str | Mapping):
        algorithm = as_algorithm(entry)
        defaults = completed({}, algorithm)
        changed = {
            name: value for name, value in parameters_of(algorithm).items() if defaults.get(name) != value
        }
        title = name_of(algorithm) if "name" in vars(type(algorithm)) else type(algorithm).__name__
        yield Variant(key or with_settings(title, changed), algorithm, allowance, code_digest(algorithm))
        return

    table = {"name": entry} if isinstance(entry, str) else as_table(entry, "An algorithm")
    name = table.pop("name", None) or table.pop("algorithm", key)
    if name is None:
        raise InputError('Each of [[algorithms]] needs a name, such as name = "bbeda".')
    label = table.pop("label", None if key == name else key)
    own = take_allowance(table)
    table = as_table(table.pop("parameters", {}), "parameters") | table
    grid = {
        parameter: list(values) for parameter, values in table.items() if isinstance(values, list | range)
    }
    if not 0 < math.prod(map(len, grid.values())) <= MAX_GRID:
        raise InputError(f"The grid of {name} must have from 1 to {MAX_GRID:,} points. Check its lists.")
    for values in product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        title = (
            with_settings(name, table | point | own) if label is None else with_settings(str(label), point)
        )
        algorithm = algorithm_named(name, table | point)
        yield Variant(title, algorithm, own or allowance, code_digest(algorithm))
