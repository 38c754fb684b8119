import csv

import numpy as np
import pytest

import jaxsched as js
from jaxsched.io.benchmarks.catalogue import sets

TIMES = [[5, 1], [2, 7], [4, 3]]
TAILLARD = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n3 2 99 0 0\nprocessing times :\n5 2 4\n1 7 3\n"  # noqa: E501
VRF = "3 2\n0 5 1 1\n0 2 1 7\n0 4 1 3\n"
ORLIB = f"Two made-up shops.\n+++\ninstance first\n+++\nA 3x2 shop\n{VRF}+++\ninstance Second\n+++\nTiny\n1 1\n0 9\n+++ END +++\n"  # noqa: E501


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "shop.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("text", [TAILLARD, VRF, "3 2\n1 5 2 1\n1 2 2 7\n1 4 2 3"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n\n"])
def test_formats_however_they_are_saved(saved, text, encoding, line_end):
    shop = js.load(saved(f"# Café\n{text}".replace("\n", line_end), encoding))
    assert (shop.times.tolist(), shop.name, shop.best_known) == (TIMES, "shop.txt", None)


def test_one_of_several_instances(saved):
    path = saved(ORLIB)
    assert js.load(f"{path}:first").times.tolist() == js.load(f"{path}:0").times.tolist() == TIMES
    assert js.load(f"{path}:second").times.tolist() == js.load(f"{path}:1").times.tolist() == [[9]]
    for member, message in [("", "holds 2 instances"), (":2", "from 0 to 1"), (":frist", "mean 'first'")]:
        with pytest.raises(js.InputError, match=message):
            js.load(f"{path}{member}")


@pytest.mark.parametrize("text", [TAILLARD, VRF])
def test_a_file_cut_off_anywhere_is_refused(saved, text):
    for length in range(len(text.rstrip())):
        with pytest.raises(js.InputError, match=r"shop\.txt"):
            js.load(saved(text[:length]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VRF.replace("7", "-7"), "line 3, column 4: '-7'"),
        (VRF.replace("7", "nan"), "line 3, column 4: 'nan'"),
        (VRF.replace("7", "7x"), "line 3, column 4: '7x'"),
        (VRF.replace("0 2 1 7", "0 2 0 7"), "line 3: every job must list each machine"),
        (VRF + "0 1 1 1\n", "line 5: there are more rows"),
        ("99999999 5\n", "limit of 20,000 jobs"),
        ("0 5\n", "at least one job"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00", "not a text file"),
    ],
)
def test_bad_files(saved, content, message):
    with pytest.raises(js.InputError, match=message):
        js.load(saved(content))


def test_a_file_past_the_limit_is_not_read(saved):
    with (path := saved("")).open("wb") as file:
        file.truncate(201 * 2**20)
    with pytest.raises(js.InputError, match="200 MB"):
        js.load(path)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ta51", "Did you mean 'ta"),
        ("no/such.txt", "no file"),
        (".", "without the file operations.csv"),
        (TIMES, "FlowShop"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(js.InputError, match=message):
        js.load(source)


@pytest.mark.slow
def test_the_generator_reproduces_taillards_files(data):
    names = set()
    for path in (data / "taillard").glob("tai*.txt"):
        for index in range(10):
            read = js.load(f"{path}:{index}")
            np.testing.assert_array_equal(read.times, js.load(read.name).times)
            names.add(read.name)
    assert names == {f"ta{number:03}" for number in range(1, 121)}


@pytest.mark.parametrize("folder", ["orlib", "vrf"])
@pytest.mark.slow
def test_public_sets_by_name(data, folder):
    with (data / folder / "solutions.csv").open() as table:
        solutions = {row["name"].lower(): row["permutation"].split() for row in csv.DictReader(table)}
    for benchmark in sets()[folder]:
        shop = js.load(benchmark.name)
        assert (shop.jobs, shop.machines) == (benchmark.jobs, benchmark.machines)
        if order := solutions.get(benchmark.name.lower()):
            assert shop.schedule([int(job) - 1 for job in order]).end.max() == shop.best_known


def test_an_sks_file_for_each_objective(saved):
    path = saved("2\n3 0 5 2 7\n4 0 6 1 9\n")
    objectives = [None, "weighted-tardiness", "weighted-earliness-tardiness"]
    assert [js.load(path, objective).evaluate([0, 1]) for objective in objectives] == [3, 9, 13]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2\n3 0 5 2 7\n", "needs 2 rows, but 1 follow"),
        ("1\n3 0 5 2 7\n4 0 6 1 9\n", "needs 1 rows, but 2 follow"),
        ("2\n3 0 5 2 7\n4 0 6\n", "line 3: expected 5 numbers"),
        ("1000000000\n", "limit of 20,000 jobs"),
    ],
)
def test_bad_sks_files(saved, content, message):
    with pytest.raises(js.InputError, match=message):
        js.load(saved(content))


def test_a_wt_file_is_read_only_if_it_is_whole_and_has_weights(saved, rng):
    def text(numbers):
        return "\n".join(" ".join(map(str, row)) for row in numbers.reshape(-1, 20))

    numbers = rng.integers(1, [[101], [11], [2000]], size=(125, 3, 40))
    machine = js.load(f"{saved(text(numbers))}:4")
    assert (
        machine.fingerprint
        == js.SingleMachine(numbers[4, 0], numbers[4, 2], weights=numbers[4, 1]).fingerprint
    )
    assert machine.best_known is None
    for other in (numbers[:-1], rng.integers(1, 100, size=(750, 20))):
        with pytest.raises(js.InputError, match="Unknown instance '4'"):
            js.load(f"{saved(text(other))}:4")
