"""The levels of a beam search for flow shops."""

from jaxsched.kernels.beam.reference import MAX_CAPACITY, NARROWEST, Beam, deepen, effort, trace_back

__all__ = ["MAX_CAPACITY", "NARROWEST", "Beam", "deepen", "effort", "trace_back"]
