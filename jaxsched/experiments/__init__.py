"""Sweeps over instances, algorithms and seeds; their stored runs; statistics and reports."""
