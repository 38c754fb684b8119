"""The docstrings, from which the reference is built."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import jax
import pytest
from matplotlib import pyplot

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS

ROOT = Path(js.__file__).parent
MODULES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


def public(module):
    for name in module.__all__:
        if inspect.ismodule(thing := getattr(module, name)):
            yield from public(thing)
        elif callable(thing):
            yield f"{module.__name__}.{name}", thing


PUBLIC = dict(public(js))
WITHOUT_ARGUMENTS = js.Algorithm, js.Problem, js.InputError, js.Assumption, js.DistributedFlowShop


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    assert "Examples:\n    >>> " in text
    assert inspect.isclass(thing) or "Returns:" in text
    if thing not in WITHOUT_ARGUMENTS:
        documented = set(re.findall(r"^    \**(\w+): ", text.partition("Args:")[2], re.MULTILINE))
        assert documented >= set(inspect.signature(thing).parameters)


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT.parent / "docs" / "reference").glob("*.md"))
    listed = set(re.findall(r"^::: (\S+)", pages, re.MULTILINE))
    assert [name for name in PUBLIC if not {name, name.rpartition(".")[0]} & listed] == []


@pytest.mark.parametrize("name", sorted(ALGORITHMS.keys() - {"auto"}))
def test_an_algorithm_has_its_equation_and_its_paper(name):
    before, _, after = inspect.getdoc(ALGORITHMS[name]).partition("Examples:")
    assert re.search(r"\n\n    \S", before)
    assert "References:" in after


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name == "jaxsched.cache":  # whose example sets options for the whole process
        monkeypatch.setattr(jax.config, "update", lambda *_: None)
        monkeypatch.setattr("jaxsched.cache._compiled", None)
    failed, attempted = doctest.testmod(importlib.import_module(name))
    pyplot.close("all")
    assert attempted
    assert not failed
