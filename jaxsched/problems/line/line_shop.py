"""What flow shops and single machines share: one order of the jobs holds on every machine."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Integer
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.identity import code_digest
from jaxsched.kernels.line.rules import Line
from jaxsched.kernels.line.scoring import Instance, costs
from jaxsched.problems.line.arrays import NEEDS, instance_of, rules_of
from jaxsched.problems.line.decoding import decoded
from jaxsched.problems.line.timer import Stations, Timetable
from jaxsched.problems.shop import Shop
from jaxsched.problems.shop_arrays import Forms
from jaxsched.problems.timing import Timing
from jaxsched.shop.data import ShopData
from jaxsched.shop.objectives import unread, usual_objective, with_objective, without_unread
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.schedule import Schedule
from jaxsched.shop.ticks import from_ticks


class SerialShop(Shop):
    """Jobs that pass machines 0, 1, ..., on one line or on one of several."""

    _STATIC = *Shop._STATIC, "stations"
    _NEEDS = NEEDS
    _to_device = staticmethod(instance_of)

    stations: tuple[int, ...]
    """The columns of `arrays.times` that are machines. The others are the places of buffers."""

    @property
    def jobs(self) -> int:
        return self.arrays.times.shape[0]

    @property
    def instance(self) -> Instance:
        """The arrays that the kernels score and search."""
        return self.arrays.shortcut or self.arrays

    @property
    def times(self) -> Any:
        """A copy of the times, `[jobs, machines]`, in the user's unit. Under `jit` it is traced."""
        if not self._has_forms:
            with self.precision():
                ticks = self.arrays.times[:, np.array(self.stations, np.int32)]
            return self.in_user_unit(ticks)
        return from_ticks(self.forms.exact.times.copy(), self.forms.exact.time_unit)

    def computation(self) -> str | None:
        return code_digest(type(self.arrays.rules.flow)) if self.arrays.rules else None

    def _set_objective(self, shop: ShopData, name: str) -> None:
        shop = with_objective(shop, name)
        if (ignored := unread(shop)) and (shop.objective, ignored) != ("tardiness", ["weights"]):
            fitting = usual_objective(shop) if shop.is_single_machine else "weighted-tardiness"
            what = " and ".join(own.replace("_", " ") for own in ignored)
            raise InputError(f"The {shop.objective} ignores the {what}: set objective={fitting!r}.")
        self._set(without_unread(shop))

    def __setstate__(self, forms: Forms) -> None:
        if forms.data.own_rule is not None and forms.ticks is not forms.exact:
            raise InputError("A rule of your own counts in 64 bits, which these numbers pass. Round them.")
        super().__setstate__(forms)
        vars(self)["stations"] = tuple(Stations.of(forms.data).machines.tolist())

    def with_ticks(self, ticks: Array) -> Self:
        table = self.arrays.times
        times = table.at[:, np.array(self.stations)].set(ticks.reshape(self.jobs, -1).astype(table.dtype))
        return self._with_traced(self.arrays._replace(times=times, shortcut=None))

    def _timed_orders(self, orders: Sequence[NDArray[np.int32]], shop: ScaledShop) -> Schedule:
        """Time each order on a line of its own."""
        tables = zip(*(_timetable(order, shop) for order in orders), strict=True)
        (end, leaves, setup), jobs = map(np.concatenate, tables), np.concatenate(orders)
        start = (end - shop.times[jobs]).ravel()
        stage = np.tile(np.arange(self.machines, dtype=np.int32), self.jobs)
        return Schedule(
            *(jobs.repeat(self.machines), stage, stage, start, end.ravel()),
            setup_start=start - setup.ravel() if setup.any() else None,
            leaves=leaves.ravel() if (leaves != end).any() else None,
        )


class LineShop(SerialShop):
    """One line, on which all machines take the jobs in one order.

    To `cost`, the index `jobs` is a blank, so partial sequences have a cost too.
    """

    def _cost(self, sequences: Int[Array, "population positions"]) -> Integer[Array, " population"]:
        return costs(self.instance, sequences, clock=self.clock)

    def _decode(self, sequences: Array, times: Array | None) -> Timing:
        return decoded(self.arrays, self.stations, self.clock, sequences, times)

    def _timed(self, sequence: NDArray[np.int32], shop: ScaledShop) -> Schedule:
        return self._timed_orders([sequence], shop)


def _timetable(order: NDArray[np.int32], shop: ScaledShop) -> Timetable:
    timetable = (stations := Stations.of(shop)).timetable(order)
    if shop.own_rule is None:
        return timetable
    with jax.enable_x64(True):
        line = jax.device_put(Line(jnp.asarray(shop.times), rules_of(stations, shop.times.dtype)))
        end = np.asarray(jax.jit(Line.fronts)(line, order))
    return timetable._replace(end=end, leaves=end)
