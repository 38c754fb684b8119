"""Rules that hold for the package as a whole."""

import ast
import os
import re
import shlex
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
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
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


@pytest.mark.slow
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


PAGES = [ROOT.parent / "README.md", *sorted((ROOT.parent / "docs").rglob("*.md"))]


def examples(language):
    found = {
        page: re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in PAGES
    }
    return [
        pytest.param("\n".join(blocks), id=str(page.relative_to(ROOT.parent)))
        for page, blocks in found.items()
        if blocks
    ]


@pytest.mark.slow
@pytest.mark.parametrize("code", examples("python"))
def test_python_in_the_manual(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": __name__})


@pytest.mark.slow
@pytest.mark.parametrize("script", examples("sh"))
def test_commands_in_the_manual(script, tmp_path, monkeypatch, data):
    """All that need no cluster and time nothing. The papers' sweeps take hours, so they are only checked."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").symlink_to(ROOT.parent / "configs")
    for line in re.findall(
        r"^(?:jaxsched|scripts/run) (?!.*--(?:scheduler|measure))(.*)", script, re.MULTILINE
    ):
        arguments, is_long = shlex.split(line, comments=True), "table" in line
        if not (is_long and arguments[0] == "report"):
            python("-m", "jaxsched", *arguments, *["--dry-run"] * is_long)


def test_links_in_the_readme():
    """Building the site checks those of the manual."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[0].read_text("utf-8")):
        content = (ROOT.parent / target).read_bytes().decode(errors="replace")
        assert not anchor or anchor.replace("-", " ") in re.findall(
            r"^#+ (.*)", content.lower(), re.MULTILINE
        )
