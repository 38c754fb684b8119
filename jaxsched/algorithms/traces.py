"""What an algorithm of the user's traces to. That shows a changed constant which its code alone does not."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsched.algorithms.template import Template
from jaxsched.identity import code_digest, computation_digest
from jaxsched.kernels.backends import tracing_for
from jaxsched.problems.problem import Problem


class Trace(NamedTuple):
    """Digests can be compared only under one `stamp`, as another release traces to other steps."""

    stamp: str
    digest: str


def trace_of(algorithm: Any, problem: Problem) -> Trace | None:
    """Trace a first generation with the JAX kernels. None if all code is ours, or if tracing fails."""
    if code_digest(algorithm) is None:
        return None
    template, real = Template.of(algorithm, problem), jax.ShapeDtypeStruct((), np.float32)

    def generation(problem: Problem, key: Any, progress: Any, *rates: Any) -> Any:
        filled = template.filled(rates)
        return filled.step(key, filled.init(key, problem), problem, progress)

    try:
        with problem.precision(), tracing_for(None, "reference"):
            jaxpr = jax.make_jaxpr(generation)(problem, jax.random.key(0), real, *template.shapes)
    except Exception:  # The run meets it again, and reports it.
        return None
    return Trace(f"{_sources()}-{jax.__version__}-{jax.enable_x64.value:d}", computation_digest(jaxpr))


@cache
def _sources() -> str:
    texts = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12]
