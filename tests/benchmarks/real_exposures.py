"""Bias with real exposures: NHANES chemicals that are almost always detected, censored here, and simulated outcomes.

    python tests/benchmarks/real_exposures.py FOLDER_OF_PUBLIC_DATA

It prints the table of docs/validation.md. Bias is the mean difference from the fit before censoring.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

import lodlib
from lodlib.estimators.imputation.independent import draw_imputations

PANELS = {
    "Six metals": ("UM_I", ["URXUBA", "URXUCO", "URXUCS", "URXUMO", "URXUTL", "URXUPB"]),
    "Six phthalates": ("PHTHTE_I", ["URXMEP", "URXMBP", "URXMIB", "URXMZP", "URXECP", "URXCOP"]),
}
COVARIATES = ["RIDAGEYR", "RIAGENDR", "log_creatinine"]
SLOPES = np.array([0.5, -0.5, 0.5, 0, 0.5, 0])  # the outcome's errors have a standard deviation of 1
METHODS = ["substitute_lod_sqrt2", "two_stage_copula"]
ROWS, BURN_IN, IMPUTATIONS = 600, 4, 8


def adults(folder, file, names):
    used = {file: names, "DEMO_I": COVARIATES[:2], "ALB_CR_I": ["URXUCR"]}
    tables = [pyreadstat.read_xport(folder / f"{name}.xpt")[0].set_index("SEQN")[own] for name, own in used.items()]
    return pd.concat(tables, axis=1).dropna().query("RIDAGEYR >= 20").eval("log_creatinine = log(URXUCR)")


def slopes_of(x, logs, y):
    return np.linalg.lstsq(np.column_stack([x, logs]), y)[0][1:]


def chained_tobit(x, logs, limits, y, rng):
    """Each exposure in turn from a normal Tobit model on the covariates, the outcome and the other exposures."""
    lower, upper = np.where(logs < limits, -np.inf, logs), np.maximum(logs, limits)
    filled, fits = upper - np.log(2) / 2 * (logs < limits), []
    for _ in range(BURN_IN + IMPUTATIONS):
        for j in range(logs.shape[1]):
            others = np.column_stack([x, y, np.delete(filled, j, axis=1)])
            filled[:, j] = draw_imputations(others, lower[:, j], upper[:, j], 1, rng)[0]
        fits.append(slopes_of(x, filled, y))
    return np.mean(fits[BURN_IN:], axis=0)


def differences(people, names, share, samples, chained=True):
    """By method, (samples, slopes) estimates less those of the uncensored sample. The covariates' slopes come first."""
    limits, found = people[names].quantile(share), {}
    for number in range(samples):
        rng = np.random.default_rng(number)
        data = people.sample(ROWS, random_state=rng)
        x, logs = np.column_stack([np.ones(ROWS), data[COVARIATES]]), np.log(data[names].to_numpy())
        y = logs @ SLOPES + rng.normal(size=ROWS)
        cells = {name: data[name].astype(str).mask(data[name] < limit, f"<{limit}") for name, limit in limits.items()}
        keys = {"exposures": names, "covariates": COVARIATES, "methods": METHODS, "bootstrap": {"replicates": 0}}
        table = lodlib.fit_glm(data.assign(y=y, **cells), {}, outcome="y", **keys).estimates
        fits = {method: table.loc[table["method"] == method, "estimate"].to_numpy()[1:] for method in METHODS}
        if chained:
            fits["chained Tobit"] = chained_tobit(x, logs, np.log(limits.to_numpy()), y, rng)
        for method, estimate in fits.items():
            found.setdefault(method, []).append(estimate - slopes_of(x, logs, y))
    return {method: np.array(each) for method, each in found.items()}


def main(folder):
    print("| Exposures | Censored | LOD/√2 | Default | Chained Tobit | Monte Carlo error |\n" + "| --- " * 6 + "|")
    for title, (file, names) in PANELS.items():
        people = adults(folder, file, names)
        for share in (0.3, 0.5):
            found = [each[:, len(COVARIATES) :] for each in differences(people, names, share, 100).values()]
            biases = [np.abs(each.mean(axis=0)) for each in found]
            cells = [f"{bias.mean():.3f} ({bias.max():.3f})" for bias in biases]
            error = max(each.std(axis=0).mean() for each in found) / 100**0.5
            print(f"| {title} | {share:.0%} | {' | '.join(cells)} | {error:.3f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "nhanes")
