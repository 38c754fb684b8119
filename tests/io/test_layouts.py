"""Random shops in every layout come back as they were, or with a message that names the column in doubt."""

import os
import warnings

import numpy as np
import pytest

import jaxsched as js
from tests import layouts
from tests.layouts import RULES, Pen, facts_of, pick, random_shop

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
    """Whether it comes back equal, and all that was said of it, without the list of the columns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            problem = js.load(source, "tardiness" if "due" in shop.rules else "makespan", **options)
        except js.InputError as error:
            return False, str(error).partition("Columns as read")[0]
    said = " ".join(str(each.message).partition("Columns as read")[0] for each in caught)
    (found, names), (wanted, own_names) = facts_of(problem), shop.facts
    for job in found:
        job["route"] = [
            [(machine.partition(" (")[0], time) for machine, time in step] for step in job["route"]
        ]
    if not is_named:
        return found == wanted, said
    return dict(zip(names, found, strict=True)) == dict(zip(own_names, wanted, strict=True)), said


def written(layout, seed, foreign_share, folder):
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
    return layouts.saved(layout(shop, pen), pen, folder, may_be_records=layout not in MATRICES), shop, pen


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_with_titles_of_the_vocabulary_a_shop_comes_back_equal(layout, tmp_path):
    for seed in range(ROUNDS):
        source, shop, _ = written(layout, seed, 0, tmp_path)
        is_equal, said = outcome(source, shop, layout is not layouts.taillard)
        assert is_equal, (seed, said)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_with_other_titles_nothing_is_misread_in_silence_and_the_option_settles_it(layout, tmp_path):
    for seed in range(ROUNDS):
        source, shop, pen = written(layout, seed, 1 if seed % 4 == 0 else 0.3, tmp_path)
        is_equal, said = outcome(source, shop, is_named := layout is not layouts.taillard)
        assert is_equal or any(title in said for title in pen.foreign.values()), (seed, said, pen.foreign)
        if pen.foreign:
            is_equal, said = outcome(source, shop, is_named, columns=pen.foreign)
            assert is_equal, (seed, said, pen.foreign)
