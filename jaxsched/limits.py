"""The sizes that jaxsched takes. Anything larger is refused before it is allocated."""

from jaxsched.errors import InputError

MAX_JOBS = 20_000
MAX_OPERATIONS = 20_000
"""Of a job shop."""
MAX_MACHINES = 500
MAX_CELLS = 2 * MAX_JOBS * MAX_MACHINES
"""Of a table."""
MAX_FILE_BYTES = 200 * 2**20
MAX_VALUE = 10**15
"""The largest time, due date or weight: a float still holds every whole number up to here."""


def check_size(jobs: int, machines: int) -> None:
    if jobs < 1 or machines < 1:
        raise InputError(f"A problem needs at least one job and one machine, not {jobs} and {machines}.")
    if jobs > MAX_JOBS or machines > MAX_MACHINES:
        raise InputError(
            f"{jobs:,} jobs on {machines:,} machines is past the limit of {MAX_JOBS:,} jobs and "
            f"{MAX_MACHINES} machines. Check that jobs and machines are not swapped, or split the problem."
        )
