"""`lodlib init`: start a study from the example, or from the user's own files."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from lodlib.config.loading import DEFAULT_CONFIG
from lodlib.config.paths import ROOT
from lodlib.errors import InputError


def init(directory: Path, data: Sequence[Path]) -> Path:
    """Write a study's config in `directory`, and return its path. No file is ever overwritten."""
    if data:
        from lodlib.commands.drafting import draft_study

        return draft_study(directory, data)
    data_files = sorted(path.relative_to(ROOT) for path in (ROOT / "config" / "data").iterdir())
    files = [Path(DEFAULT_CONFIG), *data_files]
    for file in files:
        if (directory / file).exists() or (directory / file).is_symlink():
            raise InputError(f"{directory / file} exists already. Choose another directory.")
    for file in files:
        (directory / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / file, directory / file)  # without the permissions of a read-only install
    return directory / DEFAULT_CONFIG
