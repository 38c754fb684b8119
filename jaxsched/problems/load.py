"""`load`: a problem from a benchmark's name, a file or a DataFrame."""

from collections.abc import Sequence
from typing import Any, cast

from jaxsched.io.sources import read_shop_data
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.line.single_machine import SingleMachine
from jaxsched.problems.multi_objective import several, widest, with_objectives


def load(source: object, objective: str | Sequence[Any] | None = None, **options: object) -> Any:
    """Get a problem by its name, or read it from a file or a DataFrame.

    An input that has two readings, or may hold a rule that is not applied, is refused. The message names
    every such doubt, and the option that settles it.

    Args:
        source: A benchmark such as "ta051" or "mk01", the example "workshop", a path or a DataFrame. A
            planner's tables are a workbook, a folder of CSV files, or a dict of DataFrames by their names.
            `FILE:NAME` or `FILE:INDEX`, counting from 0, picks one of several instances in a file.
        objective: By default, the makespan; or what a single machine's weights imply; or the weighted
            tardiness, for a planner's tables with due dates. A tuple of two or three gives a
            `MultiObjective`, and may hold functions as `with_objective` takes them.
        **options: How to read a file: a `mapping`, as a path or a dict; `columns`, which is `{role: title}`;
            `tables`, which is `{kind: title}`; `sheet`, `rows`, `first_row`, `first_column`, `pairs`,
            `ignore`, `keep`, `outside`, `shifts`, `empty_as_zero`, `decimal`, `dates`, `encoding`,
            `problem`, `start` and `unit`. And rules to add, as `FlowShop` takes them: `buffers`, `no_wait`,
            `no_idle`, `release_dates`, `first_setups`, `families`, `rule`, `factories`, and `setups`, which
            may also be a file or a sheet's name.

    Returns:
        The shop.

    Examples:
        >>> import jaxsched as js
        >>> js.load("ta051")
        FlowShop('ta051', 50 jobs, 20 machines, makespan)
        >>> js.load("ta051", buffers=0).best_known
        4479
    """
    if (objectives := several(objective)) is not None:
        return with_objectives(load(source, widest(objectives), **options), objectives)
    shop = read_shop_data(source, cast(str | None, objective), options)
    if shop.factories:
        return DistributedFlowShop.of(shop)
    kind = SingleMachine if shop.is_single_machine else FlowShop if shop.is_line else FlexibleJobShop
    return kind.of(shop)
