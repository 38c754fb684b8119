"""How much work each machine has ahead of it, before anything is planned."""

from typing import Any

import numpy as np

from jaxsched.problems.flexible_job_shop import FlexibleJobShop
from jaxsched.problems.plant.calendars import calendars_of


def loads_of(shop: Any) -> list[dict[str, Any]]:
    """The work that only it can do; its share if each choice of machines is split evenly; and its open time.

    That last is counted up to the latest due date, if there are due dates.
    """
    names = shop.machine_names or range(shop.machines)
    if not isinstance(shop, FlexibleJobShop):
        loads = shop.times.reshape(shop.jobs, -1).sum(axis=0).tolist()
        return [{"machine": name, "load": load} for name, load in zip(names, loads, strict=True)]
    routings, (_, terms, unit, _, _, plant) = shop.routings, shop.ticks
    ways = np.bincount(routings.operation)[routings.operation]
    columns = {
        "operations": np.bincount(routings.machine, minlength=shop.machines),
        "own work": np.bincount(routings.machine, routings.times * (ways == 1) * float(unit), shop.machines),
        "load": np.bincount(routings.machine, routings.times / ways * float(unit), shop.machines),
    }
    if plant and terms and (until := int(terms.due_dates.max(where=terms.weights > 0, initial=0))):
        columns["open until last due"] = np.array(
            [own.worked(until) for own in calendars_of(plant, shop.machines)]
        ) * float(unit)
    rows = zip(names, *(column.round(2).tolist() for column in columns.values()), strict=True)
    return [dict(zip(("machine", *columns), row, strict=True)) for row in rows]
