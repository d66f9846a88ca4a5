"""Tables of effects, tests and links for a fitted cumulative probability model."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lodlib.analyses.cpm.covariates import Contrast, Covariates
from lodlib.analyses.cpm.details import Comparison
from lodlib.analyses.cpm.problem import Problem
from lodlib.analyses.cpm.wording import INDEX, ODDS, plain
from lodlib.analyses.result import WALD, wald_table
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.fit import CpmFit
from lodlib.estimators.cpm.links import LINKS
from lodlib.estimators.wald import wald_test

EFFECT_COLUMNS = ["term", "comparison", "estimate", "std_error", *WALD[1:], "p_value", *ODDS, *INDEX]
TEST_COLUMNS = ["term", "together_with", "test", "statistic", "df", "p_value", "note"]
LINK_COLUMNS = ["link", "log_likelihood", "intercepts", "behind_best", "chosen", "note"]


def effects_table(problem: Problem, fitted: Distribution, contrasts: list[Contrast]) -> pd.DataFrame:
    fit = fitted.fit
    vectors = np.reshape([contrast.vector for contrast in contrasts], (len(contrasts), len(fit.coefficients)))
    errors = np.sqrt(np.sum(vectors @ fitted.covariance.coefficients * vectors, axis=1))
    terms = [contrast.comparison.factor.name for contrast in contrasts]
    table = wald_table("cpm", terms, vectors @ fit.coefficients, errors, 0, problem.confidence, problem.df)
    limits = table[WALD].to_numpy()
    with np.errstate(over="ignore"):
        table[ODDS] = np.exp(limits if fit.link == "logit" else limits * np.nan)
    table[INDEX] = LINKS[fit.link].probabilistic_index(limits)
    return table.assign(comparison=[_comparison_text(contrast.comparison) for contrast in contrasts])[EFFECT_COLUMNS]


def _comparison_text(comparison: Comparison) -> str:
    factor, held = comparison.factor, [f"{column} = {value}" for column, value in comparison.held.items()]
    text = f"per {plain(comparison.step)}" if factor.level is None else f"{factor.level} vs {factor.reference}"
    return f"{text}, at {listing(held)}" if held else text


def tests_table(problem: Problem, cells: Cells, fitted: Distribution, covariates: Covariates) -> pd.DataFrame:
    """Under a sampling design the log-likelihood is no true one, so that its ratios would mislead."""
    rows, test = [], "robust Wald" if problem.sampling.stated else "likelihood ratio"
    for terms in covariates.tested_together():
        columns = [column for term in terms for column in covariates.design.term_columns[term]]
        # Spelled as in the estimates table, whatever the config's spacing and quotes.
        name, *others = (":".join(factor.name for factor in covariates.meaning_of(term).factors) for term in terms)
        try:
            if problem.sampling.stated:
                statistic, p_value = _robust_wald(problem, fitted, columns)
            else:
                statistic, p_value = _likelihood_ratio(problem, cells, fitted.fit, columns)
            note = ""
        except NotEstimableError as error:
            statistic, p_value, note = np.nan, np.nan, f"not estimable: {error}"
        rows.append((name, ", ".join(others), test, statistic, len(columns), p_value, note))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _likelihood_ratio(problem: Problem, cells: Cells, fit: CpmFit, columns: list[int]) -> tuple[float, float]:
    smaller = problem.fit(cells, fit.link, without=columns)
    statistic = max(2 * (fit.log_likelihood - smaller.log_likelihood), 0.0)
    return statistic, chdtrc(len(columns), statistic)


def _robust_wald(problem: Problem, fitted: Distribution, columns: list[int]) -> tuple[float, float]:
    chosen = np.array(columns) - 1
    covariance = fitted.covariance.coefficients[np.ix_(chosen, chosen)]
    statistic, p_value = wald_test(fitted.fit.coefficients[chosen], covariance, problem.df)
    if np.isnan(statistic):
        raise NotEstimableError("there are too few clusters to test this many coefficients")
    return statistic, p_value


def links_table(problem: Problem, cells: Cells, chosen: CpmFit) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for link in LINKS:
        try:
            fit = chosen if link == chosen.link else problem.fit(cells, link)
            rows.append((link, fit.log_likelihood, len(fit.intercepts), np.nan, fit is chosen, ""))
        except NotEstimableError as error:
            rows.append((link, np.nan, np.nan, np.nan, False, f"not estimable: {error}"))
    table = pd.DataFrame(rows, columns=LINK_COLUMNS)
    return table.assign(behind_best=table["log_likelihood"].max() - table["log_likelihood"])
