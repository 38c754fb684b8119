"""Populations of permutations: inverses, ranks, repeats, crossings, ordinal codes, merges and shuffles."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int, PRNGKeyArray, Real, UInt32

from jaxsched.kernels.arrays import Sequences, pick, put, row, set_row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import on_lanes
from jaxsched.kernels.backends.random import as_uniform, bits_from, random_bits, scaled

PAIRWISE = 256
"""Up to so many keys, comparing all pairs is faster than a sort."""


def positions_of(sequences: Sequences) -> Sequences:
    """Find where each job stands."""
    positions = jnp.zeros_like(sequences)
    return put(positions, sequences, jnp.arange(sequences.shape[1], dtype=positions.dtype))


def ascending(*keys: Real[Array, " population"]) -> Int[Array, " population"]:
    """Return the indices that sort by the first key, then by the next, and else keep their order."""
    count = len(keys[0])
    if count > PAIRWISE:
        return jnp.lexsort(keys[::-1]).astype(jnp.int32)
    indices = jnp.arange(count, dtype=jnp.int32)
    goes_before = indices[:, None] < indices
    for key in reversed(keys):
        key = jnp.where(key == key, key, jnp.inf) if jnp.issubdtype(key.dtype, jnp.floating) else key
        goes_before = (key[:, None] < key) | ((key[:, None] == key) & goes_before)
    return positions_of(goes_before.sum(axis=0, dtype=jnp.int32)[None])[0]


def repeats(sequences: Sequences) -> Bool[Array, " population"]:
    """Flag the sequences that equal an earlier one, going by a hash of 64 bits."""
    factors = np.random.RandomState(0).randint(2**32, size=(2, 1, sequences.shape[1]), dtype=np.uint32)
    hashes = (sequences.astype(jnp.uint32) * factors).sum(axis=2, dtype=jnp.uint32)
    order = ascending(*hashes)
    return jnp.zeros(len(sequences), bool).at[order[1:]].set((jnp.diff(hashes[:, order]) == 0).all(axis=0))


@kernel("cpu")
def rearrange(
    sequences: Sequences,
    starts: Int[Array, " population"],
    lengths: Int[Array, " population"],
    orders: Sequences,
) -> Sequences:
    """Put the jobs of a segment of each sequence into the order that they have in its row of `orders`.

    A segment may wrap round the end.
    """
    jobs = sequences.shape[1]
    offsets = jnp.arange(jobs, dtype=jnp.int32) - starts[:, None]
    is_inside = jnp.where(offsets < 0, offsets + jobs, offsets) < lengths[:, None]
    moves = pick(put(jnp.zeros_like(is_inside), sequences, is_inside), orders)
    places = starts[:, None] + _running_count(moves) - 1
    return put(sequences, jnp.where(moves, jnp.where(places < jobs, places, places - jobs), jobs), orders)


def _running_count(flags: Bool[Array, "population jobs"]) -> Sequences:
    """Compute `flags.cumsum(axis=1)`. A CPU is three times as fast if it adds whole columns in a loop."""

    def by_columns(flags: Array) -> Array:
        none = jnp.zeros(len(flags), jnp.int32)
        return lax.scan(lambda count, column: (count + column,) * 2, none, flags.T)[1].T

    return lax.platform_dependent(
        flags, cpu=by_columns, default=lambda flags: flags.cumsum(axis=1, dtype=jnp.int32)
    )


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
    """Undo `from_ordinals`."""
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


@kernel("cpu", "gpu")
def shuffle(seeds: UInt32[Array, " population"], *, jobs: int) -> Sequences:
    """Shuffle inside out, as Fisher and Yates do: job i takes a place up to i, whose job goes to place i."""
    lanes = jnp.arange(len(seeds))

    def add(job: Array, sequences: Array) -> Array:
        cells = scaled(as_uniform(random_bits(seeds, job)), job + 1), lanes
        sequences = set_row(sequences, job, sequences.at[cells].get(mode="clip"))
        return sequences.at[cells].set(job, mode="promise_in_bounds", wrap_negative_indices=False)

    return lax.fori_loop(jnp.int32(1), jnp.int32(jobs), add, jnp.zeros((jobs, len(seeds)), jnp.int32)).T


def below(key: PRNGKeyArray, limit: Array | int, shape: tuple[int, ...]) -> Array:
    """Draw whole numbers from 0 up to but without `limit`."""
    return (bits_from(key, *shape) % jnp.asarray(limit, jnp.uint32)).astype(jnp.int32)


def uniform(key: PRNGKeyArray, *shape: int) -> Array:
    """Draw numbers from 0 up to but without 1."""
    return as_uniform(bits_from(key, *shape))


def shuffled(key: PRNGKeyArray, count: int, jobs: int) -> Sequences:
    """Draw `count` of all permutations, with equal chance."""
    return shuffle(bits_from(key, count), jobs=jobs)


def shuffled_by_sort(key: PRNGKeyArray, count: int, jobs: int) -> Sequences:
    """Shuffle without building a twin, which suits draws that are made only once."""
    identity = jnp.broadcast_to(jnp.arange(jobs, dtype=jnp.int32), (count, jobs))
    return jax.random.permutation(key, identity, axis=1, independent=True)
