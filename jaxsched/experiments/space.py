"""The values that a tuner may give an algorithm's parameters."""

import dataclasses
import inspect
import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from jaxsched.algorithms.algorithm import Algorithm, plain_value
from jaxsched.errors import InputError, real_number
from jaxsched.experiments.variants import as_table, with_parameters
from jaxsched.identity import code_digest
from jaxsched.io.text import JsonObject

FORMS = 'a pair (low, high), a triple (low, high, "log"), or a list of choices'


class Range(NamedTuple):
    """It includes both ends. They are integers if the parameter is one."""

    low: float
    high: float
    log: bool


Choices = dict[Any, object]
"""Each choice by the plain value that stands for it in a study."""


class Space(NamedTuple):
    """The `base` algorithm has the values of all other parameters, and the defaults of these."""

    base: Algorithm
    axes: dict[str, Range | Choices]

    @classmethod
    def of(cls, algorithm: object, space: object) -> Self:
        base: Any = with_parameters(algorithm, {})
        if not (table := as_table(space, "The space")):
            raise InputError(f"The space is empty. Give some parameter {FORMS}.")
        if not dataclasses.is_dataclass(type(base)):
            raise InputError(f"Only a dataclass can be tuned, and {type(base).__name__} is none.")
        axes = {name: _axis(name, values, _is_real(base, name)) for name, values in table.items()}
        for name, axis in axes.items():
            for value in axis[:2] if isinstance(axis, Range) else axis.values():
                with_parameters(base, {name: value})
        return cls(base, axes)

    def values(self, point: Mapping[str, Any]) -> JsonObject:
        """Turn a study's plain values into parameters."""
        return {
            name: point[name] if isinstance(axis, Range) else axis[point[name]]
            for name, axis in self.axes.items()
        }

    def at(self, point: Mapping[str, Any]) -> Algorithm:
        return with_parameters(self.base, self.values(point))

    def describe(self) -> JsonObject:
        return {
            name: axis._asdict()
            if isinstance(axis, Range)
            else [[key, code_digest(own)] for key, own in axis.items()]
            for name, axis in self.axes.items()
        }


def _axis(name: str, values: Any, is_real: bool) -> Range | Choices:
    """TOML has no tuples, so a range may also be a table of `low`, `high` and `log`."""
    if isinstance(values, Mapping) and {"low", "high"} <= values.keys() <= {"low", "high", "log"}:
        values = (values["low"], values["high"], *(["log"] if values.get("log") else []))
    if isinstance(values, list | range) and 0 < len(values) <= 10_000:
        keys = [
            value if isinstance(value := plain_value(each), int | float | str | None) else str(value)
            for each in values
        ]
        is_unique = len(set(keys)) == len(keys)
        return dict(
            zip(keys if is_unique else [f"{at}: {key}" for at, key in enumerate(keys)], values, strict=True)
        )
    if not (isinstance(values, tuple) and len(values) > 1 and values[2:] in ((), ("log",))):
        raise InputError(f"The space of {name} must be {FORMS}; not {values!r:.60}.")
    if not all(isinstance(end, numbers.Real) and not isinstance(end, bool) for end in values[:2]):
        raise InputError(
            f"The ends of {name} must be numbers. For a choice, give a list: {list(values)!r:.60}."
        )
    low, high = (real_number(f"An end of {name}", end, -1e30) for end in values[:2])
    if low >= high or (values[2:] and low <= 0):
        raise InputError(f"The range of {name} must rise, and be positive for log; not {values!r}.")
    is_whole = not is_real and all(isinstance(end, numbers.Integral) for end in values[:2])
    return Range(int(low), int(high), bool(values[2:])) if is_whole else Range(low, high, bool(values[2:]))


def _is_real(algorithm: Algorithm, name: str) -> bool:
    """True if a parameter takes fractions, so that the range (0, 1) is not just its two ends."""
    declared = inspect.signature(type(algorithm)).parameters.get(name)
    is_annotated = declared is not None and re.search(r"\bfloat\b", str(declared.annotation))
    return bool(is_annotated) or isinstance(getattr(algorithm, name, None), float)
