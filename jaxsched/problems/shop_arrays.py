"""A shop in its two places: exact data on the host, and narrow integers on the device."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxsched.errors import InputError
from jaxsched.kernels.backends import devices
from jaxsched.problems.problem import Problem, is_traced
from jaxsched.problems.pytrees import Source, are_equal, in_halves, joined
from jaxsched.problems.user_numbers import UserNumbers
from jaxsched.shop.data import ShopData
from jaxsched.shop.scaling import Needs, ScaledShop, in_ticks
from jaxsched.shop.ticks import Unit, from_ticks

if TYPE_CHECKING:
    pass


class Forms(NamedTuple):
    """A shop on the host: in the user's unit, in exact ticks, and in the ticks that the search works with.

    The last two are one object, unless the search must round. Every result comes from the exact ticks.
    """

    data: ShopData
    exact: ScaledShop
    ticks: ScaledShop


class ShopArrays(Problem):
    """An immutable pytree whose leaves are its `arrays`. Its `Forms` stay on the host.

    A kind of shop gives the `_NEEDS` of its search, and `_to_device`.

    Attributes:
        clock: The narrowest type that holds every completion time.
        cost_unit: What 1 of `cost` is in the user's unit.
    """

    _STATIC: ClassVar[tuple[str, ...]] = (
        "objective",
        "machines",
        "is_flexible",
        "clock",
        "cost_unit",
        "time_unit",
    )
    """These attributes are compiled into a program."""
    _NEEDS: ClassVar[Needs]

    objective: str
    machines: int
    is_flexible: bool
    clock: np.dtype
    cost_unit: Unit
    time_unit: Unit
    _arrays: PyTree
    _is_split = False
    """Whether its 64-bit arrays are in `Halves`."""
    _source: "ShopArrays | None" = None
    """A copy that JAX has made shares the forms of this shop, as long as its arrays are the same."""
    user_numbers: UserNumbers

    @classmethod
    def of(cls, data: ShopData) -> Self:
        return object.__new__(cls)._set(data)

    @classmethod
    def of_forms(cls, forms: Forms) -> Self:
        (shop := object.__new__(cls)).__setstate__(forms)
        return shop

    @classmethod
    def stacked(cls, shops: Sequence["ShopArrays"]) -> Self:
        """Make one shop whose arrays have a row for each of these. They have one layout, but any types."""
        batched, units = object.__new__(cls), [(shop.time_unit, shop.cost_unit) for shop in shops]
        arrays = jax.tree.map(lambda *leaves: np.stack(leaves), *(shop.arrays for shop in shops))
        numbers = jax.tree.map(_stacked_in_32_bits, *(shop.user_numbers for shop in shops))
        static = {name: vars(shops[0])[name] for name in cls._STATIC}
        static["clock"] = np.result_type(*{shop.clock for shop in shops})
        static["is_flexible"] = any(shop.is_flexible for shop in shops)
        if len({(pair, *map(type, pair)) for pair in units}) > 1:
            static |= {"time_unit": 1, "cost_unit": 1}
            numbers = numbers._replace(units=tuple(np.array(units, np.float32).T))
        is_split = any(leaf.dtype == np.int64 for leaf in jax.tree.leaves(arrays))
        arrays, numbers = jax.device_put((in_halves(arrays), numbers))
        vars(batched).update(static, _arrays=arrays, user_numbers=numbers, _is_split=is_split)
        return batched

    @staticmethod
    def _require_concrete(*arguments: object) -> None:
        if is_traced(arguments):
            raise InputError(
                "A shop cannot be made of traced numbers. Make one outside jit, and use its with_times and "
                "with_objective inside; or pass a stack of shops."
            )

    def _set(self, data: ShopData) -> Self:
        self.__setstate__(Forms(data, *in_ticks(data, self._NEEDS)))
        return self

    @property
    def arrays(self) -> PyTree:
        return joined(self._arrays) if self._is_split else self._arrays

    @cached_property
    def forms(self) -> Forms:
        if not (self._has_forms and self._source):
            raise InputError(
                "Names, dates and checked schedules are not known of a shop that JAX is tracing or has "
                "changed. Use evaluate, decode, times, due_dates, weights or lower_bound there."
            )
        return self._source.forms

    @cached_property
    def _has_forms(self) -> bool:
        if "forms" in vars(self) or (source := self._source) is None:
            return "forms" in vars(self)
        return source._has_forms and are_equal(
            self._arrays, source._in_halves if self._is_split else source._arrays
        )

    @cached_property
    def _in_halves(self) -> PyTree:
        return in_halves(self._arrays)

    @property
    def _has_wide_arrays(self) -> bool:
        return self._is_split or any(leaf.dtype == np.int64 for leaf in jax.tree.leaves(self._arrays))

    @property
    def data(self) -> ShopData:
        return self.forms.data

    @property
    def ticks(self) -> ScaledShop:
        return self.forms.ticks

    @property
    def is_rounded(self) -> bool:
        """Whether the search sees other numbers than the user's."""
        return self._has_forms and self.forms.ticks is not self.forms.exact

    def in_user_unit(self, ticks: Array, is_cost: bool = False) -> Any:
        """Convert times or costs. Integers stay integers where 32 bits must hold them.

        Other traced numbers become JAX's default floats, and concrete ones exact NumPy arrays.
        """
        unit, real = self.cost_unit if is_cost else self.time_unit, jnp.result_type(float)
        is_whole = (
            isinstance(unit, int) and jnp.issubdtype(ticks.dtype, jnp.integer) and not self._has_own_units
        )
        if is_whole and np.iinfo(ticks.dtype).max * unit < 2**31:
            return ticks.astype(jnp.int32) if unit == 1 else ticks.astype(jnp.int32) * int(unit)
        if not (is_traced(ticks) or self._has_own_units or jnp.issubdtype(ticks.dtype, jnp.floating)):
            return from_ticks(np.asarray(ticks), unit)
        with jax.enable_x64(True):
            if is_whole:
                whole = ticks.astype(jnp.int64) * int(unit)
                return whole if real == jnp.float64 else whole.astype(real)
            if self._has_own_units:
                return ticks.astype(real) * self._tick(is_cost)
            return ticks.astype(real) * float(unit.numerator) / float(unit.denominator)

    @property
    def _has_own_units(self) -> bool:
        """Whether it is from a stack whose units differ, and so are arrays."""
        return "user_numbers" in vars(self) and self.user_numbers.units is not None

    def _tick(self, is_cost: bool) -> Any:
        if self._has_own_units:
            return self.user_numbers.units[is_cost]  # type: ignore[index]
        return float(self.cost_unit if is_cost else self.time_unit)

    def precision(self) -> AbstractContextManager[object]:
        return jax.enable_x64(True) if self.needs_64_bits else nullcontext()

    @property
    def needs_64_bits(self) -> bool:
        return self.clock == np.int64 or self._has_wide_arrays

    def on_cpu(self) -> Self:
        """Make the same shop with its arrays on the CPU. This asks nothing of a GPU that has them."""
        shop = self._source if self._source and self._has_forms else self
        leaves = (leaf for leaf in jax.tree.leaves(shop._arrays) if isinstance(leaf, jax.Array))
        places = {device for leaf in leaves for device in leaf.sharding.device_set}
        if "forms" not in vars(shop) or not any(map(devices.is_gpu, places)):
            return self
        with jax.default_device(devices.host()):
            return self._with_arrays(self._to_device(self.ticks)[0])

    def _with_arrays(self, arrays: PyTree) -> Self:
        """Copy the shop, with whatever a subclass has added to it, but for its arrays."""
        shop, original = object.__new__(type(self)), self._source or self
        vars(shop).update({name: value for name, value in vars(original).items() if name != "_in_halves"})
        with jax.enable_x64(True):
            vars(shop)["_arrays"] = jax.device_put(arrays)
        return shop

    def _with_traced(self, arrays: PyTree) -> Self:
        shop = object.__new__(type(self))
        static = {name: vars(self)[name] for name in self._STATIC}
        vars(shop).update(static, _arrays=arrays, user_numbers=self.user_numbers)
        return shop

    @staticmethod
    def _to_device(shop: ScaledShop) -> tuple[PyTree, np.dtype]:
        """Make the `arrays`, still on the host, and choose the `clock`."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable: make a new one.")

    def __getstate__(self) -> Forms:
        return self.forms

    def __setstate__(self, forms: Forms) -> None:
        ticks, (arrays, clock) = forms.ticks, self._to_device(forms.ticks)
        static = {name: getattr(ticks, name) for name in ShopArrays._STATIC if name != "clock"}
        with jax.enable_x64(True):
            vars(self).update(static, forms=forms, clock=clock, _arrays=jax.device_put(arrays))

    def tree_flatten(self) -> tuple[tuple[PyTree, PyTree], tuple[object, ...]]:
        """Leave the forms out, so that instances of one size and range share compiled programs."""
        must_split = (
            not (self._is_split or jax.enable_x64.value) and "forms" in vars(self) and self._has_wide_arrays
        )
        static = {name: vars(self)[name] for name in self._STATIC} | {
            "_is_split": self._is_split or must_split
        }
        unit_types = type(self.cost_unit), type(self.time_unit)
        arrays = self._in_halves if must_split else self._arrays
        return (arrays, self.user_numbers), (tuple(static.items()), unit_types, Source(self._source or self))

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], children: tuple[PyTree, PyTree]) -> Self:
        shop, (attributes, _, source) = object.__new__(cls), static
        vars(shop).update(attributes, _arrays=children[0], user_numbers=children[1], _source=source.shop())
        return shop


def _stacked_in_32_bits(*leaves: np.ndarray) -> np.ndarray:
    stacked = np.stack(leaves)
    return stacked.astype(np.float32) if stacked.dtype.kind == "f" else stacked
