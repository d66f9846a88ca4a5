"""One sub-package per model: the stages that the workflow and the Python API both call."""
