"""A user's own objective over permutations."""

import numbers
import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Real
from numpy.typing import ArrayLike, NDArray

from jaxsched.errors import InputError, real_number, whole_number
from jaxsched.identity import code_digest, computation_digest, data_digest, digest
from jaxsched.kernels.permutation.ordering import below
from jaxsched.limits import MAX_JOBS
from jaxsched.problems.custom.arguments import as_arrays
from jaxsched.problems.custom.callback import CostCallback, Memo, costs_from_host
from jaxsched.problems.multi_objective import MultiObjective, with_signature_of_init
from jaxsched.problems.problem import Problem, as_rows

MAX_MODES = 2**16

_last_seen: WeakKeyDictionary[Any, str | None] = WeakKeyDictionary()
"""The digest of each function's code, with the data that it closes over."""


@dataclass(frozen=True)
class _Static:
    """What a compiled program knows of a problem. Problems with equal ones share it."""

    size: int
    modes: int | None
    on_host: bool
    identity: Hashable
    attributes: dict[str, Any] = field(compare=False, repr=False)


@with_signature_of_init
@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class PermutationProblem(Problem):
    """Minimise a function of yours over the permutations of `range(size)`.

    A cost of NaN counts as infinite, and such an order is never a result.

    Args:
        cost_fn: From one order to one integer or float: `cost_fn(order)`, or with data `cost_fn(order,
            data)`. If it returns two or three, as an array, a tuple or a dict by name, the problem is a
            `MultiObjective`. So it is for a tuple of functions.
        size: The length of an order.
        modes: If given, each job also takes one of so many modes, such as speeds. The function is then
            `cost_fn(order, modes)` or `cost_fn(order, modes, data)`, where `modes[j]` is job j's. A sequence
            is the order followed by the modes.
        data: Any pytree of arrays, of which the problem keeps a copy. It is an argument of the compiled
            program, so instances of one shape share that. With `on_host`, any object, passed as it is.
        best_known: The value that results measure their gap to. No algorithm sees it.
        lower_bound: A run under a time limit ends when it meets this.
        name: For results and reports.
        on_host: Whether `cost_fn` is plain Python, such as a simulator, and not traced by JAX. It then gets a
            NumPy array, in the thread that called `solve`, and a search calls it once for each order. If it
            raises an exception, `solve` raises that, with the best so far as its attribute `result`.

    Examples:
        >>> import jax.numpy as jnp, numpy as np, jaxsched as js
        >>> def length(order, distances):
        ...     return distances[order, jnp.roll(order, 1)].sum()
        >>> distances = np.array([[0, 4, 9, 3], [4, 0, 2, 8], [9, 2, 0, 5], [3, 8, 5, 0]])
        >>> tour = js.PermutationProblem(length, size=4, data=distances, best_known=14)
        >>> tour.evaluate([[0, 1, 2, 3], [0, 2, 1, 3]]).tolist()
        [14, 22]

        >>> def simulate(order):
        ...     return sum(abs(job - place) for place, job in enumerate(order))
        >>> plant = js.PermutationProblem(simulate, size=5, on_host=True)
        >>> js.solve(plant, max_evaluations=500).sequence.tolist()
        [0, 1, 2, 3, 4]
    """

    cost_fn: Callable[..., Any]
    size: int
    _: KW_ONLY
    modes: int | None = None
    data: Any = field(default=None, repr=False)
    best_known: float | None = None
    lower_bound: float | None = None
    name: str | None = None
    on_host: bool = False

    if TYPE_CHECKING:
        _static: ClassVar[_Static]
        _token: ClassVar[Any]
        _remembered: ClassVar[str]

    def __new__(cls, cost_fn: Any = None, size: Any = None, **options: Any) -> Any:
        """Return a `MultiObjective` for several cost functions, or for one that returns several numbers."""
        if (functions := _objectives(cost_fn, size, options)) is None:
            return super().__new__(cls)
        if {"best_known", "lower_bound"} & {name for name, value in options.items() if value is not None}:
            raise InputError("best_known and lower_bound are for one objective. Leave them out.")
        return MultiObjective({name: cls(function, size, **options) for name, function in functions.items()})

    def __post_init__(self) -> None:
        settled = vars(self)
        settled["size"] = whole_number("size", self.size, 1, MAX_JOBS)
        settled["modes"] = (
            self.modes if self.modes is None else whole_number("modes", self.modes, 1, MAX_MODES)
        )
        for name in (name for name in ("best_known", "lower_bound") if settled[name] is not None):
            real = real_number(name, settled[name], -1e299)
            is_whole = isinstance(settled[name], numbers.Integral)
            settled[name] = int(settled[name]) if is_whole else real
        if self.on_host:
            self._prepare_host()
        else:
            settled["data"] = as_arrays(self.data, "data")
            self._prepare_trace()

    @property
    def jobs(self) -> int:
        return self.size

    @property
    def length(self) -> int:
        return 2 * self.size if self.modes else self.size

    @property
    def file_order(self) -> NDArray[np.int32]:
        return np.pad(super().file_order, (0, self.length - self.size))

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        orders = super().sample(key, count)
        if not self.modes:
            return orders
        return jnp.concatenate([orders, self.random_choices(jax.random.fold_in(key, 1), orders)], axis=1)

    def random_choices(self, key: PRNGKeyArray, entries: Int[Array, "..."]) -> Int[Array, "..."]:
        return below(key, self.modes, entries.shape) if self.modes else super().random_choices(key, entries)

    def probes(self, random: np.random.RandomState) -> np.ndarray:
        probes = super().probes(random)
        probes[:, self.size :] = random.randint(self.modes or 1, size=(len(probes), self.length - self.size))
        return probes

    def as_sequences(self, given: ArrayLike) -> NDArray[np.int32]:
        if not self.modes:
            return super().as_sequences(given)
        rule = (
            f"A sequence is an order of {self.size} jobs, and then each job's mode from 0 to {self.modes - 1}"
        )
        try:
            orders, modes = np.split(np.asarray(given), [self.size], axis=-1)
        except (ValueError, IndexError):
            raise InputError(f"{rule}.") from None
        if modes.shape != orders.shape or not np.isin(modes, np.arange(self.modes)).all():
            raise InputError(f"{rule}.")
        return np.concatenate([super().as_sequences(orders), modes], axis=-1, dtype=np.int32)

    def cost(self, sequences: Int[Array, "population size"]) -> Real[Array, " population"]:
        if self.on_host:
            if self.host and not isinstance(sequences, jax.core.Tracer):
                return jnp.asarray(self.host.answer(np.asarray(sequences, np.int32)), float)
            return costs_from_host(self._token, sequences)
        costs = jax.vmap(self._cost_of_one)(sequences.astype(jnp.int32))
        if not jnp.issubdtype(costs.dtype, jnp.floating):
            return costs.astype(jnp.int32 if costs.dtype.itemsize < 4 else costs.dtype)
        return jnp.where(jnp.isnan(costs), jnp.inf, costs).astype(jnp.promote_types(costs.dtype, jnp.float32))

    def evaluate(self, population: Any) -> Any:
        rows, shape = as_rows(population, self.length, self.as_sequences)
        if self.host and not isinstance(rows, jax.core.Tracer):  # The host keeps all digits.
            return np.array(list(self.host.score(np.asarray(rows)))).reshape(shape)[()]
        return self.cost(rows).reshape(shape)

    def score(self, sequence: NDArray[np.int32], cost: float) -> float:
        return next(iter(self.host.score(sequence[None]))) if self.host else cost

    @property
    def fingerprint(self) -> str:
        return self.checkpoint_fingerprint if self.on_host else super().fingerprint

    @property
    def checkpoint_fingerprint(self) -> str:
        """A function that calls Python must not be called just to be recognised."""
        if not self.calls_host:
            return self.fingerprint
        code = code_digest(self.cost_fn)
        library = [getattr(self.cost_fn, "__qualname__", "")] if code is None and self.on_host else []
        data = [] if self.data is None else [data_digest(self.data)]
        modes = [f"{self.modes} modes"] if self.modes else []
        return digest(self.kind, self.size, str(code), *library, *data, *modes)

    def computation(self) -> str:
        if not self.host:
            return computation_digest(self._traced()[0])
        if (now := self.fingerprint) != self._remembered:  # The costs that it knows are another function's.
            self.host.score.known.clear()  # type: ignore[attr-defined]
            vars(self)["_remembered"] = now
        return "on host"

    def _cost_of_one(self, sequence: Array | np.ndarray) -> Array:
        genes = (sequence[: self.size], sequence[self.size :]) if self.modes else (sequence,)
        return self.cost_fn(*genes) if self.data is None else self.cost_fn(*genes, self.data)

    def _prepare_host(self) -> None:
        if not callable(self.cost_fn):
            raise InputError(f"cost_fn must be a function, not {self.cost_fn!r}.")
        host = CostCallback(Memo(self._cost_of_one, self.size))
        vars(self).update(
            host=host,
            calls_host=True,
            _token=host.token,
            _static=_Static(self.size, self.modes, True, None, {}),
        )
        vars(self)["_remembered"] = self.fingerprint

    def _prepare_trace(self) -> None:
        try:
            hash(self.cost_fn)
            jaxpr, cost = self._traced()
        except Exception as error:
            cause = str(error).partition("\n")[0]
            arguments = ", ".join(
                filter(
                    None, ["order", "modes" if self.modes else None, None if self.data is None else "data"]
                )
            )
            raise InputError(
                f"cost_fn({arguments}) must be a function that JAX can trace "
                f"({type(error).__name__}: {cause}). Use jax.numpy on jax.numpy arrays, and jnp.where for "
                "if; or pass on_host=True."
            ) from error
        if getattr(cost, "shape", None) != () or jnp.issubdtype(cost.dtype, jnp.complexfloating):
            raise InputError(f"cost_fn must return one real number for one sequence, not {cost}.")
        calls_host = bool(re.search(r"\b(\w+_callback|debug_print)\b", str(jaxpr)))
        attributes = {"cost_fn": self.cost_fn, "calls_host": calls_host}
        if self.data is None:
            attributes |= {"name": self.name, "lower_bound": self.lower_bound}
        # With data, each instance may well bring a new lambda that computes the same.
        identity = (
            tuple(attributes.values()) if self.data is None or calls_host else computation_digest(jaxpr)
        )
        vars(self).update(
            calls_host=calls_host, _static=_Static(self.size, self.modes, False, identity, attributes)
        )

    def _traced(self) -> Any:
        """Trace the cost anew. JAX's caches would hide a change of what it closes over."""
        code = code_digest(self.cost_fn)
        with suppress(TypeError):  # Some callables take no weak reference.
            if _last_seen.get(self.cost_fn, code) != code:
                jax.clear_caches()
            _last_seen[self.cost_fn] = code
        genes = [jax.ShapeDtypeStruct((self.size,), jnp.int32)] * (self.length // self.size)
        given = genes if self.data is None else [*genes, self.data]
        return jax.make_jaxpr(lambda *arguments: self.cost_fn(*arguments), return_shape=True)(*given)

    def _arguments(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PermutationProblem) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> Hashable:
        return tuple((self._arguments() | {"data": id(self.data)}).values())

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        vars(self).update(arguments)
        self.__post_init__()

    def tree_flatten(self) -> tuple[tuple[Any], _Static]:
        return (self._token if self.on_host else self.data,), self._static

    @classmethod
    def tree_unflatten(cls, static: _Static, children: tuple[Any]) -> Self:
        problem = object.__new__(cls)
        vars(problem).update(
            cost_fn=None, size=static.size, modes=static.modes, on_host=static.on_host, _static=static
        )
        vars(problem).update(static.attributes | {"_token" if static.on_host else "data": children[0]})
        return problem


@dataclass(frozen=True)
class _Entry:
    """One of the numbers that a function returns."""

    function: Callable[..., Any]
    key: int | str

    def __call__(self, *arguments: object) -> Any:
        return self.function(*arguments)[self.key]


def _objectives(cost_fn: Any, size: Any, options: dict[str, Any]) -> dict[str, Callable[..., Any]] | None:
    """Name a function for each of several objectives. None for one, or for a fault that is reported later."""
    if isinstance(cost_fn, list | tuple):
        names = [getattr(function, "__name__", "") for function in cost_fn]
        are_usable = all(map(str.isidentifier, names)) and len(set(names)) == len(names)
        return {name if are_usable else f"cost{at}": cost_fn[at] for at, name in enumerate(names)}
    if cost_fn is None or options.get("on_host"):
        return None
    keys: list[Any] = []

    def noting(*arguments: object) -> None:
        costs = cost_fn(*arguments)
        is_several = isinstance(costs, dict | list | tuple) or costs.shape in ((2,), (3,))
        keys.extend((costs if isinstance(costs, dict) else range(len(costs))) if is_several else ())

    with suppress(Exception):
        genes = [jax.ShapeDtypeStruct((int(size),), jnp.int32)] * (2 if options.get("modes") else 1)
        data = [] if options.get("data") is None else [as_arrays(options["data"], "data")]
        jax.eval_shape(noting, *genes, *data)
    return {key if isinstance(key, str) else f"cost{key}": _Entry(cost_fn, key) for key in keys} or None
