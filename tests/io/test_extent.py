"""Oversized input is refused from its bytes. `benchmarks/limits.py` measures the time and the memory."""

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from benchmarks.limits import OVERSIZED
from jaxsched.io.decode.grid import Row
from jaxsched.io.text import read_toml


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_file_is_refused_before_its_cells_are_made(name, tmp_path, monkeypatch):
    OVERSIZED[name](path := tmp_path / name)
    made, real = [], Row

    def counted(number, cells):
        made.append(len(cells))
        assert len(made) < 300_000
        return real(number, cells)

    monkeypatch.setattr("jaxsched.io.decode.grid.Row", counted)
    with pytest.raises(js.InputError, match=r"(past|than) the limit of"):
        read_toml(path) if name.endswith(".toml") else js.load(path)
    assert sum(made) < 6_000_000
    if path.is_file():
        path.unlink()


def test_a_frame_is_counted_too():
    with pytest.raises(js.InputError, match="rows are past the limit"):
        js.load(pd.DataFrame(index=range(30_000_000), columns=[]))


def test_the_operations_of_a_frame_are_counted_before_it_is_read(monkeypatch):
    rows = np.arange(300_000)
    table = pd.DataFrame({"job": rows // 100, "operation": rows % 100, "machine": "M", "time": 1})
    monkeypatch.setattr("jaxsched.io.decode.grid.Row", None)
    with pytest.raises(js.InputError, match="more operations than the limit"):
        js.load(table)


@pytest.mark.filterwarnings("ignore::jaxsched.Assumption")
def test_finished_work_does_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.io.layouts.MAX_JOBS", 10)
    monkeypatch.setattr("jaxsched.io.decode.counting.MAX_JOBS", 10)
    rows = (f"J{job},1,M,5,{'open' if job < 10 else 'done'}\n" for job in range(30))
    (tmp_path / "export.csv").write_text("job,operation,machine,time,status\n" + "".join(rows))
    assert js.load(tmp_path / "export.csv").jobs == 10


def test_a_long_table_within_the_limits_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.io.layouts.LONG", 10)
    monkeypatch.setattr("jaxsched.io.layouts.START_BYTES", 100)
    rows = (f"J{job},M{machine},{job + machine}\n" for job in range(30) for machine in range(3))
    (tmp_path / "long.csv").write_text("job,machine,time\n" + "".join(rows))
    assert js.load(tmp_path / "long.csv").times[29].tolist() == [29, 30, 31]


def test_brackets_in_names_are_no_nesting(tmp_path):
    (tmp_path / "shop.json").write_text(str({f"[{job}": [1, 2] for job in range(150)}).replace("'", '"'))
    assert js.load(tmp_path / "shop.json", rows="jobs").jobs == 150
