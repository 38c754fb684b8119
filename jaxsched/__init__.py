"""Shop scheduling with whole populations held as JAX arrays.

>>> import jaxsched as js
>>> js.solve(js.load("ta001"), max_generations=10).objective
1278
"""

import ast
from importlib import import_module
from pathlib import Path

# `__init__.pyi` lists the public names. Each is imported at its first use, so `--help` need not load JAX.
_HOMES = {
    alias.name: line.module
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_text()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxsched' has no attribute {name!r}")
    home = _HOMES[name]
    return getattr(import_module(f"jaxsched.{home}"), name) if home else import_module(f"jaxsched.{name}")


def __dir__() -> list[str]:
    return __all__
