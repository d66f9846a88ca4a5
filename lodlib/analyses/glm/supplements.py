"""The tables that describe a glm analysis: its rows and exposures, and the checks on its fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from lodlib.analyses.descriptive.tables import describe
from lodlib.analyses.glm import triage
from lodlib.analyses.glm.answers import Fitted
from lodlib.analyses.glm.forms import Form
from lodlib.analyses.glm.lines import Lines
from lodlib.analyses.glm.models import MAIN
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Fit, Integration, SecondStageFits
from lodlib.config.glm import COPULA, Summary
from lodlib.design.labels import Labels
from lodlib.design.syntax import columns_of, parse_expression
from lodlib.estimators.outcomes import Binary, Survival
from lodlib.estimators.two_stage.thresholds import TAILS

_FORM_COLUMNS = {"shape": "", "iqr_low": np.nan, "median": np.nan, "iqr_high": np.nan, "knots": ""}


class Supplements:
    def __init__(self, prepared: Prepared, fits: SecondStageFits, settings: Summary, labels: Labels) -> None:
        self.prepared, self.fits, self.settings, self.labels = prepared, fits, settings, labels
        self.exposures = {name: prepared.exposure_line(name, None) | _FORM_COLUMNS for name in prepared.failures}
        self.categories = Lines("exposure", "group", "term", "low", "high", "rows", "events")
        self.hazards = Lines("term", "statistic", "p_value", "exposure")
        self.tails = Lines("tail", "term", "estimate", "shift", "tail_share", "exposure")
        self.diagnostics: list[dict[str, Any]] = []
        self.covariances: list[pd.DataFrame] = []

    def add_panel(self, panel: Panel, forms: Mapping[str, Form]) -> None:
        for name in panel.handling:
            line = self.prepared.exposure_line(name, panel) | _FORM_COLUMNS
            self.exposures[name] = line | (
                self._add_form(panel, name, forms[name]) if forms else {"handling": "failed"}
            )

    def _add_form(self, panel: Panel, name: str, form: Form) -> dict[str, Any]:
        """Add its groups, and return its cells in exposures.csv."""

        def in_units(u: Any) -> np.ndarray:
            values = np.array(u, float)
            return np.where(np.isfinite(values), triage.in_data_units(values, panel.transform(name)), np.nan)

        terms = ["", *form.terms(name)] if form.shape == "categories" else [""] * len(form.groups)
        for group, term in zip(self.fits.groups.get(name, form.groups), terms, strict=True):
            low, high = in_units([group.low, group.high])
            self.categories.add(
                exposure=name, group=group.name, term=term, low=low, high=high, rows=group.rows, events=group.events
            )
        quartiles = dict(zip(("iqr_low", "median", "iqr_high"), in_units(form.quartiles), strict=False))
        return {"shape": form.shape, **quartiles, "knots": " ".join(f"{knot:.10g}" for knot in in_units(form.knots))}

    def add_method(self, fitted: Fitted, fit: Fit) -> None:
        panel, inference, layout = fitted.panel, fitted.main, fitted.layouts[MAIN]
        integration = fit.integration or Integration(np.nan, 0, 0, np.nan)
        self.diagnostics.append(
            {
                "method": fit.method,
                "n": fit.n,
                "rows_left_out": panel.size - fit.n,
                "integration_points": integration.points if fit.integration else np.nan,
                "integration_error": integration.error,
                "negative_mass": integration.negative_mass,
                "replicates": 0 if inference.draws is None else len(inference.draws),
                "failed_replicates": sum(inference.failures.values()),
                "exposure": panel.key,
            }
        )
        if not panel.key:
            headings = [f"`{term}`" if term in ("method", "term") else term for term in layout.terms]
            lines = pd.DataFrame({"method": fit.method, "term": layout.terms})
            self.covariances.append(lines.join(pd.DataFrame(inference.covariance, columns=headings)))
        if fit.method == COPULA and panel.modelled and fit.integration:
            self._add_tails(fitted, fit, fit.integration.tails)
        if fit.method == self.settings.methods[0] and panel.key in self.fits.hazard_statistics:
            statistics, sampling = self.fits.hazard_statistics[panel.key], panel.cohort.sample.sampling
            p_values = fdtrc(1, sampling.df, statistics) if sampling.stated else chdtrc(1, statistics)
            self.hazards.add(term=layout.terms, statistic=statistics, p_value=p_values, exposure=layout.exposures())

    def _add_tails(self, fitted: Fitted, fit: Fit, others: Mapping[str, np.ndarray]) -> None:
        """The default method's estimates under each tail shape, and their moves in standard errors."""
        inference, layout, used = fitted.main, fitted.layouts[MAIN], self.settings.tail
        error = np.where(np.isfinite(inference.std_error), inference.std_error, np.asarray(fit.naive_errors))
        residuals, exposures = self.fits.residuals, layout.exposures()
        shares = np.array([residuals[name].tail_share if name in residuals else np.nan for name in exposures])
        for tail in sorted(TAILS, key=lambda tail: tail != used):
            estimate = inference.estimate if tail == used else others.get(tail, inference.estimate * np.nan)
            shift = (estimate - inference.estimate) / error
            self.tails.add(
                tail=tail, term=layout.terms, estimate=estimate, shift=shift, tail_share=shares, exposure=exposures
            )

    def tables(self) -> dict[str, pd.DataFrame]:
        names = self.prepared.settings.exposures
        exposures = pd.DataFrame([self.exposures[name] | {"label": self.labels.of(name)} for name in names])
        covariances = self.covariances or [pd.DataFrame(columns=["method", "term"])]
        return {
            "exposures": exposures,
            "rows": pd.DataFrame(self.prepared.sample.flow),
            "covariance": pd.concat(covariances, ignore_index=True),
            "tail_sensitivity": self.tails.table(),
            "diagnostics": pd.DataFrame(self.diagnostics),
            "categories": self.categories.table(),
            "proportional_hazards": self.hazards.table(),
            **self._descriptive(),
        }

    def _descriptive(self) -> dict[str, pd.DataFrame]:
        """Participants are compared by a binary outcome or by the event. Any other outcome is a characteristic."""
        sample, settings, cohort = self.prepared.sample, self.prepared.settings, self.prepared.cohort
        outcome, by = cohort.outcome, None
        variables = [name for names in cohort.design.term_variables.values() for name in names]
        if isinstance(outcome, Binary | Survival):
            by = pd.Series(outcome.events(), name=settings.event or settings.outcome)
        if not isinstance(outcome, Binary):
            variables += columns_of(parse_expression(settings.outcome, {*sample.frame, *sample.measurements}))
        # A measurement with non-detects belongs with the distributions.
        exact = [name for name in dict.fromkeys(variables) if name in sample.frame and not sample.frame[name].hasnans]
        measured = [name for name in sample.measurements if name not in exact or name in settings.exposures]
        categorical = cohort.design.categories
        return describe(sample, measured, self.labels, characteristics=exact, categorical=categorical, by=by)
