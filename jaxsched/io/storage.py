"""What all stored files share: a format with a version, atomic writing, and one writer to a folder."""

import os
import secrets
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from filelock import FileLock, Timeout

from jaxsched.errors import InputError
from jaxsched.io.text import JsonObject


class Format(NamedTuple):
    """A kind of file, in the newest version that this release writes. `docs/formats.md` has each."""

    kind: str
    version: int

    def stamp(self) -> JsonObject:
        return {"format": f"jaxsched-{self.kind}", "format_version": self.version}

    def check(self, header: object, path: Path) -> None:
        fields = header if isinstance(header, dict) else {}
        version = fields.get("format_version")
        if fields.get("format") != f"jaxsched-{self.kind}" or not isinstance(version, int):
            raise InputError(f"{path} is not a {self.kind} of jaxsched. Check the path.")
        if version > self.version:
            raise InputError(
                f"{path} is a {self.kind} of a newer jaxsched (format {version}; this one reads up to "
                f"{self.version}). Upgrade jaxsched."
            )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def check_writable(path: Path) -> None:
    """Fail now, and not after a long search."""
    if os.path.isdir(path):  # noqa: PTH112 - never raises
        raise InputError(f"{path} is a folder. Give the name of a file.")
    require_unprotected(path)
    with writing(path):
        tempfile.TemporaryFile(dir=path.parent).close()


def require_unprotected(path: Path) -> None:
    """Refuse a file that is write-protected. The system would let a new file take its place all the same."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):  # noqa: PTH113
        raise InputError(f"{path} is write-protected. Choose another name, or make it writable.")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` once it is whole and on the disk. It keeps the old one's mode."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 - a pipe or a device stays one
        with writing(path), path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".jaxsched-{secrets.token_hex(4)}.tmp")
    with writing(path):
        try:
            with draft.open("xb") as file:
                with suppress(OSError):  # There may be no such file, or no modes on this disk.
                    old = target.stat()
                    draft.chmod(stat.S_IMODE(old.st_mode))
                    if hasattr(os, "chown"):
                        os.chown(draft, -1, old.st_gid)
                        os.chown(draft, old.st_uid, -1)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))


@contextmanager
def owning(folder: Path, user: str) -> Iterator[None]:
    """Make `folder`, and keep other writers out. The system frees the lock of a process that dies."""
    lock = FileLock(folder / ".lock")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another {user} is using {folder}. Let it end, or use another folder."
            ) from None
    try:
        for draft in folder.glob(".jaxsched-*.tmp"):  # A killed writer leaves these.
            draft.unlink()
        yield
    finally:
        lock.release()
