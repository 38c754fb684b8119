"""The layout of a table of operations: its routes, its pairs of columns, its jobs, and its machines."""

import re
from collections import defaultdict
from itertools import pairwise

from jaxsched.io.columns import Column
from jaxsched.io.decode.grid import is_blank, number_of
from jaxsched.io.decode.routes import is_timed_route, jobs_of_codes, named_steps, spellings_of, timed_steps
from jaxsched.io.infer.draft import Draft
from jaxsched.io.infer.matrices import are_routes
from jaxsched.io.mapping import DURATIONS, JOB_ROLES
from jaxsched.io.reading import Flag, Ways, choice
from jaxsched.io.titles import Fit, bare
from jaxsched.io.vocabulary import words_of
from jaxsched.shop.labels import folded, in_order, likeness

TIMES = "time", "unit_time", "rate"


def find_layout(draft: Draft) -> None:
    """Settle the columns that make the layout."""
    is_joined = "machine" in draft.joined
    _find_routes(draft)
    _find_pairs(draft)
    _find_keys(draft)
    job, steps = next(iter(draft.having("job") + draft.having("product")), None), draft.open("operation")
    for column in draft.open("route") if draft.having("machine") else ():
        draft.give(column, "note")
    for column in draft.open("status") if job and draft.having("operation") else ():
        draft.roles[column] = role = "job_status" if "job" in column.meaning.words else "status"
        if column.meaning.fit != Fit.PARTLY:  # Payment status, say, fits only partly.
            draft.give(column, role)
    if draft.having("machine") and any(own.meaning.fit == Fit.SURE for own in draft.having(*TIMES)):
        draft.roles |= {own: None for own in draft.open(*TIMES) if own.meaning.fit == Fit.PARTLY}
    is_named = sum(own.meaning.member == "machine" and own.has_amounts for own in draft.open(None)) > 1
    has_machines = is_joined or is_named or bool(draft.having("machine", "machines", "route"))
    if job and steps and draft.having(*TIMES) and not has_machines:
        last = max(steps, key=draft.rank)  # In Job, Step, Operation, Time, the operation is the machine.
        if (job.repeats or last.repeats) and not (last.is_numeric and (draft.title or draft.open(None))):
            draft.give(last, "machine")
        return
    if not job and not steps and (draft.having("route") or any(own.step for own in draft.fields.values())):
        for column in (own for own in draft.frame.columns[:1] if not (draft.roles[own] or own.repeats)):
            draft.give(column, "job")
    is_routed = any(not timed_steps(own.filled[0]) for own in draft.having("route") if own.filled)
    is_listed = is_joined or draft.having("machine", "machines", "route")
    if not (is_listed and (draft.having(*TIMES) or not (is_routed or is_named))):
        _find_machines(draft, job, is_routed)


def _find_routes(draft: Draft) -> None:
    """Cells may hold machines with their times, in one column or in several; or a route of other titles."""
    free = draft.open(None, "job", "machine", "operation", "route")
    texts = [own for own in free if own.filled and not own.is_numeric]
    timed = [own for own in texts if draft.roles[own] != "job" and all(map(timed_steps, own.filled))]
    stages = [own for own in draft.open(None) if own.has_amounts]
    is_aside = len(stages) > 1 and not any(draft.roles[own] or own.meaning.is_name for own in timed)
    is_spread = len(timed) > 1 and not (draft.having("machine") and draft.having(*TIMES))
    if timed and not is_aside and (is_spread or any(map(is_timed_route, timed[0].filled))):
        for column in timed:
            draft.give(column, "route")
        return
    known = {name for column in stages for name in spellings_of(column.title)}
    for column in texts if len(stages) > 1 else ():
        routes = [list(map(likeness, named_steps(cell))) for cell in column.filled]
        if any(len(route) > 1 for route in routes) and known >= set().union(*routes):
            draft.give(column, "route")


