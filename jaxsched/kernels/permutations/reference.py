"""Populations of permutations: inverses, repeats, ordinal codes, merges and shuffles."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences, put, row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import on_lanes

SORT_FROM = 1000
"""Jobs from which a sort shuffles faster than n² vector operations do."""


def positions_of(sequences: Sequences) -> Sequences:
    """Where each job stands."""
    positions = jnp.zeros_like(sequences)
    return put(positions, sequences, jnp.arange(sequences.shape[1], dtype=positions.dtype))


def repeats(sequences: Sequences) -> Bool[Array, " population"]:
    """Which sequences equal an earlier one, going by a hash of 64 bits."""
    factors = np.random.RandomState(0).randint(2**32, size=(2, 1, sequences.shape[1]), dtype=np.uint32)
    hashes = (sequences.astype(jnp.uint32) * factors).sum(axis=2, dtype=jnp.uint32)
    order = jnp.lexsort(hashes)
    return jnp.zeros(len(sequences), bool).at[order[1:]].set((jnp.diff(hashes[:, order]) == 0).all(axis=0))


@kernel("gpu")
def from_ordinals(ordinals: Sequences) -> Sequences:
    """Entry i says which of the jobs still left, counting from 0 in ascending order, comes next."""
    if (jobs := ordinals.shape[1]) == 1:
        return ordinals
    positions = jnp.arange(jobs, dtype=jnp.int16)[:, None]

    def decode(codes: Array) -> Array:
        def make_room(step: Array, later: Array) -> Array:
            at = jobs - 1 - step
            return later + ((positions > at.astype(jnp.int16)) & (later >= row(codes, at)))

        return lax.fori_loop(0, jobs, make_room, codes)

    return on_lanes(decode, ordinals.T.astype(jnp.int16)).T.astype(jnp.int32)


@kernel("gpu")
def to_ordinals(sequences: Sequences) -> Sequences:
    """The reverse of `from_ordinals`."""
    if (jobs := sequences.shape[1]) == 1:
        return sequences
    positions = jnp.arange(jobs, dtype=jnp.int16)[:, None]

    def encode(order: Array) -> Array:
        def strike(at: Array, codes: Array) -> Array:
            return codes - ((positions > at.astype(jnp.int16)) & (order > row(order, at)))

        return lax.fori_loop(0, jobs, strike, order)

    return on_lanes(encode, sequences.T.astype(jnp.int16)).T.astype(jnp.int32)


@kernel("gpu")
def merge_parents(
    parents: Int[Array, "parents population jobs"], donors: Int[Array, "jobs population"]
) -> Sequences:
    """At each position, the parent that is its donor gives the first of its jobs that is still free."""
    _, count, jobs = parents.shape
    # One number per parent and job orders by position and names the job, so a minimum finds the next.
    ranks = positions_of(parents.reshape(-1, jobs)).astype(jnp.int32) << 15 | jnp.arange(
        jobs, dtype=jnp.int32
    )

    def place(taken: Array, donor: Array) -> tuple[Array, Array]:
        offered = ranks.at[donor * count + jnp.arange(count)].get(mode="clip")
        job = jnp.where(taken, 2**30, offered).min(axis=1) & (2**15 - 1)
        return taken | (jnp.arange(jobs) == job[:, None]), job

    return lax.scan(place, jnp.zeros((count, jobs), bool), donors)[1].T


def below(key: PRNGKeyArray, limit: Array | int, shape: tuple[int, ...]) -> Array:
    """Whole numbers from 0 up to but without `limit`, for half of the random bits that `randint` draws."""
    return (jax.random.bits(key, shape, jnp.uint32) % jnp.asarray(limit, jnp.uint32)).astype(jnp.int32)


def shuffled(key: PRNGKeyArray, count: int, jobs: int) -> Sequences:
    """`count` uniform draws from all permutations."""
    if jobs < SORT_FROM:
        return from_ordinals(below(key, jnp.arange(jobs, 0, -1), (count, jobs)))
    return shuffled_by_sort(key, count, jobs)


def shuffled_by_sort(key: PRNGKeyArray, count: int, jobs: int) -> Sequences:
    """`shuffled` for draws that are made once: it compiles faster, and runs slower."""
    identity = jnp.broadcast_to(jnp.arange(jobs, dtype=jnp.int32), (count, jobs))
    return jax.random.permutation(key, identity, axis=1, independent=True)
