"""Numbers and names as the report prints them."""

import math
from collections.abc import Iterable, Mapping

DASH = "–"
_METHODS = {
    "two_stage_copula": "Two-stage, copula",
    "two_stage_marginal": "Two-stage, marginal",
    "two_stage_joint_km": "Two-stage, joint Kaplan-Meier",
    "two_stage_joint_km_ls": "Two-stage, joint Kaplan-Meier, least squares",
    "complete_case": "Complete cases",
    "substitute_lod": "Substitute LOD",
    "substitute_lod_sqrt2": "Substitute LOD/√2",
    "substitute_lod_half": "Substitute LOD/2",
    "cpm": "Cumulative probability model",
    "tobit": "Tobit",
    "logistic": "Logistic regression",
    "median": "Median regression",
    "mi": "Multiple imputation",
    "mi_fixed": "Imputation, fixed parameters",
    "mi_by_arm": "Imputation by arm",
    "conventional": "Conventional",
    "full_data": "Full data",
}


def _absent(x: float | None) -> bool:
    return x is None or math.isnan(x)


def _decimals(x: float, digits: int) -> int:
    """The decimal places that show `digits` significant digits of `x`."""
    return max(0, digits - 1 - int(f"{x:.{digits - 1}e}".partition("e")[2]))


def number(x: float, digits: int = 3) -> str:
    """Three significant digits, and all those before the decimal point."""
    if _absent(x):
        return DASH
    if math.isinf(x):
        return "∞" if x > 0 else "-∞"
    if x == 0:
        return "0"
    return f"{x:,.{_decimals(x, digits)}f}" if 1e-4 <= abs(x) < 1e9 else f"{x:.{digits - 1}e}"


def interval(estimate: float, low: float, high: float) -> str:
    """An estimate and its limits, to three decimal places if the half-width is under 0.5, and fewer if it is wider.

    A very narrow interval gets as many as it needs.
    """
    if _absent(estimate) or _absent(low) or _absent(high):
        return number(estimate)
    values = (estimate, low, high)
    margin = min(abs(high - estimate), abs(estimate - low))
    if not (margin >= 1e-5 and max(map(abs, values)) < 1e6):
        return "{} ({}, {})".format(*map(number, values))
    usual = 3 if abs(high - low) < 1 else min(2, _decimals(margin, 3))
    places = max(usual, _decimals(2 * margin, 2))
    return f"{estimate:z.{places}f} ({_limit(low, places)}, {_limit(high, places)})"


def _limit(x: float, places: int) -> str:
    # A limit that rounds to 0 or 1 would hide whether the interval includes "no effect".
    while places < 6 and round(x, places) in (0, 1) and round(x, places) != x:
        places += 1
    return f"{x:.{places}f}"


def p_value(p: float) -> str:
    if _absent(p):
        return DASH
    if 0.0495 <= p < 0.05:
        return f"{min(p, 0.0499):.4f}"
    return "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def percent(share: float) -> str:
    """A share that is not exactly 0 or 1 never prints as 0% or 100%."""
    if _absent(share):
        return DASH
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def exact_percent(share: float) -> str:
    """A share from the config, such as the confidence level, with the digits that it was given."""
    return f"{100 * share:g}%"


def method_label(method: str) -> str:
    return _METHODS.get(method, method)


def reference_note(levels: Mapping[str, str]) -> str:
    """A sentence that names each factor's reference level, or nothing if there is no factor."""
    named = "; ".join(f"{level} for {factor}" for factor, level in levels.items())
    return f"Reference levels: {named}." if named else ""


def sentence_list(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
