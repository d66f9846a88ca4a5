"""A glm result as the report reads it: labels, scales and formatted cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.result import Result
from lodlib.report.formatting import exact_percent, interval

_CONTRASTS = {
    "log": "per unit of ln",
    "log2": "per doubling",
    "log10": "per tenfold rise",
    "value": "per unit",
    "detected": "detected vs not",
    "above_limit": "above the limit vs not",
}
_RATIOS = {"binomial": "Odds ratio", "poisson": "Rate ratio"}


class View:
    def __init__(self, result: Result, analysis: Mapping[str, Any]) -> None:
        self.result, self.analysis = result, analysis
        self.methods: list[str] = analysis["methods"]
        self.estimated = [method for method in self.methods if self.rows(method)["estimate"].notna().any()]
        self.exposures = result.tables["exposures"].set_index("exposure")
        self.labels: dict[str, str] = self.exposures["label"].to_dict()
        self.residuals: dict[str, Any] = result.details["residuals"]
        self.diagnostics = result.tables["diagnostics"].set_index("method")

        self.ratio = analysis["family"] in _RATIOS
        name = _RATIOS.get(analysis["family"], "Difference")
        self.measure = f"{name} {'for' if self.ratio else 'in'} {analysis['outcome']}".replace("`", "")
        self.level = exact_percent(analysis["confidence"])
        has_intervals = result.estimates["std_error"].notna().any()
        self.with_intervals = f", with {self.level} confidence intervals" * int(has_intervals)
        self.column_title = name + f" ({self.level} CI)" * int(self.rows(self.methods[0])["std_error"].notna().any())
        continuous = int((self.exposures["handling"] != "dichotomized").sum())
        self.has_joint_effect = continuous > 1
        self.joint_label = f"All {continuous} continuous exposures together"

    def rows(self, method: str) -> pd.DataFrame:
        estimates = self.result.estimates
        return estimates[estimates["method"] == method].set_index("term")

    def joint(self, method: str) -> pd.Series:
        return self.result.tables["joint_effect"].set_index("method").loc[method]

    def contrast(self, exposure: str) -> str:
        return _CONTRASTS[self.exposures.loc[exposure, "enters_as"]]

    def marked_label(self, exposure: str) -> str:
        """The label, which says so if the exposure is an indicator."""
        indicator = self.exposures.loc[exposure, "handling"] == "dichotomized"
        return self.labels[exposure] + f" ({self.contrast(exposure).removesuffix(' vs not')})" * int(indicator)

    def shown(self, values: Any) -> np.ndarray:
        """From the model's linear scale to that of the report."""
        values = np.asarray(values, dtype=float)
        return np.exp(values.clip(max=700)) if self.ratio else values

    def cell(self, row: pd.Series, star: bool = False) -> str:
        text = interval(*self.shown([row["estimate"], row["conf_low"], row["conf_high"]]))
        return text + "*" * int(star and (row["conf_low"] > 0 or row["conf_high"] < 0))
