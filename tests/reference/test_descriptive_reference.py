"""The descriptive tables against R's survey and survival packages."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from lodlib.analyses.descriptive.tables import describe
from lodlib.config.schema import complete
from lodlib.config.selection import Selection
from lodlib.design.labels import Labels
from lodlib.design.selecting import select_rows
from lodlib.estimators.descriptive.distribution import turnbull

PERCENTILES = ["p25", "p50", "p75", "p95"]
METALS = ["URXUCD", "URXUHG", "URXUMN", "URXUMO", "URXUSB", "URXUSR"]


@pytest.fixture(scope="module")
def from_r(reference_data):
    return json.loads((reference_data / "descriptive.json").read_text())


def reversed_kaplan_meier(values, below, weights):
    return turnbull(np.where(below, -np.inf, values), np.array(values, float), np.array(weights, float))


def test_weighted_curve_with_three_limits(reference_data, from_r):
    data, expected = pd.read_csv(reference_data / "three_limits.csv"), from_r["three_limits"]
    curve = reversed_kaplan_meier(data.value, data.below == 1, data.weight)
    np.testing.assert_allclose(curve.share_below(np.array(expected["at"]) + 1e-7), expected["cdf"], atol=1e-9)
    np.testing.assert_allclose(curve.percentiles(np.array([0.25, 0.5, 0.75, 0.95])), [expected["percentiles"]] * 2)


def test_curve_of_groundwater_with_five_limits(public_data, from_r):
    data, expected = pd.read_csv(public_data / "outcomes/tce_groundwater.csv"), from_r["tce"]
    curve = reversed_kaplan_meier(data.TCEConc, data.TCECen, np.ones(len(data)))
    np.testing.assert_allclose(curve.share_below(np.array(expected["at"]) + 1e-7), expected["cdf"], atol=1e-9)


@pytest.fixture(scope="module")
def nhanes(public_data):
    folder = public_data / "nhanes"
    specs = complete(yaml.safe_load((folder / "metals.yaml").read_text())["measurements"], "measurements")
    data = complete(
        {"files": [str(folder / f"{name}_I.xpt") for name in ("UM", "UHG", "DEMO")], "join_on": "SEQN"}, "data"
    )
    selection = Selection(subset="RIDAGEYR >= 20", weights="WTSA2YR", strata="SDMVSTRA", cluster="SDMVPSU")
    sample = select_rows(data, specs, selection, measured=METALS, columns=["RIDAGEYR", "RIDRETH1", "RIAGENDR"])
    characteristics = ["RIDAGEYR", "RIDRETH1"]
    return describe(
        sample, METALS, Labels(), characteristics=characteristics, categorical=["RIDRETH1"], by=sample.frame.RIAGENDR
    )


@pytest.mark.parametrize("metal", METALS)
def test_weighted_distributions_in_nhanes(nhanes, from_r, metal):
    line, expected = nhanes["distributions"].set_index("measurement").loc[metal], from_r["nhanes"][metal]
    assert line.n == from_r["nhanes"]["rows"]
    assert line.share_detected == pytest.approx(expected["share_detected"], abs=1e-9)
    if "geometric_mean" in expected:
        assert line.geometric_mean == pytest.approx(expected["geometric_mean"], rel=1e-9)
    for name, value in zip(PERCENTILES, expected["percentiles"], strict=True):
        if value < line.lowest_limit:  # R reports the number that CDC filled in
            assert np.isnan(line[name]) and line[f"{name}_below"] == line.lowest_limit
        else:
            assert line[name] == pytest.approx(value, rel=1e-12)


def test_weighted_participants_in_nhanes(nhanes, from_r):
    women, expected = nhanes["participants"].query("group == '2'").set_index("variable"), from_r["nhanes"]["women"]
    assert women.loc["", ["n", "share"]].tolist() == pytest.approx([expected["n"], expected["share"]])
    assert women.loc["RIDAGEYR", ["mean", "sd", "p25", "p50", "p75"]].tolist() == pytest.approx(expected["age"])
    assert women.loc["RIDRETH1", "share"].tolist() == pytest.approx(expected["race"])
