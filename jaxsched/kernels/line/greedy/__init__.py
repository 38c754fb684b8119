"""The steps of iterated greedy."""

from jaxsched.kernels.line.greedy.reference import (
    TOLERANCES,
    Closing,
    Search,
    Settings,
    Sizes,
    search_any,
    search_by,
    search_deviation,
    search_makespan,
    search_sum,
)
