"""What a user's code is, as a digest: so that no program, checkpoint or row of one serves for another."""

import dataclasses
import dis
import functools
import hashlib
import inspect
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType
from typing import Any

import jax
import numpy as np

_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
_MUTATORS = {"append", "add", "extend", "insert", "update", "setdefault", "pop", "clear", "put"}


def digest(*parts: object) -> str:
    """Make a short hash of texts, whole numbers and arrays of them, whatever their types in memory."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else np.asarray(part, "<i8").tobytes()
        hashed.update(f"{len(data)}:".encode() + data)
    return hashed.hexdigest()[:16]


def code_digest(thing: object) -> str | None:
    """Digest the user's own code that a function or an object reaches, with that code's constants.

    None if there is no such code. Comments, docstrings and the place in a file do not count, and neither do
    variables that the code itself changes, such as counters. Another version of Python gives another digest.
    """
    parts = list(_parts(thing, set()))
    if not any(isinstance(part, _Code) for part in parts):
        return None
    return _digest(parts)


def data_digest(data: object) -> str:
    """Digest the contents of arrays, tables and containers, and other objects' attributes or `repr`."""

    def parts(thing: object, depth: int) -> Any:
        if hasattr(thing, "__array__"):
            return _bytes_of(thing if isinstance(thing, jax.Array) else np.asarray(thing))
        if isinstance(thing, set | frozenset):
            return sorted(repr(parts(member, depth - 1)) for member in thing)
        if depth and isinstance(thing, dict | list | tuple):
            return [
                parts(member, depth - 1) for member in (thing.items() if isinstance(thing, dict) else thing)
            ]
        if depth and not callable(thing) and _is_own(type(thing).__module__) and hasattr(thing, "__dict__"):
            return parts(vars(thing), depth - 1)
        return _without_addresses(repr(thing))

    return _digest([parts(data, 12)])


def computation_digest(jaxpr: object) -> str:
    """Digest the operations that a function was traced to, and all data that it read on the way."""
    return _digest([_without_addresses(str(jaxpr)), *map(_bytes_of, _constants(jaxpr))])


class _Code(bytes):
    pass


def _parts(thing: object, seen: set[int]) -> Iterator[Any]:
    if thing is None or isinstance(thing, int | float | complex | str | bytes):
        yield thing
    elif isinstance(thing, np.ndarray | np.generic | jax.Array):
        yield _bytes_of(thing)
    elif isinstance(thing, set | frozenset):
        yield sorted(_without_addresses(repr(member)) for member in thing)
    elif isinstance(thing, tuple) or id(thing) not in seen:
        seen.add(id(thing))
        for member in _members(thing):
            yield from _parts(member, seen) if not isinstance(member, _Code) else [member]


def _members(thing: object) -> list[Any]:
    if isinstance(thing, tuple | list):
        return [*thing, *([type(thing)] if hasattr(thing, "_fields") else [])]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, CodeType):
        operations = [
            (each.opname, each.argval) for each in dis.get_instructions(thing) if each.opname != "NOP"
        ]
        return [_Code(repr([name for name, _ in operations]).encode()), *(value for _, value in operations)]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, staticmethod | classmethod | property):
        return [thing.fget if isinstance(thing, property) else thing.__func__]
    if inspect.isclass(thing):
        return [member for owner in thing.__mro__ for member in _of_class(owner)]
    if inspect.isfunction(thing) and _is_own(thing.__module__):
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *_read_by(thing)]
    if inspect.ismodule(thing):
        return []
    if hasattr(thing, "__wrapped__"):  # jit and vmap wrap functions so.
        return [thing.__wrapped__]
    if dataclasses.is_dataclass(thing):
        return [
            type(thing),
            *(getattr(thing, field.name) for field in dataclasses.fields(thing) if field.compare),
        ]
    return [type(thing)] if _is_own(type(thing).__module__) else []


def _of_class(owner: type) -> list[Any]:
    """List the methods that a user has put into a library's class, and its name if it extends ours."""
    public = {
        name: value
        for name, value in vars(owner).items()
        if name == "__call__" or not name.startswith(("__", "_abc"))
    }
    if _is_own(owner.__module__):
        return sorted(public.items())
    put_in = [value for value in public.values() if inspect.isfunction(value) and _is_own(value.__module__)]
    is_ours = [base.__module__.partition(".")[0] == "jaxsched" for base in owner.__mro__]
    name = _Code(f"{owner.__module__}.{owner.__qualname__}".encode())
    return [name, *put_in] if any(is_ours) and not is_ours[0] else put_in


def _read_by(function: Any) -> list[Any]:
    """List the values of a function's global and enclosed names."""
    instructions = list(_instructions(function.__code__))
    assigned = {each.argval for each in instructions if each.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    mutates = any(
        each.opname == "STORE_SUBSCR"
        or (each.opname in ("LOAD_ATTR", "LOAD_METHOD") and each.argval in _MUTATORS)
        for each in instructions
    )
    names = {
        each.argval for each in instructions if each.opname == "LOAD_GLOBAL"
    } & function.__globals__.keys()
    values = {name: function.__globals__[name] for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # The cell is not assigned yet.
            continue
    return [
        value
        for name, value in sorted(values.items())
        if name not in assigned and not (mutates and isinstance(value, list | dict | set))
    ]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _is_own(module: str | None) -> bool:
    """True if a module is the user's, and not jaxsched, Python's or an installed library."""
    package = (module or "").partition(".")[0]
    if package == "jaxsched" or package in sys.stdlib_module_names:
        return False
    return (
        not (getattr(sys.modules.get(module or ""), "__file__", None) or "").startswith(_LIBRARIES)
        or package == "__main__"
    )


def _constants(part: object) -> Iterator[Any]:
    from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

    if isinstance(part, ClosedJaxpr):
        yield from part.consts
        part = part.jaxpr
    if isinstance(part, Jaxpr):
        atoms = [*part.outvars, *(atom for equation in part.eqns for atom in equation.invars)]
        yield from (atom.val for atom in atoms if isinstance(atom, Literal))
        part = [value for equation in part.eqns for value in equation.params.values()]
    if isinstance(part, list | tuple):
        for member in part:
            yield from _constants(member)


def _bytes_of(array: Any) -> bytes:
    if jax.dtypes.issubdtype(getattr(array, "dtype", float), jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    array = np.asarray(array)
    content = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    return f"{array.dtype}{array.shape}".encode() + hashlib.sha256(content).digest()


def _without_addresses(text: str) -> str:
    return re.sub(r" at 0x\w+", "", text)


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
