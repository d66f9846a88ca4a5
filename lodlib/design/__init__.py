"""From a table to the rows and the design matrix of one analysis."""
