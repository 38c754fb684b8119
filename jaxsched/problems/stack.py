"""Many shops of one size as one pytree."""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, cast

import jax
import numpy as np
from jaxtyping import Array, PyTree

from jaxsched.errors import InputError, whole_number
from jaxsched.problems.custom.subclasses import registered
from jaxsched.problems.problem import Problem, is_traced
from jaxsched.problems.pytrees import Source, are_equal
from jaxsched.problems.shop import Shop

MAX_SHOPS = 1_000_000


class _OfOneShop(InputError, AttributeError):
    """A stack was asked for what only a shop has. As an `AttributeError`, it lets `hasattr` work."""


@jax.tree_util.register_pytree_node_class
class ShopStack:
    """Shops of one size, as a pytree whose leaves have a row for each. `stack` and `generate` make one.

    Under `jax.vmap`, `lax.map` and `lax.scan`, a function gets one shop of it. An index gives a shop, and a
    slice or an array of indices a smaller stack. Indices may be traced.

    Args:
        batched: A shop with a first axis more on all its arrays.
        members: The shops themselves, if they are known.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shops = js.FlowShop.generate(20, 5, seed=0, count=100)
        >>> len(shops), shops.times.shape, shops[3].jobs
        (100, (100, 20, 5), 20)
        >>> jax.vmap(lambda shop: shop.evaluate(jnp.arange(20)))(shops[:2]).shape
        (2,)
    """

    def __init__(self, batched: Shop, members: tuple[Shop, ...] | None = None) -> None:
        self.batched, self._members = batched, members
        self._source: ShopStack | None = None

    @property
    def times(self) -> Array:
        """Each shop's `times`, on a first axis."""
        return jax.vmap(operator.attrgetter("times"))(self)

    @property
    def lower_bound(self) -> Array:
        """Each shop's lower bound."""
        return self.batched.user_numbers.lower_bound  # type: ignore[return-value]

    def __getattr__(self, name: str) -> Any:
        if name in ("due_dates", "weights", "machines", "objective"):
            return getattr(self.batched, name)
        if name in ("jobs", "length", "operations"):
            return jax.eval_shape(lambda shops: jax.numpy.zeros(getattr(shops[0], name)), self).size
        if not name.startswith("_") and name in dir(Shop):
            if name in ("evaluate", "decode", "cost", "sample", "with_times"):
                raise _OfOneShop(
                    f"A stack has no {name}: use jax.vmap(lambda shop: shop.{name}(...))(shops)."
                )
            raise _OfOneShop(f"A stack has no {name}, but each of its shops has: loop over them.")
        raise AttributeError(f"A stack of shops has no attribute {name!r}.")

    def __len__(self) -> int:
        return len(self.lower_bound)

    def __iter__(self) -> Iterator[Shop]:
        return iter(self._known() or (self[index] for index in range(len(self))))

    def __getitem__(self, index: Any) -> Any:
        if is_traced(index):
            return jax.tree.map(lambda leaf: jax.numpy.asarray(leaf)[index], self)
        rows, members = np.arange(len(self))[index], self._known()
        if members and not rows.ndim:
            return members[rows]
        chosen = jax.tree.map(lambda leaf: leaf[rows], self)
        return ShopStack(chosen.batched, tuple(members[row] for row in rows)) if members else chosen

    def __repr__(self) -> str:
        return f"ShopStack({len(self):,} of {type(self.batched).__name__}, {self.objective})"

    def __reduce__(self) -> tuple[object, ...]:
        return stack, (list(self),)

    def _known(self) -> tuple[Shop, ...] | None:
        """A copy that JAX has made knows the members of its source, as long as its arrays are the same."""
        if self._members is None and self._source and are_equal(self.batched, self._source.batched):
            self._members = self._source._members
        return self._members

    def tree_flatten(self) -> tuple[tuple[Shop], Source]:
        return (self.batched,), Source(self._source or self)

    @classmethod
    def tree_unflatten(cls, source: Source, children: tuple[PyTree]) -> Self | Shop:
        """Leaves that have lost their first axis make one shop."""
        (shop,) = children
        if isinstance(shop, Shop) and getattr(shop.user_numbers.lower_bound, "ndim", None) == 0:
            return shop
        copy = cls(shop)
        copy._source = cast(ShopStack | None, source.shop())
        return copy

    def __bool__(self) -> bool:
        return True


def stack(shops: Iterable[Shop]) -> ShopStack:
    """Put shops together as one pytree, for `jax.vmap`, `solve_many` and sweeps.

    Args:
        shops: They must be of one kind and size, with the same objective and rules. Their units and the
            ranges of their numbers may differ.

    Returns:
        The stack. It has `len`, indices and iteration.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> shops = js.stack([js.FlowShop([[3, 2], [1, 4]]), js.FlowShop([[0.5, 1], [2, 0.25]])])
        >>> jax.vmap(lambda shop, order: shop.evaluate(order))(shops, jnp.array([[1, 0], [0, 1]])).tolist()
        [7.0, 2.75]
    """
    members = tuple(shops) if isinstance(shops, Iterable) else ()
    if not members or not all(isinstance(shop, Shop) for shop in members):
        raise InputError("stack takes a list of flow shops, single machines or job shops, at least one.")
    first = layout_of(members[0])
    if (other := next((shop for shop in members if layout_of(shop) != first), None)) is not None:
        raise InputError(
            f"A stack's shops need one size, objective and set of rules, but {members[0]!r} and {other!r} "
            "differ in these, or in their families or operators. solve_many takes a list of any shops."
        )
    return ShopStack(type(members[0]).stacked(members), members)


def layout_of(shop: Shop) -> tuple[object, ...]:
    """Shops of equal layouts can be stacked."""
    leaves, tree = jax.tree.flatten((shop.arrays, shop.user_numbers))
    return type(shop), shop.objective, shop.rules, tree, tuple(leaf.shape for leaf in leaves)


def generated(make: Callable[[np.random.RandomState], Shop], seed: int, count: int | None) -> Any:
    """Make one shop, or a stack. Each has a stream of its own, which NumPy never changes."""
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    if count is None:
        return make(np.random.RandomState(seed))
    random, shops = np.random.RandomState(seed), []
    for index in range(whole_number("count", count, 1, MAX_SHOPS)):
        random.seed([seed, index])
        shops.append(make(random))
    return stack(shops)


def as_problem(problem: Any) -> Problem:
    kind = type(problem)
    if not isinstance(problem, Problem):
        if isinstance(problem, ShopStack):
            raise InputError(
                "solve takes one shop. Pass a stack to solve_many, or take one shop by its index."
            )
        is_like_one = callable(getattr(problem, "cost", None))
        remedy = (
            "make it a subclass of Problem"
            if is_like_one
            else "pass it through load(name) or FlowShop(times)"
        )
        raise InputError(f"Cannot solve a {kind.__name__}: {remedy}.")
    return registered(problem)
