"""What algorithms and the loop ask of a problem."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Real
from numpy.typing import ArrayLike, NDArray

from jaxsched import process
from jaxsched.errors import InputError
from jaxsched.identity import digest
from jaxsched.kernels.permutation.ordering import shuffled
from jaxsched.problems.custom.callback import CostCallback
from jaxsched.shop.schedule import Schedule


class Problem:
    """What all problems have, and the base of one of your own over permutations.

    `PermutationProblem` is the short way to a cost function. A subclass suits a cost that scores a whole
    population at once. It gives `jobs` and `cost`. Its attributes that are arrays become arguments of the
    compiled program, which all instances of one shape share. Any others must be hashable.

    Attributes:
        jobs: How many things a sequence puts in order.
        machines: 0 for a problem that is no shop.
        objective: The name of what is minimised.
        name: Of the instance, if it has one.
        best_known: The value that results measure their gap to, if there is one.
        lower_bound: No sequence does better. A run under a time limit ends when it meets this.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True)
        ... class Assignment(js.Problem):
        ...     prices: jax.Array
        ...
        ...     @property
        ...     def jobs(self):
        ...         return len(self.prices)
        ...
        ...     def cost(self, sequences):
        ...         return self.prices[jnp.arange(self.jobs), sequences].sum(axis=1)
        >>> problem = Assignment(jnp.array([[4, 1, 3], [2, 0, 5], [3, 2, 2]]))
        >>> js.solve(problem, "ga", max_generations=3).objective
        5
    """

    kind: ClassVar[str] = "permutation"
    jobs: Any
    machines: Any = 0
    objective: Any = "cost"
    name: Any = None
    best_known: Any = None
    lower_bound: Any = None

    # The members from here on that have no `Args` serve the run, and are not public.
    host: CostCallback | None = None
    """This computes the costs in plain Python, if anything does."""
    calls_host: bool = False
    """Whether scoring a sequence calls Python: a simulator, perhaps, whose every call counts."""

    def cost(self, sequences: Int[Array, "population length"]) -> Real[Array, " population"]:
        """Compute what algorithms minimise. This is traced by JAX, and checks nothing.

        Args:
            sequences: Valid sequences, one in each row.

        Returns:
            An integer or a float for each. A shop's are in its own unit; `evaluate` has the user's.
        """
        raise InputError(f"{type(self).__name__} needs a method cost(sequences).")

    def evaluate(self, population: Any) -> Any:
        """Score sequences. This works under `jit` and `vmap` too, where they cannot be checked.

        Args:
            population: One sequence or any array of them, `[..., length]`.

        Returns:
            The objective of each, `[...]`.
        """
        rows, shape = as_rows(population, self.length, self.as_sequences)
        return self.cost(rows).reshape(shape)

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        """Draw from all sequences with equal chance.

        Args:
            key: A JAX random key.
            count: How many.

        Returns:
            A sequence in each row.
        """
        return shuffled(key, count, self.ordered)

    def random_choices(self, key: PRNGKeyArray, entries: Int[Array, "..."]) -> Int[Array, "..."]:
        """Draw a machine for each of these operations, or a mode for each of these jobs."""
        raise InputError("Only job shops and problems with modes have anything to reassign.")

    @property
    def length(self) -> int:
        """The number of entries in a sequence."""
        return self.jobs

    @property
    def ordered(self) -> int:
        """How many things a sequence orders: the jobs and any separators, or a job shop's operations."""
        return self.jobs

    @property
    def search_effort(self) -> float:
        """The time that a search needs, as a multiple of what one over 20 jobs needs."""
        return max(self.machines / 2, 1) * (self.ordered / 20) ** 2

    @property
    def fingerprint(self) -> str:
        """A digest that is equal for equal data and objective, on any machine and in any release.

        A function cannot be compared, but its values on some fixed sequences can.
        """
        costs = self.evaluate(self.probes(np.random.RandomState(0)))  # NumPy never changes this stream.
        return digest(self.kind, self.jobs, *(f"{cost:.6g}" for cost in costs.tolist()))

    def probes(self, random: np.random.RandomState) -> np.ndarray:
        """Draw the sequences by whose costs a fingerprint knows a function."""
        probes, order = np.tile(self.file_order, (64, 1)), random.rand(64, self.ordered).argsort()
        probes[:, : self.ordered] = np.take_along_axis(probes, order, axis=1)
        return probes

    @property
    def checkpoint_fingerprint(self) -> str:
        return self.fingerprint

    def computation(self) -> str | None:
        """Make a digest of what `cost` computes now, if that may change while the problem stays the same."""
        return None

    @property
    def file_order(self) -> NDArray[np.int32]:
        """The sequence that takes the jobs as they were given."""
        return np.arange(self.jobs, dtype=np.int32)

    def as_sequences(self, given: ArrayLike) -> NDArray[np.int32]:
        """Check a user's sequences, `[..., length]`."""
        return as_permutations(given, self.jobs)

    def to_objective(self, cost: Any) -> Any:
        """Convert costs on the host to the user's unit."""
        return cost

    def score(self, sequence: NDArray[np.int32], cost: float) -> float:
        """Find the exact objective of a sequence for which the search found this `cost`."""
        return cost

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        """Collect the optional fields of this sequence's result."""
        return {}

    @property
    def tie_levels(self) -> int:
        """A cost, divided by this and rounded down, is the objective in ticks."""
        return 1

    def untied(self, costs: Any) -> Any:
        """Take the part off that only tells equal objectives apart."""
        return costs

    def has_best_tie_break(self, cost: float) -> bool:
        """True if no sequence of the same objective can cost less."""
        return True

    def precision(self) -> AbstractContextManager[object]:
        """Make the context in which to trace the costs. It turns 64-bit types on if they need them."""
        return nullcontext()

    def schedule(self, sequence: ArrayLike, cost: float | None = None) -> Schedule:
        """Return an empty schedule, as only the user knows what a sequence means."""
        self.as_sequences(sequence)
        if cost is not None and not cost < np.inf:
            raise InputError(
                "cost_fn gave NaN or infinity for every sequence that was tried. Check it, or give initial."
            )
        return Schedule.from_rows([])


def as_permutations(sequences: ArrayLike, jobs: int) -> NDArray[np.int32]:
    """Check that the last axis of `sequences` has each of so many jobs exactly once."""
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


def is_traced(values: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_rows(
    population: Any, length: int, check: Callable[[ArrayLike], NDArray[np.int32]]
) -> tuple[Int[Array, "population length"], tuple[int, ...]]:
    """Flatten `[..., length]` to rows, and return the shape of the dots too. Tracers are not checked."""
    process.require_usable()
    sequences = jnp.asarray(population if is_traced(population) else check(population))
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
