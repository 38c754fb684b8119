"""Random bits inside kernels: a hash of counters, which costs a few operations and is the same everywhere."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, Integer, UInt32


def luck(seed: UInt32[Array, "..."], counter: Integer[Array, "..."] | int) -> UInt32[Array, "..."]:
    """32 bits for each pair of a seed and a counter, by the finaliser of MurmurHash3."""
    bits = seed + jnp.asarray(counter).astype(jnp.uint32) * jnp.uint32(0x9E3779B9)
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def luck_below(seed: Array, counter: Array | int, limit: Array | int) -> Integer[Array, "..."]:
    """A whole number from 0 up to but without `limit`, which is at most 2^16."""
    return ((luck(seed, counter) >> 16) * jnp.asarray(limit).astype(jnp.uint32) >> 16).astype(jnp.int32)


def lottery(seed: Array, is_entered: Bool[Array, " entries"]) -> Int[Array, ""]:
    """The index of a random one that is entered, of at most 2^16; 0 if there is none."""
    indices = jnp.arange(len(is_entered), dtype=jnp.uint32)
    tickets = luck(seed, indices) >> 16 << 16 | indices
    return (jnp.where(is_entered, tickets, 0).max() & 0xFFFF).astype(jnp.int32)
