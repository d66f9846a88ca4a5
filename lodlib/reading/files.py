"""Which files a config reads. The Snakefile calls this, so it imports nothing heavy."""

from typing import Any


def input_files(data: Any, measurements: Any = None) -> list[str]:
    return [data] if isinstance(data, str) else list(data["files"])
