"""Sequences built by insertion."""

from jaxsched.kernels.neh.reference import insert_into_partial, insert_into_whole

__all__ = ["insert_into_partial", "insert_into_whole"]
