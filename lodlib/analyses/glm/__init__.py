"""Exposures outside detection limits in a generalized linear model."""
