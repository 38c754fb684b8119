"""From a job shop's sequences to their schedules."""

from jaxsched.kernels.decoder.reference import PerOperation, Routes, completions, operations_of

__all__ = ["PerOperation", "Routes", "completions", "operations_of"]
