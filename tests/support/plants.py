"""Small random shops as a planner's tables, and what these mean hour by hour."""

import itertools
import warnings
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxsched as js

RULES = (
    "quantities",
    "copies",
    "releases",
    "setups",
    "waits",
    "operators",
    "predecessors",
    "downtime",
    "shifts",
)
OBJECTIVES = "makespan", "flowtime", "tardiness", "weighted-tardiness", "max-tardiness", "tardy-jobs"
START = datetime(2027, 1, 7, 5)  # a Thursday
SHIFTS = [("Mon-Fri", 6, 22), ("Mon-Sun", 22, 6), ("Wed-Sat", 8, 16), ("Sat-Mon", 0, 24)]
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class Choice(NamedTuple):
    time: int
    wait: int
    operator: str | None
    family: str


def random_tables(random, rules, jobs=4, steps=3, machines=3):
    """In hours. The families are the jobs', the operations', or none."""
    names, kind = [f"M{number}" for number in range(machines)], random.integers(3)
    orders = pd.DataFrame({"job": [f"J{number}" for number in range(jobs)]})
    orders = orders.assign(due=random.integers(2, 30, jobs), weight=random.integers(1, 5, jobs))
    rows = []
    for number, (job, step) in enumerate(itertools.product(orders.job, range(steps))):
        family, wait = f"F{random.integers(2)}", random.integers(6) * (step < steps - 1)
        for machine in sorted({names[(number + number // steps) % machines], random.choice(names)}):
            time = random.integers(1, 7) * (random.random() > 0.05)
            operator = random.choice(["Ann", "crew", None]) if number > 1 else ["Ann", "crew"][number]
            rows.append(
                (job, step + 1, machine, time, random.integers(2), random.integers(2), wait, operator, family)
            )
    columns = {"quantities": ["setup", "unit_time"], "waits": ["wait_after"], "operators": ["operator"]}
    steps = pd.DataFrame(
        rows, columns=["job", "operation", "machine", "time", *itertools.chain(*columns.values()), "family"]
    )
    unused = [title for rule, titles in columns.items() if rule not in rules for title in titles]
    tables = {"operations": steps.drop(columns=unused + ["family"] * int("setups" not in rules or kind != 0))}

    if "quantities" in rules:
        orders["quantity"] = random.integers(1, 4, jobs)
    if "releases" in rules:
        orders["release"] = random.integers(10, size=jobs)
    if "predecessors" in rules:
        order = random.permutation(orders.job).tolist()
        waits_for = {
            order[-1]: ", ".join(order[: random.integers(1, 3)]),
            order[1]: random.choice([order[0], ""]),
        }
        orders["predecessor"] = orders.job.map(waits_for)
    if "copies" in rules:
        tables["machines"] = pd.DataFrame({"machine": [names[0]], "count": [2]})
    if "operators" in rules:
        tables["operators"] = pd.DataFrame({"operator": ["crew"], "count": [2]})
    if "setups" in rules:
        if kind == 1:
            orders["family"] = [f"F{number % 2}" for number in range(jobs)]
        labels = list(dict.fromkeys([steps.family, orders.get("family"), orders.job][kind]))
        pairs = itertools.product([None, names[1]], ["", *labels], labels)
        rows = [
            (a, b, random.integers(1, 6), on)
            for on, a, b in pairs
            if a != b and (on is None or random.random() < 0.5)
        ]
        tables["setups"] = pd.DataFrame(rows, columns=["from", "to", "time", "machine"])
    if "downtime" in rules:
        spans = np.sort(random.integers(30, size=(3, 2)))
        tables["downtime"] = pd.DataFrame(
            {"machine": random.choice(names, 3), "from": spans[:, 0], "to": spans[:, 1]}
        )
    if "shifts" in rules:
        chosen = zip(random.choice(names, 3), random.integers(len(SHIFTS), size=3), strict=True)
        rows = [(on, SHIFTS[at][0], *(f"{hour:02}:00" for hour in SHIFTS[at][1:])) for on, at in chosen]
        tables["shifts"] = pd.DataFrame(rows, columns=["machine", "days", "from", "to"])
    return tables | {"jobs": orders}


def loaded(tables, objective=None):
    with warnings.catch_warnings(action="error", category=js.Assumption):
        return js.load(tables, objective, start=START, unit="h")


class Meaning:
    """Machines are copies, such as "M0 #2"."""

    def __init__(self, tables):
        self.tables = {
            name: table.astype(object).where(table.notna(), None).to_dict("records")
            for name, table in tables.items()
        }
        self.jobs = {row["job"]: row for row in self.tables["jobs"]}
        self.counts = {
            row.get("machine") or row["operator"]: row["count"]
            for name in ("machines", "operators")
            for row in self.rows(name)
        }
        self.choices = defaultdict(dict)
        for row in self.rows("operations"):
            job, count = self.jobs[row["job"]], self.counts.get(row["machine"], 1)
            time = row.get("setup", 0) + row["time"] + job.get("quantity", 1) * row.get("unit_time", 0)
            family = row.get("family") or job.get("family") or row["job"]
            for copy in (
                [f"{row['machine']} #{number + 1}" for number in range(count)]
                if count > 1
                else [row["machine"]]
            ):
                self.choices[row["job"], row["operation"]][copy] = Choice(
                    time, row.get("wait_after", 0), row.get("operator"), family
                )

    def rows(self, name, machine=None):
        return [
            row
            for row in self.tables.get(name, [])
            if machine is None or row["machine"] == machine.split()[0]
        ]

    def predecessors(self, job):
        return [name.strip() for name in (self.jobs[job].get("predecessor") or "").split(",") if name]

    def setup(self, machine, earlier, later):
        rows = [row for row in self.rows("setups") if row["machine"] is None] + self.rows("setups", machine)
        return next(
            (row["time"] for row in rows[::-1] if (row["from"] or "", row["to"]) == (earlier, later)), 0
        )

    def is_open(self, machine, hour):
        shifts, since_monday = self.rows("shifts", machine), 24 * START.weekday() + START.hour + hour
        is_in_shift = not shifts
        for row in shifts:
            (first, last), begin, end = (
                map(DAYS.index, row["days"].split("-")),
                int(row["from"][:2]),
                int(row["to"][:2]),
            )
            for day in range(first, last + 1 + 7 * (last < first)):
                is_in_shift |= (since_monday - 24 * day - begin) % 168 < ((end - begin) % 24 or 24)
        return is_in_shift and not any(
            row["from"] <= hour < row["to"] for row in self.rows("downtime", machine)
        )

    def after(self, machine, hour, work):
        """The hour at which so much work ends."""
        while work:
            hour, work = hour + 1, work - self.is_open(machine, hour)
        return hour

    def placed(self, turns, not_before=None, set_up_from=None):
        """Start and end by job and operation, if each of these pairs with its machine starts in turn."""
        spans, ready, free, family = {}, {}, defaultdict(int), defaultdict(str)
        operators = {name: [0] * self.counts.get(name, 1) for name in ("Ann", "crew")}
        for job, step, machine in turns:
            time, wait, operator, own = self.choices[job, step][machine]
            moments = [self.jobs[job].get("release", 0), *(ready[other] for other in self.predecessors(job))]
            start = end = max(*moments, ready.get(job, 0), (not_before or {}).get((job, step), 0))
            if time:
                pool = operators.get(operator, [0])
                begins = max(free[machine], (set_up_from or {}).get((job, step), 0))
                start = max(
                    start, min(pool), self.after(machine, begins, self.setup(machine, family[machine], own))
                )
                start, end = self.after(machine, start, 1) - 1, self.after(machine, start, time)
                pool[pool.index(min(pool))], free[machine], family[machine] = end, end, own
            spans[job, step], ready[job] = (start, end), end + wait
        return spans

    def objective(self, name, spans):
        ends = {job: end for (job, _), (_, end) in sorted(spans.items())}
        late = {job: max(end - self.jobs[job]["due"], 0) for job, end in ends.items()}
        return {
            "makespan": max(ends.values()),
            "flowtime": sum(ends.values()),
            "tardiness": sum(late.values()),
            "max-tardiness": max(late.values()),
            "weighted-tardiness": sum(self.jobs[job]["weight"] * by for job, by in late.items()),
            "tardy-jobs": sum(by > 0 for by in late.values()),
        }[name]

    def orders(self, placed=()):
        """Every order of the operations that their routes and predecessors allow."""
        done = set(placed)
        left = [key for key in self.choices if key not in done]
        if not left:
            yield placed
        for job, step in left:
            if not any(
                other in self.predecessors(job) or (other == job and earlier < step)
                for other, earlier in left
            ):
                yield from self.orders((*placed, (job, step)))


def turns_of(schedule):
    """As `Meaning.placed` takes them, in the order of time."""
    rows = sorted(schedule, key=lambda row: (row["start"], row["end"], row["operation"]))
    return [(row["job_name"], int(row["operation_name"]), row["machine_name"]) for row in rows]


def spans_of(schedule):
    return {(row["job_name"], int(row["operation_name"])): (row["start"], row["end"]) for row in schedule}
