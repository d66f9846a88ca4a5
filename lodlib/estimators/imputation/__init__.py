"""Multiple imputation of values outside limits: the draws, and the pooling of their analyses."""
