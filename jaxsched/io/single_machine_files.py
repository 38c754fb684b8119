"""The single-machine formats of Sourd and Kedad-Sidhoum (sks) and of the OR-Library (wt)."""

from itertools import dropwhile

import numpy as np

from jaxsched.io.entry import Entry, Terms, check_size_line, matrix_of
from jaxsched.io.text import Line

WT_INSTANCES, WT_JOBS, WT_WEIGHTS = 125, (40, 50, 100), range(1, 11)


def read_single_machines(lines: list[Line]) -> list[Entry]:
    """Nothing if the lines are in neither format."""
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
    if releases.any():
        raise rows[np.flatnonzero(releases)[0]].error("release dates are not supported. Set value 2 to 0.")
    terms = {"due_dates": due_dates, "weights": late, "earliness_weights": early}
    return Entry(times[:, None], "sks, one row per job", terms=Terms.of(terms), objective="total-deviation")


def _read_wt(lines: list[Line]) -> list[Entry]:
    """The format states no size, so a stream is read only if it looks in every way like one of its files."""
    stream = np.concatenate([line.numbers() for line in lines])
    if len(stream) not in (3 * WT_INSTANCES * jobs for jobs in WT_JOBS):
        return []
    instances = stream.reshape(WT_INSTANCES, 3, -1)
    if not np.isin(instances[:, 1], WT_WEIGHTS).all():
        return []
    layout = "OR-Library: times, weights, due dates"
    return [
        Entry(
            times[:, None],
            layout,
            f"wt{len(times)}_{number}",
            None,
            Terms.of({"due_dates": due, "weights": weights}),
            "weighted-tardiness",
        )
        for number, (times, weights, due) in enumerate(instances, 1)
    ]
