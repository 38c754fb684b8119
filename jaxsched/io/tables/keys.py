"""Which of several columns that name things is the job: an order, its product, a task, or a row's number."""

import re
from collections import Counter

from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, first_of, having, swapped
from jaxsched.io.tables.evidence import counts_within, follows, is_in_order, repeats
from jaxsched.problems.titles import Fit

_CODE = re.compile(r"(?P<job>\D{1,9}\d{1,9}?)(?:[-_,. ]\D{0,9}|(?=\d$))(?P<step>\d{1,9})")


def with_one_job(columns: list[Column]) -> list[Column]:
    """By the titles, and by which columns repeat. One that numbers a job's rows is its operation."""
    if any(column.is_settled for column in having(columns, "job")):
        return columns
    tasks = [column for column in having(columns, "operation") if "job" in column.meaning.roles]
    names = having(columns, "job", "product")
    numbers = [column for column in names if column.meaning.is_generic and not repeats(column)]
    if any(repeats(column) for column in [*names, *tasks]) and having(columns, "machine", "operation"):
        columns = [column.settled("note") if column in numbers else column for column in columns]
    is_spare = len(having(columns, "operation")) > 1 and not having(columns, "job")
    is_owned = bool(tasks) and any(counts_within(each, tasks[0]) for each in having(columns, None)[:1])
    if tasks and not is_owned and (is_spare or not having(columns, "job", "product")):
        columns = swapped(columns, tasks[0], tasks[0].but(role="job"))
    for column in having(columns, "job") if not having(columns, "operation") else ():
        owners = (owner for owner in having(columns, "job", "product") if counts_within(owner, column))
        if (owner := next(owners, None)) and _are_unique(owner, column) and "job" not in column.title.lower():
            is_idle = is_in_order(owner, column)
            return with_one_job(swapped(columns, column, column.settled("note" if is_idle else "operation")))
    return columns


def with_coded_jobs(columns: list[Column]) -> list[Column]:
    """An operation such as O21 or J2-1 names its job too."""
    step = first_of(columns, "operation")
    if not step or having(columns, "job", "product"):
        return columns
    codes = [_CODE.fullmatch(text) for text in step.texts]
    jobs, steps = ([code[part] for code in codes if code] for part in ("job", "step"))
    job = step.but(cells=jobs).settled("job")
    if not (all(codes) and counts_within(job, step.but(cells=steps))):
        return columns
    return [job, *columns]


def with_whole_names(columns: list[Column], reading: Reading) -> list[Column]:
    """Of a long table. An order whose steps begin again for each product or lot has a job for each."""
    first, *others = [*sorted(having(columns, "job"), key=_plainness), *having(columns, "product")]
    step, job = first_of(columns, "operation"), first
    for other in others:
        is_rival, is_sure = other.role == "job" and not first.is_settled, other.meaning.fit == Fit.SURE
        is_alike = follows(other, job)
        is_part = not is_alike and is_sure and "" not in other.filled_down
        is_part = is_part and (not step or _begins_again(job, other, step))
        is_finer = is_rival and is_sure and follows(job, other)
        if is_alike and is_finer and first.is_numeric and not other.is_numeric:  # a name beside a number
            job = job.but(cells=_by_key(other, job))
        elif is_part and is_finer:
            job = job.but(cells=other.filled_down)
        elif is_part:
            job = job.but(cells=list(map(" ".join, zip(job.filled_down, other.filled_down, strict=True))))
            reading.assume(f"a job is each {other.shown} of each {first.shown}", other.ignore_flag)
        if not (is_alike or is_part):
            columns = swapped(columns, other, other.but(role=None))
        elif other.role == "job":
            columns = swapped(columns, other, other.settled("note") if is_sure else other.but(role=None))
    return swapped(columns, first, job)


def job_labels(columns: list[Column]) -> Column | None:
    """Of a table with a row for each job: the first that tells the rows apart, and has text if any has."""
    names = having(columns, "job", "product")
    return min(
        names,
        key=lambda one: (not one.is_settled, repeats(one), one.is_numeric, *_plainness(one)),
        default=None,
    )


def told_apart(labels: Column) -> Column:
    """As the names of jobs: one that comes again gets a number."""
    counts: Counter[str] = Counter()
    names = []
    for name in labels.texts:
        counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    return labels.but(cells=names, role="job", is_settled=labels.is_settled or labels.role != "job")


def _plainness(column: Column) -> tuple[int, ...]:
    is_counter = column.title.casefold() in ("", "#", "index", "unnamed: 0")
    is_other = column.role != "job" or "route" in column.meaning.words
    return not column.is_settled, not column.filled, is_counter, *column.meaning.rank[:2], is_other


def _are_unique(*columns: Column) -> bool:
    return len(set(zip(*(column.filled_down for column in columns), strict=True))) == len(columns[0].cells)


def _begins_again(job: Column, other: Column, step: Column) -> bool:
    triples = set(zip(job.filled_down, step.filled_down, other.filled_down, strict=True))
    return len(triples) > len({triple[:2] for triple in triples})


def _by_key(column: Column, key: Column) -> list[str]:
    """Its cell for each row's `key`, wherever that stands."""
    known = {name: text for name, text in zip(key.filled_down, column.texts, strict=True) if text}
    return [known.get(name, name) for name in key.filled_down]
