"""Iterated greedy for the makespan of identical factories."""

from jaxsched.kernels.line.factories.reference import Search, search_factories
