import jax
import numpy as np
import pytest

from jaxsched.models.templates import draw_from_templates
from tests.support import oracles


@pytest.mark.parametrize("by_edges", [True, False])
@pytest.mark.parametrize("cuts", [1, 4])
def test_one_part_in_cuts_is_drawn_anew_and_with_edges_it_is_a_segment(rng, by_edges, cuts):
    templates, flat = oracles.permutations(rng, 2000, 60), np.ones((60, 60))
    children = draw_from_templates(jax.random.key(0), flat, flat if by_edges else None, templates, cuts)
    changed = np.asarray(children != templates)
    assert oracles.are_permutations(children)
    assert changed.mean(axis=0) == pytest.approx(np.full(60, 1 / cuts), abs=0.05)
    runs = (changed & ~np.roll(changed, 1, axis=1)).sum(axis=1).mean()
    assert runs < 2 if by_edges or cuts == 1 else runs > 5
