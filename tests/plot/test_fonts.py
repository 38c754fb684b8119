import warnings

import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import jaxsched as js
from jaxsched.plot import fonts


def drawn(name):
    result = js.solve(js.FlowShop([[3, 2], [1, 4]], job_names=[name, "B"], machine_names=[name, "M"]), "neh")
    result.plot_gantt((figure := Figure()).add_subplot())
    return figure


def test_letters_that_the_usual_font_lacks_come_from_another(tmp_path):
    """Matplotlib ships both: DejaVu Sans has no script letters, and STIX has."""
    with warnings.catch_warnings(action="error"):
        drawn("\U0001d49c\U0001d49e").savefig(tmp_path / "plan.png")


def test_without_a_font_one_warning_says_which_to_install(monkeypatch):
    usual = font_manager.findfont("DejaVu Sans")
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    monkeypatch.setattr(
        font_manager.fontManager,
        "ttflist",
        [font for font in font_manager.fontManager.ttflist if font.fname == str(usual)],
    )
    fonts._covering.cache_clear()
    with pytest.warns(UserWarning, match="No installed font has 削旋.*noto-cjk") as said:
        drawn("旋削")
    assert len(said) == 1


def test_a_zero_width_non_joiner_stays_in_a_name(tmp_path):
    name = "برش\u200cکاری"  # noqa: RUF001
    js.solve(js.FlowShop([[3, 2]], job_names=[name]), "neh").save(tmp_path / "plan.csv")
    assert name in (tmp_path / "plan.csv").read_text("utf-8")
