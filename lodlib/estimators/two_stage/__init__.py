"""Censored exposures in a GLM: the two-stage pseudo-likelihood of Chen et al. (2022), and its extensions."""
