import json
from pathlib import Path

import pytest

import jaxsched as js

SAMPLE = Path(__file__).parents[1] / "samples" / "result-1.json"


def test_a_result_comes_back_whole(shop, tmp_path):
    named = js.FlowShop(shop.times, job_names=[f"Tür {job}" for job in range(12)])
    result = js.solve(named, max_generations=5)
    result.save(tmp_path / "result.json")
    loaded = js.Result.load(tmp_path / "result.json")
    assert loaded.to_dict() == result.to_dict()
    assert (loaded.history, loaded.schedule.job_names) == (
        result.history,
        named.schedule(range(12)).job_names,
    )
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_a_result_of_format_1_opens_whole():
    result, stored = js.Result.load(SAMPLE), json.loads(SAMPLE.read_text())
    history = stored.pop("history")
    assert {name: result.history[name].tolist() for name in history} == history
    del stored["format"], stored["format_version"]
    assert result.to_dict().items() >= stored.items()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: text.replace('"seed"', '"sead"'), "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "newer jaxsched"),
        (lambda text: text.replace('"objective": 1', '"objective": 2', 1), "damaged"),
        (lambda text: "[1, 2]", "not a result"),
    ],
)
def test_bad_files(tmp_path, change, message):
    (path := tmp_path / "result.json").write_text(change(SAMPLE.read_text()))
    with pytest.raises(js.InputError, match=message):
        js.Result.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "result.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(js.InputError, match="No space left"):
        js.Result.load(SAMPLE).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
