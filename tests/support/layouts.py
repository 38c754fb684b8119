"""Random shops, and all the ways to write one down."""

import csv
import io
import json
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd

from jaxsched.io.vocabulary import vocabulary

LANGUAGES = "en", "de", "fr", "es", "pt", "it", "pl", "tr", "id", "zh"
CODE_PAGES = {"pl": "cp1250", "tr": "cp1254", "zh": "gbk"}
FOREIGN = [
    "Tilaus",
    "Vaihe",
    "Kone",
    "Kesto",
    "Erä",
    "Odotus",
    "Henkilö",
    "Tila",
    "Asetus",
    "Luku",
    "Alku",
    "Raja",
]
MEANINGS = {"wait_after": "wait", "count": "capacity"}
RULES = "quantity", "setup", "wait_after", "release", "due", "operator", "predecessor", "count", "status"
START = datetime(2027, 3, 15, 6)


@dataclass
class Shop:
    routes: dict
    """For each job, a list of `{machine: time}`."""
    rules: dict = field(default_factory=dict)
    """By role: a value for each job, for each operation of each job, or for each machine."""

    def value(self, role, job, step, machine):
        values = self.rules[role]
        return values.get(machine if role == "count" else job, values.get((job, step)))

    @property
    def facts(self):
        """As `facts_of` finds them in a problem."""
        found = {}
        for job, route in self.routes.items():
            if self.rules.get("status", {}).get(job) == "finished":
                continue
            own = {role: self.rules.get(role, {}) for role in RULES}
            found[job] = {
                "route": [
                    sorted(
                        (machine, own["setup"].get((job, step), 0) + own["quantity"].get(job, 1) * time)
                        for machine, time in choices.items()
                        for _ in range(own["count"].get(machine, 1))
                    )
                    for step, choices in enumerate(route)
                ],
                "waits": [own["wait_after"].get((job, step), 0) for step in range(len(route))],
                "operators": [own["operator"].get((job, step), "") for step in range(len(route))],
                **{role: own[role].get(job, 0) for role in ("release", "due")},
                "predecessor": own["predecessor"].get(job, ""),
            }
        return list(found.values()), list(found)


def facts_of(problem):
    jobs = problem.job_names or list(map(str, range(problem.jobs)))
    machines = [
        name.partition(" #")[0] for name in problem.machine_names or map(str, range(problem.machines))
    ]
    ticks, unit = problem.ticks, float(problem.ticks.time_unit)
    if problem.kind == "fjsp":
        rows = [
            sorted((machine, time) for machine, time in zip(machines, row, strict=True) if time is not None)
            for row in problem.times.tolist()
        ]
        counts, firsts = problem.routings.counts, problem.routings.first_choices
    else:
        rows = [[pair] for row in problem.times.tolist() for pair in zip(machines, row, strict=True)]
        counts, firsts = np.full(problem.jobs, problem.machines), None
    none = np.zeros(len(rows))
    waits = ticks.waits[firsts] * unit if ticks.waits is not None else none
    operators = (
        [[*ticks.pool_names, ""][pool] for pool in ticks.pools[firsts]]
        if ticks.pool_names
        else [""] * len(rows)
    )
    pairs = ticks.predecessors.tolist() if ticks.predecessors is not None else ()
    before = {later: jobs[earlier] for earlier, later in pairs}
    released = ticks.released * unit
    due = ticks.terms.due_dates * unit
    spans = [slice(stop - count, stop) for stop, count in zip(counts.cumsum(), counts, strict=True)]
    found = [
        {
            "route": rows[span],
            "waits": waits[span].tolist(),
            "operators": operators[span],
            "release": released[job],
            "due": due[job],
            "predecessor": before.get(job, ""),
        }
        for job, span in enumerate(spans)
    ]
    return found, list(jobs)


