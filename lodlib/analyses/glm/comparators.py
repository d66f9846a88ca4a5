"""The usual analyses, for comparison: complete cases and substitution."""

from lodlib.analyses.glm.fits import estimate_lines, fit_each, ordinary_fit
from lodlib.analyses.glm.models import Layout, outcome_model
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import ComparatorFits, Fit, Slopes
from lodlib.config.glm import TWO_STAGE, Comparators
from lodlib.measurement import SUBSTITUTES


def fit_comparators(prepared: Prepared, slopes: Slopes, settings: Comparators) -> ComparatorFits:
    methods = [method for method in settings.methods if method not in TWO_STAGE]
    lines, panels = estimate_lines(), {}
    for panel in prepared.panels():
        panels[panel.key] = fit_each(panel, slopes.panels[panel.key], methods, settings.methods, _fit, lines)
    return ComparatorFits(lines.table(), panels)


def _fit(panel: Panel, method: str, layout: Layout) -> Fit:
    model = outcome_model(panel, layout, panel.values(SUBSTITUTES.get(method, 1.0)))
    return ordinary_fit(panel, method, layout, model.design, panel.rows_of(method))
