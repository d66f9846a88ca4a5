"""Least squares and the random-intercept model, each fitted to many completed outcomes at once.

    y_ij = x_ij'beta + u_i + e_ij   for row j of subject i,   u ~ N(0, between),   e ~ N(0, within)

Least squares has no u. The two variances maximise the restricted likelihood (Patterson and Thompson 1971), and a
coefficient with the estimated variance v has 2 v^2 / Var(v) degrees of freedom (Satterthwaite 1946).
"""

from dataclasses import dataclass

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.sampling import Sampling


@dataclass(frozen=True)
class LinearFits:
    """The first axis of every array runs over the outcomes."""

    coefficients: np.ndarray
    variances: np.ndarray  # of the coefficients
    df: np.ndarray  # for each coefficient
    within_variance: np.ndarray
    between_variance: np.ndarray


class Subjects:
    """A design split into variation within subjects and between the means of subjects of each size.

    With a random intercept these strata are independent, and stratum s has the variance
    within + `stratum_sizes[s]` * between. The rows must be sorted by subject.
    """

    def __init__(self, x: np.ndarray, subject: np.ndarray) -> None:
        _, self.starts, self.of_row, self.sizes = np.unique(
            subject, return_index=True, return_inverse=True, return_counts=True
        )
        self.x, triangle = np.linalg.qr(x)
        self.to_columns = np.linalg.inv(triangle)
        self.x_means = self.means(self.x.T).T
        self.x_within = self.x - self.x_means[self.of_row]
        sizes, counts = np.unique(self.sizes, return_counts=True)
        self.members = [self.sizes == size for size in sizes]
        self.stratum_sizes = np.append(0, sizes)
        self.stratum_counts = np.append(len(x) - len(self.sizes), counts)
        self.blocks = [self.x_within, *(self.x_means[m] * np.sqrt(self.sizes[m, None]) for m in self.members)]
        self.products = np.array([block.T @ block for block in self.blocks])

    def means(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1) / self.sizes

    def residual_df(self) -> tuple[int, int]:
        """Degrees of freedom left within subjects and between them."""
        varying = int((np.linalg.eigvalsh(self.products[0]) > 1e-10).sum())
        return int(self.stratum_counts[0]) - varying, len(self.sizes) - (self.x.shape[1] - varying)

    def require_replication(self) -> None:
        within, between = self.residual_df()
        if within < 1:
            raise NotEstimableError("too few subjects have repeated rows to estimate the variance within one")
        if between < 1:
            raise NotEstimableError("there are too few subjects to estimate the variance between them")


def fit_least_squares(x: np.ndarray, outcomes: np.ndarray, sampling: Sampling | None = None) -> LinearFits:
    """Regress each row of `outcomes` (m, n) on `x`. Under a stated design the variances are linearised."""
    df: float = len(x) - x.shape[1]
    if df < 1:
        raise NotEstimableError("there are no more rows than coefficients")
    sampling = sampling or Sampling.independent(len(x))
    root_weights = np.sqrt(sampling.weights)
    basis, triangle = np.linalg.qr(x * root_weights[:, None])
    to_columns = np.linalg.inv(triangle)
    projected = (outcomes * root_weights) @ basis
    residuals = outcomes * root_weights - projected @ basis.T
    variance = (residuals**2).sum(axis=1) / df
    _require_variation(variance, outcomes)
    if sampling.stated:
        per_residual, df = basis @ to_columns.T, sampling.df
        variances = np.array([sampling.covariance(per_residual * each[:, None]).diagonal() for each in residuals])
    else:
        variances = np.outer(variance, (to_columns**2).sum(axis=1))
    return LinearFits(projected @ to_columns.T, variances, np.full(variances.shape, df), variance, 0 * variance)


def fit_random_intercept(x: np.ndarray, outcomes: np.ndarray, subject: np.ndarray) -> LinearFits:
    """Fit each row of `outcomes` by REML, with Satterthwaite's degrees of freedom."""
    order = np.argsort(subject, kind="stable")
    design = Subjects(x[order], subject[order])
    design.require_replication()
    start = outcomes[:, order] @ design.x
    likelihood = _RestrictedLikelihood(design, outcomes[:, order] - start @ design.x.T)
    _require_variation(likelihood.least_within_squares() / len(x), outcomes)

    # Fisher scoring for the ratio of the two variances, kept inside a bracket by the sign of the slope.
    ratio = np.zeros(len(outcomes))
    low, high = np.zeros(len(outcomes)), np.full(len(outcomes), np.inf)
    for attempt in range(300):
        state = likelihood.at(ratio)
        rising = state.score[:, 1] > 0
        low, high = np.where(rising, ratio, low), np.where(rising, high, ratio)
        step = np.einsum("mab,mb->ma", state.inverse_information, state.score)
        proposal = (ratio + step[:, 1]) / np.maximum(1 + step[:, 0], 1e-6)
        done = np.minimum(np.abs(proposal - ratio), high - low) <= 1e-8 * (1 + ratio)
        if done.all():
            break
        trusted = (low < proposal) & (proposal < high) & (attempt < 10 or attempt % 2 == 0)
        halfway = np.where(np.isinf(high), 4 * low + 1, np.sqrt((1 + low) * (1 + high)) - 1)
        ratio = np.where(done, ratio, np.where(trusted, proposal, halfway))
    else:
        raise NotEstimableError("the random-intercept fit did not converge")

    spread = design.to_columns @ state.covariance
    variances = (spread * design.to_columns).sum(axis=2)
    slopes = ((spread[:, None] @ state.derivatives) * spread[:, None]).sum(axis=3)
    df = 2 * variances**2 / np.einsum("mak,mab,mbk->mk", slopes, state.inverse_information, slopes)
    coefficients = (start + state.coefficients) @ design.to_columns.T
    return LinearFits(coefficients, variances * state.scale[:, None], df, state.scale, ratio * state.scale)