def random_shop(rng, kind, rules=(), is_numbered=False):
    """A "line", a "classic" or a "ragged" job shop; or a flexible one, maybe with choices "alike" in time."""
    count = rng.integers(3, 6)
    kinds = [["Saw", "Lathe", "Mill", "Drill", "Paint"], [f"M{k}" for k in range(1, 6)]]
    machines = (list("12345") if is_numbered else kinds[rng.integers(2)])[:count]
    pattern, scale = pick(rng, ["J{}", "A-1{}", "Order {}", "40{}"]), pick(rng, [1, 1, 4])
    routes = {}
    for job in map(pattern.format, range(1, rng.integers(5, 9))):
        order = machines if kind == "line" else rng.permutation(machines).tolist()
        order = order if kind in ("line", "classic") else order[: rng.integers(2, count + 1)]
        routes[job] = [{machine: int(rng.integers(7, 90)) / scale} for machine in order]
        for choices in routes[job] if kind in ("flexible", "alike") else ():
            (time,) = choices.values()
            choices[pick(rng, machines)] = time if kind == "alike" else int(rng.integers(7, 90)) / scale
    jobs, steps = list(routes), [(job, step) for job, route in routes.items() for step in range(len(route))]
    values = {
        "quantity": {job: int(rng.integers(2, 30)) for job in jobs},
        "setup": {key: int(rng.integers(1, 9)) * 5 for key in steps},
        "wait_after": {(job, 0): int(rng.integers(1, 40)) for job in jobs},
        "release": {job: at * int(rng.integers(1, 9)) for at, job in enumerate(jobs)},
        "due": {job: int(rng.integers(-2, 15)) for job in jobs},
        "operator": {key: pick(rng, ["Fitter A", "Fitter B"]) for key in steps},
        "predecessor": {jobs[2]: jobs[0]},
        "count": {machine: 1 + (at == 1) for at, machine in enumerate(machines)},
        "status": {job: "finished" if at == 1 else "open" for at, job in enumerate(jobs)},
    }
    return Shop(routes, {role: values[role] for role in rules})


def pick(rng, options):
    return options[rng.integers(len(options))]


class Pen:
    """How one person writes: in a language, with a share of titles from outside the vocabulary."""

    def __init__(self, rng, foreign_share):
        self.rng, self.foreign_share, self.language = rng, foreign_share, pick(rng, LANGUAGES)
        self.case, self.foreign, self._titles = pick(rng, [str, str, str.upper, str.lower, str.title]), {}, {}
        self.encoding = self.pairs = None
        self.time_form, self.date_form = pick(rng, ["number"] * 4 + ["clock", "words"]), None

    def word(self, meaning, part="words"):
        languages = vocabulary()[part][meaning]
        sure = [
            each for each in languages.get(self.language, "?").split(", ") if not each.endswith(("?", " of"))
        ]
        return pick(
            self.rng,
            sure or [each for each in languages["en"].split(", ") if not each.endswith(("?", " of"))],
        )

    def title(self, role):
        if role not in self._titles:
            if self.rng.random() < self.foreign_share:
                title = self.foreign[role] = self.case(
                    pick(self.rng, sorted(set(FOREIGN) - set(map(str.title, self.foreign.values()))))
                )
            elif role == "unit_time":
                title = self.case(f"{self.word('time')} / {self.word('piece')}")
            else:
                number = f" {self.word('id')}" * (role in ("job", "operation") and self.rng.random() < 0.4)
                title = self.case(self.word(MEANINGS.get(role, role)) + number)
            self._titles[role] = title
        return self._titles[role]

    def time(self, minutes):
        if self.time_form == "clock":
            return f"{int(minutes // 60)}:{int(minutes % 60):02}" + f":{int(minutes % 1 * 60):02}" * bool(
                minutes % 1
            )
        return f"{minutes:g} min" if self.time_form == "words" else minutes

    def cell(self, role, value):
        if value is None or role not in ("status", "setup", "wait_after", "release", "due"):
            return value
        if role == "status":
            return self.word(value, "statuses")
        if role in ("release", "due"):
            return (START + timedelta(minutes=value)).strftime(self.date_form) if self.date_form else value
        return self.time(value)


def _time_role(shop):
    return "unit_time" if "quantity" in shop.rules else "time"


def long_rows(shop, pen, roles=None):
    roles, stride = list(shop.rules) if roles is None else roles, pick(pen.rng, [1, 10])
    header = [pen.title(role) for role in ("job", "operation", "machine", _time_role(shop), *roles)]
    return [header] + [
        [job, stride * (step + 1), machine, pen.time(time)]
        + [pen.cell(role, shop.value(role, job, step, machine)) for role in roles]
        for job, route in shop.routes.items()
        for step, choices in enumerate(route)
        for machine, time in choices.items()
    ]


def long(shop, pen):
    rows = long_rows(shop, pen)
    order = pen.rng.permutation(len(rows[0]))
    return [[row[at] for at in order] for row in rows]


def shuffled(shop, pen):
    header, *rows = long_rows(shop, pen)
    return [header, *(rows[at] for at in pen.rng.permutation(len(rows)))]


def merged(shop, pen):
    rows = long_rows(shop, pen)
    return [
        [None if row[0] == above[0] else row[0], *row[1:]]
        for above, row in zip([[""], *rows], rows, strict=False)
    ]


def _by_operation(shop, pen, titles, cells):
    return [[pen.title("job"), pen.title("operation"), *titles]] + [
        [job, step, *cells(choices)]
        for job, route in shop.routes.items()
        for step, choices in enumerate(route, 1)
    ]


def listed_machines(shop, pen):
    between = pick(pen.rng, [",", ", ", "/", ";", " or "])
    titles = pen.title("machine"), pen.title("time")
    return _by_operation(shop, pen, titles, lambda own: (between.join(own), pen.time(max(own.values()))))


