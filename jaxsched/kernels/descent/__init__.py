"""Local search on every sequence of a population."""

from jaxsched.kernels.descent.reference import carry_for_any, carry_for_makespan, carry_for_sum

__all__ = ["carry_for_any", "carry_for_makespan", "carry_for_sum"]
