"""Files as users save them give their expected size and optimum."""

import csv
import re

import pytest

import jaxsched as js
from tests.io.reading import (
    INPUTS,
    options_of,
    said_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::jaxsched.Assumption")

SHOPS = {
    row["file"]: row for row in csv.DictReader((INPUTS / "shops" / "expected.csv").read_text().splitlines())
}
SETTLED = {
    "quantity_or_total.csv": ("whole quantity", "--column unit_time=Time", ""),
    "two_time_columns.csv": (
        "both 'Standard time' and 'Estimated time'",
        "--column 'time=Standard time'",
        "",
    ),
    "dates_without_start.csv": ("no job is released.*without a unit", "--start", "2027-03-01 --unit days"),
}
"""Of the ambiguous ones: the cause, the flag that its message names, and what the user adds."""


def sample(name):
    row = SHOPS[name]
    shop, said = said_of(INPUTS / "shops" / name, row["objective"])
    if row["ambiguous"] == "1":
        cause, flag, more = SETTLED[name]
        assert re.search(cause, said)
        assert flag in said
        shop, said = said_of(INPUTS / "shops" / name, row["objective"], **options_of(f"{flag} {more}"))
    assert not said or re.search("Windows-1252|cancelled is left out", said)
    return shop


@pytest.mark.parametrize("name", SHOPS)
def test_a_sample_has_its_size(name):
    shop = sample(name)
    size = shop.jobs, shop.machines, getattr(shop, "operations", shop.jobs * shop.machines)
    assert size == tuple(int(SHOPS[name][key]) for key in ("jobs", "machines", "operations"))


@pytest.mark.slow
@pytest.mark.parametrize("name", SHOPS)
def test_a_sample_has_its_optimum(name):
    assert js.solve(sample(name), max_generations=30, threads=1).objective == float(SHOPS[name]["optimum"])
