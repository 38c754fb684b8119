"""Kernels for job shops."""
