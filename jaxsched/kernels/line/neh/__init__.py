"""Sequences built by insertion."""

from jaxsched.kernels.line.neh.reference import insert_into_partial, insert_into_whole, insertion_costs
