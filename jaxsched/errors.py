"""The error that bad input raises, and checks that word it."""

import difflib
import math
import numbers
import unicodedata
from collections.abc import Iterable
from typing import Any

JOINERS = "\u200c\u200d"
"""They have no width, but Persian and Indic words and some emoji are spelled with them."""


class InputError(ValueError):
    """Something that the caller gave cannot be used. It is a `ValueError`.

    Args:
        *args: The message, which names the cause and the remedy.

    Examples:
        >>> import jaxsched as js
        >>> js.GA(mutation_rate=2)
        Traceback (most recent call last):
        jaxsched.errors.InputError: mutation_rate must be a number from 0 to 1, not 2.
    """


class Unclear(InputError):
    """An input is refused with a line for each doubt. No line holds a control character."""


class Assumption(Warning):
    """A warning that a shop or a replan lacks something that you may have meant it to have.

    Args:
        *args: The message, which says what was taken in its place.

    Examples:
        >>> import jaxsched as js
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=js.Assumption):  # raise it instead
        ...     js.load("ta001").jobs
        20
    """


class NotSaved(UserWarning):
    """A checkpoint could not be written. The result is whole."""


def unknown(kind: str, name: object, known: Iterable[str], remedy: str | None = None) -> InputError:
    """Make the error for a name that is not among `known`, with the nearest one that is."""
    by_lower = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    guess = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    remedy = remedy or (f"Choose from: {', '.join(by_lower.values())}." if by_lower else "There are none.")
    return InputError(f"Unknown {kind} {name!r}.{guess} {remedy}")


def whole_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """Require a whole number from `low` to `high`. A float without a fraction, such as 1e5, will do."""
    if not (_is_finite(value) and value == int(value) and low <= value <= high):
        raise InputError(f"{name} must be a whole number {_between(low, high)}, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> float:
    """Require a finite number from `low` to `high`."""
    if not (_is_finite(value) and low <= value <= high):
        raise InputError(f"{name} must be a number {_between(low, high)}, not {value!r}.")
    return float(value)


def printable(text: str) -> str:
    """Spell out control characters, so that no name can steer a terminal."""
    return "".join(
        c if c.isprintable() or c in JOINERS or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
        for c in text
    )


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and -1e300 < value < 1e300


def _between(low: float, high: float) -> str:
    return f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"


def gist(error: BaseException) -> str:
    """Shorten another library's error to its first line."""
    return str(error).strip().partition("\n")[0][:300] or type(error).__name__
