"""What a draft config can tell from files that have no config yet."""
