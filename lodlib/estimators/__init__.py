"""The statistics: arrays in, frozen dataclasses out. Nothing here knows a file, config or DataFrame."""
