"""What an analysis's `methods` call for. The Snakefile asks too, so this imports nothing heavy."""

from collections.abc import Mapping
from typing import Any

from lodlib.estimators.two_stage.methods import TWO_STAGE


def two_stage_methods(analysis: Mapping[str, Any]) -> list[str]:
    return [method for method in analysis["methods"] if method in TWO_STAGE]


def replicates_needed(analysis: Mapping[str, Any]) -> int:
    """The other methods take their standard errors from the model."""
    return analysis["bootstrap"]["replicates"] if two_stage_methods(analysis) else 0
