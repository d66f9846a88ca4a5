"""Warnings about one biomarker's rows and its headline fit."""

import numpy as np

from lodlib.analyses.mi.methods import Fit
from lodlib.analyses.mi.trial import Biomarker, Trial
from lodlib.errors import listing
from lodlib.estimators.linear import robust_error_ratio

FEW_DETECTED = 5
HEAVY_CENSORING = 0.6
NOISY = 0.15  # Monte Carlo error as a share of the standard error
UNDERSTATED = 1.5  # a robust standard error over the model's
ENOUGH_SUBJECTS = 30  # for that ratio to be more than noise


def about_rows(trial: Trial, marker: Biomarker) -> list[str]:
    values, warnings = marker.values, []
    undetected = np.isin(trial.arm, [trial.arms.index(arm) for arm in marker.undetected_arms])
    if undetected.any():
        warnings.append(
            f"No value of {values.name} is detected in arm {listing(map(repr, marker.undetected_arms))}, so "
            f"contrasts with that arm are not estimable, and its {undetected.sum():,} rows are left out of "
            "this biomarker's models. That is not evidence of no effect: compare the shares detected."
        )
    if unmeasured := (~marker.rows & ~undetected).sum():
        warnings.append(
            f"{unmeasured:,} rows are left out of the models of {values.name}: it is missing there, and in "
            "every row with such covariates, so there is nothing to impute it from."
        )
    located = np.bincount(trial.arm, values.detected | values.between)
    censored = np.bincount(trial.arm, values.censored)
    sparse = np.flatnonzero((located > 0) & (located < FEW_DETECTED) & (censored > 0))
    if len(sparse):
        warnings.append(
            f"{values.name} has fewer than {FEW_DETECTED} detected values in arm "
            f"{listing(repr(trial.arms[arm]) for arm in sparse)}. Contrasts with that arm rest on the "
            "assumed normal tail more than on the data."
        )
    elif marker.rows.any() and (share := values.censored[marker.rows].mean()) > HEAVY_CENSORING:
        warnings.append(
            f"{share:.0%} of the values of {values.name} are outside the limits. Its contrasts rest heavily "
            "on the assumed normal tail."
        )
    return warnings


def about_correlation(marker: Biomarker, fit: Fit) -> list[str]:
    if marker.subject is None or fit.completed is None or marker.subject.max() + 1 < ENOUGH_SUBJECTS:
        return []
    ratios = robust_error_ratio(marker.x, fit.completed[:10], marker.subject, fit.correlation)
    terms = [name for name, ratio in zip(marker.names[1:], ratios[1:], strict=True) if ratio > UNDERSTATED]
    if not terms:
        return []
    return [
        f"A random intercept does not describe how {marker.values.name} varies within subjects, who may "
        f"differ in their trends. The standard errors of {listing(terms)} may be too small by a factor of "
        f"up to {ratios[1:].max():.1f}. For these terms use the method tobit, whose standard errors are "
        "robust."
    ]


def about_noise(trial: Trial, marker: Biomarker, fit: Fit, imputations: int) -> list[str]:
    contrasts = [column in trial.contrasts and column not in marker.blocked for column in marker.columns]
    share = (fit.monte_carlo_error / fit.std_error)[contrasts].max()
    if not share > NOISY:
        return []
    return [
        f"Another seed would move a contrast of {marker.values.name} by about {share:.0%} of its standard "
        f"error. Raise `imputations` to {10 * int(np.ceil(imputations * (share / 0.1) ** 2 / 10))} or more."
    ]
