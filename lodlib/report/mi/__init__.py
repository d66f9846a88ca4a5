"""The report of an mi analysis."""