def robust_error_ratio(x: np.ndarray, outcomes: np.ndarray, subject: np.ndarray, correlation: float) -> np.ndarray:
    """Each coefficient's cluster-robust standard error over the random-intercept model's, across outcomes.

    It is near 1 if any two rows of a subject are equally correlated, and larger if their trends differ.
    """
    order = np.argsort(subject, kind="stable")
    design, y = Subjects(x[order], subject[order]), outcomes[:, order]
    shrink = (1 - 1 / np.sqrt(1 + design.sizes * correlation / (1 - correlation)))[design.of_row]
    whitened = design.x - shrink[:, None] * design.x_means[design.of_row]
    y = y - shrink * design.means(y)[:, design.of_row]
    projector = np.linalg.pinv(whitened)
    residuals = y - y @ projector.T @ whitened.T
    influence = design.to_columns @ projector
    robust = sum((np.add.reduceat(influence * each, design.starts, axis=1) ** 2).sum(axis=1) for each in residuals)
    return np.sqrt(robust / ((influence**2).sum(axis=1) * (residuals**2).mean(axis=1).sum()))


def _require_variation(variance: np.ndarray, outcomes: np.ndarray) -> None:
    if (variance <= np.maximum(1e-12 * outcomes.var(axis=1), 1e-26 * (outcomes**2).mean(axis=1))).any():
        raise NotEstimableError("the model fits the values exactly, which leaves no residual variation")


@dataclass(frozen=True)
class _State:
    """In units of the within-subject variance, `scale`. An axis of length 2 is (within, between)."""

    coefficients: np.ndarray
    scale: np.ndarray
    covariance: np.ndarray
    derivatives: np.ndarray  # of minus the coefficients' precision
    score: np.ndarray
    inverse_information: np.ndarray


class _RestrictedLikelihood:
    def __init__(self, design: Subjects, outcomes: np.ndarray) -> None:
        self.design = design
        means = design.means(outcomes)
        parts = [outcomes - means[:, design.of_row]]
        parts += [means[:, member] * np.sqrt(design.sizes[member]) for member in design.members]
        self.squares = np.stack([(part**2).sum(axis=1) for part in parts], axis=1)
        self.cross = np.stack([part @ block for part, block in zip(parts, design.blocks, strict=True)], axis=1)
        self.loadings = np.stack([np.ones(len(parts)), design.stratum_sizes])

    def least_within_squares(self) -> np.ndarray:
        eigenvalues, directions = np.linalg.eigh(self.design.products[0])
        varying = eigenvalues > 1e-10
        return self.squares[:, 0] - (self.cross[:, 0] @ directions[:, varying]) ** 2 @ (1 / eigenvalues[varying])

    def at(self, ratio: np.ndarray) -> _State:
        products, counts, loadings = self.design.products, self.design.stratum_counts, self.loadings
        weight = 1 / (1 + np.outer(ratio, self.design.stratum_sizes))
        covariance = np.linalg.inv(np.tensordot(weight, products, 1))
        coefficients = np.einsum("mjk,mk->mj", covariance, np.einsum("ms,msk->mk", weight, self.cross))
        fitted = np.tensordot(coefficients, products, (1, 1))
        squares = self.squares + np.einsum("msk,mk->ms", fitted - 2 * self.cross, coefficients)
        scale = (weight * squares).sum(axis=1) / (counts.sum() - products.shape[1])

        leverage = weight * np.tensordot(covariance, products, ((1, 2), (1, 2)))
        score = (weight * (weight * squares / scale[:, None] - counts + leverage)) @ loadings.T / 2
        derivatives = np.tensordot(weight[:, None] ** 2 * loadings, products, 1)
        carried = covariance[:, None] @ derivatives
        information = np.einsum("ms,as,bs->mab", weight**2 * (counts - 2 * leverage), loadings, loadings)
        information += np.einsum("majk,mbkj->mab", carried, carried)
        return _State(coefficients, scale, covariance, derivatives, score, np.linalg.inv(information / 2))
