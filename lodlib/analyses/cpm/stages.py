"""From data to the result of a `cpm` analysis."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.cpm import inference, predictions
from lodlib.analyses.cpm.cautions import data_cautions, fit_cautions
from lodlib.analyses.cpm.comparators import compare
from lodlib.analyses.cpm.covariates import Contrast, Covariates, describe_covariates
from lodlib.analyses.cpm.problem import Coefficients, Problem
from lodlib.analyses.cpm.result import CpmResult, TablesOnDemand
from lodlib.analyses.cpm.wording import limits_table, scale_of
from lodlib.analyses.result import not_estimable_table, wald_table
from lodlib.config.schema import Settings, complete
from lodlib.design.formula import build_design
from lodlib.design.sample import Sample, select_rows
from lodlib.errors import InputError, NotEstimableError
from lodlib.estimators.cpm.cells import Cells, find_cells
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.storage import PathLike

RANK_METHODS = {"cpm", "logistic"}
MODEL_TABLES = {
    "effects": inference.EFFECT_COLUMNS,
    "tests": inference.TEST_COLUMNS,
    "links": inference.LINK_COLUMNS,
    "transformation": predictions.TRANSFORMATION_COLUMNS,
    "curves": predictions.CURVE_COLUMNS,
}


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    clusters: np.ndarray | None
    covariates: Covariates
    contrasts: list[Contrast]
    along: list[str]

    def save(self, path: PathLike) -> None:
        self.sample.save(path)


def prepare(data: Any, measurements: Settings, analysis: Settings) -> Prepared:
    name, cluster = analysis["outcome"], analysis.get("cluster")
    read = partial(
        select_rows,
        data,
        subset=analysis.get("subset"),
        measured=[name],
        terms=analysis["covariates"],
        columns=[cluster] if cluster else [],
    )
    try:
        sample = read(measurements)
    except InputError:
        # Ranks need no logarithm, so zero and negative values are refused only when some method takes one.
        # Any other fault is raised again by the second reading.
        spec = measurements.get(name, {})
        if not set(analysis["methods"]) <= RANK_METHODS or spec.get("scale") == "linear":
            raise
        linear = complete({name: {**spec, "scale": "linear"}}, "measurements")
        sample = _with_warning_of_zeros(read(measurements | linear), name)
    return prepare_sample(sample, analysis)


def _with_warning_of_zeros(sample: Sample, name: str) -> Sample:
    outcome = sample.measurements[name]
    rows = np.flatnonzero(np.where(outcome.below, outcome.upper, outcome.lower) <= 0)
    if not len(rows):
        return sample
    warning = (
        f"{name} is zero or negative in {len(rows):,} rows (the first: {sample.locate(rows[0])}), which are "
        f"ranked as measured. If they stand for non-detects or missing values, declare that under "
        f"measurements.{name}; otherwise set `scale: linear` there."
    )
    return replace(sample, warnings=[*sample.warnings, warning])


def prepare_sample(sample: Sample, analysis: Settings) -> Prepared:
    name, cluster = analysis["outcome"], analysis.get("cluster")
    outcome = sample.measurements[name]
    if not (outcome.detected | outcome.between).any():
        raise NotEstimableError(
            f"{name} is never detected: all {len(outcome.lower):,} analysed values of {sample.name} are "
            f"outside the limits, so no model can be fitted. Check measurements.{name} and the subset."
        )
    if name in sample.frame:
        raise InputError(f"{name} is the outcome, so it cannot also be a covariate or the cluster.")
    clusters = pd.factorize(sample.frame[cluster])[0] if cluster else None
    if clusters is not None and not clusters.any():
        raise InputError(
            f"The cluster column {cluster!r} has one value in all analysed rows. Name the column that "
            "identifies a person or other independent unit, or remove the key `cluster`."
        )
    design = build_design(analysis["covariates"], sample)
    covariates = describe_covariates(design, sample, analysis)
    return Prepared(
        sample,
        clusters,
        covariates,
        covariates.contrasts(analysis["steps"]),
        covariates.along(analysis["curves"].get("along")),
    )


def analyse(prepared: Prepared, analysis: Settings, seed: int) -> CpmResult:
    sample, design, link = prepared.sample, prepared.covariates.design, analysis["link"]
    outcome = sample.measurements[analysis["outcome"]]
    problem = Problem(design.matrix, design.names, outcome, prepared.clusters, analysis["confidence"])
    cells = find_cells(outcome.lower, outcome.upper)
    warnings = [*sample.warnings, *data_cautions(problem)]
    parts, fitted = [], None
    for method in analysis["methods"]:
        terms = problem.names[1:] if method == "cpm" else problem.names
        try:
            if method == "cpm":
                fitted = problem.distribution(cells, link)
                errors = np.sqrt(np.diag(fitted.covariance.coefficients))
                found = Coefficients(fitted.fit.coefficients, errors, problem.df, len(problem.x))
            else:
                found = compare(method, problem, analysis["imputations"], np.random.default_rng(seed))
        except NotEstimableError as error:
            message = f"The method {method} is not estimable for {outcome.name}: {str(error).rstrip('.')}."
            if method == analysis["methods"][0]:
                raise NotEstimableError(message) from error
            warnings.append(message)
            table = not_estimable_table(method, terms, len(problem.x), error).assign(residual_sd=np.nan)
        else:
            warnings += found.warnings
            table = wald_table(
                method, terms, found.estimate, found.std_error, found.n, problem.confidence, found.df
            ).assign(residual_sd=found.sigma)
        table.insert(table.columns.get_loc("note"), "scale", scale_of(method, link, outcome))
        parts.append(table)
    estimates = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)

    details = {
        **sample.facts(),
        "label": outcome.label,
        "scale": outcome.scale,
        "clusters": None if problem.clusters is None else int(problem.df) + 1,
        "typical": {name: prepared.covariates.typical_text(name) for name in prepared.covariates.variables},
    }
    makers: dict[str, Any] = {name: partial(pd.DataFrame, columns=keys) for name, keys in MODEL_TABLES.items()}
    if fitted is not None:
        thresholds = analysis["curves"].get("thresholds", predictions.default_thresholds(outcome, fitted))
        typical_row = prepared.covariates.typical_row()
        warnings += fit_cautions(problem, cells, fitted, thresholds)
        makers |= _model_tables(prepared, problem, cells, fitted, analysis["curves"]["quantiles"], thresholds)
        details["transformation"] = predictions.transformation_table(fitted, typical_row, 600).to_dict("list")
    makers |= {"limits": partial(limits_table, outcome), "rows": partial(pd.DataFrame, sample.flow)}
    return CpmResult(estimates, TablesOnDemand(makers), warnings, details, [], fitted, prepared.covariates)


def _model_tables(
    prepared: Prepared,
    problem: Problem,
    cells: Cells,
    fitted: Distribution,
    levels: list[float],
    thresholds: list[float],
) -> dict[str, Any]:
    covariates = prepared.covariates
    return {
        "effects": lambda: inference.effects_table(problem, fitted, prepared.contrasts),
        "tests": lambda: inference.tests_table(problem, cells, fitted, covariates),
        "links": lambda: inference.links_table(problem, cells, fitted.fit),
        "transformation": lambda: predictions.transformation_table(fitted, covariates.typical_row()),
        "curves": lambda: predictions.curves_table(fitted, covariates, prepared.along, levels, thresholds),
    }
