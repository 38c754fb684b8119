"""Instances from files, and the public benchmarks by name."""
