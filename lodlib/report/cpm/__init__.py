"""The report of a cpm analysis."""
