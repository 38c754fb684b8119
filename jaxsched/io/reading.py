"""What a user may say about a file: what it leaves open, and the rules that it does not state."""

import codecs
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from jaxsched.errors import Assumption, InputError, unknown

CHOICES = {
    "problem": ("flowshop", "fjsp"),
    "rows": ("jobs", "machines"),
    "first_row": ("names", "times"),
    "first_column": ("names", "times"),
    "decimal": (".", ","),
}
RULES = ("setups", "first_setups", "families", "release_dates", "buffers", "no_wait", "no_idle", "rule")


@dataclass(frozen=True)
class Reading:
    """The options of `load`, which `docs/formats.md` describes, and what had to be assumed without them."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    problem: str | None = None
    rows: str | None = None
    first_row: str | None = None
    first_column: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    empty_as_zero: bool = False
    start: Any = None
    unit: str | None = None
    setups: Any = None
    first_setups: Any = None
    families: Any = None
    release_dates: Any = None
    buffers: Any = None
    no_wait: bool = False
    no_idle: bool = False
    rule: Any = None
    assumed: list[str] = field(default_factory=list, init=False)

    @classmethod
    def options(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.init]

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        known = cls.options()
        for name, value in given.items():
            if name not in known:
                raise unknown("option", name, known)
            if name in CHOICES and value not in CHOICES[name]:
                raise unknown(f"value of {name}", value, CHOICES[name])
            if name in ("ignore", "keep"):
                titles = value if isinstance(value, list | tuple | set) else [value]
                given[name] = tuple(str(title).strip().casefold() for title in titles)
        try:
            codecs.lookup(str(given.get("encoding", "utf-8")))
        except LookupError:
            raise InputError(
                f"Unknown encoding {given['encoding']!r}. Give one such as cp1251 or gbk."
            ) from None
        return cls(**given)

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments that it gives the shop."""
        given = {name: getattr(self, name) for name in RULES}
        return {name: value for name, value in given.items() if value is not None and value is not False}

    def assume(self, what: str, option: str) -> None:
        self.assumed.append(f"{what}. If not, pass {option}.")

    def announce(self, source: object) -> None:
        """Only once the whole input has been read: a refusal says enough by itself."""
        for assumption in self.assumed:
            warnings.warn(f"{source}: assuming that {assumption}", Assumption, stacklevel=3)
