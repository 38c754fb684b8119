"""The flow shop recurrence, one anti-diagonal at a time.

Job i leaves machine k at `C[i, k] = max(C[i - 1, k], C[i, k - 1]) + p[i, k]`. The cells with equal
`i + k` do not depend on each other, so n + m - 1 wide steps fill the table. A *front* holds one such
diagonal for every lane. A cell of zero time changes no front, which is how sequences are padded
and how jobs are taken out of them.
"""

import jax.numpy as jnp
from jaxtyping import Array, Integer

Front = Integer[Array, "machines lanes"]


def advance(front: Front, times: Front) -> Front:
    """Compute the next diagonal of completion times."""
    return jnp.maximum(front, upstream(front)) + times


def retreat(front: Front, times: Front) -> Front:
    """Run `advance` in reversed time, from the last job and the last machine."""
    return jnp.maximum(front, jnp.concatenate([front[1:], jnp.zeros_like(front[:1])])) + times


def upstream(front: Front) -> Front:
    """Give each machine the value of the machine before it."""
    return jnp.concatenate([jnp.zeros_like(front[:1]), front[:-1]])
