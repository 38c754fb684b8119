"""Rules that hold for the package as a whole."""

import ast
import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxsched as js

ROOT = Path(js.__file__).parent
SOURCES = sorted(ROOT.rglob("*.py"))
LAYERS = ["cli", "experiments", "run", "io plot", "algorithms", "models operators", "problems", "kernels"]
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer.split()}


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done


def test_imports_point_down():
    for path in (path for path in SOURCES if path.parent != ROOT):
        own = path.relative_to(ROOT).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    package, other, *_ = f"{getattr(node, 'module', alias.name)}.{alias.name}".split(".")
                    if package == "jaxsched" and other in DEPTH and other != own:
                        assert DEPTH[other] > DEPTH[own], f"{path} imports {other}"


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>>" in path.read_text()], ids=lambda p: p.stem
)
def test_examples_in_docstrings(path):
    name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


def test_every_public_name_exists():
    assert all(getattr(js, name) is not None for name in js.__all__)


def test_help_does_not_load_jax():
    done = python("-X", "importtime", "-m", "jaxsched", "solve", "--help")
    assert "--time-limit" in done.stdout
    assert not {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()} & {"jax", "numpy"}


def test_the_library_sets_no_global_option():
    python(
        "-c",
        "import os, jax; jax.devices(); before = dict(os.environ), dict(jax.config.values)\n"
        "import jaxsched as js; js.solve(js.FlowShop([[2**40]]), 'neh')\n"
        "assert before == (dict(os.environ), dict(jax.config.values))",
    )


def test_the_command_reuses_its_cache_and_outlives_damage_to_it(tmp_path):
    def solve():
        arguments = "-m", "jaxsched", "solve", "ta001", "--algorithm", "neh"
        done = python(*arguments, JAXSCHED_CACHE=str(tmp_path))
        assert "1286" in done.stdout
        assert not done.stderr
        return {path: path.read_bytes() for path in (tmp_path / "compiled").glob("*-cache")}

    first = solve()
    assert first
    assert solve() == first
    for path, content in first.items():
        path.write_bytes(content[:100])
    assert all(len(content) > 100 for content in solve().values())


@pytest.mark.parametrize("page", ["api", "sweeps", "algorithms/README", "algorithms/gradient-eda"])
def test_examples_in_the_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT.parent / "docs" / f"{page}.md").read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"__name__": __name__})
