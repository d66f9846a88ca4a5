"""Percentiles, geometric means and rank correlations of values that are known only as intervals."""
