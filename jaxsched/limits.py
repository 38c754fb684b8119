"""The sizes that jaxsched takes. Anything larger is refused before it is allocated."""

from jaxsched.errors import InputError

MAX_JOBS = 20_000
MAX_OPERATIONS = 100_000
"""A job shop has at most so many operations."""
MAX_CHOICES, CHOICES = 5_000_000, "pairs of an operation and a machine or copy that can run it"
MAX_PAGE_OPERATIONS = 100_000
"""A Gantt chart in a browser shows at most so many operations."""
MAX_MACHINES = 500
MAX_FACTORIES = 100
MAX_SCENARIO_TIMES = 100_000_000
"""The processing times of all scenarios together."""
MAX_STATIONS = 2000
"""A flow shop's machines and the places in its buffers."""
MAX_SETUPS = 110_000_000
"""Pairs of jobs or families, on all of those."""
MAX_ROWS = MAX_JOBS * MAX_MACHINES + 1000
MAX_CELLS = 4 * MAX_ROWS
"""A file may have as many cells as the largest flow shop in a long table, with some lines of titles."""
MAX_EMPTY_CELLS = 5_000_000
"""A workbook may have so many empty cells. An empty row counts as two."""
MAX_ROW_CELLS = 2_000_000
MAX_PARTS = 2_000_000
"""The lists and objects of JSON, or the elements of a workbook's strings or styles."""
MAX_SHEETS = 200
MAX_NESTING = 100
MAX_CONFIG_BYTES = 5 * 2**20
MAX_FILE_BYTES = 200 * 2**20
MAX_VALUE = 10**15
"""The largest time, due date or weight: a float still holds every whole number up to here."""


class TooLarge(InputError):
    """An input is past a limit. Readers then try no other layout."""


def require(count: int, limit: int, what: str, is_all: bool = True) -> None:
    """Refuse a count past its limit. Unless the count `is_all`, counting has stopped early."""
    if count > limit:
        found = f"{count:,} {what} are past" if is_all else f"there are more {what} than"
        raise TooLarge(f"{found} the limit of {limit:,}. Split or simplify the file.")


def check_size(jobs: int, machines: int) -> None:
    if jobs < 1 or machines < 1:
        raise InputError(f"A problem needs at least one job and one machine, not {jobs} and {machines}.")
    if jobs > MAX_JOBS or machines > MAX_MACHINES:
        raise TooLarge(
            f"{jobs:,} jobs on {machines:,} machines is past the limit of {MAX_JOBS:,} jobs and "
            f"{MAX_MACHINES} machines. Check that jobs and machines are not swapped, or split the problem."
        )