def _find_pairs(draft: Draft) -> None:
    """Find Machine 1, Time 1, Machine 2 and so on; or a machine and its alternatives, which share a time."""
    by_role: dict[str, list[Column]] = defaultdict(list)
    for column in (own for own in draft.open(*set(draft.roles.values())) if own.meaning.fit <= Fit.LOOSE):
        role = column.meaning.roles[0]
        is_named = role == "operation" and column.meaning.is_name and not column.has_amounts
        by_role["machine" if is_named else role].append(column)
    machines, times = by_role["machine"], by_role["time"]
    is_series = all(
        own.meaning.is_name or own.key != own.title or "alternative" in own.meaning.words
        for own in machines[1:]
    )
    is_shared = len(times) == 1 and draft.roles[times[0]] and not any(own.has_amounts for own in machines)
    if not (machines[1:] and is_series and (len(times) == len(machines) or is_shared)):
        free = draft.open(None, *TIMES)
        machines, times = free[len(free) % 2 :: 2], free[len(free) % 2 + 1 :: 2]
        is_large = machines[1:] and (not machines[0].is_numeric or len(machines) * len(machines[0].cells) > 6)
        is_open = draft.reading.problem != "flowshop" and not draft.having("machine")
        if not (is_large and is_open and all(own.is_numeric for own in times) and are_routes(machines)):
            return
        if (
            machines[0].is_numeric
            and "machine" not in machines[0].meaning.words
            and not draft.reading.problem
        ):
            ways: Ways = {"so": Flag("problem", "fjsp"), "all are times": Flag("problem", "flowshop")}
            draft.doubt(
                f"the columns from {machines[0].shown} on may be pairs of a machine and its time", ways
            )
        by_role = {"machine": machines, "time": times}
    elif not (draft.having("operation") or draft.reading.rows) and (
        is_shared or "alternative" in machines[1].meaning.words
    ):
        ways = {"they are choices": Flag("rows", "operations"), "steps": Flag("rows", "jobs")}
        draft.doubt(
            f"no column has the operations that {machines[0].shown} and {machines[1].key!r} belong to", ways
        )
    for role in (
        role
        for role in ("machine", *DURATIONS, "unit", "operator")
        if len(by_role.get(role, ())) == len(machines)
    ):
        places = {title: at for at, title in enumerate(in_order(own.title for own in by_role[role]))}
        for step, column in enumerate(sorted(by_role[role], key=lambda own: places[own.title]), 1):
            draft.give(column, role, step=step)


def _find_keys(draft: Draft) -> None:
    """Choose the job among an order, its product, a task, a lot and a row's number."""
    tasks = [own for own in draft.open("operation") if "job" in own.meaning.roles]
    names = draft.having("job", "product")
    is_long = any(own.repeats for own in names + tasks) and draft.having("machine", "operation")
    for column in draft.open("job"):
        is_told = any(own in draft.told for own in draft.having("job"))
        if is_told or (is_long and column.meaning.is_generic and not column.repeats):
            draft.give(column, "note")
    is_spare = len(draft.having("operation")) > 1 or not draft.having("product")
    is_step = tasks and any(_counts_within(own, tasks[0]) for own in draft.open(None)[:1])
    if tasks and is_spare and not is_step and not draft.having("job"):
        draft.roles[tasks[0]] = "job"
    for column in draft.open("job") if not draft.having("operation") else ():
        is_step = any(_counts_within(own, column) for own in draft.having("job", "product"))
        if is_step and "job" not in column.title.lower():
            draft.give(column, "operation")
            break
    for column in draft.open("operation")[:1] if not draft.having("job", "product") else ():
        if jobs_of_codes(column.texts):
            draft.give(column, "job_and_operation")

    def plainness(own: Column) -> tuple[int, ...]:
        is_counter = own.title.casefold() in ("", "#", "index", "unnamed: 0")
        is_wide = not draft.having("machine", "operation")
        return not own.filled, is_wide and own.repeats, own.is_numeric, is_counter, *own.meaning.rank[:2]

    if len(jobs := sorted(draft.having("job"), key=plainness)) > 1 and not draft.told & set(jobs):
        sure = [own for own in jobs if own.meaning.fit == Fit.SURE and own.filled] or jobs
        finest = next((own for own in sure if all(other.follows(own) for other in sure)), None)
        for column in jobs:
            if finest and "route" in column.meaning.words and not column.follows(finest):
                draft.roles[column] = None  # The job has several routes.
            elif finest or column not in sure:
                draft.give(column, "job" if column is finest else "note")
            else:  # They may be an order and its line.
                draft.give(column, "job")


def _counts_within(job: Column, step: Column) -> bool:
    """True if a column numbers the rows of several jobs from one start, in ones, fives or tens."""
    if job is step or not all(found := [re.fullmatch(r"\D*(\d{1,9})\.?", own) for own in step.filled_down]):
        return False
    own: dict[str, list[int]] = defaultdict(list)
    for name, match in zip(job.filled_down, filter(None, found), strict=True):
        own[name].append(int(match[1]))
    levels = sorted(set().union(*own.values()))
    strides = {later - earlier for earlier, later in pairwise(levels)}
    is_even = len(strides) == 1 and strides <= {1, 5, 10, 100} and levels[0] in (0, *strides)
    is_plain = is_even and sum(len(numbers) > 1 for numbers in own.values()) > 1
    return is_plain and all(sorted(numbers) == levels[: len(numbers)] for numbers in own.values())


