"""Warnings about a trial's design, and about each biomarker's rows and fits."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lodlib.analyses.mi.methods import Fit
from lodlib.analyses.mi.trial import Biomarker, Trial
from lodlib.config.mi import Prepare
from lodlib.errors import listing
from lodlib.estimators.linear import robust_error_ratio

FEW_DETECTED = 5
HEAVY_CENSORING = 0.6
NOISY = 0.15  # Monte Carlo error as a share of the standard error
UNDERSTATED = 1.5  # a robust standard error over the model's
ENOUGH_SUBJECTS = 30  # for that ratio to be more than noise


def about_design(trial: Trial, settings: Prepare) -> Iterator[str]:
    if trial.interactions:
        yield (
            f"The covariates include an interaction with {settings.treatment}, so each comparison of arms holds only "
            "where the other variables of that interaction are 0 or at their reference level. Centre those "
            "variables at the values that interest you, or remove the interaction."
        )
    if settings.subject is not None and trial.subject is None:
        yield (
            f"No {settings.subject} has two rows, so the models have no random intercept. Check that `subject` "
            "names the right column, or remove that key."
        )


def about_rows(trial: Trial, marker: Biomarker, arm_labels: Sequence[str]) -> Iterator[str]:
    def named(arms: Sequence[int] | np.ndarray) -> str:
        return listing(repr(arm_labels[arm]) for arm in arms)

    values, arms = marker.values, [trial.arms.index(arm) for arm in marker.undetected_arms]
    undetected = np.isin(trial.arm, arms)
    if undetected.any():
        yield (
            f"No value of {marker.label} is detected in arm {named(arms)}, so contrasts with that arm are not "
            f"estimable, and its {undetected.sum():,} rows are left out of this biomarker's models. That is not "
            "evidence of no effect: compare the shares detected."
        )
    if unmeasured := (~marker.rows & ~undetected).sum():
        yield (
            f"{unmeasured:,} rows are left out of the models of {marker.label}: it is missing there, and in "
            "every row with such covariates, so there is nothing to impute it from. Say so when you report it."
        )
    located = np.bincount(trial.arm, values.detected | values.between)
    censored = np.bincount(trial.arm, values.censored)
    sparse = np.flatnonzero((located > 0) & (located < FEW_DETECTED) & (censored > 0))
    if len(sparse):
        yield (
            f"{marker.label} has fewer than {FEW_DETECTED} detected values in arm {named(sparse)}. Contrasts with "
            "that arm rest on the assumed normal tail more than on the data. Report the shares detected beside them."
        )
    elif marker.rows.any() and (share := values.censored[marker.rows].mean()) > HEAVY_CENSORING:
        yield (
            f"{share:.0%} of the values of {marker.label} are outside the limits. Its contrasts rest heavily "
            "on the assumed normal tail. Check them with a cumulative probability model, which assumes no shape."
        )


def about_fits(
    trial: Trial, marker: Biomarker, fits: Mapping[str, Fit | str], imputations: int
) -> tuple[list[str], list[str]]:
    """The warnings about the first of the `fits`, which is the headline, and those about the others."""
    headline, *others = fits.values()
    main, asides = [], [warning for fit in others if isinstance(fit, Fit) for warning in fit.warnings]
    if isinstance(headline, Fit):
        main += [*headline.warnings, *_about_correlation(marker, headline)]
        main += _about_noise(trial, marker, headline, imputations)
    if marker.undetected_arms and all(column in marker.blocked for column in trial.contrasts):
        return main, asides  # said already, with the rows
    for reason in dict.fromkeys(fit for fit in fits.values() if isinstance(fit, str)):
        failed = listing(method for method, fit in fits.items() if fit == reason)
        warning = f"{marker.label} is not estimable by {failed}: {reason}."
        if reason == headline:
            main.append(f"{warning} Report its shares detected, or analyse it with a simpler model.")
        else:
            asides.append(warning)
    return main, asides


def _about_correlation(marker: Biomarker, fit: Fit) -> Iterator[str]:
    if marker.subject is None or fit.completed is None or marker.subject.max() + 1 < ENOUGH_SUBJECTS:
        return
    ratios = robust_error_ratio(marker.x, fit.completed[:10], marker.subject, fit.correlation)
    if terms := [name for name, ratio in zip(marker.names[1:], ratios[1:], strict=True) if ratio > UNDERSTATED]:
        yield (
            f"A random intercept does not describe how {marker.label} varies within subjects, who may "
            f"differ in their trends. The standard errors of {listing(terms)} may be too small by a factor of "
            f"up to {ratios[1:].max():.1f}. For these terms use tobit, whose standard errors are robust."
        )


def _about_noise(trial: Trial, marker: Biomarker, fit: Fit, imputations: int) -> Iterator[str]:
    contrasts = [column in trial.contrasts and column not in marker.blocked for column in marker.columns]
    share = (fit.monte_carlo_error / fit.std_error)[contrasts].max()
    if share > NOISY:
        yield (
            f"Another seed would move a contrast of {marker.label} by about {share:.0%} of its standard "
            f"error. Raise `imputations` to {10 * int(np.ceil(imputations * (share / 0.1) ** 2 / 10))} or more."
        )
