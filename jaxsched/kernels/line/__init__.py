"""Kernels for flow shops and single machines."""
