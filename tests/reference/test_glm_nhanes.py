"""The glm model on CDC's NHANES files."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import yaml

import lodlib


def test_metals_through_the_workflow(public_data, public_expected, run_workflow, tmp_path):
    folder, expected = public_data / "nhanes", public_expected["nhanes/metals.yaml"]
    config = yaml.safe_load((folder / "metals.yaml").read_text())
    config["data"]["files"] = [str(folder / name) for name in config["data"]["files"]]
    run_workflow(tmp_path, config)

    exposures = pd.read_csv(tmp_path / "results/albumin/exposures.csv", index_col="exposure")
    assert exposures["non_detects"].to_dict() == expected["non_detects"]
    assert exposures["handling"].to_dict() == expected["handling"]
    estimates = pd.read_csv(tmp_path / "results/albumin/estimates.csv", index_col=["method", "term"])
    substituted = pd.DataFrame({key: expected["substitute_lod_sqrt2"][key] for key in ("estimate", "std_error")})
    found = estimates.loc["substitute_lod_sqrt2"].loc[substituted.index]
    np.testing.assert_allclose(found[list(substituted)], substituted, atol=1e-6, rtol=0)
    assert (found["n"] == expected["rows"]).all()
    marginal = estimates.loc["two_stage_marginal"].loc[substituted.index]
    distance = (marginal["estimate"] - pd.Series(expected["two_stage_marginal"]["estimate"])) / found["std_error"]
    assert distance.abs().max() < 0.1
    assert (marginal["replicates"] == 200).all()
    assert (marginal["std_error"] / found["std_error"]).between(0.7, 1.5).all()


def distances_after_censoring(folder):
    """Censor six well-detected metals, and measure how far each method's slopes move from the uncensored fit."""
    metals = ["URXUBA", "URXUCO", "URXUCS", "URXUMO", "URXUTL", "URXUPB"]
    files = {
        "UM_I": metals,
        "DEMO_I": ["RIDAGEYR", "RIAGENDR"],
        "BMX_I": ["BMXBMI"],
        "ALB_CR_I": ["URXUMA", "URXUCR"],
        "BIOPRO_I": ["LBXSCR"],
    }
    tables = [pyreadstat.read_xport(folder / f"{name}.xpt")[0].set_index("SEQN")[used] for name, used in files.items()]
    adults = pd.concat(tables, axis=1).dropna().query("RIDAGEYR >= 20")
    assert len(adults) == 1672
    methods = ["two_stage_copula", "two_stage_marginal", "complete_case"]
    methods += ["substitute_lod", "substitute_lod_sqrt2", "substitute_lod_half"]
    keys = {"exposures": metals, "covariates": ["RIDAGEYR", "RIAGENDR", "BMXBMI", "log(URXUCR)"]}
    distances = []
    for outcome in ("log(LBXSCR)", "log(URXUMA)"):
        full = lodlib.fit_glm(adults, {}, outcome=outcome, methods=["complete_case"], **keys).estimates[1:]
        for share in (0.2, 0.4):
            limits = adults[metals].quantile(share)
            cells = {
                name: adults[name].astype(str).mask(adults[name] < limit, f"<{limit}") for name, limit in limits.items()
            }
            fit = lodlib.fit_glm(
                adults.assign(**cells), {}, outcome=outcome, methods=methods, bootstrap={"replicates": 0}, **keys
            )
            slopes = fit.estimates.pivot(index="method", columns="term", values="estimate")[full["term"]]
            moves = (slopes - full["estimate"].to_numpy()) / full["std_error"].to_numpy()
            distances.append((moves**2).mean(axis=1) ** 0.5)
    return sum(distances) / len(distances)


def test_copula_stays_closest_to_the_uncensored_fit(public_data):
    distances = distances_after_censoring(public_data / "nhanes")
    print(distances.round(3).to_string())
    assert distances.idxmin() == "two_stage_copula"


def test_real_metals_and_a_simulated_outcome_leave_the_default_less_biased_than_substitution(public_data):
    """Most of the distance above is noise from the lost information. Averaging over samples leaves the bias."""
    study = runpy.run_path(Path(__file__).parents[1] / "benchmarks" / "real_exposures.py")
    file, names = study["PANELS"]["Six metals"]
    people = study["adults"](public_data / "nhanes", file, names)
    found = study["differences"](people, names, 0.3, 40, chained=False)
    bias = {method: np.abs(each.mean(axis=0))[-len(names) :] for method, each in found.items()}
    assert bias["two_stage_copula"].mean() < bias["substitute_lod_sqrt2"].mean()
