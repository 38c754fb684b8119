"""Declare an algorithm's parameters once, for checking them and for `jaxsched list`."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, Literal, TypeVar, dataclass_transform, get_args, get_origin

from jaxsched.errors import InputError, real_number, unknown, whole_number

T = TypeVar("T")


def parameter(*, default: Any, doc: str, low: float = 0, high: float = math.inf) -> Any:
    """A field of type `int`, `float`, `bool` or `Literal[...]`; with a default of None it is optional."""
    return dataclasses.field(default=default, metadata={"doc": doc, "low": low, "high": high})


def population_parameter() -> Any:
    return parameter(default=100, low=2, high=2**24, doc="Sequences in a generation")


def segment_parameter() -> Any:
    return parameter(
        default=None, high=1, doc="mEHBSA's segment; unset, 0.9 of the jobs, and less on large instances"
    )


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(parameter,))
def validated(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that refuses unknown parameters and values out of range."""
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    fields = {field.name: field for field in dataclasses.fields(made)}
    assign: Callable[..., None] = made.__init__

    @functools.wraps(assign)
    def check_and_assign(self: T, /, **values: Any) -> None:
        for name in values:
            if not fields:
                raise InputError(
                    f"{made.name} has no parameters. To set {name!r}, name an algorithm that has it."
                )
            if name not in fields:
                raise unknown(f"{made.name} parameter", name, fields)
        assign(self, **{name: _checked(fields[name], value) for name, value in values.items()})

    made.__init__ = check_and_assign
    return made


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    if value is None and field.default is None:
        return None
    if field.type is Any:  # its class checks it
        return value
    for kind in (field.type, *get_args(field.type)):
        if get_origin(kind) is Literal:
            choices = {choice.lower(): choice for choice in get_args(kind)}
            if not isinstance(value, str) or (key := value.lower().replace("_", "-")) not in choices:
                raise unknown(field.name, value, choices.values())
            return choices[key]
    if field.type is bool:
        if not isinstance(value, bool):
            raise InputError(f"{field.name} must be true or false, not {value!r}.")
        return value
    check = whole_number if int in (field.type, *get_args(field.type)) else real_number
    return check(field.name, value, field.metadata["low"], field.metadata["high"])
