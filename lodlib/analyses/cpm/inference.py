"""Tables of effects, tests and links for a fitted cumulative probability model."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from lodlib.analyses.cpm.covariates import Contrast, Covariates
from lodlib.analyses.cpm.problem import Problem
from lodlib.analyses.cpm.wording import INDEX, ODDS, WALD
from lodlib.analyses.result import wald_table
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.fit import CpmFit, fit_cpm
from lodlib.estimators.cpm.links import LINKS

EFFECT_COLUMNS = ["term", "comparison", "estimate", "std_error", *WALD[1:], "p_value", *ODDS, *INDEX]
TEST_COLUMNS = ["term", "together_with", "test", "statistic", "df", "p_value", "note"]
LINK_COLUMNS = ["link", "log_likelihood", "intercepts", "behind_best", "chosen", "note"]


def effects_table(problem: Problem, fitted: Distribution, contrasts: list[Contrast]) -> pd.DataFrame:
    fit = fitted.fit
    weights = np.reshape([contrast.weights for contrast in contrasts], (len(contrasts), len(fit.coefficients)))
    errors = np.sqrt(np.sum(weights @ fitted.covariance.coefficients * weights, axis=1))
    terms = [contrast.term for contrast in contrasts]
    table = wald_table("cpm", terms, weights @ fit.coefficients, errors, 0, problem.confidence, problem.df)
    limits = table[WALD].to_numpy()
    with np.errstate(over="ignore"):
        table[ODDS] = np.exp(limits if fit.link == "logit" else limits * np.nan)
    table[INDEX] = LINKS[fit.link].probabilistic_index(limits)
    return table.assign(comparison=[contrast.comparison for contrast in contrasts])[EFFECT_COLUMNS]


def tests_table(problem: Problem, cells: Cells, fitted: Distribution, covariates: Covariates) -> pd.DataFrame:
    """A term is tested with the interactions that contain it; alone, its test would depend on the coding."""
    rows, term_columns = [], covariates.design.term_columns
    test = "likelihood ratio" if problem.clusters is None else "robust Wald"
    # Spelled as in the estimates table, whatever the config's spacing and quotes.
    names = {term: ":".join(factor.name for factor in factors) for term, factors in covariates.factors.items()}
    for term in term_columns:
        others = covariates.containing(term)
        columns = [column for name in [term, *others] for column in term_columns[name]]
        try:
            if problem.clusters is None:
                statistic, p_value = _likelihood_ratio(problem, cells, fitted.fit, columns)
            else:
                statistic, p_value = _robust_wald(problem, fitted, columns)
            note = ""
        except NotEstimableError as error:
            statistic, p_value, note = np.nan, np.nan, f"not estimable: {error}"
        together = listing([names[other] for other in others], len(others))
        rows.append((names[term], together, test, statistic, len(columns), p_value, note))
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _likelihood_ratio(problem: Problem, cells: Cells, fit: CpmFit, columns: list[int]) -> tuple[float, float]:
    kept = [j for j in range(1, len(problem.names)) if j not in columns]
    without = fit_cpm(problem.x[:, kept], [problem.names[j] for j in kept], cells, fit.link)
    statistic = max(2 * (fit.log_likelihood - without.log_likelihood), 0.0)
    return statistic, chdtrc(len(columns), statistic)


def _robust_wald(problem: Problem, fitted: Distribution, columns: list[int]) -> tuple[float, float]:
    """Referred to Hotelling's distribution, which for one coefficient is the t test of the estimates."""
    chosen, size = np.array(columns) - 1, len(columns)
    covariance = fitted.covariance.coefficients[np.ix_(chosen, chosen)]
    errors = np.sqrt(np.diag(covariance))
    correlation, z = covariance / np.outer(errors, errors), fitted.fit.coefficients[chosen] / errors
    if size > problem.df or not np.linalg.eigvalsh(correlation)[0] > 1e-12:
        raise NotEstimableError("there are too few clusters to test this many coefficients")
    statistic, df = z @ np.linalg.solve(correlation, z), problem.df - size + 1
    return statistic, fdtrc(size, df, statistic * df / (size * problem.df))


def links_table(problem: Problem, cells: Cells, chosen: CpmFit) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for link in LINKS:
        try:
            fit = chosen if link == chosen.link else fit_cpm(problem.x[:, 1:], problem.names[1:], cells, link)
            rows.append((link, fit.log_likelihood, len(fit.intercepts), np.nan, fit is chosen, ""))
        except NotEstimableError as error:
            rows.append((link, np.nan, np.nan, np.nan, False, f"not estimable: {error}"))
    table = pd.DataFrame(rows, columns=LINK_COLUMNS)
    return table.assign(behind_best=table["log_likelihood"].max() - table["log_likelihood"])
