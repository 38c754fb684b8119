"""Annealing under the rules of a planner's shop."""

from jaxsched.kernels.job_shop.annealing.moves import LANES
from jaxsched.kernels.job_shop.annealing.reference import LONGEST_PATH, Annealed, Settings, anneal
