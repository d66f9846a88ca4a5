"""What the report says of the estimators, kept where it can be read without loading the compiled kernels."""

TAILS = ("adaptive", "normal", "exponential")
FEWEST_AT_RISK = 10  # rows, for the Kaplan-Meier curve to be trusted
FEWEST_DETECTED = 3  # distinct values, for an exposure to be modelled
INTEGRATION_TARGET = 0.02  # standard errors
