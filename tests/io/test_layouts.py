"""Random shops in every layout come back as they were, or with a message that names the column in doubt."""

import os

import numpy as np
import pytest

from tests.io.reading import said_of
from tests.support import layouts
from tests.support.layouts import RULES, Pen, facts_of, pick, random_shop

ROUNDS = int(os.environ.get("JAXSCHED_FUZZ", 3000)) // 75
JOB_SHOPS, PER_JOB = ("classic", "ragged", "flexible"), ("quantity", "release", "due", "status")
LAYOUTS = {
    layouts.long: (JOB_SHOPS, RULES),
    layouts.shuffled: (JOB_SHOPS, RULES),
    layouts.merged: (JOB_SHOPS, RULES),
    layouts.listed_machines: (["alike"], ()),
    layouts.machine_columns: (["flexible"], ()),
    layouts.pair_columns: (JOB_SHOPS[:2], ()),
    layouts.route_cells: (JOB_SHOPS, ()),
    layouts.wide: (["line"], PER_JOB),
    layouts.two_blocks: (["classic"], ()),
    layouts.two_sheets: (["classic"], ()),
    layouts.taillard: (["classic"], ()),
    layouts.sheets: (JOB_SHOPS, RULES),
    layouts.nested: (JOB_SHOPS, [rule for rule in RULES if rule != "count"]),
    layouts.json_pairs: (JOB_SHOPS[:2], ()),
    layouts.json_matrices: (["classic"], ()),
}
"""The kinds of shop and the rules that each can hold."""

MATRICES = layouts.two_blocks, layouts.two_sheets, layouts.taillard, layouts.json_matrices


def outcome(source, shop, is_named, **options):
    """None if it comes back equal; else the refusal. Another shop fails the test."""
    problem, said = said_of(
        source, "tardiness" if "due" in shop.rules else "makespan", unit="minutes", **options
    )
    if problem is None:
        return said
    (found, names), (wanted, own_names) = facts_of(problem), shop.facts
    for job in found:
        job["route"] = [[(name.partition(" (")[0], time) for name, time in step] for step in job["route"]]
    if is_named:
        found, wanted = dict(zip(names, found, strict=True)), dict(zip(own_names, wanted, strict=True))
    assert (found, said) == (wanted, "")
    return None


def written(layout, seed, foreign_share, folder, spoil=None):
    rng, (kinds, rules) = np.random.default_rng(seed), LAYOUTS[layout]
    is_numbered = layout is layouts.taillard or (
        layout not in (layouts.wide, layouts.machine_columns, layouts.listed_machines) and rng.random() < 0.3
    )
    shop = random_shop(rng, pick(rng, kinds), [rule for rule in rules if rng.random() < 0.3], is_numbered)
    pen = Pen(rng, foreign_share)
    if (
        "release" in shop.rules
        and "status" not in shop.rules
        and min(shop.rules.get("due", {0: 0}).values()) >= 0
    ):
        pen.date_form = pick(
            rng, [None, "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M"]
        )
    shop = layouts.with_odd_names(shop, rng) if spoil else shop
    content = spoil(layout(shop, pen), pen) if spoil else layout(shop, pen)
    return layouts.saved(content, pen, folder, may_be_records=layout not in MATRICES), shop, pen


def settled(source, shop, pen, is_named, **options):
    """The outcome, where only bare pairs and a short text in a code page may need a flag."""
    said = outcome(source, shop, is_named, **options)
    if said and "--pairs" in said:
        return outcome(source, shop, is_named, pairs=pen.pairs, **options)
    return outcome(source, shop, is_named, encoding=pen.encoding, **options) if said else None


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_with_titles_of_the_vocabulary_a_shop_comes_back_equal(layout, tmp_path):
    for seed in range(ROUNDS):
        assert settled(*written(layout, seed, 0, tmp_path), layout is not layouts.taillard) is None, seed


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_with_other_titles_it_is_equal_or_refused_by_their_name_and_the_option_settles_it(layout, tmp_path):
    for seed in range(ROUNDS):
        source, shop, pen = written(layout, seed, 1 if seed % 4 == 0 else 0.3, tmp_path)
        if said := settled(source, shop, pen, is_named := layout is not layouts.taillard):
            is_bare = "--problem fjsp" in said or "--rows jobs" in said
            assert is_bare or any(title in said for title in pen.foreign.values()), (seed, said, pen.foreign)
            options = (
                {"rows": "jobs", "problem": "fjsp"} if layout in (layouts.pair_columns, *MATRICES) else {}
            )
            assert settled(source, shop, pen, is_named, columns=pen.foreign, **options) is None, seed


@pytest.mark.parametrize("spoil", [layouts.with_notes, layouts.with_unknown_column, layouts.with_empty_time])
@pytest.mark.parametrize("layout", [layouts.long, layouts.shuffled, layouts.merged, layouts.wide])
def test_notes_and_odd_names_change_nothing_and_other_cells_are_named(layout, spoil, tmp_path):
    for seed in range(ROUNDS):
        source, shop, pen = written(layout, seed, 0, tmp_path, spoil)
        said = settled(source, shop, pen, is_named=True)
        if spoil is layouts.with_unknown_column and said:
            assert layouts.UNKNOWN in said, (seed, said)
            assert settled(source, shop, pen, True, ignore=layouts.UNKNOWN) is None, seed
        else:
            assert ("the cell is empty" in (said or "")) if spoil is layouts.with_empty_time else not said, (
                seed,
                said,
            )
