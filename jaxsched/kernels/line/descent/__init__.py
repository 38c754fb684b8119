"""Local search on every sequence of a population."""

from jaxsched.kernels.line.descent.reference import mehbsa_for_any, mehbsa_for_makespan, mehbsa_for_sum
