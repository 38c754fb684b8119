"""A Gantt chart as one page that needs no network. Plotly draws it, and `page.html` adds a job's route."""

import html
import json
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from jaxsched.errors import printable
from jaxsched.io.text import JsonObject
from jaxsched.plot.backdrop import CLOSED, CLOSED_OPACITY, KEPT, MISSED, closed_spans, corners
from jaxsched.plot.canvas import shortened
from jaxsched.plot.schedules import BAR, WAITING, job_colors, title_of, waiting_spans
from jaxsched.shop.schedule import Backdrop, Schedule
from jaxsched.shop.timeline import SECONDS, Timeline, text_of

MOST_LABELS = 600
"""Bars that carry their jobs' names. More would make each zoom slow."""

ROW_PIXELS = 34


def gantt_page(result: Any) -> str:
    from plotly.offline import get_plotlyjs

    schedule: Schedule = result.schedule.by_machine()
    backdrop = schedule.backdrop or Backdrop()
    jobs = [printable(str(name)) for name in schedule.job_names or range(schedule.job.max() + 1)]
    machines = [str(name) for name in schedule.machine_names or range(schedule.machine.max() + 1)]
    areas = [
        _area(name, (*span, schedule.machine), BAR / 2, WAITING[name], backdrop.timeline)
        for name, span in waiting_spans(schedule).items()
    ]
    closed = _area("closed", closed_spans(backdrop, range(len(machines))), 1, CLOSED, backdrop.timeline)
    traces = [*areas, closed | {"opacity": CLOSED_OPACITY}, *_deadlines(schedule, jobs, backdrop.timeline)]
    chart = {
        "data": [
            _bars(schedule, jobs, machines, backdrop.timeline),
            *(trace for trace in traces if trace["x"]),
        ],
        "layout": _layout(schedule, machines, backdrop),
        "jobs": jobs,
        "jobOf": schedule.job.tolist(),
        "stepOf": schedule.operation.tolist(),
    }
    page = Template((files("jaxsched.plot") / "page.html").read_text("utf-8"))
    data = json.dumps(chart, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return page.substitute(title=_text(title_of(result)), chart=data, plotly=get_plotlyjs())


def _bars(schedule: Schedule, jobs: list[str], machines: list[str], timeline: Timeline) -> JsonObject:
    colors = list(map(to_hex, job_colors(schedule)))
    starts, ends = (_on_axis(moments, timeline) for moments in (schedule.start, schedule.end))
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": starts.tolist(),
        "x": (ends - starts).tolist(),
        "y": schedule.machine.tolist(),
        "width": BAR,
        "marker": {"color": [colors[job] for job in schedule.job], "line": {"color": "white", "width": 0.3}},
        "hovertext": [_story(row, jobs, machines, schedule, timeline) for row in schedule],
        "hoverinfo": "text",
        "showlegend": False,
    }
    if len(schedule) > MOST_LABELS:
        return bars
    names = [_text(shortened(jobs[job], 28)) for job in schedule.job]
    return bars | {"text": names, "textposition": "inside", "insidetextanchor": "start", "textangle": 0}


def _story(
    row: JsonObject, jobs: list[str], machines: list[str], schedule: Schedule, timeline: Timeline
) -> str:
    due = np.nan if schedule.due_dates is None else float(schedule.due_dates[row["job"]])
    set_up = row.get("setup_start", row["start"])
    moments = {
        "setup from": set_up if set_up < row["start"] else np.nan,
        "start": row["start"],
        "end": row["end"],
        "due": due,
    }
    facts = {"operation": row.get("operation_name", row["operation"]), "machine": machines[row["machine"]]}
    facts |= {name: row[name] for name in ("product", "quantity", "operator") if row.get(name, "") != ""}
    facts |= {name: text_of(timeline.moment(moment)) for name, moment in moments.items() if moment == moment}
    lines = (f"{name}: {_text(str(value))}" for name, value in facts.items())
    return "<br>".join([f"<b>{_text(jobs[row['job']])}</b>", *lines])


def _area(name: str, spans: tuple[Any, ...], height: float, color: str, timeline: Timeline) -> JsonObject:
    """Make one shape of many rectangles, which is much quicker to draw."""
    start, end, rows = (column[spans[1] > spans[0]] for column in spans)
    points = (
        corners(_on_axis(start, timeline), _on_axis(end, timeline), rows, height).transpose(2, 0, 1).tolist()
    )
    x, y = ([value for rectangle in axis for value in (*rectangle, None)] for axis in points)
    return {
        "name": name,
        "x": x,
        "y": y,
        "mode": "none",
        "fill": "toself",
        "fillcolor": color,
        "hoverinfo": "skip",
    }


def _deadlines(schedule: Schedule, jobs: list[str], timeline: Timeline) -> list[JsonObject]:
    """Mark each due date above the machine on which its job ends."""
    row, due, is_late = deadlines = schedule.deadlines()
    return [
        {
            "name": name,
            "x": _on_axis(due[shown], timeline).tolist(),
            "y": (schedule.machine[row[shown]] - 0.43).tolist(),
            "mode": "markers",
            "marker": {
                "symbol": "triangle-down",
                "color": color,
                "size": 8 if len(schedule) <= MOST_LABELS else 4,
            },
            "customdata": schedule.job[row[shown]].tolist(),
            "hovertext": [
                f"<b>{_text(jobs[job])}</b><br>due: {text_of(timeline.moment(moment))}"
                for job, moment in zip(schedule.job[row[shown]], due[shown].tolist(), strict=True)
            ],
            "hoverinfo": "text",
        }
        for shown, color, name in ((deadlines.is_kept, KEPT, "due, on time"), (is_late, MISSED, "due, late"))
    ]


def _layout(schedule: Schedule, machines: list[str], backdrop: Backdrop) -> JsonObject:
    timeline = backdrop.timeline
    span = _on_axis(np.array([0, 1.01 * max(schedule.end.max(), 1e-9)]), timeline).tolist()
    rows = {
        "tickvals": list(range(len(machines))),
        "ticktext": [_text(shortened(name, 28)) for name in machines],
    }
    now = [] if backdrop.now is None else _on_axis(np.array([backdrop.now]), timeline).tolist()
    return {
        "xaxis": {
            "type": "date" if timeline.start else "linear",
            "range": span,
            "side": "top",
            "automargin": True,
        },
        "yaxis": {
            "range": [len(machines) - 0.4, -0.6],
            "automargin": True,
            "showgrid": False,
            "zeroline": False,
        }
        | rows,
        "shapes": [
            {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dash"}}
            for at in now
        ],
        "height": 130 + len(machines) * (ROW_PIXELS if len(machines) > 12 else 2 * ROW_PIXELS),
        "margin": {"t": 70, "b": 10},
        "barmode": "overlay",
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white"},
        "uniformtext": {"minsize": 10, "mode": "hide"},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 0, "yanchor": "top"},
    }


def _on_axis(moments: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Dates are milliseconds since 1970, which `page.html` spells out so that no time zone moves them."""
    if timeline.start is None:
        return moments.astype(float)
    return np.datetime64(timeline.start, "ms").astype(float) + np.rint(
        moments * (1000.0 * SECONDS[timeline.unit])
    )


def _text(name: str) -> str:
    """Escape a name, in which Plotly would take some tags for its own."""
    return html.escape(printable(name), quote=False)
