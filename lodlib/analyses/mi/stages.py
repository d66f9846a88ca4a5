"""The two stages of a trial analysis, which the workflow and the Python API both call."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.mi import cautions
from lodlib.analyses.mi.completed import censoring_table, in_own_units, long_tables, points_to_plot
from lodlib.analyses.mi.estimates import Rows, estimates_table, fit_rows
from lodlib.analyses.mi.methods import IMPUTING, Fit, fit_method
from lodlib.analyses.mi.trial import Biomarker, Trial, lay_out, narrow
from lodlib.analyses.result import Result
from lodlib.design.sample import Sample, select_rows
from lodlib.errors import InputError, NotEstimableError, listing
from lodlib.reading.files import as_list

BULKY = ("imputations_mice", "imputations_sas")
MOST_COMPLETED_VALUES = 100_000_000


def prepare(data: Any, measurements: dict[str, Any], analysis: dict[str, Any]) -> Sample:
    outcomes = as_list(analysis["outcome"])
    roles = [analysis[key] for key in ("treatment", "subject") if key in analysis]
    if twice := [name for name in roles if [*outcomes, *roles].count(name) > 1]:
        raise InputError(f"`outcome`, `treatment` and `subject` must be different columns: {twice[0]!r} is two.")
    sample = select_rows(
        data,
        measurements,
        subset=analysis.get("subset"),
        measured=outcomes,
        terms=analysis["covariates"],
        columns=roles,
        keep_missing=True,
    )
    if both := [name for name in outcomes if name in sample.frame]:
        raise InputError(f"{listing(both)} is both an outcome and a covariate. Remove it from one of them.")
    if reserved := [name for name in (".imp", ".id", "_Imputation_") if name in [*outcomes, *sample.frame]]:
        raise InputError(f"The completed data sets need the column name {reserved[0]!r}. Rename that column.")
    if "already_logged" in analysis and all(values.scale == "log" for values in sample.measurements.values()):
        raise InputError(
            f"`already_logged` says that the values are logarithms, but {listing(outcomes)} would be logged "
            "again. Set `scale: linear` under `measurements`, or remove `already_logged`."
        )
    lay_out(sample, analysis)
    return sample


def analyse(sample: Sample, analysis: dict[str, Any], seed: int) -> Result:
    """Fit every method to every biomarker. Stop only if the headline method yields no contrast at all."""
    trial, methods = lay_out(sample, analysis), analysis["methods"]
    imputer = next((method for method in methods if method in IMPUTING), None)
    size = analysis["imputations"] * len(sample.frame) * len(sample.measurements)
    if imputer and size > MOST_COMPLETED_VALUES:
        raise InputError(
            f"The completed data sets would hold {size:,} values, and the limit is "
            f"{MOST_COMPLETED_VALUES:,}. Lower `imputations`, or split the biomarkers between analyses."
        )
    parts: dict[str, list[Rows]] = {method: [] for method in methods}
    warnings = [*sample.warnings, *trial.warnings]
    completed, biomarkers, failures = {}, {}, []
    for name, values in sample.measurements.items():
        marker = narrow(trial, values, analysis.get("already_logged"))
        fits = {method: attempt(method, trial, marker, analysis["imputations"], seed) for method in methods}
        sampler = {}
        for method, fit in fits.items():
            parts[method].append(fit_rows(trial, marker, method, fit))
            if isinstance(fit, Fit):
                sampler.update(fit.sampler)
                if method == imputer and fit.completed is not None:
                    completed[name] = in_own_units(marker, fit.completed)
        warnings += cautions.about_rows(trial, marker) + _about_fits(trial, marker, fits, analysis)
        if isinstance(headline := fits[methods[0]], str):
            failures.append(f"{name}: {headline}")
        biomarkers[name] = {
            "label": values.label,
            "scale": values.scale,
            "has_fold_change": marker.base is not None,
            "sampler": sampler,
            "points": points_to_plot(trial, values, completed.get(name)),
        }
    if len(failures) == len(biomarkers):
        raise NotEstimableError(
            f"The method {methods[0]} is not estimable for {listing(failures)}. With too few detected "
            "values, compare the arms' shares detected instead; with too few rows, use fewer covariates"
            f"{'; if hardly any subject has two rows, remove `subject`' * ('subject' in analysis)}."
        )

    estimates = estimates_table(
        [rows for method in methods for rows in parts[method]], analysis["confidence"], analysis["adjust"]
    )
    tables = {
        "rows": pd.DataFrame(sample.flow),
        "censoring": censoring_table(sample, trial),
        **long_tables(sample, completed, analysis["imputations"] if imputer else 0),
    }
    details = {
        **sample.facts(),
        "arms": trial.arms,
        "subjects": None if trial.subject is None else int(trial.subject.max()) + 1,
        "interactions": trial.interactions,
        "reference_levels": trial.reference_levels,
        "imputer": imputer,
        "biomarkers": biomarkers,
    }
    return Result(estimates, tables, warnings, details)


def attempt(method: str, trial: Trial, marker: Biomarker, imputations: int, seed: int) -> Fit | str:
    """The fit, or the reason that there is none."""
    if all(column in marker.blocked for column in trial.contrasts):
        return "; ".join(dict.fromkeys(marker.blocked[column] for column in trial.contrasts))
    # A stream of its own, so that listing another biomarker or method changes nothing here.
    stream = hashlib.sha256(f"{method}:{marker.values.name}".encode()).digest()
    try:
        return fit_method(method, marker, imputations, np.random.default_rng([seed, *stream]))
    except NotEstimableError as error:
        return str(error)


def _about_fits(trial: Trial, marker: Biomarker, fits: dict[str, Fit | str], analysis: dict[str, Any]) -> list[str]:
    warnings = [warning for fit in fits.values() if isinstance(fit, Fit) for warning in fit.warnings]
    if isinstance(headline := fits[analysis["methods"][0]], Fit):
        warnings += cautions.about_correlation(marker, headline)
        warnings += cautions.about_noise(trial, marker, headline, analysis["imputations"])
    if marker.undetected_arms and all(column in marker.blocked for column in trial.contrasts):
        return warnings  # said already, with the rows
    for reason in dict.fromkeys(fit for fit in fits.values() if isinstance(fit, str)):
        failed = listing(method for method, fit in fits.items() if fit == reason)
        warnings.append(f"{marker.values.name} is not estimable by {failed}: {reason}.")
    return warnings
