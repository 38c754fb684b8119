"""What algorithms and the loop ask of a problem."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Real
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.problems.schedule import Schedule


@dataclass(frozen=True)
class Origin:
    """Where an instance came from. It stays on the host: no compiled program can see it."""

    name: str | None = None
    layout: str | None = None
    best_known: float | None = None


class Problem(Protocol):
    """An immutable pytree whose solutions are *sequences* of integers: mostly, permutations of the jobs."""

    kind: ClassVar[str]

    @property
    def objective(self) -> str: ...
    @property
    def origin(self) -> Origin: ...
    @property
    def jobs(self) -> int: ...
    @property
    def machines(self) -> int: ...
    @property
    def lower_bound(self) -> float | None: ...
    @property
    def fingerprint(self) -> str:
        """Equal for equal data and objective, on any machine and in any release."""

    @property
    def file_order(self) -> NDArray[np.int32]:
        """The sequence that takes the jobs as they were given."""

    def as_sequences(self, given: Any) -> NDArray[np.int32]:
        """A user's sequences, `[..., length]`, checked."""

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        """Uniform draws from all sequences."""

    def cost(self, sequences: Int[Array, "population jobs"]) -> Real[Array, " population"]:
        """What algorithms minimise: the objective in the device's own unit."""

    def to_objective(self, cost: Any) -> Any:
        """Costs, on the host, in the user's unit."""

    def score(self, sequence: NDArray[np.int32], cost: Any) -> Any:
        """The objective in the user's own numbers, of a sequence whose cost the search found to be `cost`."""

    def precision(self) -> AbstractContextManager[Any]:
        """The context in which to trace this problem's costs: it turns 64-bit types on if they need it."""

    def schedule(self, sequence: Any, cost: int | None = None) -> Schedule:
        """The checked schedule of a sequence, whose cost the search found to be `cost`."""


def digest(*parts: Any) -> str:
    """A short hash of texts, whole numbers and arrays of them, whatever their types in memory."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else np.asarray(part, "<i8").tobytes()
        hashed.update(f"{len(data)}:".encode() + data)
    return hashed.hexdigest()[:16]


def as_permutations(sequences: Any, jobs: int) -> NDArray[np.int32]:
    """`sequences` as an array whose last axis has each of `jobs` jobs exactly once."""
    rule = f"A sequence lists each job from 0 to {jobs - 1} once"
    try:
        array = np.asarray(sequences)
    except ValueError:
        raise InputError(f"{rule}, but these sequences differ in length.") from None
    if array.ndim == 0 or array.shape[-1] != jobs:
        raise InputError(f"{rule}, but this one has {array.shape[-1] if array.ndim else 1} entries.")
    if array.dtype.kind not in "iu":
        raise InputError(f"{rule}, as whole numbers, not as {array.dtype}.")
    rows = array.reshape(-1, jobs)
    wrong = (np.sort(rows, axis=1) != np.arange(jobs)).any(axis=1)
    if wrong.any():
        which = f"sequence {wrong.argmax()}" if len(rows) > 1 else "this one"
        raise InputError(f"{rule}, but {which} {_fault(rows[wrong.argmax()].tolist())}.")
    return array.astype(np.int32)


def as_rows(
    population: Any, length: int, check: Callable[[Any], NDArray[np.int32]]
) -> tuple[Int[Array, "population length"], tuple[int, ...]]:
    """`[..., length]` as rows, checked unless JAX is tracing them, and the shape of the dots."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(population))
    sequences = jnp.asarray(population if traced else check(population))
    if sequences.shape[-1:] != (length,):
        raise InputError(f"Sequences of {length} entries cannot have the shape {sequences.shape}.")
    return sequences.reshape(-1, length), sequences.shape[:-1]


def _fault(sequence: Sequence[int]) -> str:
    jobs = range(len(sequence))
    if sorted(sequence) == [job + 1 for job in jobs]:
        return "counts from 1: subtract 1 from each"
    if strangers := [job for job in sequence if job not in jobs]:
        return f"has {strangers[0]}"
    counts = np.bincount(sequence, minlength=len(jobs))
    return f"repeats {counts.argmax()} and lacks {counts.argmin()}"
