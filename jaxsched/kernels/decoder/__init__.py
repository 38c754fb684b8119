"""From a job shop's sequences to their schedules."""

from jaxsched.kernels.decoder.reference import completions, operations_of
from jaxsched.kernels.decoder.routes import Choices, PerOperation, Routes, Tardiness

__all__ = ["Choices", "PerOperation", "Routes", "Tardiness", "completions", "operations_of"]
