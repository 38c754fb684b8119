"""The distributed flow shop: identical factories, each of which makes whole jobs."""

import math
from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer
from numpy.typing import ArrayLike, NDArray

from jaxsched.errors import InputError
from jaxsched.kernels.line.scoring import Instance, costs
from jaxsched.kernels.permutation.ordering import positions_of
from jaxsched.problems.line.arrays import instance_of
from jaxsched.problems.line.decoding import decoded
from jaxsched.problems.line.line_shop import SerialShop
from jaxsched.problems.problem import as_permutations
from jaxsched.problems.shop_arrays import Forms
from jaxsched.problems.timing import Timing
from jaxsched.shop.bounds import in_factories
from jaxsched.shop.data import FLOW_SHOP
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule


@jax.tree_util.register_pytree_node_class
class DistributedFlowShop(SerialShop):
    """Identical flow shops, of which each job passes one. `FlowShop(times, factories=3)` and `load` make it.

    A sequence lists the first factory's jobs, a separator, the second factory's jobs, and so on. For n jobs
    the separators are n, n + 1, ..., so that a sequence is a permutation of `range(shop.length)`, and all
    operators work on it. You may also write each separator as -1, or give a list of jobs for each factory.

    A schedule has the column `factory`. In a `Timing`, machine k of factory f is `f * machines + k`.

    Attributes:
        factories: How many.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]], factories=2)
        >>> shop.evaluate([1, 2, 3, 0]).item(), shop.evaluate([[1, 2], [0]]).item()
        (7, 7)
    """

    kind: ClassVar[str] = FLOW_SHOP
    _STATIC = *SerialShop._STATIC, "factories"

    factories: int

    def __init__(self, *arguments: object, **named: object) -> None:
        raise InputError("Make a DistributedFlowShop with FlowShop(times, factories=2).")

    @property
    def length(self) -> int:
        return self.jobs + self.factories - 1

    @property
    def ordered(self) -> int:
        return self.length

    def as_sequences(self, given: ArrayLike) -> NDArray[np.int32]:
        rule = f"A sequence lists the jobs of {self.factories} factories, with -1 between two factories"
        rows: list = given if isinstance(given, list) else []
        if (
            len(rows) == self.factories
            and sum(np.size(row) for row in rows if np.ndim(row) == 1) == self.jobs
        ):
            given = [job for row in rows for job in (-1, *row)][1:]
        try:
            array = np.asarray(given)
        except ValueError:
            raise InputError(
                f"{rule}, or has a list for each. These are other lists or other jobs."
            ) from None
        if array.dtype.kind not in "iu" or array.shape[-1:] != (self.length,):
            raise InputError(f"{rule}: {self.length} whole numbers, not {array.shape} of {array.dtype}.")
        array = array.astype(np.int64)
        return as_permutations(
            np.where(array == -1, self.jobs - 1 + (array == -1).cumsum(-1), array), self.length
        )

    @property
    def file_order(self) -> NDArray[np.int32]:
        """The jobs are dealt out in turn."""
        return self.as_sequences(
            [list(range(own, self.jobs, self.factories)) for own in range(self.factories)]
        )

    def orders_of(self, sequence: Int[Array, " length"]) -> Int[Array, "factories jobs"]:
        """List each factory's jobs, and then blanks."""
        is_separator, at = sequence >= self.jobs, jnp.arange(self.length, dtype=jnp.int32)
        place = at - 1 - jax.lax.cummax(jnp.where(is_separator, at, -1))
        cells = self.factory_at(sequence), jnp.where(is_separator, self.jobs, place)
        return (
            jnp.full((self.factories, self.jobs), self.jobs, jnp.int32).at[cells].set(sequence, mode="drop")
        )

    def sequence_of(self, orders: Int[Array, "factories jobs"]) -> Int[Array, " length"]:
        """Undo `orders_of`."""
        entries = jnp.c_[orders, self.jobs + jnp.arange(self.factories, dtype=jnp.int32)].ravel()[:-1]
        is_kept = jnp.c_[orders < self.jobs, jnp.ones(self.factories, bool)].ravel()[:-1]
        return entries[jnp.flatnonzero(is_kept, size=self.length)]

    def factory_at(self, sequences: Int[Array, "... length"]) -> Int[Array, "... length"]:
        return (sequences >= self.jobs).cumsum(axis=-1, dtype=jnp.int32)

    def _cost(self, sequences: Int[Array, "population length"]) -> Integer[Array, " population"]:
        is_own = self.factory_at(sequences)[:, None] == jnp.arange(self.factories)[:, None]
        blanked = jnp.where(is_own, jnp.minimum(sequences, self.jobs)[:, None], self.jobs)
        each = costs(self.instance, blanked.reshape(-1, self.length), clock=self.clock).reshape(
            -1, self.factories
        )
        return each.sum(axis=1, dtype=each.dtype) if self.arrays.is_sum else each.max(axis=1)

    def _decode(self, sequences: Array, times: Array | None) -> Timing:
        orders = jax.vmap(self.orders_of)(sequences).reshape(-1, self.jobs)
        timing = decoded(self.arrays, self.stations, self.clock, orders, times, has_blanks=True)
        factory = jnp.take_along_axis(self.factory_at(sequences), positions_of(sequences)[:, : self.jobs], 1)

        def of_own_factory(table: Array) -> Array:
            tables = table.reshape(len(sequences), self.factories, self.jobs, -1)
            return jnp.take_along_axis(tables, factory[:, None, :, None], 1).reshape(len(sequences), -1)

        timing = jax.tree.map(of_own_factory, timing)
        return timing._replace(machine=timing.machine + self.machines * factory.repeat(self.machines, axis=1))

    def _timed(self, sequence: NDArray[np.int32], shop: ScaledShop) -> Schedule:
        is_job, factory = sequence < self.jobs, (sequence >= self.jobs).cumsum(dtype=np.int32)
        orders = [sequence[is_job & (factory == own)] for own in np.unique(factory[is_job])]
        return replace(self._timed_orders(orders, shop), factory=factory[is_job].repeat(self.machines))

    def _bound(self, exact: ScaledShop) -> int:
        alone, makespan = in_factories(exact)
        return makespan if exact.is_makespan else math.floor(exact.goal.value(alone, exact.terms))

    @staticmethod
    def _to_device(shop: ScaledShop) -> tuple[Instance, np.dtype]:
        return instance_of(replace(shop, factories=None))

    def __setstate__(self, forms: Forms) -> None:
        super().__setstate__(forms)
        vars(self)["factories"] = forms.data.factories
