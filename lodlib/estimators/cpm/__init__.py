"""Cumulative probability models for an outcome outside detection limits (Tian et al., 2022)."""