def _find_machines(draft: Draft, job: Column | None, is_routed: bool) -> None:
    """Find the columns that each hold one machine's times, and those of its setups."""
    reading = draft.reading
    stages = [own for own in draft.frame.columns if own is not job and _may_be_machine(draft, own)]
    setups = {own: _name_of(own) for own in stages if "setup" in own.meaning.words and _name_of(own)}
    by_name = {
        name: own
        for own in stages[::-1]
        if own not in setups
        for name in (_name_of(own), spellings_of(own.title)[1])
    }
    setups_of = {by_name[name]: own for own, name in setups.items() if name in by_name}
    stages = [own for own in stages if own not in setups_of.values()]
    has_gaps = any(is_blank(cell) for own in stages for cell in own.cells)
    is_long = bool(job and job.repeats) or has_gaps or bool(draft.having("job_and_operation"))
    has_steps = is_long and bool(draft.having("operation", "job_and_operation"))
    is_flexible = reading.rows == "operations" or has_steps
    if is_flexible or is_routed:
        strangers = [
            own for own in stages if is_flexible and (draft.roles[own] or not (has_gaps or "0" in own.texts))
        ]
        strangers = [own for own in strangers if not own.meaning.member]
    elif job and draft.roles[job] == "job" and job.repeats and not reading.rows:
        ways = choice("rows", {"each row is a job": "jobs"})
        if has_gaps:
            ways["a step with a choice of machines"] = Flag("rows", "operations")
        strangers = []
        draft.doubt_roles(f"{job.shown} repeats or has gaps", ["operation", "machine", "time"], ways)
    else:
        strangers = _doubt_line(draft, stages) + [own for own in stages if own in setups]
    for column in strangers:
        is_told = column in draft.told or (reading.first_column and column is draft.frame.columns[0])
        if column.title and not is_told and not draft.is_kept(column):
            roles = [role for role in column.meaning.roles if role in (*JOB_ROLES, "setup", "wait_after")][:1]
            ways = {"it is one": column.flag("keep"), "the plan can do without": column.flag("ignore")}
            ways |= {f"it is the {own}": column.flag(own) for own in roles}
            draft.doubt(f"{column.shown} may be no machine", ways)
    for at, column in enumerate(stages):
        told = draft.roles[column] if column in draft.told else reading.columns.get("*")
        is_repeated = column.title and column.key != column.title
        group = {"machine": column.title or str(at), "step": at + 1 if is_repeated else None}
        draft.told |= {column} if told in TIMES else set()
        draft.give(column, str(told) if told in TIMES else "time", **group)
        if column in setups_of:
            draft.give(setups_of[column], "setup", **group)


def _may_be_machine(draft: Draft, column: Column) -> bool:
    """A machine may be called Cooling or End milling: only a sure title makes it something else."""
    role, words = draft.roles[column], column.meaning.words
    if column in draft.fields:
        return role in TIMES
    if role in (None, *TIMES):
        is_spare = (
            role is None and column.meaning.fit == Fit.SURE and not column.meaning.is_name and "id" in words
        )
        is_machine = column.has_amounts or column.meaning.member == "machine" or draft.is_kept(column)
        return is_machine and not is_spare
    is_sure = column.meaning.fit == Fit.SURE and not words & {"machine", "trade"} and words != {"group"}
    is_sure = is_sure or "id" in words
    is_sure &= role in (*JOB_ROLES, "note", "total", "other", "job", "operation", "setup")
    is_kept = draft.is_kept(column) or (role == "total" and "totals" in draft.reading.keep)
    return column.is_numeric and (is_kept or not is_sure)


def _doubt_line(draft: Draft, stages: list[Column]) -> list[Column]:
    """Doubt what a table with a row for each job leaves open, and return the columns unlike the machines."""
    for column in draft.open("operation"):
        draft.roles[column] = None if column.is_numeric else "note"
    for column in draft.open("setup") if stages[1:] else ():
        if any(map(number_of, column.filled)):
            ways: Ways = {"so": column.flag("setup"), "it is a machine": column.flag("keep")}
            ways["neither"] = column.flag("ignore")
            draft.doubt(f"{column.shown} may add to the job's time on every machine", ways)
    titles_ = [own.title for own in stages if own.meaning.member]
    is_unsorted = len(titles_) == len(stages) and in_order(titles_) != list(dict.fromkeys(titles_))
    if is_unsorted and not draft.is_kept(stages[0]):
        ways = {"they do": stages[0].flag("keep"), "not": "sort the columns"}
        draft.doubt(f"jobs may not visit {stages[0].shown} first", ways)
    times = [own for own in stages if own.meaning.likeliest == "time" and not own.meaning.member]
    unnamed = [own for own in stages if not own.meaning.member and own not in times]
    numbered = [own for own in stages if own.title[-1:].isdigit()]
    if len(times) == 1 or not stages[1:]:
        return (unnamed or times) if stages[1:] else []
    named = {*numbered, *set(stages) - {*unnamed, *times}}
    if len(named) > max(len(unnamed) - 1, 1) and len(numbered) < len(stages):
        return [own for own in unnamed if own not in numbered]
    sums = {own: sum(number_of(cell) or 0 for cell in own.cells[:100]) for own in stages}
    known = (own for own in unnamed if own.meaning.likeliest not in (None, "machine", "from", "to"))
    has_role = (own for own in known if not own.meaning.is_name)
    largest = (own for own in unnamed if 3 * sums[own] > 2 * sum(sums.values()))
    return list(dict.fromkeys([*has_role, *largest]))


def _name_of(column: Column) -> str:
    words = words_of(bare(column.title))
    dropped = ("setup", "time", "filler", "from")
    return "".join(folded(own.text) for own in words if own.meaning not in dropped)
