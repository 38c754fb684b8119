"""The objective of every sequence in a population."""

from jaxsched.kernels.line.scoring.reference import (
    Instance,
    Jobs,
    Maximum,
    costs,
    costs_under_rules,
    deviations,
    each_front,
    fronts,
    weighted_tardiness,
)
