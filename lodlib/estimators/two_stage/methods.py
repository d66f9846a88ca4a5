"""Names and thresholds that steps share without having to load the compiled kernels."""

from collections.abc import Mapping
from typing import Any

COPULA, MARGINAL, JOINT_KM = TWO_STAGE = ("two_stage_copula", "two_stage_marginal", "two_stage_joint_km")
TAILS = ("adaptive", "normal", "exponential")
FEWEST_AT_RISK = 10  # rows, for the Kaplan-Meier curve to count as firm
INTEGRATION_TARGET = 0.02  # standard errors


def replicates_needed(analysis: Mapping[str, Any]) -> int:
    """The other methods take their standard errors from the model."""
    return analysis["bootstrap"]["replicates"] if set(analysis["methods"]) & set(TWO_STAGE) else 0
