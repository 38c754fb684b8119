"""What a user may say about a file: what it leaves open, and the rules that it does not state."""

import codecs
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from jaxsched.errors import Assumption, InputError, unknown
from jaxsched.io.account import ALL, ROLES, Account, plain

CHOICES = {
    "problem": ("flowshop", "fjsp"),
    "rows": ("jobs", "machines"),
    "first_row": ("names", "times"),
    "first_column": ("names", "times"),
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
}
RULES = ("setups", "first_setups", "families", "release_dates", "buffers", "no_wait", "no_idle", "rule")
MOST_IN_A_REFUSAL = 8


@dataclass(frozen=True)
class Reading:
    """The options of `load`, which `docs/formats.md` describes, and what had to be assumed without them."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    problem: str | None = None
    rows: str | None = None
    first_row: str | None = None
    first_column: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """Here the roles by their titles, which is the other way round than in `load`."""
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
    objective: str | None = field(default=None, kw_only=True)
    """It decides whether due dates are read."""
    assumed: list[str] = field(default_factory=list, init=False)
    account: Account = field(default_factory=Account, init=False)

    @classmethod
    def options(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.init and not one.kw_only]

    @classmethod
    def of(cls, options: Mapping[str, Any], objective: str | None = None) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        known = cls.options()
        for name, value in given.items():
            if name not in known:
                raise unknown("option", name, known)
            if name in CHOICES and value not in CHOICES[name]:
                raise unknown(f"value of {name}", value, CHOICES[name])
            if name in ("ignore", "keep"):
                given[name] = tuple(map(plain, _listed(value)))
        try:
            codecs.lookup(str(given.get("encoding", "utf-8")))
        except LookupError:
            raise InputError(
                f"Unknown encoding {given['encoding']!r}. Give one such as cp1251 or gbk."
            ) from None
        given["columns"] = _by_title(given.get("columns", {}))
        return cls(**given, objective=objective)

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments that it gives the shop."""
        given = {name: getattr(self, name) for name in RULES}
        return {name: value for name, value in given.items() if value is not None and value is not False}

    def assume(self, what: str, if_not: str, if_so: str = "") -> None:
        """With the flags that would change it, and those that would confirm it."""
        self.assumed.append(f"{what}. If not, pass {if_not}{f'; if so, {if_so}' if if_so else ''}.")

    def require_titles(self) -> None:
        """All that the options name must have been met."""
        met = self.account.met
        for kind, titles in ("column", self.columns.keys() - {ALL}), ("column to ignore", self.ignore):
            for title in (title for title in titles if met and title not in met):
                raise unknown(kind, title, [each for each in met.values() if not each.isdecimal()][:50])

    def explained(self, error: InputError) -> InputError:
        """A refusal, with what had been assumed until then, which may be its cause."""
        assumed = [f"Assumed: {each}" for each in list(dict.fromkeys(self.assumed))[:MOST_IN_A_REFUSAL]]
        return type(error)(self.account.added_to(" ".join([str(error), *assumed])))

    def announce(self, source: object) -> None:
        """Once the whole input has been read. The last warning also lists the columns."""
        assumed = list(dict.fromkeys(self.assumed))
        for assumption in assumed:
            told = self.account.added_to(assumption) if assumption is assumed[-1] else assumption
            warnings.warn(f"{source}: assuming that {told}", Assumption, stacklevel=3)


def _listed(value: Any) -> Sequence[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _by_title(columns: Any) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise InputError(
            f"columns takes titles by their roles, as in {{'job': 'Order'}}, not {columns!r:.40}."
        )
    roles: dict[str, str] = {}
    for given, titles in columns.items():
        if (role := "_".join(plain(given).replace("-", " ").split())) not in ROLES:
            raise unknown("role", given, ROLES)
        for title in _listed(titles):
            if roles.setdefault(plain(title), role) != role:
                raise InputError(f"The column {title!r} is given two roles. Keep one.")
    return roles
