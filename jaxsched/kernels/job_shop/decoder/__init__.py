"""From a job shop's sequences to their schedules."""

from jaxsched.kernels.job_shop.decoder.reference import completions, float_completions, operations_of
from jaxsched.kernels.job_shop.decoder.routes import Choices, PerOperation, Routes, Tardiness, TieBreak
