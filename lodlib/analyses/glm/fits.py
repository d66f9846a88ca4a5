"""What the fits of all methods share: the loop over a panel's models, how they fail, and the ordinary regression."""

from collections.abc import Callable, Sequence

import numpy as np

from lodlib.analyses.glm.lines import Lines
from lodlib.analyses.glm.models import MAIN, Layout, layouts
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.stored import Fit, PanelSlopes
from lodlib.analyses.headline import stop_if_headline
from lodlib.config.glm import TWO_STAGE
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.glm import require_rows

OPEN_TERM = (
    "absent from the rows used, collinear in them, or a perfect predictor of the outcome (separation), so that its "
    "coefficient runs to infinity"
)


def estimate_lines() -> Lines:
    return Lines("method", "term", "estimate", "model")


def fit_each(
    panel: Panel,
    stored: PanelSlopes,
    methods: Sequence[str],
    all_methods: Sequence[str],
    fit: Callable[[Panel, str, Layout], Fit],
    lines: Lines,
) -> list[Fit]:
    """Fit each method to each model, and add the estimates to `lines`. Only a sole panel's headline must succeed."""
    fits = []
    for method in methods:
        own = [] if stored.forms else [Fit(method, MAIN, panel.size, stored.failure)]
        for layout in layouts(panel, stored.forms) if stored.forms else ():
            try:
                found = fit(panel, method, layout)
                # The bootstrap needs every coefficient to start from. A comparator can give the others.
                if method in TWO_STAGE or (method == all_methods[0] and layout.name == MAIN):
                    _require_all(panel, layout, found)
            except NotEstimableError as error:
                found = Fit(method, layout.name, panel.size, str(error))
            if found.coefficients is not None:
                estimate = found.coefficients[layout.unreported :]
                lines.add(method=method, term=layout.terms, estimate=estimate, model=layout.name)
            own.append(found)
        if own[0].failure and not panel.settings.one_at_a_time:
            stop_if_headline(method, all_methods, NotEstimableError(own[0].failure))
        fits += own
    return fits


def _require_all(panel: Panel, layout: Layout, fit: Fit) -> None:
    if fit.coefficients is not None and (unknown := np.isnan(fit.coefficients)).any():
        covariates = panel.cohort.design.names[panel.cohort.covariates][: layout.unreported]
        terms = np.array([*covariates, *layout.terms])[unknown]
        raise NotEstimableError(f"{listing(terms)}: {OPEN_TERM}; merge rare categories or remove the term")


def ordinary_fit(panel: Panel, method: str, layout: Layout, design: np.ndarray, rows: np.ndarray) -> Fit:
    """The regression on exact columns in `rows`, which are a domain of the sampling design."""
    outcome, sampling, n = panel.cohort.outcome, panel.cohort.sample.sampling.take(rows), int(rows.sum())
    try:
        require_rows(design[rows])
        if sampling.df < 1:
            raise NotEstimableError("its rows all come from one sampling unit")
        fit = outcome.take(rows).fit(design[rows], sampling.weights)
    except NotEstimableError as error:
        return Fit(method, layout.name, n, str(error))
    reported = slice(layout.unreported, None)
    influence, covariance, df = fit.influence[:, reported], fit.covariance[reported, reported], fit.df
    if sampling.stated:
        covariance, df = sampling.covariance(influence), sampling.df
    elif outcome.misspecified:
        covariance = influence.T @ influence
    return Fit(method, layout.name, n, "", fit.coefficients, covariance=covariance, df=df)
