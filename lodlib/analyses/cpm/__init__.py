"""Cumulative probability models, for an outcome that falls outside detection limits."""
