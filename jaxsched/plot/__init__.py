"""Figures. Each function draws on Matplotlib axes, new ones unless `ax` is given, and returns them."""

from jaxsched.plot.models import blocks, edge_matrix, position_matrix
from jaxsched.plot.schedules import gantt
from jaxsched.plot.spread import convergence

__all__ = ["blocks", "convergence", "edge_matrix", "gantt", "position_matrix"]
