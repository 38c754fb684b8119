"""Crossover, mutation, selection and local search.

All of it works on whole populations, `[population, jobs]`, and under `jit` and `vmap`.
"""

from jaxsched.operators import crossover, insertion, local_search, mutation, ordinal, selection

__all__ = ["crossover", "insertion", "local_search", "mutation", "ordinal", "selection"]
