import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import jaxsched as js
from jaxsched.kernels.backends import TwinError, build, choice, cpu

SOURCE = "line/insertion/makespan.cc"


def built(source):
    return build.loader(source)()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSCHED_CACHE", str(tmp_path))
    monkeypatch.setenv("JAXSCHED_CXXFLAGS", "-O0")
    monkeypatch.setenv("JAXSCHED_KERNELS", "native")
    return tmp_path / "native"


def test_builds_at_the_same_time_leave_whole_files_that_are_then_reused(cache, monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        assert all(library.kernel for library in pool.map(built, [SOURCE] * 3))
    assert {path.suffix for path in cache.iterdir()} == {".so"}
    monkeypatch.setattr(build, "_run", None)
    assert built(SOURCE).kernel


def test_other_flags_another_jaxlib_or_damage_bring_a_new_build(cache, monkeypatch):
    built(SOURCE)
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    path.unlink()
    path.write_bytes(whole[:5000])
    subprocess.run(
        [sys.executable, "-c", f"import {build.__name__} as b; b.loader({SOURCE!r})().kernel"], check=True
    )
    assert len(whole) in {path.stat().st_size for path in cache.iterdir()}
    monkeypatch.setenv("JAXSCHED_CXXFLAGS", "-O0 -DOTHER")
    built(SOURCE)
    monkeypatch.setattr("jaxlib.__version__", "0")
    built(SOURCE)
    assert len({path.name.split("-")[1] for path in cache.iterdir()}) == 3


@pytest.mark.parametrize("what", ["folder", "file"])
def test_a_library_that_others_could_have_written_is_not_loaded(cache, what, monkeypatch):
    built(SOURCE)
    (cache if what == "folder" else next(cache.iterdir())).chmod(0o777)
    monkeypatch.setattr(build, "_run", lambda *words: None)
    with pytest.raises(build.BuildError):
        built(SOURCE)


def test_mingw_builds_without_avx(cache, monkeypatch):
    commands = []
    monkeypatch.setattr(build, "_identity", lambda compiler: b"#define __MINGW32__ 1")
    monkeypatch.setattr(build, "_run", lambda *words: commands.append(words))
    with pytest.raises(build.BuildError):
        built(SOURCE)
    assert "-mno-avx" in commands[0]


def test_a_cache_that_cannot_be_written(cache):
    cache.write_text("a file is in the way")
    assert built(SOURCE).kernel


@pytest.mark.parametrize(
    ("variable", "value"), [("CXX", os.devnull + "/c++"), ("JAXSCHED_CXXFLAGS", "-Dserve=1")]
)
def test_without_a_build_it_says_so_once_and_goes_on(cache, variable, value, monkeypatch, caplog):
    monkeypatch.setenv(variable, value)
    for module, name, empty in [
        (cpu, "_builds", {}),
        (cpu, "_failures_forgotten", 0),
        (cpu, "_failures", []),
        (choice, "_failed", set()),
        (choice, "_said", set()),
    ]:
        monkeypatch.setattr(module, name, empty)
    result = js.solve(
        js.FlowShop([[3, len(variable)], [1, 4]] * len(variable)),
        js.IteratedGreedy(steps=1),
        max_generations=1,
        islands=1,
    )
    assert result.backend == "jax-cpu"
    with pytest.raises(TwinError):
        cpu.register("line/beam/both_ends.cc")
    assert len([record for record in caplog.records if "slower JAX kernels" in record.message]) == 1


def test_an_unknown_choice_is_refused(shop, monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "cuda")
    with pytest.raises(js.InputError, match="JAXSCHED_KERNELS"):
        js.solve(shop)
