"""The variants that a sweep compares: each algorithm at each point of its parameter grid."""

import dataclasses
import inspect
import json
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from jaxsched.algorithms import algorithm_named, as_algorithm
from jaxsched.algorithms.algorithm import Algorithm, defaults_of, name_of, parameters_of
from jaxsched.errors import InputError, unknown, whole_number
from jaxsched.experiments.budgets import Limits
from jaxsched.identity import code_digest
from jaxsched.io.text import JsonObject
from jaxsched.run.budget import LIMITS
from jaxsched.run.recording import Recorder, RecordFunction

MAX_GRID = 10_000

OPTIONS = {"islands": 2**16, "migration_interval": 2**31}
"""The options of `solve` that a config may set besides the budget, and their greatest values."""


class Variant(NamedTuple):
    label: str
    algorithm: Algorithm
    limits: Limits
    code: str | None
    """The digest of an own algorithm's code. A worker gets it from here, as its Python may differ."""
    options: Mapping[str, int]
    """The `OPTIONS` that are set."""
    record: RecordFunction | None = None

    def describe(self) -> JsonObject:
        """Describe it as the sweep's folder stores it."""
        return {
            "label": self.label,
            "algorithm": name_of(self.algorithm),
            "parameters": parameters_of(self.algorithm),
            "code": self.code,
            "budget": dict(self.limits),
            "options": dict(self.options),
        }


def variants_of(
    entries: Any, limits: Limits, options: Mapping[str, Any], record: Any = None
) -> list[Variant]:
    """Make variants from a list of names, tables or algorithms, or from a table of those by label."""
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, entry) for entry in entries)
    by_settings: dict[str, Variant] = {}
    for variant in (
        variant for key, entry in pairs for variant in _expanded(key, entry, limits, options, record)
    ):
        twin = by_settings.setdefault(json.dumps(variant.describe() | {"label": ""}, sort_keys=True), variant)
        if twin is not variant:
            warnings.warn(
                f"{variant.label!r} has the settings of {twin.label!r}, and is left out.", stacklevel=2
            )
    labels = [variant.label for variant in by_settings.values()]
    if len(set(labels)) < len(labels):
        raise InputError(f"Two algorithms are called {max(labels, key=labels.count)!r}. Give each a label.")
    return list(by_settings.values())


def take(table: JsonObject, section: str, names: Collection[str]) -> JsonObject:
    """Remove these keys from `table`, where they may stand by themselves or in the table `section`."""
    inside = as_table(table.pop(section, {}), section)
    if strange := inside.keys() - set(names):
        raise unknown(section, min(strange), names)
    return inside | {name: table.pop(name) for name in names if name in table}


def as_table(value: object, what: str) -> JsonObject:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of keys and values, not {value!r}.")
    return {str(key).replace("-", "_"): item for key, item in value.items()}


def with_settings(label: str, settings: Mapping[str, object]) -> str:
    listed = ", ".join(f"{key}={getattr(value, '__name__', value)}" for key, value in settings.items())
    return f"{label}({listed})" if settings else label


def _expanded(
    key: str | None, entry: object, limits: Limits, common: Mapping[str, object], record: Any
) -> Iterator[Variant]:
    table = as_table(entry, "An algorithm") if isinstance(entry, Mapping) else {"name": entry}
    base = table.pop("name", None) or table.pop("algorithm", key)
    if base is None:
        raise InputError('Each of [[algorithms]] needs a name, such as name = "bbeda".')
    label = table.pop("label", None if key == base else key)
    own_budget = take(table, "budget", LIMITS)
    if own_budget.keys() - {"target"}:  # It replaces the common counts and time limit, but not the target.
        limits = {name: value for name, value in limits.items() if name == "target"}
    record = table.pop("record", record)
    if record is not None:
        Recorder(record)
    own_options = {name: table.pop(name) for name in OPTIONS if name in table}
    parameters = as_table(table.pop("parameters", {}), "parameters") | table
    title, changed = _title(base)

    options = {**common, **own_options}
    for point, chosen in product(_grid(title, parameters), _grid(title, options)):
        algorithm = with_parameters(base, parameters | point)
        if label is None:
            name = with_settings(title, changed | parameters | point | own_options | chosen | own_budget)
        else:
            name = with_settings(str(label), point | chosen)
        checked = {
            option: whole_number(option, n, 1, OPTIONS[option]) for option, n in (options | chosen).items()
        }
        yield Variant(name, algorithm, {**limits, **own_budget}, code_digest(algorithm), checked, record)


def _grid(title: str, settings: Mapping[str, object]) -> list[JsonObject]:
    """Yield every combination of the settings that are lists."""
    axes = {
        name: values.tolist() if isinstance(values, np.ndarray) else list(values)
        for name, values in settings.items()
        if isinstance(values, list | range) or (isinstance(values, np.ndarray) and values.ndim == 1)
    }
    if not 0 < math.prod(map(len, axes.values())) <= MAX_GRID:
        raise InputError(f"The grid of {title} must have from 1 to {MAX_GRID:,} points. Check its lists.")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _title(base: object) -> tuple[str, JsonObject]:
    """Find the title of a name, a class or an algorithm, and the parameters that are not its defaults."""
    if isinstance(base, str):
        return base, {}
    kind = base if isinstance(base, type) else type(as_algorithm(base))
    title = str(getattr(base, "name", None) if "name" in vars(kind) else kind.__name__)
    if base is kind:
        return title, {}
    defaults = defaults_of(base)
    return title, {name: value for name, value in parameters_of(base).items() if defaults.get(name) != value}


def with_parameters(base: Any, parameters: JsonObject) -> Algorithm:
    if isinstance(base, str):
        return algorithm_named(base, parameters)
    kind = base if isinstance(base, type) else type(base)
    if base is not kind and not parameters:
        return base
    accepted = inspect.signature(kind).parameters
    if dataclasses.is_dataclass(kind) and (strange := parameters.keys() - accepted.keys()):
        raise unknown(f"{kind.__name__} parameter", min(strange), accepted)
    try:
        return as_algorithm(kind(**parameters) if base is kind else dataclasses.replace(base, **parameters))
    except TypeError as error:
        raise InputError(f"Cannot make a {kind.__name__} with {parameters}: {error}.") from None
