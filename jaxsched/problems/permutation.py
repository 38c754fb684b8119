"""A user's own objective over permutations."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Real
from numpy.typing import NDArray

from jaxsched.errors import InputError, real_number, whole_number
from jaxsched.identity import code_digest, computation_digest
from jaxsched.kernels.permutations import shuffled_by_sort
from jaxsched.limits import MAX_JOBS
from jaxsched.problems.problem import Origin, as_permutations, as_rows, digest
from jaxsched.problems.schedule import Schedule

_last_seen: WeakKeyDictionary[Any, str | None] = WeakKeyDictionary()
"""The digest of each function's code and data."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class PermutationProblem:
    """Minimise `cost_fn(sequence)` over the permutations of `range(size)`.

    `cost_fn` is a JAX function from one sequence to one integer or float. A cost of NaN counts as infinite,
    and such a sequence is never a result. A run without a count ends when it meets `lower_bound`.

    >>> steps = PermutationProblem(lambda sequence: jnp.abs(jnp.diff(sequence)).sum(), size=4)
    >>> steps.evaluate([[0, 1, 2, 3], [2, 0, 3, 1]]).tolist()
    [3, 7]
    """

    kind: ClassVar[str] = "permutation"
    objective: ClassVar[str] = "cost"
    machines: ClassVar[int] = 0

    cost_fn: Callable[[Int[Array, " size"]], Any]
    size: int
    _: KW_ONLY
    lower_bound: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", whole_number("size", self.size, 1, MAX_JOBS))
        if self.lower_bound is not None:
            object.__setattr__(self, "lower_bound", real_number("lower_bound", self.lower_bound, -1e299))
        try:
            hash(self.cost_fn)
            cost = self._traced()[1]
        except Exception as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"cost_fn must be a function that JAX can trace ({type(error).__name__}: {cause}). "
                "Use jax.numpy on jax.numpy arrays, and jnp.where for if."
            ) from error
        if getattr(cost, "shape", None) != () or jnp.issubdtype(cost.dtype, jnp.complexfloating):
            raise InputError(f"cost_fn must return one real number for one sequence, not {cost}.")

    @property
    def jobs(self) -> int:
        return self.size

    @property
    def origin(self) -> Origin:
        return Origin(self.name)

    @property
    def fingerprint(self) -> str:
        """A function cannot be compared, but its values on some fixed sequences can."""
        probes = np.random.RandomState(0).rand(64, self.size).argsort()  # a stream that NumPy never changes
        return digest(self.kind, self.size, *(f"{cost:.6g}" for cost in self.evaluate(probes).tolist()))

    @property
    def computation(self) -> str:
        """A digest of what `cost_fn` computes now, with the data that it reads."""
        return computation_digest(self._traced()[0])

    @property
    def calls_host(self) -> bool:
        """Whether `cost_fn` has a callback: a simulator, perhaps, whose every call counts."""
        return bool(re.search(r"\b(\w+_callback|debug_print)\b", str(self._traced()[0])))

    @property
    def unprobed_fingerprint(self) -> str | None:
        """For a function that must not be called just to be recognised."""
        return digest(self.kind, self.size, str(code_digest(self.cost_fn))) if self.calls_host else None

    def scored_again(self, sequence: NDArray[np.int32]) -> float:
        """By the function as it is now, and not by a program that was compiled from it."""
        return self.cost(jnp.asarray(sequence[None])).item()

    def _traced(self) -> Any:
        """Its operations and its result, anew. JAX's caches would hide a change of its data."""
        code = code_digest(self.cost_fn)
        with suppress(TypeError):  # of a callable that takes no weak reference
            if _last_seen.get(self.cost_fn, code) != code:
                jax.clear_caches()
            _last_seen[self.cost_fn] = code
        order = jax.ShapeDtypeStruct((self.size,), jnp.int32)
        return jax.make_jaxpr(lambda order: self.cost_fn(order), return_shape=True)(order)

    @property
    def file_order(self) -> NDArray[np.int32]:
        return np.arange(self.size, dtype=np.int32)

    def as_sequences(self, given: Any) -> NDArray[np.int32]:
        return as_permutations(given, self.size)

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count size"]:
        return shuffled_by_sort(key, count, self.size)

    def evaluate(self, population: Any) -> Array:
        """The cost of each sequence, `[..., size] -> [...]`."""
        rows, shape = as_rows(population, self.size, self.as_sequences)
        return self.cost(rows).reshape(shape)

    def cost(self, sequences: Int[Array, "population size"]) -> Real[Array, " population"]:
        costs = jax.vmap(self.cost_fn)(sequences.astype(jnp.int32))
        if not jnp.issubdtype(costs.dtype, jnp.floating):
            return costs.astype(jnp.int32 if costs.dtype.itemsize < 4 else costs.dtype)
        return jnp.where(jnp.isnan(costs), jnp.inf, costs).astype(jnp.promote_types(costs.dtype, jnp.float32))

    def to_objective(self, cost: Any) -> Any:
        return cost

    def score(self, sequence: NDArray[np.int32], cost: Any) -> Any:
        return cost

    def precision(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def schedule(self, sequence: Any, cost: float | None = None) -> Schedule:
        """No operations: only the user knows what a sequence means."""
        self.as_sequences(sequence)
        if cost == np.inf:
            raise InputError(
                "cost_fn gave NaN or infinity for every sequence that was tried. Check it, or give initial."
            )
        return Schedule.from_rows([])
