"""Every twin compiles for three generations of GPU, and fits their registers and shared memory."""

import pytest

from jaxsched.kernels.checks.cases import Size
from tests.support.gpu_kernels import TWINS, entries, resources

pytestmark = pytest.mark.gpu

ARRAY_FORMS = ("deviations",)
SIZES = {
    "100x20": Size(100, 20, 100),
    "800x60": Size(800, 60, 256),
    "57 machines": Size(100, 57, 256),  # with the other objective of NEH and of the beam
    "64 bits": Size(200, 60, 256, longest=10**12),
    "a whole line": Size(100, 20, 100, rules="blocking holds setups releases"),
    "no-idle": Size(100, 20, 100, rules="no-idle releases"),
    "due dates": Size(100, 20, 16, rules="releases sum"),
}
SPILLS = {("search_makespan", "a whole line", 90): 16} | {
    ("each_front", "64 bits", card): 56 for card in (75, 80, 90)
}
ONLY = {
    "due dates": ("tabu_search", "anneal_job_order", "timetable", "operation_times"),
    "57 machines": ("insert_into_partial", "deepen"),
    "a whole line": ("insert_into_partial", "deepen", "mehbsa_for_makespan", "search_makespan", "search_sum"),
    "no-idle": ("costs_under_rules", "search_makespan"),
}


@pytest.mark.parametrize(
    ("name", "size"),
    [
        (name, size)
        for name in TWINS
        for size in SIZES
        if name not in ARRAY_FORMS and name in ONLY.get(size, TWINS)
    ],
)
def test_a_twin_does_not_spill_and_fits_shared_memory(name, size, tmp_path):
    found = entries(name, SIZES[size])
    assert found
    for entry in found:
        for architecture in (75, 80, 90):
            used = resources(entry, architecture, tmp_path)
            assert max(used.spilled_bytes, used.stack_bytes) <= SPILLS.get((name, size, architecture), 0)
            assert used.shared_bytes <= 48 * 2**10
            assert used.registers * used.threads <= 2**16


def test_hundreds_of_machines_keep_their_front_in_memory(tmp_path):
    (entry,) = entries("search_makespan", Size(100, 500, 32))
    assert resources(entry, 80, tmp_path).stack_bytes >= 4 * 500
