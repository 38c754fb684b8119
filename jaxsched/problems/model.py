"""`ShopModel`, which builds a job shop call by call."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime

from jaxsched.errors import InputError
from jaxsched.io.sources import read_shop_data
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop

Name = str | int
Moment = str | datetime | float


class ShopModel:
    """A job shop that is built call by call. A call is a row of a planner's table, and a keyword its column.

    Jobs and machines are numbered in the order in which they are first named. One that was not added has the
    defaults.

    Args:
        unit: Of all times: "seconds", "minutes", "hours" or "days". With dates, it is minutes by default.
        start: The date of time 0, which shifts and dates need. Without it, all moments are numbers.

    Examples:
        >>> import jaxsched as js
        >>> model = js.ShopModel(unit="minutes", start="2027-01-04 06:00")
        >>> model.add_machine("Lathe", count=2)
        >>> model.add_job("A-101", due="2027-01-04 07:00", weight=2)
        >>> model.add_operation("A-101", {"Lathe": 30, "Mill": 45}, wait_after=10)
        >>> model.add_operation("A-101", {"Mill": 25})
        >>> model.add_shift("Mon-Fri", "06:00", "22:00")
        >>> js.solve(model.problem("weighted-tardiness"), max_generations=2).objective
        10
    """

    def __init__(self, unit: str | None = None, start: str | datetime | None = None) -> None:
        self._settings = {"problem": "fjsp", "unit": unit or (start and "minutes"), "start": start}
        self._jobs: dict[str, dict[str, object]] = {}
        self._machines: dict[str, dict[str, object]] = {}
        self._rows: dict[str, list[dict[str, object]]] = {}
        self._steps = Counter[str]()

    def add_machine(self, machine: Name, count: int = 1, group: Name | None = None) -> None:
        """Add a machine.

        Args:
            machine: Its name.
            count: Identical copies, which a schedule calls "Lathe #1" and "Lathe #2".
            group: A name by which operations, shifts and downtime mean any or all of its machines.
        """
        _add_once(self._machines, "machine", machine, count=count, group=group)

    def add_operator(self, operator: Name, count: int = 1) -> None:
        """Say how many operators have one name.

        Args:
            operator: The name by which operations ask for one of them.
            count: How many there are.
        """
        self._add("operators", operator=operator, count=count)

    def add_job(
        self,
        job: Name,
        *,
        release: Moment | None = None,
        due: Moment | None = None,
        weight: float | None = None,
        family: Name | None = None,
        predecessor: Name | Iterable[Name] | None = None,
        product: Name | None = None,
        quantity: float | None = None,
    ) -> None:
        """Add a job.

        Args:
            job: Its name.
            release: It may not start before this date or number.
            due: Without a due date, it is never late.
            weight: Of its tardiness. By default 1.
            family: The name by which the setups know it.
            predecessor: One job or several that must be complete before it starts.
            product: What it makes, for the schedule.
            quantity: The pieces that an operation's `unit_time` counts.
        """
        if isinstance(predecessor, Iterable) and not isinstance(predecessor, str):
            predecessor = ", ".join(map(str, predecessor))
        terms = {"release": release, "due": due, "weight": weight, "family": family}
        _add_once(
            self._jobs, "job", job, **terms, predecessor=predecessor, product=product, quantity=quantity
        )

    def add_operation(
        self,
        job: Name,
        times: Mapping[Name, float],
        *,
        operation: Name | None = None,
        setup: float | None = None,
        unit_time: float | None = None,
        operator: Name | None = None,
        wait_after: float | None = None,
        family: Name | None = None,
    ) -> None:
        """Add a job's next operation.

        Args:
            job: The job's name.
            times: The time on each machine that can run it.
            operation: Its name. By default, a job's operations count from 1.
            setup: A time that is added to its own.
            unit_time: A time that is added for each piece of the job's quantity.
            operator: It occupies one operator of this name from its start to its end.
            wait_after: The least time before the job's next operation, if there is one.
            family: The name by which the setups know it, in the place of its job's.
        """
        if not (isinstance(times, Mapping) and times):
            raise InputError(
                f"An operation needs its times, as in {{'Lathe': 30, 'Mill': 45}}, not {times!r:.40}."
            )
        self._jobs.setdefault(str(job), {})
        self._steps[str(job)] += 1
        step = {"job": str(job), "operation": self._steps[str(job)] if operation is None else operation}
        rules = {"operator": operator, "wait_after": wait_after, "family": family}
        for machine, time in times.items():
            self._machines.setdefault(str(machine), {})
            self._add(
                "operations", **step, machine=machine, time=time, setup=setup, unit_time=unit_time, **rules
            )

    def add_setup(self, from_: Name | None, to: Name, time: float, machine: Name | None = None) -> None:
        """Add the time that a machine needs between two families, or else between two jobs.

        Args:
            from_: The earlier one. None is a machine's first setup.
            to: The later one.
            time: A pair that is not added has none.
            machine: By default, all machines that have no time of their own for this pair.
        """
        self._add("setups", **{"from": from_}, to=to, time=time, machine=machine)

    def add_shift(self, days: str, from_: str, to: str, machine: Name | None = None) -> None:
        """Add weekly opening hours. A machine without any is always open.

        Args:
            days: Such as "Mon-Fri" or "Sat,Sun".
            from_: A time of day, such as "22:00".
            to: One that is earlier than `from_` is on the next day.
            machine: By default, all machines that have no shifts of their own.
        """
        self._add("shifts", days=days, **{"from": from_}, to=to, machine=machine)

    def add_downtime(self, from_: Moment, to: Moment, machine: Name | None = None) -> None:
        """Close a machine for a while. Work pauses meanwhile.

        Args:
            from_: A date or a number.
            to: A date or a number.
            machine: By default, all machines.
        """
        self._add("downtime", **{"from": from_}, to=to, machine=machine)

    def problem(self, objective: str | None = None) -> FlexibleJobShop:
        """Check all that was added, and make the shop. The model can then be changed further.

        Args:
            objective: By default, the weighted tardiness if any job has a due date, and else the makespan.

        Returns:
            The shop.
        """
        import pandas as pd

        if not self._steps:
            raise InputError("The model has no operation. Add one with add_operation.")
        groups = {str(row.get("group")) for row in self._machines.values()}
        rows = self._rows | {
            "settings": [self._settings],
            "jobs": [{"job": name, **row} for name, row in self._jobs.items()],
            "machines": [
                {"machine": name, **row} for name, row in self._machines.items() if row or name not in groups
            ],
        }
        frames = {name: pd.DataFrame(own, dtype=object) for name, own in rows.items()}
        tables = {
            name: own.loc[:, own.notna().any() | (own.columns == "from")] for name, own in frames.items()
        }
        return FlexibleJobShop.of(read_shop_data(tables, objective, {}))

    def _add(self, table: str, **row: object) -> None:
        self._rows.setdefault(table, []).append(row)


def _add_once(rows: dict[str, dict[str, object]], what: str, name: Name, **row: object) -> None:
    if rows.get(str(name)):
        raise InputError(f"The model has a {what} {name!r} already. Give this one another name.")
    rows[str(name)] = row
