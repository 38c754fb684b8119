"""One order of work under many scenarios of the times."""

from jaxsched.kernels.line.scenarios.reference import (
    BLOCK,
    Turns,
    in_blocks,
    scenario_ends,
    scenario_insertions,
)
