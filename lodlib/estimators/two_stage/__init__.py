"""Censored exposures in a regression: the two-stage pseudo-likelihood of Chen et al. (2022), and its extensions.

Stage 1 models the exposures z given the covariates x, and knows nothing of the outcome (aft.py). It gives each row
nodes: values z_ik that its exposures could have, with weights p_ik (copula.py, marginal.py or joint_nodes.py).
Stage 2 evaluates the outcome model's columns at the nodes (outcome_model.py), and finds beta from the likelihood
(likelihood.py) or from the outcome's mean alone (mean_equation.py).
"""
