"""Trial biomarkers: treatment contrasts, with non-detects and missing values imputed."""
