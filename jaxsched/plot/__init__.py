"""Figures. Each function draws on Matplotlib axes, new ones unless `ax` is given, and returns them."""

from jaxsched.plot.fronts import attainment, front
from jaxsched.plot.models import blocks, edge_matrix, position_matrix
from jaxsched.plot.ranks import critical_difference
from jaxsched.plot.schedules import gantt
from jaxsched.plot.spread import boxes, convergence, ecdf, outcomes

__all__ = [
    "attainment",
    "blocks",
    "boxes",
    "convergence",
    "critical_difference",
    "ecdf",
    "edge_matrix",
    "front",
    "gantt",
    "outcomes",
    "position_matrix",
]
