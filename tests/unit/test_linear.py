import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.api import OLS, MixedLM

from lodlib import NotEstimableError
from lodlib.estimators.linear import fit_least_squares, fit_random_intercept, robust_error_ratio


def unbalanced(seed, subjects=25, between_sd=1.5):
    rng = np.random.default_rng(seed)
    subject = rng.permutation(np.repeat(np.arange(subjects), 1 + np.arange(subjects) ** 2 % 7))
    x = np.column_stack([np.ones(len(subject)), subject % 2, rng.normal(50, 10, len(subject))])
    noise = rng.normal(0, between_sd, (3, subjects))[:, subject] + rng.normal(size=(3, len(subject)))
    return x, x @ [1, 0.5, 0.02] + noise, subject


def dense(x, y, subject, within, between):
    """The restricted log-likelihood, covariance and projection, from the whole covariance matrix."""
    precision = np.linalg.inv(within * np.eye(len(y)) + between * (subject[:, None] == subject))
    covariance = np.linalg.inv(x.T @ precision @ x)
    projection = precision - precision @ x @ covariance @ x.T @ precision
    value = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1] - y @ projection @ y
    return value / 2, covariance, projection


def test_least_squares_agrees_with_statsmodels():
    x, outcomes, _ = unbalanced(1)
    fits, ols = fit_least_squares(x, outcomes), OLS(outcomes[2], x).fit()
    np.testing.assert_allclose(fits.coefficients[2], ols.params)
    np.testing.assert_allclose(fits.variances[2], ols.bse**2)
    assert (fits.df == ols.df_resid).all()


def test_random_intercept_agrees_with_statsmodels():
    x, outcomes, subject = unbalanced(2)
    fits = fit_random_intercept(x, outcomes, subject)
    for index, y in enumerate(outcomes):
        mixed = MixedLM(y, x, subject).fit(method="bfgs", gtol=1e-7)
        np.testing.assert_allclose(fits.coefficients[index], mixed.fe_params, atol=1e-5)
        assert fits.within_variance[index] == pytest.approx(mixed.scale, rel=1e-4)
        assert fits.between_variance[index] == pytest.approx(mixed.cov_re[0, 0], rel=1e-4)


@settings(max_examples=30)
@given(st.integers(0, 1000), st.integers(5, 14), st.sampled_from([0, 0.3, 1, 30]))
def test_fit_and_degrees_of_freedom_agree_with_dense_matrices(seed, subjects, between_sd):
    x, outcomes, subject = unbalanced(seed, subjects, between_sd)
    fits, y = fit_random_intercept(x, outcomes, subject), outcomes[0]
    variances = np.array([fits.within_variance[0], fits.between_variance[0]])
    best, covariance, projection = dense(x, y, subject, *variances)
    np.testing.assert_allclose(fits.variances[0], np.diag(covariance), rtol=1e-6)

    slopes = []
    for step in np.diag([variances[0], variances.sum()]) * 1e-4:
        up, down = (dense(x, y, subject, *(variances + sign * step)) for sign in (1, -1))
        assert up[0] <= best and (down[0] <= best or (variances - step)[1] < 0)
        slopes.append(np.diag(up[1] - down[1]) / (2 * step.sum()))
    parts = [projection, projection @ (subject[:, None] == subject)]
    information = np.array([[np.trace(a @ b) / 2 for a in parts] for b in parts])
    uncertainty = np.einsum("ak,ab,bk->k", slopes, np.linalg.inv(information), slopes)
    np.testing.assert_allclose(fits.df[0], 2 * np.diag(covariance) ** 2 / uncertainty, rtol=1e-4)


def test_balanced_contrasts_are_the_paired_and_the_two_sample_t_test():
    rng = np.random.default_rng(3)
    y = rng.normal(0, 3, (12, 1)) + rng.normal(size=(12, 2))
    subject = np.repeat(np.arange(12), 2)
    x = np.column_stack([np.ones(24), np.tile([0, 1], 12), subject >= 6])
    fits = fit_random_intercept(x, y.reshape(1, -1), subject)
    paired, groups = (stats.ttest_rel(y[:, 1], y[:, 0]), stats.ttest_ind(y[6:].mean(axis=1), y[:6].mean(axis=1)))
    t = fits.coefficients[0] / np.sqrt(fits.variances[0])
    np.testing.assert_allclose(t[1:], [paired.statistic, groups.statistic], rtol=1e-6)
    np.testing.assert_allclose(fits.df[0, 1:], [11, 10], rtol=1e-6)


def test_robust_errors_exceed_the_model_s_only_when_trends_differ():
    rng = np.random.default_rng(4)
    subject, time = np.repeat(np.arange(2000), 5), np.tile(np.arange(-2, 3), 2000)
    x = np.column_stack([np.ones(len(time)), time])
    y = rng.normal(size=(2, 2000))[:, subject] + rng.normal(size=(2, len(time)))
    np.testing.assert_allclose(robust_error_ratio(x, y, subject, 0.5), 1, atol=0.04)
    # Slopes of variance 1 add 1 to a subject's slope's variance of 1/10, and 10/4 to the variance within.
    y += rng.normal(size=(2, 2000))[:, subject] * time
    ratio = robust_error_ratio(x, y, subject, 0.5 / 4)[1]
    assert ratio == pytest.approx(np.sqrt(1.1 / 0.35), rel=0.04)


def test_designs_without_replication_are_named():
    y, subject = np.random.default_rng(1).normal(size=(1, 6)), np.repeat(np.arange(3), 2)
    with pytest.raises(NotEstimableError, match="repeated rows"):
        fit_random_intercept(np.ones((6, 1)), y, np.arange(6))
    with pytest.raises(NotEstimableError, match="between them"):
        fit_random_intercept(np.eye(3)[subject], y, subject)
    with pytest.raises(NotEstimableError, match="exactly"):
        fit_random_intercept(np.ones((6, 1)), y[:, subject], subject)
