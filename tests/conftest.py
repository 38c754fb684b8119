import gc
import os
import signal
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest
from jax._src import compiler

import jaxsched as js
from jaxsched.kernels.backends.devices import QUICK


def pytest_addoption(parser):
    parser.addoption("--warp-debug", action="store_true", help="Check bounds, and number threads backward.")


def pytest_configure(config):
    gc.set_threshold(100_000)  # tracing makes many objects, and little garbage
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C
    if config.getoption("--warp-debug"):
        import warp

        warp.config.mode = "debug"


@pytest.fixture(scope="session", autouse=True)
def private_cache_and_no_network(tmp_path_factory):
    """No test touches the user's cache, and a download that no test has set up meets a closed port.

    The workers of one run share their cache, so that a twin is built once.
    """
    own = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "JAXSCHED_CACHE", str((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "cache")
        )
        patch.setenv("JAXSCHED_MIRROR", "http://127.0.0.1:9")
        patch.setenv("MPLBACKEND", "agg")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(autouse=True)
def quick_compilation(request, monkeypatch):
    """Hundreds of programs run for moments. The kernels' own tests are compiled in full."""
    is_quick = not {"kernels", "gpu"} & set(request.path.parts[-3:])
    for module in (
        "run.programs",
        "kernels.checks.agreement",
    ):  # a test's patches must not outlive it on disk
        monkeypatch.setattr(f"jaxsched.{module}.compiled_folder", lambda: None)
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", str(is_quick))
    jax.config.update("jax_disable_most_optimizations", is_quick)
    if is_quick and QUICK:
        monkeypatch.setattr(
            compiler, "get_compile_options", partial(with_quick, compiler.get_compile_options)
        )


def with_quick(options_of, *arguments, env_options_overrides=None, **others):
    return options_of(*arguments, env_options_overrides=dict(env_options_overrides or {}) | QUICK, **others)


@pytest.fixture(params=["native", "jax", pytest.param("warp", marks=pytest.mark.gpu)])
def backend(request, monkeypatch):
    """Each in turn. Jit a new function inside the test, or it may be another one's."""
    monkeypatch.setenv("JAXSCHED_KERNELS", request.param)
    return request.param


@pytest.fixture
def data():
    """The folder of public instances."""
    folder = Path(os.environ.get("JAXSCHED_DATA", ""))
    if not (folder / "taillard" / "solutions.csv").is_file():
        pytest.skip("JAXSCHED_DATA does not name the folder of public instances")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def shop():
    """Twelve jobs on four machines: tests that share it share its compiled programs."""
    return js.FlowShop(np.random.default_rng(1).integers(1, 100, (12, 4)))
