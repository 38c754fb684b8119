"""The command as a process: signals, full disks, closed pipes, and a poor home."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxsched as js
from jaxsched import cache
from jaxsched.kernels.backends import build
from tests.test_package import python

COMMAND = [sys.executable, "-m", "jaxsched"]
NEH = ["solve", "ta001", "--algorithm", "neh"]


def started(*arguments, ulimit="", **options):
    shell = ["bash", "-c", f'ulimit {ulimit} && exec "$@"', "-"] * bool(ulimit)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [*shell, *COMMAND, *map(str, arguments)], text=True, start_new_session=True, **streams
    )


def wait_for(condition, child):
    while not condition():
        assert child.poll() is None, child.communicate()
        time.sleep(0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_search_with_its_checkpoint_and_its_files(number, tmp_path):
    options = "--time-limit", 600, "--checkpoint", tmp_path, "--output", tmp_path / "result.json", "--json"
    child = started("solve", "ta051", "--algorithm", "ga", *options)
    wait_for((tmp_path / "checkpoint.npz").exists, child)
    os.kill(child.pid, number)
    os.killpg(child.pid, number)  # as `timeout` does
    out, err = child.communicate(timeout=100)
    result = js.Result.load(tmp_path / "result.json")
    assert (child.returncode, len(err.splitlines())) == (0, 1)
    assert (result.stopped_by, result.objective) == ("interrupt", json.loads(out)["objective"])
    resumed = js.solve(js.load("ta051"), "ga", time_limit=600, checkpoint=tmp_path, callback=lambda _: True)
    assert (resumed.generations, resumed.objective) == (result.generations, result.objective)


def test_an_interrupt_during_the_imports_has_no_traceback():
    child = started("solve", "ta051", "--time-limit", 600, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    next(line for line in child.stderr if "jaxlib" in line)
    os.killpg(child.pid, signal.SIGINT)
    assert "Traceback" not in child.communicate(timeout=100)[1]
    assert child.returncode in (0, 130)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_sweep_with_workers_and_keeps_its_rows(number, tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'instances = ["ta051"]\nalgorithms = ["ga"]\nseeds = 500\ntime_limit = 0.3'
    )
    child, runs = (
        started("sweep", tmp_path / "sweep.toml", "--out", tmp_path, "--workers", 2),
        tmp_path / "runs.jsonl",
    )
    wait_for(lambda: runs.exists() and runs.stat().st_size, child)
    os.killpg(child.pid, number)
    _, err = child.communicate(timeout=100)
    assert (child.returncode, err) == (
        128 + number,
        "Stopped. Finished runs are stored: the same command goes on.\n",
    )
    assert set(js.load_sweep(tmp_path).status) == {"ok"}


@pytest.mark.parametrize("stream", ["full", "closed pipe"])
def test_a_result_reaches_its_file_without_standard_output(stream, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with Path("/dev/full").open("w") as full:
        child = started(
            *NEH, "--output", tmp_path / "result.json", stdout=full if stream == "full" else writer
        )
    os.close(writer)
    (line,) = child.communicate()[1].splitlines()
    assert (child.returncode, js.Result.load(tmp_path / "result.json").objective) == (2, 1286)
    assert line.startswith("Error: Cannot write to standard output")


def test_with_no_other_way_it_goes_to_standard_error():
    with Path("/dev/full").open("w") as full:
        assert (
            json.loads(started(*NEH, "--json", stdout=full).communicate()[1].splitlines()[1])["objective"]
            == 1286
        )


def test_on_a_full_disk_it_is_printed_and_one_line_follows(tmp_path):
    files = "--checkpoint", tmp_path, "--output", tmp_path / "plan.xlsx"
    child = started(
        *NEH,
        *files,
        "--json",
        ulimit="-f 1",
        env=os.environ | {"JAXSCHED_CACHE": os.devnull, "PYTHONDONTWRITEBYTECODE": "1"},
    )
    out, err = child.communicate()
    assert (child.returncode, json.loads(out)["objective"]) == (2, 1286)
    assert "Traceback" not in err
    assert all(word in err.splitlines()[-1] for word in ("Error:", "checkpoint", "plan.xlsx"))


@pytest.mark.slow
def test_without_a_home_it_runs_without_a_cache(monkeypatch):
    monkeypatch.delenv("JAXSCHED_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    program = (
        "import os, pwd; pwd.getpwuid = {}.__getitem__; os.environ.pop('HOME', 0)\n"
        "from jaxsched.cli.main import main; main()"
    )
    assert (
        "on native-cpu"
        in python(
            "-c", program, "solve", "ta001", "--algorithm", "iterated-greedy", "--max-generations", "1"
        ).stdout
    )


def test_a_limit_on_the_address_space_is_a_limit_on_memory():
    child = started(
        "solve", "ta111", "--algorithm", "ga", "--set", "population_size=2000000", ulimit="-v 6000000"
    )
    assert "This run needs at least" in child.communicate()[1]


def test_the_cache_loses_its_longest_unused_programs_and_nothing_else(tmp_path):
    names = [
        "compiled/new-cache",
        "native/middle.so",
        "compiled/old-cache",
        "compiled/notes.txt",
        "benchmarks/a",
    ]
    for age, name in enumerate(names):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(900_000))
        os.utime(path, (1e9 - age, 1e9 - age))
    python(
        "-c",
        f"import {cache.__name__} as c; c.enable_compilation_cache()",
        JAXSCHED_CACHE=str(tmp_path),
        JAXSCHED_CACHE_MB="2",
    )
    assert [name for name in names if not (tmp_path / name).exists()] == ["compiled/old-cache"]


@pytest.mark.slow
def test_a_second_command_neither_traces_nor_gives_another_result(tmp_path):
    def solved(may_trace):
        program = "import jaxsched.run.generations as g; g._key = None\n" * (not may_trace)
        arguments = "solve", "ta021", "--algorithm", "iterated-greedy", "--max-generations", "2", "--json"
        done = python(
            "-c",
            program + "from jaxsched.cli.main import main; main()",
            *arguments,
            JAXSCHED_CACHE=str(tmp_path),
        )
        return [json.loads(done.stdout)[key] for key in ("sequence", "moves", "backend")]

    first = solved(may_trace=True)
    programs = list(tmp_path.glob("compiled/*"))
    assert len(programs) == 2
    for path in programs:  # as when the cache is pruned, or jaxsched upgraded
        path.unlink()
    assert solved(may_trace=True) == solved(may_trace=False) == first


def test_a_compilers_path_on_windows_keeps_its_backslashes(monkeypatch):
    monkeypatch.setenv("CXX", r'"C:\Program Files\LLVM\clang++.exe" -IC:\include')
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert build._command() == [r"C:\Program Files\LLVM\clang++.exe", r"-IC:\include"]


@pytest.mark.parametrize("kilobytes", [700_000, 1_500_000])
def test_too_little_address_space_is_refused_in_one_line(kilobytes):
    child = started("solve", "ta011", ulimit=f"-v {kilobytes}")
    (line,) = child.communicate(timeout=100)[1].splitlines()
    assert (child.returncode, "ulimit -v" in line) == (2, True)


def test_a_forked_process_is_refused_at_once():
    program = """
import multiprocessing, jaxsched as js
def solved(seed): return js.solve(js.load("ta001"), "neh", seed=seed).objective
solved(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    try: pool.apply_async(solved, [1]).get(30)
    except js.InputError as error: print(error)
"""
    assert "spawn" in (printed := python("-W", "ignore", "-c", program).stdout) and "solve_many" in printed


def test_programs_that_others_could_have_written_are_not_loaded(tmp_path):
    (tmp_path / "compiled").mkdir(0o700)
    (planted := tmp_path / "compiled" / "jit_planted-cache").touch()
    planted.chmod(0o666)
    program = "import jaxsched as js; print(js.enable_compilation_cache())"
    assert python("-c", program, JAXSCHED_CACHE=str(tmp_path)).stdout.strip() == str(planted.parent)
    assert not planted.exists()
    planted.parent.chmod(0o777)
    assert python("-c", program, JAXSCHED_CACHE=str(tmp_path)).stdout.strip() == "None"
