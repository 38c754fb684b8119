"""How much work each machine has ahead of it, before anything is planned."""

import numpy as np

from jaxsched.shop.calendars import calendars_of
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.ticks import from_ticks


def loads_of(shop: ScaledShop) -> list[dict[str, object]]:
    """Make a row for each machine. In a job shop, an operation's `load` is split evenly among its machines.

    There, a row also has the work that only this machine can do, and its open time up to the last due date.
    """
    routings, (due_dates, weights, _), unit = shop.routings, shop.terms, float(shop.time_unit)
    if shop.is_line:
        columns = {"load": from_ticks(shop.times.sum(axis=0), shop.time_unit)}
    else:
        times, ways = shop.times.astype(float) * unit, np.bincount(routings.operation)[routings.operation]
        shares = {"operations": None, "own work": times * (ways == 1), "load": times / ways}
        columns = {
            name: np.bincount(routings.machine, own, shop.machines).round(2) for name, own in shares.items()
        }
    if shop.is_planned and (until := int(due_dates.max(where=weights > 0, initial=0))):
        columns["open until last due"] = np.round([own.worked(until) * unit for own in calendars_of(shop)], 2)
    rows = zip(
        shop.machine_names or range(shop.machines), *(own.tolist() for own in columns.values()), strict=True
    )
    return [dict(zip(("machine", *columns), row, strict=True)) for row in rows]
