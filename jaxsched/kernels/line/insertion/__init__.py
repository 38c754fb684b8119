"""The cost of a job at every place of a sequence, for little more than one evaluation."""

from jaxsched.kernels.line.insertion.reference import Lanes, best_insertion, insertion_makespans, move
from jaxsched.kernels.line.insertion.single_machine import insertion_deviations, swap_deviations
