"""The report's section, from a result that has been through its files."""

import pandas as pd
import pytest

from lodlib import fit_cpm
from lodlib.report.blocks import Plot, Table
from lodlib.report.cpm_figures import percentile_name
from lodlib.simulation.example_cpm import simulate


@pytest.fixture
def blocks(report_section):
    def make(rows=None, spec=None, **keys):
        keys = {"outcome": "viral_load", **keys}
        result = fit_cpm(simulate(patients=150) if rows is None else rows, {"viral_load": spec or {}}, **keys)
        made = report_section(result, "cpm", keys, bulky=["transformation"])
        every = [*made.headline, *made.body]
        tables = {block.caption: block for block in every if isinstance(block, Table)}
        return tables, {block.name: block.figure for block in every if isinstance(block, Plot)}

    return make


def test_only_methods_of_one_scale_share_a_plot(blocks):
    methods = ["cpm", "logistic", "tobit", "median", "substitute_lod"]
    _, plots = blocks(covariates=["age", "sex"], methods=methods)
    assert set(plots) == {"effects", "transformation", "curves_1", "curves_2", "comparators"}
    assert [text.get_text() for text in plots["comparators"].legends[0].texts] == ["Tobit", "Substitute LOD"]


def test_quantiles_outside_the_limits_print_as_such(blocks):
    tables, plots = blocks(covariates=["age"], curves={"quantiles": [0.02, 0.999], "thresholds": []})
    assert [row[1].split()[0] for row in tables["viral_load for the typical row"].rows] == ["<20", ">750000"]
    (axes,) = plots["curves_1"].axes
    assert {"<20", ">750000"} <= {label.get_text() for label in axes.get_yticklabels()}


def test_a_model_without_covariates_leads_with_its_quantiles(blocks):
    tables, plots = blocks(methods=["cpm", "tobit", "mi"])
    assert [row[0] for row in next(iter(tables.values())).rows][:2] == ["Median", "90th percentile"]
    assert set(plots) == {"transformation"}


def test_another_method_can_be_the_headline(blocks):
    tables, plots = blocks(covariates=["age"], methods=["tobit"])
    assert next(iter(tables)).startswith("Tobit") and not plots


def test_a_limit_for_every_row_is_summarised(blocks):
    rows = pd.DataFrame({"viral_load": [f"<{k}" for k in range(1, 31)] + [str(k + 0.5) for k in range(30)]})
    tables, _ = blocks(rows)
    first = tables["viral_load in the analysed rows"].rows[0]
    assert first == ("Below a limit", "30 different limits, from 1 to 30", "30", "50.0%")


def test_a_band_covers_the_whole_interval_that_its_limit_falls_in(blocks):
    rows = pd.DataFrame({"viral_load": (["<1"] + ["BLQ"] * 8 + ["5"]) * 10, "arm": ["a"] * 50 + ["b"] * 50})
    curves = {"quantiles": [0.5], "thresholds": []}
    _, plots = blocks(rows, {"limit": 1, "quantitation_limit": 3}, covariates=["arm"], curves=curves)
    assert plots["curves_1"].axes[0].collections[0].get_segments()[0][:, 1].tolist() == [1, 3]


def test_percentiles_are_named_in_english():
    names = [percentile_name(level).split()[0] for level in (0.01, 0.03, 0.12, 0.22, 0.5, 0.975)]
    assert names == ["1st", "3rd", "12th", "22nd", "Median", "97.5th"]
