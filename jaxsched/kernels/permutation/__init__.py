"""Kernels for any permutations: shuffling, crossover, sampling and blocks."""
