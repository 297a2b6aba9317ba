import math
import re

import numpy as np
import pytest

from bdbci.errors import BdbciError
from bdbci.pages import Page, format_value

MARKUP = '"><script>alert(1)</script>'


def test_text_stays_text_in_every_block():
    page = Page(MARKUP, MARKUP, [MARKUP])
    page.heading(MARKUP)
    page.text(MARKUP)
    page.code(MARKUP)
    page.facts({MARKUP: MARKUP})
    page.table([MARKUP], [[MARKUP]])
    with page.figure(MARKUP) as figure:
        figure.subplots()
    html = page.html()
    assert "<script" not in html
    assert html.count("&lt;script&gt;") == 13


def test_dollars_and_foreign_letters_are_drawn_and_log_axes_stay_readable():
    page = Page("t")
    with page.figure("c") as figure:
        axes = figure.subplots()
        axes.loglog([1, 1000], [1, 1000], label=r"$\nonsense{$")
        axes.set_title("$x^$ 運動")
        axes.legend()
    assert {"1", "10", "100"} <= {label.get_text() for label in axes.get_xticklabels()}


def test_the_file_needs_nothing_else(tmp_path):
    page = Page("t")
    with page.figure("c") as figure:
        figure.subplots().plot([0, 1])
    page.write(tmp_path / "report.html")
    sources = re.findall(r'(?:src|href)="(.{22})', (tmp_path / "report.html").read_text())
    assert sources == ["data:image/png;base64,"]


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(BdbciError, match="no folder"):
        Page("t").write(tmp_path / "absent" / "report.html")


@pytest.mark.parametrize(
    ("value", "shown"),
    [(math.nan, "-"), (None, "-"), (0.12345, "0.123"), (12345.6, "12346"), (np.True_, "yes")],
)
def test_values_are_shown_briefly(value, shown):
    assert format_value(value) == shown
