"""What the threads of one block do together, inside a GPU twin.

Between two barriers, a word that several threads see has one writer and no other reader, or only readers.
A function here that takes the `thread` must be reached by all threads of the block.

Two habits of Warp's: a variable that a loop changes starts as `int(0)` and not as `0`, and a tuple assignment
would bind a name to an array's entry itself instead of reading it.
"""

from typing import Any, TypeVar, dataclass_transform

import warp as wp

from jaxsched.kernels.backends.collectives import barrier, block_max, block_min, block_sum, sum_before

Buffer = Any
"""A Warp array. Device functions are generic in its element type, as they are in those below."""
Group = Any
"""A struct with the fields of a named tuple or dict that was passed to `launch`."""
Number = Any
Pair = Any
"""Two numbers."""

T = TypeVar("T")

GOLDEN, FIRST_MIX, SECOND_MIX = wp.uint32(0x9E3779B9), wp.uint32(0x85EBCA6B), wp.uint32(0xC2B2AE35)
UNIFORM_STEP = 2.0**-24

device_function = wp.func(inline=True)
"""Inlined, so that shapes are constants and vectors stay in registers."""


@dataclass_transform()
def device_struct(fields: type[T]) -> type[T]:
    return wp.struct(fields)


@device_struct
class Thread:
    index: int
    count: int
    """The threads of a block. `range(thread.index, n, thread.count)` deals n items out among them."""
    block: int
    first_turn: int
    end_turn: int
    """The turns that this launch makes."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
if (turns > 32 && turn % 8 == 7) __syncwarp(__activemask());
#endif
""")
def pace_loads(turn: int, turns: int) -> None:
    """In a long unrolled loop, keep the compiler from loading all words at once, and spilling for that."""


@device_function
def block_prefix(thread: Thread, value: Number) -> Pair:
    """Sum the values of the threads of a lower index, and those of all threads."""
    return sum_before(thread.index, value), block_sum(value)


@device_function
def block_best(cost: Number, priority: Number) -> Pair:
    """Find the least cost, and the highest priority that a thread has with it. None is negative."""
    least = block_min(cost)
    return least, block_max(wp.where(cost == least, priority, type(priority)(0)))


@device_function
def copy(thread: Thread, source: Buffer, target: Buffer) -> None:
    """Entry i of `target` is written by the thread that `range` deals i to."""
    barrier()
    for i in range(thread.index, target.shape[0], thread.count):
        target[i] = target.dtype(source[i])
    barrier()


@device_function
def random_bits(seed: wp.uint32, counter: int) -> wp.uint32:
    """This and the functions below give what those of `random.py` give."""
    bits = seed + wp.uint32(counter) * GOLDEN
    bits = (bits ^ (bits >> wp.uint32(16))) * FIRST_MIX
    bits = (bits ^ (bits >> wp.uint32(13))) * SECOND_MIX
    return bits ^ (bits >> wp.uint32(16))


@device_function
def as_uniform(bits: wp.uint32) -> float:
    return float(int(bits >> wp.uint32(8))) * UNIFORM_STEP


@device_function
def scaled(uniform: float, limit: int) -> int:
    return wp.min(int(uniform * float(limit)), limit - 1)


@device_function
def random_below(seed: wp.uint32, counter: int, limit: int) -> int:
    return int((random_bits(seed, counter) >> wp.uint32(16)) * wp.uint32(limit) >> wp.uint32(16))


@device_function
def random_priority(seed: wp.uint32, index: int) -> wp.uint32:
    return random_bits(seed, index) >> wp.uint32(16) << wp.uint32(16) | wp.uint32(index)
