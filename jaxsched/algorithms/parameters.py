"""Declare an algorithm's parameters once: their ranges here, and their meanings in the class's `Args`."""

import dataclasses
import functools
import inspect
import math
import re
from typing import Any, Literal, Protocol, get_args, get_origin

import jax

from jaxsched.algorithms.operators import Operators
from jaxsched.errors import InputError, real_number, unknown, whole_number


def parameter(
    *,
    default: Any,
    low: float = 0,
    high: float = math.inf,
    sets_shape: bool | None = None,
    operators: Operators | None = None,
) -> Any:
    """Declare a field of type `int`, `float`, `bool` or `Literal[...]`. A default of None is allowed.

    A number that `sets_shape` of some array is compiled in, and any other is an argument of the program. By
    default, whole numbers are taken to set one, and floats are not.
    """
    rules = {"low": low, "high": high, "sets_shape": sets_shape, "operators": operators}
    return dataclasses.field(default=default, metadata=rules)


def population_parameter(default: int = 100) -> Any:
    return parameter(default=default, low=2, high=2**24)


def share_parameter(default: float | None) -> Any:
    """Declare a share of the population or of the jobs."""
    return parameter(default=default, high=1, sets_shape=True)


def interval_parameter(default: int) -> Any:
    """Declare a number of generations or steps."""
    return parameter(default=default, low=1, high=10**9, sets_shape=False)


def declared(kind: type) -> dict[str, dataclasses.Field[Any]]:
    """Find the fields that `parameter` has made, also where a subclass has given them another default."""
    return {
        name: field
        for owner in reversed(kind.__mro__)
        for name, field in vars(owner).get("__dataclass_fields__", {}).items()
        if "sets_shape" in field.metadata
    }


def meanings(kind: type) -> dict[str, str]:
    """Find each parameter's entry in the `Args` of the docstring."""
    section = (inspect.getdoc(kind) or "").partition("Args:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.replace("`", "").split()).removesuffix(".") for name, text in entries}


class _Checking(type(Protocol)):  # type: ignore[misc]
    """Checks arguments before `__init__` sees them, and so also for a subclass that is a dataclass anew.

    It derives from the metaclass of protocols, so that a subclass may inherit from `Algorithm` too.
    """

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.signature(functools.partial(cls.__init__, None))  # type: ignore[misc]

    def __call__(cls, *ordered: object, **named: object) -> Any:
        signature, rules, title = cls.__signature__, declared(cls), getattr(cls, "name", cls.__name__)
        is_open = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
        if not is_open and (strange := [name for name in named if name not in signature.parameters]):
            if not signature.parameters:
                raise InputError(
                    f"{title} has no parameters. To set {strange[0]!r}, name an algorithm that has it."
                )
            raise unknown(f"{title} parameter", strange[0], signature.parameters)
        (call := signature.bind(*ordered, **named)).apply_defaults()
        given = {name: value for name, value in call.arguments.items() if name in rules}
        call.arguments |= {name: _checked(rules[name], value) for name, value in given.items()}
        return super().__call__(*call.args, **call.kwargs)


class Validated(metaclass=_Checking):
    """The base of our algorithms, which refuse unknown parameters and values out of range."""

    _is_protocol = False


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    if value is None and field.default is None:
        return None
    if field.type is Any:  # Its class checks it.
        return value
    if isinstance(value, jax.core.Tracer):
        if float not in (field.type, *get_args(field.type)) or field.metadata["sets_shape"] or value.ndim:
            raise InputError(f"{field.name} is compiled in, so it cannot be traced. Only single rates can.")
        return value
    if callable(value) and (operators := field.metadata["operators"]):
        return operators.checked(field.name, value)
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
