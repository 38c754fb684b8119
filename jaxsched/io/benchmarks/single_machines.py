"""The single-machine formats of Sourd and Kedad-Sidhoum (sks), the OR-Library (wt) and Cicirello (wtsds)."""

import re
from itertools import dropwhile, pairwise

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.lines import Line, check_size_line, matrix_of
from jaxsched.io.entry import Entry
from jaxsched.shop.data import ShopData

WTSDS_PARTS = ("Process Times:", "Weights:", "Duedates:", "Setup Times:", "End Problem Specification")
WT_INSTANCES, WT_JOBS, WT_WEIGHTS = 125, (40, 50, 100), range(1, 11)


def read_single_machines(lines: list[Line]) -> list[Entry]:
    """Read the wt or sks format. Any other gives nothing."""
    lines = list(dropwhile(lambda line: not line.is_numeric, lines))
    width = len(lines[0].text.split()) if lines else 0
    if width == 1 and (len(lines) == 1 or len(lines[1].text.split()) > 2):
        return [_read_sks(lines[0], lines[1:])]
    return _read_wt(lines) if width > 5 and all(line.is_numeric for line in lines) else []


def _read_sks(header: Line, rows: list[Line]) -> Entry:
    if (jobs := header.numbers().item()) % 1:
        raise header.error(f"expected the number of jobs, not {header.text!r}.")
    check_size_line(header, int(jobs), 1)
    content = "time, release date, due date, earliness weight, tardiness weight"
    times, releases, due_dates, early, late = matrix_of(header, rows, int(jobs), 5, content).T
    terms = {"due_dates": due_dates, "weights": late, "earliness_weights": early}
    shop = ShopData.line(times[:, None], **terms, release_dates=releases if releases.any() else None)
    return Entry(shop, "sks, one row per job", objective="total-deviation")


def _read_wt(lines: list[Line]) -> list[Entry]:
    """The format states no size, so a stream is read only if it looks in every way like one of its files."""
    stream = np.concatenate([line.numbers() for line in lines])
    if len(stream) not in (3 * WT_INSTANCES * jobs for jobs in WT_JOBS):
        return []
    instances = stream.reshape(WT_INSTANCES, 3, -1)
    if not np.isin(instances[:, 1], WT_WEIGHTS).all():
        return []
    layout = "OR-Library: times, weights, due dates"
    shops = (
        ShopData.line(times[:, None], due_dates=due, weights=weights) for times, weights, due in instances
    )
    return [Entry(shop, layout, f"wt{shop.jobs}_{number}") for number, shop in enumerate(shops, 1)]


def is_wtsds(text: str) -> bool:
    return "Begin Problem Specification" in text[:5000]


def read_wtsds(text: str) -> Entry:
    lines = [Line(at, " ".join(line.split())) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    texts = [line.text for line in lines]
    if missing := [part for part in WTSDS_PARTS if part not in texts]:
        raise InputError(f"there is no line {missing[0]!r}. The file may be truncated.")
    starts = list(map(texts.index, WTSDS_PARTS))
    *columns, (caption, *pairs) = (lines[start : max(end, start + 1)] for start, end in pairwise(starts))
    check_size_line(columns[0][0], jobs := len(columns[0]) - 1, 1)
    times, weights, due_dates = (
        matrix_of(own[0], own[1:], jobs, 1, "one for a job")[:, 0] for own in columns
    )
    if len(pairs) != jobs * jobs:
        raise caption.error(f"{jobs} jobs need {jobs * jobs} setups, but {len(pairs)} follow.")

    setups = np.full((jobs + 1, jobs), np.nan)  # The job -1 stands before the first.
    np.fill_diagonal(setups, 0)
    for line in pairs:
        found = re.fullmatch(r"(-1|\d{1,9}) (\d{1,9}) (\S+)", line.text)
        if not found or max(pair := (int(found[1]), int(found[2]))) >= jobs or not np.isnan(setups[pair]):
            expected = f"a new pair of jobs from -1 to {jobs - 1} and its setup"
            raise line.error(f"expected {expected}, not {line.text[:40]!r}.")
        setups[pair] = Line(line.number, found[3]).numbers().item()
    shop = ShopData.line(times[:, None], due_dates=due_dates, weights=weights)
    rules = {"setups": setups[:-1], "first_setups": setups[-1]}
    return Entry(shop, "Cicirello: times, weights, due dates, setups", rules=rules)
