"""The estimates table: each fit's rows, with fold changes, effect sizes and adjusted p-values."""

import numpy as np
import pandas as pd

from lodlib.analyses.adjust import adjusted
from lodlib.analyses.mi.methods import Fit
from lodlib.analyses.mi.trial import Biomarker, Trial
from lodlib.analyses.result import wald_table

FROM_FIT = ("estimate", "std_error", "df", "missing_information", "monte_carlo_error")
Rows = dict[str, np.ndarray]  # columns of a table; a DataFrame for each fit would cost more than the fit


def fit_rows(trial: Trial, marker: Biomarker, method: str, fit: Fit | str) -> Rows:
    """One entry per term of the trial. A `fit` that failed is given as the reason."""
    width = len(trial.names)
    rows = {name: np.full(width, np.nan) for name in (*FROM_FIT, "sd", "correlation")}
    if isinstance(fit, Fit):
        reasons = marker.blocked
        for name, column in rows.items():
            column[marker.columns] = getattr(fit, name)
            column[list(reasons)] = np.nan
    else:
        reasons = dict.fromkeys(range(width), fit) | marker.blocked
    arms = dict(zip(trial.contrasts, trial.arms[1:], strict=True))
    used = ~np.isnan(marker.lower) if method == "tobit" else marker.rows
    return rows | {
        "method": np.full(width, method),
        "term": np.array(trial.names),
        "n": np.full(width, used.sum()),
        "biomarker": np.full(width, marker.values.name),
        "arm": np.array([arms.get(column) for column in range(width)], dtype=object),
        "base": np.full(width, marker.base or np.nan),
        "note": np.array([f"not estimable: {reasons[j]}" if j in reasons else "" for j in range(width)]),
    }


def estimates_table(parts: list[Rows], confidence: float, adjust: str) -> pd.DataFrame:
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    wald = wald_table("", rows["term"].tolist(), rows["estimate"], rows["std_error"], 0, confidence, rows["df"])
    table = {name: rows[name] if name in rows else wald[name].to_numpy() for name in wald if name != "note"}
    contrast = pd.notna(rows["arm"])
    p_adjusted = np.full(len(contrast), np.nan)
    for method in set(rows["method"]):
        family = contrast & (rows["method"] == method)
        p_adjusted[family] = adjusted(table["p_value"][family], adjust)

    def fold_change(column: str) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(contrast, np.exp(np.log(rows["base"]) * table[column]), np.nan)

    return pd.DataFrame(
        {
            **table,
            "biomarker": rows["biomarker"],
            "arm": rows["arm"],
            "p_adjusted": p_adjusted,
            "fold_change": fold_change("estimate"),
            "fold_change_low": fold_change("conf_low"),
            "fold_change_high": fold_change("conf_high"),
            "effect_size": np.where(contrast, rows["estimate"] / rows["sd"], np.nan),
            "fraction_missing_information": rows["missing_information"],
            "monte_carlo_error": rows["monte_carlo_error"],
            "df": rows["df"],
            "residual_sd": rows["sd"],
            "intraclass_correlation": rows["correlation"],
            "note": rows["note"],
        }
    )
