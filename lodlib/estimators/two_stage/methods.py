"""Names and thresholds that steps share without having to load the compiled kernels."""

COPULA, MARGINAL, JOINT_KM = TWO_STAGE = ("two_stage_copula", "two_stage_marginal", "two_stage_joint_km")
TAILS = ("adaptive", "normal", "exponential")
FEWEST_AT_RISK = 10  # rows, for the Kaplan-Meier curve to count as firm
INTEGRATION_TARGET = 0.02  # standard errors
