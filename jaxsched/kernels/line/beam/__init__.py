"""The levels of a beam search for flow shops."""

from jaxsched.kernels.line.beam.guides import Guide, Terms
from jaxsched.kernels.line.beam.reference import (
    MAX_CAPACITY,
    NARROWEST,
    Beam,
    deepen,
    effort,
    trace_back,
    waste_along,
)
