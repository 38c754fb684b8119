"""Rules that hold for the package as a whole."""

import ast
import functools
import graphlib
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
LAYERS = [
    "__main__",
    "cli",
    "experiments",
    "solving",
    "replanning",
    "run",
    "migrations",
    "plot",
    "analysis",
    "algorithms",
    "models operators heuristics",
    "problems",
    "io",
    "check kernels",
    "shop",
]
"""A module imports from its own folder and from later layers. The small modules not named here come last."""
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer.split()}
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCES
}


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
    return done


@functools.cache
def imports(module):
    """Find all that a module imports, also inside functions and for types alone."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in named}
    return found


def test_imports_point_down():
    upward = [
        (module, other)
        for module in MODULES.keys() - {"jaxsched"}
        for other in imports(module) & MODULES.keys() - {"jaxsched"}
        if (own := module.split(".")[1]) != (folder := other.split(".")[1])
        and folder in DEPTH
        and DEPTH[folder] <= DEPTH.get(own, len(LAYERS))
    ]
    assert sorted(upward) == []


def test_no_imports_run_in_a_circle():
    graph = {module: imports(module) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_model_of_a_shop_needs_no_jax():
    names = [module for module in MODULES if module.startswith("jaxsched.shop")]
    python("-c", f"import sys, {', '.join(names)}; assert not {{'jax', 'pandas'}} & set(sys.modules)")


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
    checked = re.sub(
        r"^(\S.*?)  # -> (.*)$", r"assert (found := (\1)) == \2, found", code, flags=re.MULTILINE
    )
    assert "# ->" not in checked
    exec(checked, {"__name__": __name__})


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
