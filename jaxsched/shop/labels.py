"""The names of jobs, machines and operations: when two are the same, and in which order they count."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from jaxsched.errors import InputError

Names = tuple[str, ...] | None

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|\*\*|[\s\x00-\x1f\x7f\xad\u200b-\u200f\u2060\ufeff]")
"""Colour codes, Markdown's bold, spaces, and characters of no width."""
_STROKED = str.maketrans("\u0131łđø", "ildo")


def likeness(label: str) -> str:
    """Normalise a label: drop case, Unicode variants, a final stop and invisible characters."""
    return _UNSEEN.sub("", unicodedata.normalize("NFKC", label)).casefold().rstrip(".")


def folded(text: str) -> str:
    """Reduce a text to its letters and digits, without case and accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text.casefold()).translate(_STROKED))


def require_distinct(
    what: str, labels: Sequence[str], place: Callable[[int], str], owners: Sequence[str] = ()
) -> None:
    """Refuse two labels of one owner that differ only by a slip of the keyboard."""
    seen: dict[tuple[str, str], str] = {}
    for index, (label, owner) in enumerate(zip_longest(labels, owners, fillvalue="")):
        if (other := seen.setdefault((likeness(label), owner), label)) != label:
            raise InputError(
                f"{place(index)}: the {what} {label!a} is nearly {other!a} from above. "
                "Spell them alike, or make them differ more."
            )


def in_order(labels: Iterable[str]) -> list[str]:
    """List each label once: by number if they are numbered, and else as they come."""
    distinct = list(dict.fromkeys(labels))
    if not is_numbered(distinct):
        return distinct
    return sorted(distinct, key=lambda label: [int(digits) for digits in re.findall(r"\d{1,30}", label)])


def is_numbered(labels: Iterable[str]) -> bool:
    """True if the labels differ in nothing but numbers, as M1 and M10 do."""
    return len({re.sub(r"\d{1,30}", "0", label.lower()) for label in set(labels)}) <= 1


def names_unless_counting(labels: Iterable[str]) -> Names:
    """Return the labels as names, or None if they are empty or only count from 0."""
    names = tuple(labels)
    return None if not any(names) or names == tuple(map(str, range(len(names)))) else names


def names_or_numbers(names: Names, count: int) -> tuple[str, ...]:
    return names or tuple(map(str, range(count)))
