"""Costs that plain Python computes, for a compiled program that waits for them."""

import hashlib
import itertools
import math
import numbers
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxsched import interrupts
from jaxsched.errors import InputError

Orders = NDArray[np.int32]

_hosts: "WeakValueDictionary[int, CostCallback]" = WeakValueDictionary()
_tokens = itertools.count()


class Scored(NamedTuple):
    cost: float
    order: Orders


class Halted(Exception):
    """The program got no more true costs, so its output is void. `reason` is a result's `stopped_by`."""

    def __init__(self, reason: str, error: BaseException | None = None) -> None:
        self.reason, self.error = reason, error
        self.scored = 0
        """The orders that had got their costs by then, in all rows of the program."""


class CostCallback:
    """A program knows it by its `token`, which is an argument: so all hosts share their programs."""

    def __init__(self, score: Callable[[Orders], Iterable[float]]) -> None:
        self.score, self.token = score, np.int32(next(_tokens))
        self.best: Scored | None = None
        """The first order of the least cost since this was last set to None."""
        self._questions: SimpleQueue[tuple[Orders, Future[Any]] | None] | None = None
        self._serving = threading.RLock()
        self._has_answered, self._scored = False, 0
        _hosts[int(self.token)] = self

    def run(self, programs: Sequence[Callable[[], Any]], deadline: float = math.inf) -> list[Any]:
        """Run each in a thread, and score their orders in this one: a simulator may not work in any other.

        An exception cannot pass through compiled code. So after one, after Ctrl-C or at the `deadline`, the
        programs get zeros until they end, and then this raises `Halted`.
        """
        with self._serving:
            questions = self._questions = SimpleQueue()
            self._scored = 0
            running = [interrupts.in_background(program) for program in programs]
            for future in running:
                future.add_done_callback(lambda _: questions.put(None))
            halt, question = None, None
            while question or not all(future.done() for future in running):
                try:
                    if question := question or questions.get():
                        orders, answer = question
                        answer.set_result(np.zeros(len(orders)) if halt else self._costs(orders, deadline))
                        question = None
                except Halted as halted:
                    halt = halted
                except KeyboardInterrupt:
                    halt = Halted("interrupt")
                except BaseException as error:
                    halt = Halted("error", error)
            self._questions = None
        if halt:
            halt.scored = self._scored
            raise halt
        return [future.result() for future in running]

    def answer(self, orders: Orders) -> NDArray[np.float64]:
        if (questions := self._questions) is None:  # The user's own program is calling.
            return np.array(list(self.score(orders)), np.float64)
        questions.put((orders, answer := Future[Any]()))
        return answer.result()

    def _costs(self, orders: Orders, deadline: float) -> NDArray[np.float64]:
        costs = np.empty(len(orders))
        for at, cost in enumerate(self.score(orders)):
            costs[at] = cost
            self._scored += 1
            if cost < (self.best.cost if self.best else math.inf):
                self.best = Scored(cost, orders[at].copy())
            if interrupts.heard():
                raise Halted("interrupt")
            if time.monotonic() > deadline:
                raise Halted("time_limit")
        if not self._has_answered:
            self._has_answered = True
            _warn_if_blurred(costs)
        return costs


class Memo:
    """A function of one order, which a search calls at most once for each."""

    def __init__(self, function: Callable[[Orders], Any], jobs: int | None = None) -> None:
        self.function, self.jobs = function, jobs
        """A sequence is a permutation of so many jobs, and then any modes."""
        self.known: dict[bytes, float] = {}
        """The costs, by a digest of the order."""
        self.on_new: Callable[[bytes, float], None] | None = None
        self.calls, self.most_calls = 0, math.inf
        """Past the most calls, an order that is not known costs infinitely much, and stays unknown."""

    def __call__(self, orders: Orders) -> Iterator[float]:
        for order in orders:
            key = order_digest(order)
            if key not in self.known and self.calls < self.most_calls:
                self.known[key] = self.afresh(order)
                if self.on_new:
                    self.on_new(key, self.known[key])
            yield self.known.get(key, math.inf)

    def afresh(self, order: Orders) -> float:
        """Call the function, whether or not the order's cost is known."""
        _require_permutation(order[: self.jobs])
        self.calls += 1
        return as_cost(self.function(order.copy()), "cost_fn must return")


def costs_from_host(
    token: Int[Array, ""], sequences: Int[Array, "population jobs"]
) -> Float[Array, " population"]:
    """Fetch costs as JAX's default floats. They travel as bits, since a callback may lack 64-bit types."""
    real = jnp.result_type(float)
    words = jax.ShapeDtypeStruct((len(sequences), real.itemsize // 4), jnp.uint32)
    answer = _answer_in_64_bits if real.itemsize == 8 else _answer
    bits = jax.pure_callback(answer, words, token, sequences.astype(jnp.int32), vmap_method="expand_dims")
    return lax.bitcast_convert_type(bits, real).reshape(len(sequences))


def order_digest(orders: Orders) -> bytes:
    return hashlib.blake2b(orders.astype("<i4").tobytes(), digest_size=16).digest()


def as_cost(value: Any, rule: str) -> float:
    """Check a cost. An `int` stays one, and NaN counts as infinite."""
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, numbers.Integral):
        return int(value)
    if hasattr(value, "__len__") or not hasattr(value, "__float__"):
        raise InputError(f"{rule} one real number for each order, not {value!r:.80}.")
    return math.inf if math.isnan(value) else float(value)


def _answer(token: ArrayLike, sequences: ArrayLike, real: type = np.float32) -> NDArray[np.uint32]:
    orders = np.asarray(sequences)
    costs = _hosts[np.asarray(token).item(0)].answer(orders.reshape(-1, orders.shape[-1]))
    return _narrowed(costs, real).reshape(*orders.shape[:-1], 1).view(np.uint32)


def _answer_in_64_bits(token: ArrayLike, sequences: ArrayLike) -> NDArray[np.uint32]:
    return _answer(token, sequences, np.float64)


def _narrowed(costs: NDArray[np.float64], real: DTypeLike) -> np.ndarray:
    """Convert costs to a narrower float, in which a finite one stays finite."""
    largest = np.finfo(real).max
    return np.where(np.isfinite(costs), costs.clip(-largest, largest), costs).astype(real)


def _require_permutation(order: Orders) -> None:
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise InputError(
            f"The algorithm made {order.tolist()!s:.200}, which is no permutation. Check its operators."
        )


def _warn_if_blurred(costs: NDArray[np.float64]) -> None:
    if 2 * len(np.unique(_narrowed(costs, jnp.result_type(float)))) < len(np.unique(costs)):
        warnings.warn(
            "The search compares costs as 32-bit floats, which cannot tell most of these apart. Subtract a "
            "constant from them, or call jax.config.update('jax_enable_x64', True).",
            stacklevel=1,
        )
