import sys
import warnings
from typing import NamedTuple

import pytest

from jaxsched.cli.main import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command in this process, whose JAX options it must leave as they are."""
    monkeypatch.setattr("jaxsched.enable_compilation_cache", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["jaxsched", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended, warnings.catch_warnings():
            warnings.simplefilter("default")
            main()
        return Ended(ended.value.code, *capsys.readouterr())

    return run
