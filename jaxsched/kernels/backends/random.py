"""Random numbers inside kernels: a hash of counters, which is cheap and the same on every back end."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, Integer, UInt32


def random_bits(seed: UInt32[Array, "..."], counter: Integer[Array, "..."] | int) -> UInt32[Array, "..."]:
    """32 bits for each pair of a seed and a counter, by the finaliser of MurmurHash3."""
    bits = seed + jnp.asarray(counter).astype(jnp.uint32) * jnp.uint32(0x9E3779B9)
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def random_below(seed: Array, counter: Array | int, limit: Array | int) -> Integer[Array, "..."]:
    """A whole number from 0 up to but without `limit`, which is at most 2^16."""
    fraction = random_bits(seed, counter) >> 16
    return (fraction * jnp.asarray(limit).astype(jnp.uint32) >> 16).astype(jnp.int32)


def random_priority(seed: Array, index: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """16 random bits above an `index` below 2^16: no two are equal, and the highest names its index."""
    return random_bits(seed, index) >> 16 << 16 | index


def random_tie_break(seed: Array, is_tied: Bool[Array, " candidates"]) -> Int[Array, ""]:
    """The index of a random one of the tied candidates; 0 if there is none."""
    priorities = random_priority(seed, jnp.arange(len(is_tied), dtype=jnp.uint32))
    return (jnp.where(is_tied, priorities, 0).max() & 0xFFFF).astype(jnp.int32)
