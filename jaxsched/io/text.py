"""The one place where a user's file becomes text."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError
from jaxsched.io.extent import check_nesting
from jaxsched.limits import MAX_CONFIG_BYTES, MAX_FILE_BYTES, MAX_NESTING, require

Json = Any
"""A value that JSON or TOML can hold."""
JsonObject = dict[str, Json]

ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gb18030", "big5"]
ENCODINGS += [f"cp{number}" for number in (874, 932, 949, *range(1250, 1258))]
"""Unicode, and the code pages in which spreadsheets save text."""


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else file.read(limit + 1)  # A pipe states no size.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path} is past the limit of {limit >> 20} MB for a file. Split it.")
    return data


def encoding_of(data: bytes) -> str | None:
    import chardet

    return chardet.detect(data, max_bytes=MAX_FILE_BYTES, include_encodings=ENCODINGS)["encoding"]


def decoded(data: bytes, encoding: str | None = None) -> str:
    data = data.removesuffix(b"\x1a")  # DOS ends a file with this.
    if not (encoding := encoding or encoding_of(data)):
        raise InputError("this is not a text file. Unpack it, or save it as plain text.")
    try:
        return data.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    except (UnicodeError, LookupError):
        raise InputError(f"this is not {encoding}. Save it as UTF-8, or pass --encoding.") from None


def read_toml(path: Path) -> JsonObject:
    data = read_bytes(path, MAX_CONFIG_BYTES)
    try:
        check_nesting((text := decoded(data)).encode())
        keys = re.findall(r"^[^=#\n]{200,}|[{,][^=,{\n]{200,}(?==)", text, re.MULTILINE)
        dots = (key.count(".") for key in keys if "," not in key[1:])
        require(max(dots, default=0), MAX_NESTING, "levels of nesting")
        return tomllib.loads(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def read_json(path: Path) -> Json:
    """Read a file that jaxsched stored, which may be several times as large as its input."""
    try:
        return json.loads(read_bytes(path, 10 * MAX_FILE_BYTES))
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or not JSON: {error}. Restore it from a copy.") from None