def _machines(shop):
    return sorted({machine for route in shop.routes.values() for choices in route for machine in choices})


def machine_columns(shop, pen):
    blank, machines = pick(pen.rng, [None, 0, "-"]), _machines(shop)
    return _by_operation(
        shop, pen, machines, lambda own: [pen.time(own[m]) if m in own else blank for m in machines]
    )


def pair_columns(shop, pen):
    width = max(map(len, shop.routes.values()))
    header = [f"{pen.title(role)} {step + 1}" for step in range(width) for role in ("machine", "time")]
    rows = [
        [
            job,
            *(
                cell
                for choices in route
                for machine, time in choices.items()
                for cell in (machine, pen.time(time))
            ),
        ]
        for job, route in shop.routes.items()
    ]
    pen.foreign = {role: title for role, title in pen.foreign.items() if role == "job"}
    return [[pen.title("job"), *header], *(row + [None] * (len(header) + 1 - len(row)) for row in rows)]


def route_cells(shop, pen):
    form = pick(pen.rng, ["{}({:g})", "{} ({:g} min)", "{}:{:g}", "({}, {:g})"])
    between = pick(pen.rng, [" -> ", ">", "; ", ", ", " - "])
    return [[pen.title("job"), pen.title("route")]] + [
        [job, between.join("/".join(form.format(*pair) for pair in choices.items()) for choices in route)]
        for job, route in shop.routes.items()
    ]


def wide(shop, pen):
    machines, each = (
        list(map(min, next(iter(shop.routes.values())))),
        " (min/pc)" * ("quantity" in shop.rules),
    )
    return [[pen.title("job"), *map(pen.title, shop.rules), *(machine + each for machine in machines)]] + [
        [job, *(pen.cell(role, shop.value(role, job, 0, "")) for role in shop.rules)]
        + [pen.time(time) for choices in route for time in choices.values()]
        for job, route in shop.routes.items()
    ]


def _matrices(shop, pen):
    header = [pen.title("job"), *(f"O{step + 1}" for step in range(len(_machines(shop))))]
    pen.foreign.pop("job", None)
    return [
        [
            header,
            *(
                [job, *(pair[part] for choices in route for pair in choices.items())]
                for job, route in shop.routes.items()
            ),
        ]
        for part in (0, 1)
    ]


def _captions(pen):
    captions = pen.title("machine"), pen.title("time")
    pen.foreign = {}
    return captions


def two_blocks(shop, pen):
    blocks = [[[caption], *rows] for caption, rows in zip(_captions(pen), _matrices(shop, pen), strict=True)]
    first, second = blocks[:: pick(pen.rng, [1, -1])]
    width = len(first[1]) + 1
    beside = [one + [None] * (width - len(one)) + other for one, other in zip(first, second, strict=True)]
    return pick(pen.rng, [[*first, [], *second], beside])


def two_sheets(shop, pen):
    return dict(zip(_captions(pen), _matrices(shop, pen), strict=True))


def taillard(shop, pen):
    machines, times = ([" ".join(map(str, row[1:])) for row in rows[1:]] for rows in _matrices(shop, pen))
    size = f"{len(times)} {len(_machines(shop))}" + pick(pen.rng, ["", " 840612802 398197754 1231 1005"])
    return "\n".join(["Nb of jobs, Nb of Machines", size, "Times", *times, "Machines", *machines])


def sheets(shop, pen):
    """A planner's tables under other names."""
    by_job = [role for role in shop.rules if role in ("quantity", "release", "due", "predecessor", "status")]
    found = {
        pen.word("route"): long_rows(
            shop, pen, [role for role in shop.rules if role not in (*by_job, "count")]
        )
    }
    found[pen.word("job")] = [[pen.title(role) for role in ("job", *by_job)]] + [
        [job, *(pen.cell(role, shop.value(role, job, 0, "")) for role in by_job)] for job in shop.routes
    ]
    if "count" in shop.rules:
        counts = [[machine, shop.rules["count"][machine]] for machine in _machines(shop)]
        found[pen.word("machine")] = [[pen.title("machine"), pen.title("count")], *counts]
    return found


def nested(shop, pen):
    def step(job, at, choices):
        options = [
            {pen.title("machine"): machine, pen.title(_time_role(shop)): pen.time(time)}
            for machine, time in choices.items()
        ]
        own = {
            pen.title(role): pen.cell(role, shop.rules[role].get((job, at)))
            for role in shop.rules
            if role not in by_job
        }
        return own | ({alternatives: options} if is_flexible else options[0])

    by_job = [role for role in shop.rules if role in ("quantity", "release", "due", "predecessor", "status")]
    is_flexible = any(len(choices) > 1 for route in shop.routes.values() for choices in route)
    name, steps, alternatives = pen.word("name"), pen.word("operation"), pen.word("alternative")
    jobs = [
        {name: job, steps: [step(job, *pair) for pair in enumerate(route)]}
        | {pen.title(role): pen.cell(role, shop.rules[role].get(job)) for role in by_job}
        for job, route in shop.routes.items()
    ]
    return json.dumps(pick(pen.rng, [jobs, {"site": "Hall 2", pen.word("job"): jobs}]))


