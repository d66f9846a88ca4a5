"""`fit_cpm` with weights, strata and clusters, against R's survey package and against repeated rows."""

import numpy as np
import pandas as pd
import pytest

from lodlib import NotEstimableError, fit_cpm

DESIGN = {"weights": "w", "strata": "stratum", "cluster": "unit"}
METHODS = ["cpm", "tobit", "logistic", "median", "substitute_lod_half"]
LIMITS = ["estimate", "conf_low", "conf_high"]

# On subset(svydesign(~unit, strata = ~stratum, weights = ~w, nest = TRUE), keep == 1): coefficients, standard errors.
SVYGLM_HALF = [-0.034291099, 0.78272855, -0.48669807], [0.072394713, 0.052577837, 0.13395938]
SVYGLM_LOGISTIC = [1.3125712, 1.8826938, -1.0083907], [0.21799017, 0.20353502, 0.3459255]
SVYSURVREG = [0.038312443, 0.97679191, -0.61968208], [0.075871115, 0.055902425, 0.15540982]
WEIGHTED_RQ = [0.057810397, 0.65397854, -0.3536686]
SVYOLR = {  # x1, x2 and the three intercepts
    "logit": (
        [1.2660811, -0.05967932, -1.7472384, -0.26030602, 1.1835014],
        [0.072030573, 0.17530177, 0.13247755, 0.10641746, 0.11175258],
    ),
    "probit": (
        [0.77746385, -0.045326618, -1.0623453, -0.16909647, 0.70271853],
        [0.040224839, 0.10015031, 0.075268416, 0.061926723, 0.063243655],
    ),
}


@pytest.fixture(scope="module")
def rows(reference_data):
    """Six strata of 2 to 7 units, whose numbers repeat between strata. `keep` empties one unit."""
    frame, i = pd.read_csv(reference_data / "cpm_three_sites.csv"), np.arange(600)
    frame = frame.assign(w=1 + i * 7 % 5 + 2 * frame["x2"], stratum=i % 6, unit=i // 6 % (2 + i % 6))
    keep = ~((frame["stratum"] == 3) & (frame["unit"] == 0)) & (i % 11 != 0)
    return frame.assign(keep=1 * keep, grade=1 + np.digitize(frame["x1"] * 0.5 + i * 13 % 17 / 8, [0.3, 0.9, 1.5]))


def fit(rows, outcome="y", covariates=("x1", "x2"), **keys):
    return fit_cpm(rows, {}, outcome=outcome, covariates=covariates, **keys)


def test_the_comparators_equal_r_within_a_domain(rows):
    estimates = fit(rows, subset="keep == 1", methods=METHODS, **DESIGN).estimates.set_index("method")
    for method, wanted in {
        "substitute_lod_half": SVYGLM_HALF,
        "logistic": SVYGLM_LOGISTIC,
        "tobit": SVYSURVREG,
    }.items():
        assert (
            pytest.approx(np.array(wanted), abs=1e-6) == estimates.loc[method, ["estimate", "std_error"]].to_numpy().T
        )
    assert estimates.loc["median", "estimate"].tolist() == pytest.approx(WEIGHTED_RQ, abs=1e-6)


@pytest.mark.parametrize("link", SVYOLR)
def test_few_values_give_svyolr_within_a_domain(rows, link):
    result = fit(rows, "grade", subset="keep == 1", link=link, curves={"at": {"x1": 0, "x2": 0}}, **DESIGN)
    slopes, intercepts = result.estimates, result.tables["transformation"]
    multiplier = (slopes["conf_high"] - slopes["estimate"])[0] / slopes["std_error"][0]
    assert multiplier == pytest.approx(2.0796138)  # t on 27 units less 6 strata
    both = pd.concat([slopes[LIMITS], intercepts[LIMITS]])
    assert both["estimate"].tolist() == pytest.approx(SVYOLR[link][0], abs=1e-5)
    assert ((both["conf_high"] - both["estimate"]) / multiplier).tolist() == pytest.approx(SVYOLR[link][1], abs=1e-5)


@pytest.mark.parametrize("factor", ["1e-6", "30000"])
def test_rescaling_the_weights_changes_nothing(rows, factor):
    keys = {**DESIGN, "methods": METHODS, "covariates": ["cr(x1, df=3)", "site"]}
    plain, scaled = fit(rows, **keys), fit(rows, **keys | {"weights": f"w * {factor}"})
    pd.testing.assert_frame_equal(scaled.estimates, plain.estimates, rtol=1e-6)
    for name in "effects", "tests", "links", "transformation", "curves":
        pd.testing.assert_frame_equal(scaled.tables[name], plain.tables[name], rtol=1e-6)


def test_whole_weights_give_the_results_of_repeated_rows(rows):
    rows = rows.assign(id=range(600))
    keys = {"methods": METHODS, "covariates": ["x1", "x2", "site"], "curves": {"along": ["site"], "thresholds": [1]}}
    weighted = fit(rows, weights="w", **keys)
    repeated = fit(rows.loc[rows.index.repeat(rows["w"])], cluster="id", **keys)
    assert weighted.estimates["estimate"].tolist() == pytest.approx(repeated.estimates["estimate"].tolist(), abs=1e-6)
    # Copies in a cluster are one weighted row, so the intervals agree too. The median's bandwidth counts rows.
    ours, theirs = (each.estimates.query("method != 'median'")[LIMITS] for each in (weighted, repeated))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    pd.testing.assert_frame_equal(weighted.tables["curves"], repeated.tables["curves"], atol=1e-6)
    behind = weighted.tables["links"]["behind_best"] * rows["w"].mean()
    assert behind.tolist() == pytest.approx(repeated.tables["links"]["behind_best"].tolist(), abs=1e-5)


@pytest.mark.parametrize("design", [{"weights": "w"}, {"strata": "stratum"}, DESIGN])
def test_any_design_gives_wald_tests_that_agree_with_the_intervals(rows, design):
    result = fit(rows, **design)
    assert set(result.tables["tests"]["test"]) == {"robust Wald"}
    assert result.tables["tests"]["p_value"].tolist() == pytest.approx(result.estimates["p_value"].tolist())


def test_clusters_alone_count_only_those_with_analysed_rows(rows):
    keys = {"cluster": "stratum", "methods": METHODS}
    in_subset, in_file = fit(rows, subset="stratum < 4", **keys), fit(rows.query("stratum < 4"), **keys)
    pd.testing.assert_frame_equal(in_subset.estimates, in_file.estimates)
    assert in_subset.details.account.n_units == 4


def test_imputation_declines_a_survey_and_stops_nothing_else(rows):
    result = fit(rows, methods=["cpm", "mi", "tobit"], **DESIGN)
    known = result.estimates.groupby("method", sort=False)["estimate"].count()
    assert known.tolist() == [2, 0, 3]
    assert result.warnings == result.asides and "cannot take `weights` or `strata`" in result.asides[0]
    with pytest.raises(NotEstimableError, match="headline method, mi,.*tobit"):
        fit(rows, methods=["mi"], weights="w")
