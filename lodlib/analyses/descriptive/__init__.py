"""The tables that describe who was analysed and what was measured, for every model."""
