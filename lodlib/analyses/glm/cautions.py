"""The warnings that head the report: what is wrong or fragile, and what to do about it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.inference import Inference
from lodlib.analyses.glm.methods import two_stage_methods
from lodlib.errors import listing
from lodlib.estimators.two_stage.methods import INTEGRATION_TARGET, JOINT_KM, MARGINAL, TWO_STAGE

# Chen et al. found the marginal method sound at correlations up to 0.37, and biased at 0.5.
STRONG_CORRELATION = 0.4
MUCH_IGNORED = 0.25
LARGE_SHIFT = 0.5  # standard errors
FEW_REPLICATES = 100


def cautions(
    fits: Sequence[Inference],
    estimates: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    details: Mapping[str, Any],
    analysis: Mapping[str, Any],
) -> Iterator[str]:
    exposures = tables["exposures"]
    labels = dict(zip(exposures["exposure"], exposures["label"], strict=True))
    for fit, facts in zip(fits, tables["diagnostics"].to_dict("records"), strict=True):
        rows = estimates[estimates["method"] == fit.method]
        yield from _not_estimable(fit.method, rows)
        if fit.method in TWO_STAGE:
            yield from _approximations(facts)
            yield from _bootstrap(fit, rows, labels)

    sensitivity = tables["tail_sensitivity"]
    moved = sensitivity[sensitivity["term"].isin(labels) & (sensitivity["shift"].abs() > LARGE_SHIFT)]
    if len(moved):
        yield (
            f"The two_stage_copula estimates for {listing(labels[term] for term in moved['term'].unique())} depend on "
            f"the shape assumed beyond the limits: another shape moves them by up to {moved['shift'].abs().max():.1f} "
            "standard errors. Report the alternatives too (tail_sensitivity.csv)."
        )
    if analysis["methods"][0] == MARGINAL and (doubts := marginal_doubts(details, labels)):
        yield f"two_stage_marginal may be biased here: {'; '.join(doubts)}. Put two_stage_copula first in `methods`."
    two_sided = exposures[(exposures["handling"] == "modelled") & (exposures[["below", "above"]] > 0).all(axis=1)]
    if len(two_sided) and JOINT_KM in analysis["methods"]:
        yield (
            f"two_stage_joint_km takes limits on one side only. For {listing(two_sided['label'])}, it sets the values "
            "beyond the less frequent limit to their conditional means. two_stage_copula models both sides."
        )
    replicates = analysis["bootstrap"]["replicates"]
    if replicates < FEW_REPLICATES and two_stage_methods(analysis):
        effect = "rough" if replicates else "no"
        yield (
            f"With {replicates} bootstrap replicates the two-stage methods have {effect} standard errors and "
            "intervals. Set bootstrap.replicates to 200 or more for a paper."
        )


def marginal_doubts(details: Mapping[str, Any], labels: Mapping[str, str]) -> list[str]:
    """Reasons to distrust the marginal approximation on these data."""
    names, doubts = list(details["residuals"]), []
    if len(names) > 1:
        between = np.triu(details["correlation"], 1)
        first, second = np.unravel_index(np.abs(between).argmax(), between.shape)
        if abs(between[first, second]) > STRONG_CORRELATION:
            doubts.append(
                f"it assumes unrelated residuals, but those of {labels[names[first]]} and {labels[names[second]]} "
                f"have a correlation of {between[first, second]:.2f}"
            )
    if short := [labels[name] for name in names if details["residuals"][name]["ignored_share"] > MUCH_IGNORED]:
        doubts.append(
            f"it places non-detects of {listing(short)} too near the limit, because over {MUCH_IGNORED:.0%} of "
            "their probability lies beyond the last detected residual"
        )
    if lumped := [labels[name] for name in details["lumped"]]:
        doubts.append(f"it takes the many equal values at the limit of {listing(lumped)} as exact")
    return doubts


def _not_estimable(method: str, rows: pd.DataFrame) -> Iterator[str]:
    absent = rows[rows["estimate"].isna()]
    if len(absent) == len(rows):
        yield f"{method} is {absent['note'].iloc[0]}."
    elif len(absent):
        yield f"With {method}, {listing(absent['term'])}: {absent['note'].iloc[0]}."


def _approximations(facts: Mapping[Any, Any]) -> Iterator[str]:
    method = facts["method"]
    if left_out := facts["rows_left_out"]:
        cause = "no detected residual lies beyond their limit"
        cause += ", or their likelihood is not positive" if method == JOINT_KM else ""
        yield f"{method} leaves out {left_out:,} of {facts['n'] + left_out:,} rows, because {cause}."
    if facts["integration_error"] >= INTEGRATION_TARGET:
        yield (
            f"The numerical integration of {method} is accurate to {facts['integration_error']:.3f} standard errors, "
            f"short of the target of {INTEGRATION_TARGET}. Another seed can move its estimates by about that much."
        )


def _bootstrap(fit: Inference, rows: pd.DataFrame, labels: Mapping[str, str]) -> Iterator[str]:
    if fit.draws is None:
        return
    total, failed = len(fit.draws), sum(fit.failures.values())
    if failed:
        reason = max(fit.failures, key=fit.failures.__getitem__)
        effect = " Its standard errors may be too small." if failed > 0.05 * total else ""
        effect = effect if rows["std_error"].notna().any() else " Too few are left to give standard errors."
        yield f"{failed:,} of {total:,} bootstrap replicates of {fit.method} failed, most often as {reason}.{effect}"
    if len(rare := rows[rows["replicates"] < total - failed]):
        counts = (
            f"{term} ({total - failed - kept:,})" for term, kept in zip(rare["term"], rare["replicates"], strict=True)
        )
        yield (
            f"Some bootstrap replicates of {fit.method} have no estimate of {listing(counts)}, since a rare category "
            "was absent or predicted the outcome exactly. Those terms' intervals are unreliable; merge rare categories."
        )
    error = rows["std_error"].to_numpy()
    judged = np.isfinite(error) & rows["term"].isin(labels).to_numpy() & ~np.array(fit.floored)
    if total - failed >= FEW_REPLICATES and judged.any():
        low, high = np.nanquantile(fit.draws[:, judged], [0.16, 0.84], axis=0)
        if wild := [labels[term] for term in rows["term"][judged][error[judged] > 1.5 * (high - low) / 2]]:
            yield (
                f"A few extreme bootstrap replicates inflate the standard errors of {fit.method} for {listing(wild)}. "
                "Prefer the percentile intervals in estimates.csv."
            )
