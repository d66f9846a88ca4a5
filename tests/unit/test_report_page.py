import base64
import re
from math import inf, nan
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lodlib.analyses.result import Result
from lodlib.report import formatting
from lodlib.report.blocks import Heading, Paragraph, Plot, Section, Table
from lodlib.report.figures import forest, new_figure
from lodlib.report.page import write_report, write_section

MARKUP = '<script>"$\\x$ {{ 1 }}'


def test_users_text_stays_text_in_a_self_contained_page(tmp_path):
    figure, axes = new_figure(6, 2)
    forest(axes[0, 0], [MARKUP], {"one": ([2.0], [1.1], [300.0])}, ratio=True)
    table = Table(MARKUP, [MARKUP], [[MARKUP]], note=MARKUP)
    body = [Heading(MARKUP), Paragraph(MARKUP), Plot("forest", MARKUP, figure)]
    facts = {"flow": [{"step": MARKUP, "left_out": 0, "rows": 1234}], "sources": [{"path": MARKUP, "sha256": "ab12"}]}
    result = Result(pd.DataFrame(), warnings=["Beware " + MARKUP], details=facts)
    write_section(Section([table], body, [MARKUP], [MARKUP]), result, tmp_path / "a.json", tmp_path / "figures")
    config = {"title": MARKUP, "seed": 77, "analyses": {"a": {"title": MARKUP}}}
    write_report(config, [tmp_path / "a.json"], tmp_path / "report.html")

    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert page.index("Beware &lt;script") < page.index("<table") < page.index("1,234") < page.index("ab12")
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    svg = base64.b64decode(re.search(r"base64,([^\"]*)", page)[1])
    assert svg == (tmp_path / "figures" / "forest.svg").read_bytes()
    assert {MARKUP, "10", "100"} <= set(ElementTree.fromstring(svg).itertext())
    assert (tmp_path / "figures" / "forest.png").read_bytes().startswith(b"\x89PNG")


def test_wild_comparator_does_not_squash_the_headline():
    _, axes = new_figure(6, 2)
    series = {"headline": ([1], [0.5], [1.5]), "wild": ([0], [-1e6], [inf]), "failed": ([nan], [nan], [nan])}
    forest(axes[0, 0], ["a"], series)
    left, right = axes[0, 0].get_xlim()
    assert -5 < left < 0 and 1.5 < right < 5
    assert "<" in [line.get_marker() for line in axes[0, 0].lines]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (formatting.interval(0.123, 0.031, 0.214), "0.123 (0.031, 0.214)"),
        (formatting.interval(1.262, 0.631, 2.548), "1.26 (0.63, 2.55)"),
        (formatting.interval(9386.2, 5151.4, 17548.1), "9386 (5151, 17548)"),
        (formatting.interval(1.0042, 1.0011, 1.0073), "1.0042 (1.0011, 1.0073)"),
        (formatting.interval(0.2, -0.0004, 0.4), "0.200 (-0.0004, 0.400)"),
        (formatting.interval(1.5, 1.001, 2.25), "1.50 (1.001, 2.25)"),
        (formatting.interval(0.2, nan, nan), "0.200"),
        (formatting.number(nan), "–"),
        (formatting.number(0.9996), "1.00"),
        (formatting.number(750000), "750,000"),
        (formatting.p_value(0.0004), "<0.001"),
        (formatting.p_value(0.0499), "0.0499"),
        (formatting.percent(0.0001), "<0.1%"),
        (formatting.sentence_list("abc"), "a, b and c"),
    ],
)
def test_formats(text, expected):
    assert text == expected


@given(st.floats(-1e9, 1e9), st.floats(1e-9, 1e9))
def test_printed_interval_is_close_to_the_true_one(estimate, margin):
    values = (estimate, estimate - margin, estimate + margin)
    printed = [float(part.replace(",", "")) for part in re.split(r" \(|, ", formatting.interval(*values)[:-1])]
    np.testing.assert_allclose(printed, values, rtol=0.006, atol=0.11 * margin)
