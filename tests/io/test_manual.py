"""The examples of `docs/formats.md` are read as it says."""

import re
from pathlib import Path

import pytest

from tests.io.reading import CROSSED, routes_of

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")


def examples(title):
    section = PAGE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def test_the_lines(read):
    shops = [read(text) for text in examples("Flow shops and single machines")]
    assert [(shop.kind, shop.jobs, shop.machines, said) for shop, said in shops] == [
        ("flowshop", 2, 3, ""),
        ("flowshop", 3, 2, ""),
        ("single-machine", 2, 1, ""),
        ("flowshop", 2, 2, ""),
    ]


@pytest.mark.parametrize("at", range(10))
def test_each_job_shop_is_the_same(read, at):
    shop, said = read(examples("Job shops")[at])
    assert (routes_of(shop), said) == (CROSSED, "")
