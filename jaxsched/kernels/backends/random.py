"""Random numbers inside kernels: a hash of counters, which is cheap and the same on every back end."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float32, Int, Integer, PRNGKeyArray, UInt32


def random_bits(seed: UInt32[Array, "..."], counter: Integer[Array, "..."] | int) -> UInt32[Array, "..."]:
    """Hash each pair of a seed and a counter to 32 bits, by the finaliser of MurmurHash3."""
    bits = seed + jnp.asarray(counter).astype(jnp.uint32) * jnp.uint32(0x9E3779B9)
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def bits_from(key: PRNGKeyArray, *shape: int) -> UInt32[Array, "..."]:
    """Hash a JAX key into an array of random words.

    This fuses with the code that reads it, whereas each call of `jax.random` is a loop of its own on a CPU.
    """
    bits = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    for word in jax.random.key_data(key):
        bits = random_bits(word ^ jnp.uint32(0x243F6A88), bits)
    return bits


def as_uniform(bits: UInt32[Array, "..."]) -> Float32[Array, "..."]:
    """Turn random words into numbers from 0 up to but without 1."""
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def scaled(uniform: Float32[Array, "..."], limit: Array | int) -> Int[Array, "..."]:
    """Turn a uniform number into a whole one below a positive `limit` of up to 31 bits."""
    limit = jnp.asarray(limit, jnp.int32)
    return jnp.minimum((uniform * limit.astype(jnp.float32)).astype(jnp.int32), limit - 1)


def random_below(seed: Array, counter: Array | int, limit: Array | int) -> Integer[Array, "..."]:
    """Draw a whole number from 0 up to but without `limit`, which is at most 2^16."""
    fraction = random_bits(seed, counter) >> 16
    return (fraction * jnp.asarray(limit).astype(jnp.uint32) >> 16).astype(jnp.int32)


def random_priority(seed: Array, index: UInt32[Array, "..."]) -> UInt32[Array, "..."]:
    """Put 16 random bits above an `index` below 2^16, so that no two are equal and each names its index."""
    return random_bits(seed, index) >> 16 << 16 | index


def random_tie_break(seed: Array, is_tied: Bool[Array, " candidates"]) -> Int[Array, ""]:
    """Draw the index of a random one of the tied candidates; 0 if there is none."""
    priorities = random_priority(seed, jnp.arange(len(is_tied), dtype=jnp.uint32))
    return (jnp.where(is_tied, priorities, 0).max() & 0xFFFF).astype(jnp.int32)
