"""Which entry of a pair such as (2, 45) is the machine."""

from jaxsched.io.account import column_flag
from jaxsched.io.reading import Reading

FIRST, SECOND = "entry 1", "entry 2"
"""What options call the entries."""


def is_time_first(firsts: set[str], seconds: set[str], reading: Reading) -> bool:
    """The machines are the entries with text, or else those that look more like their numbers."""
    reading.account.meet([FIRST, SECOND])
    if FIRST in reading.columns or SECOND in reading.columns:
        return reading.columns.get(FIRST) == "time" or reading.columns.get(SECOND) == "machine"
    first, second = _likeness(firsts), _likeness(seconds)
    is_swapped = second[:2] > first[:2] or (second[:2] == first[:2] == (False, True) and second > first)
    if not (first[0] or second[0] or first > second):
        order = "a time and then its machine" if is_swapped else "a machine and then its time"
        machine, time = (SECOND, FIRST) if is_swapped else (FIRST, SECOND)
        reading.assume(f"each pair is {order}", column_flag("machine", time), column_flag("machine", machine))
    return is_swapped


def _likeness(entries: set[str]) -> tuple[bool, bool, int]:
    """To machines: they are text, or count from 0 or 1, and they are few."""
    is_text = not any(entry[:1].isdecimal() for entry in entries)
    is_counted = any(entries == set(map(str, range(first, first + len(entries)))) for first in (0, 1))
    return is_text, is_counted, -len(entries)
