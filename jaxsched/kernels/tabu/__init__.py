"""Tabu search for job shops."""

from jaxsched.kernels.tabu.graph import Graph
from jaxsched.kernels.tabu.reference import HEADROOM, Walk, tabu_search

__all__ = ["HEADROOM", "Graph", "Walk", "tabu_search"]
