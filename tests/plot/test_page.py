"""The Gantt chart as a page, in a real browser that has no network."""

import os
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.plot.page import gantt_page

pytestmark = pytest.mark.slow

NAMES = [
    "</script><script>window.hacked=1</script>",
    "=1+1",
    '<img src=x onerror="window.hacked=1">',
    "%{x} $a$ &lt;",
]
IS_OUTLINED = """(job) => [...gantt.querySelectorAll(".point.route")].map((bar) => bar.__data__.i).join()
    === [0, 1, 2, 3, 4].map((step) => 5 * job + step).join()"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (
        program := os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    ):
        pytest.skip("There is no chromium on the PATH or in CHROMIUM.")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def opened(browser, tmp_path, jobs):
    """The page of a shop with five operations for each job, and all that went wrong in it."""
    names, machines = [*NAMES, *map(str, range(jobs - len(NAMES)))], np.array([*NAMES, "Saw"])
    steps = [
        (job, step, machines[(at + step) % 5], 600 + at % 7)
        for at, job in enumerate(names)
        for step in range(5)
    ]
    tables = {
        "operations": pd.DataFrame(steps, columns=["job", "operation", "machine", "time"]),
        "jobs": pd.DataFrame({"job": names, "due": 9000, "family": np.resize(["a", "b"], jobs)}),
        "setups": pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "time": 60}),
        "shifts": pd.DataFrame({"days": ["Mon-Sun"], "from": "02:00", "to": "24:00"}),
    }
    schedule = js.load(tables, start="2027-03-27 02:00").schedule(np.tile(np.arange(jobs), 5))
    result = SimpleNamespace(
        schedule=schedule, instance=NAMES[0], rules=None, objective_name="makespan", objective=1
    )
    (tmp_path / "plan.html").write_text(gantt_page(result), "utf-8")

    page, faults = browser.new_context(offline=True, timezone_id="America/New_York").new_page(), []
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type != "error" or faults.append(message.text))
    page.goto((tmp_path / "plan.html").as_uri())
    page.wait_for_selector("body.ready")
    return page, faults


def middle(page, bar):
    box = page.locator(".barlayer .point").nth(bar).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_names_stay_text_in_the_title_on_the_axis_and_under_the_pointer(browser, tmp_path):
    page, faults = opened(browser, tmp_path, 4)
    assert page.inner_text("h1").startswith(NAMES[0])
    assert {NAMES[1], NAMES[3]} <= set(page.locator(".ytick").all_text_contents())
    for job, name in enumerate(NAMES):
        page.mouse.move(*middle(page, 5 * job))
        story = page.locator(".hovertext", has_text=name).text_content()
        assert story.startswith(f"{name}operation: 0machine: {name}")
        assert "start: 2027-03-27 02:00" in story
        page.wait_for_function(IS_OUTLINED, arg=job)
    page.evaluate("Plotly.redraw(gantt)")  # A window that changes its size redraws too.
    assert page.evaluate(IS_OUTLINED, job)
    assert set(page.locator(".legendtext").all_text_contents()) >= {"setup", "closed", "due, on time"}
    assert page.evaluate("gantt.layout.xaxis.range[0]").startswith("2027-03-27T02:00")
    assert (page.evaluate("window.hacked"), faults) == (None, [])


def test_five_thousand_operations_can_be_zoomed_and_followed(browser, tmp_path):
    page, faults = opened(browser, tmp_path, 1000)
    assert page.locator(".barlayer .point").count() == 5000
    (x, y), whole = middle(page, 5 * 500), page.evaluate("gantt.layout.xaxis.range")
    page.mouse.move(x - 6, y)
    page.mouse.down()
    page.mouse.move(x + 30, y, steps=3)
    page.mouse.up()
    page.wait_for_function("(whole) => gantt.layout.xaxis.range[0] !== whole[0]", arg=whole)
    page.wait_for_timeout(400)  # or the click would count as a double one
    zoomed = middle(page, 5 * 505)
    page.mouse.move(*zoomed)
    page.mouse.click(*zoomed)
    page.wait_for_selector("#gantt.pinned")
    assert (page.input_value("#job"), page.evaluate("gantt.data.at(-1).x.length")) == ("501", 10)

    assert middle(page, 5 * 505) == pytest.approx(zoomed, abs=2)

    page.mouse.move(0, 0)
    page.fill("#job", NAMES[1])
    page.wait_for_function("gantt.querySelector('.point.route')?.__data__.i === 5")
    assert (page.evaluate("window.hacked"), faults) == (None, [])