def json_pairs(shop, pen):
    way = pick(pen.rng, [1, -1])
    pen.pairs = "machine-first" if way == 1 else "time-first"
    jobs = {
        job: [
            [int(machine) if machine.isdecimal() else machine, time][::way]
            for choices in route
            for machine, time in choices.items()
        ]
        for job, route in shop.routes.items()
    }
    return json.dumps(pick(pen.rng, [jobs, {"jobs": jobs}]))


def json_matrices(shop, pen):
    matrices = [[row[1:] for row in rows[1:]] for rows in _matrices(shop, pen)]
    return json.dumps(
        dict(zip((pen.word("machine"), pen.word("time")), matrices, strict=True))
        | {"job_names": list(shop.routes)}
    )


ODD_NAMES = [
    "%100 cotton",
    "# 1042",
    '5" pipe',
    "a,b",
    "Sum 41",
    "O'Neil; Jr",
    "+A1",
    "007",
    "Machine 9 frame",
    "x|y",
]
NOTES = ["call first\n#4711", '5" wide', '"rush"', "a, b; c", "// later\n\n% and", None, "ok"]
UNKNOWN = "Lisätieto"


def with_odd_names(shop, rng):
    names = dict(zip(shop.routes, rng.permutation(ODD_NAMES).tolist(), strict=False))

    def renamed(value):
        return (names[value[0]], value[1]) if isinstance(value, tuple) else names.get(value, value)

    rules = {
        role: {renamed(key): renamed(own) if role == "predecessor" else own for key, own in values.items()}
        for role, values in shop.rules.items()
    }
    return Shop({names[job]: route for job, route in shop.routes.items()}, rules)


def with_notes(rows, pen):
    return [[*rows[0], pen.word("note")], *([*row, pick(pen.rng, NOTES)] for row in rows[1:])]


def with_unknown_column(rows, pen):
    kinds = [["red", "blue"], ["2027-03-01", "2027-03-02"], [None, "x"], [1, 2, 3, 50]]
    cells, at = pick(pen.rng, kinds), pen.rng.integers(1, len(rows[0]) + 1)
    return [[*row[:at], UNKNOWN if row is rows[0] else pick(pen.rng, cells), *row[at:]] for row in rows]


def with_empty_time(rows, pen):
    """Half of all times are missing, so some are of work that is not finished."""
    at = next((at for at, title in enumerate(rows[0]) if title in map(pen.title, ("time", "unit_time"))), -1)
    for row in rows[1::2]:
        row[at] = pick(pen.rng, [None, "n/a"])
    return rows


def saved(content, pen, folder, may_be_records):
    """As something for `load`: a file of any kind, or DataFrames."""
    rng, path = pen.rng, folder / "shop"
    if isinstance(content, str):
        path.write_text(content, "utf-8")
        return path
    tables = content if isinstance(content, dict) else {"Sheet1": content}
    way = pick(
        rng,
        ["workbook", "text", "text"][: 3 if len(tables) == 1 else 1] + ["frames", "json"] * may_be_records,
    )
    if way in ("frames", "json"):
        frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in tables.items()}
        if way == "frames":
            return frames if len(frames) > 1 else frames["Sheet1"]
        records = {name: json.loads(frame.to_json(orient="records")) for name, frame in frames.items()}
        path.write_text(json.dumps(records if len(records) > 1 else records["Sheet1"]))
        return path
    above = pick(rng, [[], [["Plan for week 12"], []], [[], ["Hall 2", None, None]]])
    tables = {
        name: above + [each for row in rows for each in [row] + [[]] * (rng.random() < 0.1)]
        for name, rows in tables.items()
    }
    if way == "workbook":
        book = openpyxl.Workbook(write_only=True)
        for name, rows in tables.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
        return path
    text, separator = io.StringIO(), pick(rng, ",;\t|")
    mark = pick(rng, ".,") if separator == ";" else "."
    csv.writer(text, delimiter=separator).writerows(
        [f"{cell:g}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in tables["Sheet1"]
    )
    encoding = pick(rng, ["utf-8", "utf-8-sig", "utf-16", CODE_PAGES.get(pen.language, "cp1252")])
    try:
        path.write_bytes(text.getvalue().encode(encoding))
        pen.encoding = encoding
    except UnicodeError:
        path.write_bytes(text.getvalue().encode())
    return path
