"""The warnings that follow from the fits: what is wrong or fragile, and what to do about it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lodlib.analyses.glm import rounding, triage
from lodlib.analyses.glm.answers import Fitted
from lodlib.analyses.glm.details import Residuals
from lodlib.analyses.glm.forms import Form
from lodlib.analyses.glm.gathering import Caution
from lodlib.analyses.glm.imputation_cautions import of_imputations
from lodlib.analyses.glm.inference import Inference
from lodlib.analyses.glm.models import BY_LEVEL, MAIN, TREND, Layout, outcome_model
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.stored import Fit
from lodlib.config.glm import COPULA, JOINT_KM, MARGINAL, TWO_STAGE, Summary
from lodlib.design.labels import Labels
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.outcomes import Counts
from lodlib.estimators.two_stage.thresholds import INTEGRATION_TARGET

# Chen et al. found the marginal method sound at correlations up to 0.37, and biased at 0.5.
STRONG_CORRELATION = 0.4
MUCH_IGNORED = 0.25
LARGE_SHIFT = 0.5  # standard errors
FEW_REPLICATES = 100
_NOT_PROPORTIONAL = 0.01  # as a p-value; lower still, by Bonferroni, among many
_SPARE_ROWS = 20  # degrees of freedom sought for the overdispersion
_MODELS = {MAIN: "", BY_LEVEL: " within the levels of the modifier", TREND: " for the test of trend"}


def of_method(fitted: Fitted, fits: Mapping[str, Fit], settings: Summary, labels: Labels) -> Iterator[Caution]:
    """About one method on one panel. `fits` are by model."""
    panel, method = fitted.panel, fitted.main.method
    found = [*_approximations(panel, fits[MAIN]), *_bootstrap(fitted.main, fitted.layouts[MAIN], labels)]
    for model, inference in fitted.inferences.items():
        if model == MAIN or not fits[MAIN].failure:
            found += _not_estimable(inference, fitted.layouts[model])
    if method == JOINT_KM and not fits[MAIN].failure:
        found += _two_sided(panel, labels)
    exposure = panel.key and labels.of(panel.key)
    for kind, text in found:
        yield Caution(
            f"{method} {kind}", f"{exposure}: {text}" if exposure else text, exposure, method != settings.methods[0]
        )


def _not_estimable(inference: Inference, layout: Layout) -> Iterator[tuple[str, str]]:
    absent, where = np.isnan(inference.estimate), _MODELS[layout.name]
    if absent.all():
        yield "failed", f"{inference.method} is not estimable{where}: {inference.reason}."
    elif absent.any():
        terms = listing(np.array(layout.terms)[absent])
        yield "open terms", f"With {inference.method}, {terms}: not estimable: {inference.reason}."


def _approximations(panel: Panel, fit: Fit) -> Iterator[tuple[str, str]]:
    if fit.integration is None:
        return
    if fit.method != COPULA and panel.modelled and panel.cohort.outcome.misspecified:
        text = f"{fit.method} takes the binary outcome for a Poisson count, which can bias it. Rely on {COPULA}."
        yield "risk", text
    if left_out := panel.size - fit.n:
        cause = "no detected residual lies beyond their limit"
        cause += ", or their likelihood is not positive" if fit.method == JOINT_KM else ""
        text = f"{fit.method} leaves out {left_out:,} of {panel.size:,} rows, because {cause}. {COPULA} keeps them."
        yield "left out", text
    if fit.integration.error >= INTEGRATION_TARGET:
        text = (
            f"The numerical integration of {fit.method} is accurate to {fit.integration.error:.3f} standard errors, "
            f"short of the target of {INTEGRATION_TARGET}. Check that another seed gives much the same estimates."
        )
        yield "integration", text


def _two_sided(panel: Panel, labels: Labels) -> Iterator[tuple[str, str]]:
    both = [
        name for name in panel.modelled if panel.measurements[name].below.any() and panel.measurements[name].above.any()
    ]
    if both:
        text = (
            f"{JOINT_KM} takes limits on one side only. For {listing(map(labels.of, both))}, it sets the values "
            f"beyond the less frequent limit to their conditional means. {COPULA} models both sides."
        )
        yield "two sides", text


def _bootstrap(inference: Inference, layout: Layout, labels: Labels) -> Iterator[tuple[str, str]]:
    if inference.draws is None:
        return
    method, error, total = inference.method, inference.std_error, len(inference.draws)
    if failed := sum(inference.failures.values()):
        reason = max(inference.failures, key=inference.failures.__getitem__)
        effect = " Its standard errors may be too small; use fewer terms." if failed > 0.05 * total else ""
        effect = effect if np.isfinite(error).any() else " Too few are left to give standard errors."
        yield (
            "replicates",
            f"{failed:,} of {total:,} bootstrap replicates of {method} failed, most often as {reason}.{effect}",
        )
    lacking = total - failed - np.isfinite(inference.draws).sum(axis=0)
    if counts := [f"{term} ({count:,})" for term, count in zip(layout.terms, lacking, strict=True) if count]:
        text = (
            f"Some bootstrap replicates of {method} have no estimate of {listing(counts)}, since a rare category "
            "was absent or predicted the outcome exactly. Those terms' intervals are unreliable; merge rare categories."
        )
        yield "rare", text
    judged = np.isfinite(error) & ~np.array(inference.floored)
    wild = []
    for block in layout.blocks if total - failed >= FEW_REPLICATES else ():
        for position in (position for position in block.positions if judged[position]):
            draws = inference.draws[:, position]
            low, high = np.quantile(draws[np.isfinite(draws)], [0.16, 0.84])
            wild += [labels.of(block.exposure)] * bool(error[position] > 1.5 * (high - low) / 2)
    # With a few units, the replicates take few distinct values, whose spread says nothing about extremes.
    if wild and not np.isfinite(inference.df):
        text = (
            f"A few extreme bootstrap replicates inflate the standard errors of {method} for "
            f"{listing(dict.fromkeys(wild))}. Prefer the percentile intervals in estimates.csv."
        )
        yield "extreme", text


def of_panel(
    panel: Panel, forms: Mapping[str, Form], layout: Layout, settings: Summary, labels: Labels
) -> Iterator[Caution]:
    """About the questions asked of one panel, whatever the method."""
    key = panel.key and labels.of(panel.key)
    for name, form in forms.items():
        if merged := [group.name for group in form.groups if group.first < group.last]:
            cause = (
                "the limit leaves its groups indistinguishable" if form.hidden_cuts else "many of its values are equal"
            )
            scored = ", which has the mean of their scores" * (form.shape == "scores")
            text = f"For {labels.of(name)}, {cause}, so {listing(merged)} are merged. Report them as one group{scored}."
            yield Caution("merged", text, key)
    indicators = [name for name, handling in panel.handling.items() if handling == triage.DICHOTOMIZED]
    for group, members in settings.groups.items():
        if left_out := [labels.of(name) for name in members if name in indicators]:
            text = (
                f"The joint effect {group} leaves out {listing(left_out)}, which enters only as an indicator. To "
                "include it, raise triage.dichotomize_above."
            )
            yield Caution("indicator in group", text)
    if settings.imputations:
        yield from of_imputations(panel, layout, labels)
    if isinstance(panel.cohort.outcome, Counts):
        yield from _overdispersed(panel, layout, settings)


def _overdispersed(panel: Panel, layout: Layout, settings: Summary) -> Iterator[Caution]:
    published = [method for method in settings.methods if method in (MARGINAL, JOINT_KM) and panel.modelled]
    plain = [] if panel.cohort.sample.sampling.stated else [each for each in settings.methods if each not in TWO_STAGE]
    if not (published or plain) or (dispersion := overdispersion(panel, layout)) == 1:
        return
    sentences = [
        f"The counts of {panel.settings.outcome} are overdispersed, with {dispersion:,.1f} times the Poisson variance."
    ]
    if published:
        sentences.append(f"The Poisson likelihood of {listing(published)} can take it for an exposure's effect.")
    if plain:
        sentences.append(
            f"The standard errors of {listing(plain)} should be about {dispersion**0.5:,.1f} times as large."
        )
    sentences.append(f"Rely on {COPULA}, which allows for it.")
    yield Caution("overdispersed", " ".join(sentences), panel.key, settings.methods[0] not in [*published, *plain])


def overdispersion(panel: Panel, layout: Layout) -> float:
    """Pearson's statistic per degree of freedom, or 1 unless it is clearly more.

    It comes from the complete cases, joined if they are few by the rows with the fewest non-detects.
    """
    design = outcome_model(panel, layout, panel.values(1.0)).design
    non_detects = sum((triage.unknown(panel.measurements[name]) for name in panel.modelled), np.zeros(panel.size))
    rows = non_detects <= np.sort(non_detects)[min(design.shape[1] + _SPARE_ROWS, panel.size) - 1]
    counts, df = panel.cohort.outcome.take(rows), rows.sum() - design.shape[1]
    try:
        mean = np.exp(counts.fit(design[rows], np.ones(rows.sum())).linear.clip(min=-300))
    except NotEstimableError:
        return 1.0
    pearson = float(np.sum((counts.y - mean) ** 2 / mean) / df)
    return pearson if pearson > max(1.25, 1 + 4 * np.sqrt(2 / df)) else 1.0


def of_tables(tables: Mapping[str, pd.DataFrame], settings: Summary, labels: Labels) -> Iterator[Caution]:
    """About the whole analysis."""
    headline, sensitivity, hazards = settings.methods[0], tables["tail_sensitivity"], tables["proportional_hazards"]
    if len(moved := sensitivity[(sensitivity["exposure"] != "") & (sensitivity["shift"].abs() > LARGE_SHIFT)]):
        text = (
            f"The {COPULA} estimates for {listing(map(labels.of, moved['exposure'].unique()))} depend on the shape "
            f"assumed beyond the limits: another shape moves them by up to {moved['shift'].abs().max():.1f} "
            "standard errors. Report the alternatives too (tail_sensitivity.csv)."
        )
        yield Caution("tail", text, aside=headline != COPULA)
    hazards = hazards[hazards["exposure"] != ""]
    if len(changing := hazards[hazards["p_value"] < min(_NOT_PROPORTIONAL, 0.05 / max(len(hazards), 1))]):
        text = (
            f"The hazard ratio of {listing(map(labels.of, changing['exposure'].unique()))} seems to change over "
            "follow-up, so its estimate is an average over time. Analyse early and late follow-up apart to see how."
        )
        yield Caution("hazards", text)
    tests, estimates = tables["tests"].query("method == @headline"), tables["estimates"].query("method == @headline")
    with_errors = estimates.loc[estimates["std_error"].notna(), "exposure"]
    if len(blank := tests[tests["p_value"].isna() & tests["exposure"].isin(with_errors)]):
        text = (
            f"A test ({listing(blank['test'].unique())}) of {listing(map(labels.of, blank['exposure'].unique()))} has "
            "no p-value: a coefficient is not estimable, or they outnumber the sampling units or replicates. Use fewer "
            "groups or levels."
        )
        yield Caution("blank test", text)


def few_replicates(settings: Summary) -> Iterator[Caution]:
    if (replicates := settings.replicates) < FEW_REPLICATES:
        text = (
            f"With {replicates} bootstrap replicates the two-stage methods have {'rough' if replicates else 'no'} "
            "standard errors and intervals. Set bootstrap.replicates to 200 or more for a paper."
        )
        yield Caution("few replicates", text, aside=settings.methods[0] not in TWO_STAGE)


def lumped(panel: Panel) -> list[str]:
    return [name for name in panel.modelled if rounding.is_lumped(panel.measurements[name])]


def marginal_doubts(
    residuals: Mapping[str, Residuals], correlation: np.ndarray, lumps: list[str], labels: Labels
) -> list[str]:
    """Reasons to distrust the marginal approximation on these data."""
    names, doubts = [labels.of(name) for name in residuals], []
    if len(correlation) > 1:
        between = np.triu(correlation, 1)
        first, second = np.unravel_index(np.abs(between).argmax(), between.shape)
        if abs(between[first, second]) > STRONG_CORRELATION:
            doubts.append(
                f"it assumes unrelated residuals, but those of {names[first]} and {names[second]} "
                f"have a correlation of {between[first, second]:.2f}"
            )
    if short := [labels.of(name) for name, own in residuals.items() if own.ignored_share > MUCH_IGNORED]:
        doubts.append(
            f"it places non-detects of {listing(short)} too near the limit, because over {MUCH_IGNORED:.0%} of "
            "their probability lies beyond the last detected residual"
        )
    if lumps:
        doubts.append(f"it takes the many equal values at the limit of {listing(map(labels.of, lumps))} as exact")
    return doubts
