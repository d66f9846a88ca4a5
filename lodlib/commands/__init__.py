"""The command line: init, check and run."""
