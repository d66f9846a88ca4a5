"""The report's section for a `glm` analysis."""
