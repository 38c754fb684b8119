"""Arrays in, arrays out. All tuning lives here; `docs/architecture.md` explains the layouts.

Each folder is a topic. Its `reference.py` defines the results in JAX. Beside it, `cpu.py` calls twins in C++
and `gpu.py` has twins in Warp, under the reference's names. `backends/` chooses among the three.
"""
