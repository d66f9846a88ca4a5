"""The Python interface: the workflow's stages, run in one call."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from lodlib.config.schema import Settings, complete
from lodlib.errors import InputError

if TYPE_CHECKING:
    from lodlib.analyses.cpm.result import CpmResult
    from lodlib.analyses.result import Result


def fit_glm(
    data: Any,
    measurements: Mapping[str, Any] | None,
    *,
    seed: int = 1,
    cores: int = 1,
    progress: bool | None = None,
    **keys: Any,
) -> "Result":
    """Regress an outcome on exposures that fall outside detection limits.

    `data` is a DataFrame or whatever the config's `data` accepts; `keys` are those of a `glm` analysis.
    The bootstrap runs on `cores` threads, which does not change the result. It shows a progress bar in a
    terminal or notebook, unless `progress` says otherwise.
    """
    from lodlib.analyses.glm import stages

    if not isinstance(cores, int) or cores < 1:
        raise InputError(f"cores must be a whole number of at least 1, not {cores!r}.")
    data, specs, analysis, seed = _checked("glm", data, measurements, keys, seed)
    return stages.analyse(stages.prepare(data, specs, analysis), analysis, seed, cores, progress)


def fit_cpm(data: Any, measurements: Mapping[str, Any] | None, *, seed: int = 1, **keys: Any) -> "CpmResult":
    """Fit a cumulative probability model to an outcome that falls outside detection limits.

    `data` is a DataFrame or whatever the config's `data` accepts; `keys` are those of a `cpm` analysis.
    """
    from lodlib.analyses.cpm import stages

    data, specs, analysis, seed = _checked("cpm", data, measurements, keys, seed)
    return stages.analyse(stages.prepare(data, specs, analysis), analysis, seed)


def fit_mi(data: Any, measurements: Mapping[str, Any] | None, *, seed: int = 1, **keys: Any) -> "Result":
    """Compare treatments on biomarkers, with multiple imputation of non-detects and missing values.

    `data` is a DataFrame or whatever the config's `data` accepts; `keys` are those of an `mi` analysis.
    """
    from lodlib.analyses.mi import stages

    data, specs, analysis, seed = _checked("mi", data, measurements, keys, seed)
    return stages.analyse(stages.prepare(data, specs, analysis), analysis, seed)


def _checked(
    model: str, data: Any, measurements: Mapping[str, Any] | None, keys: Settings, seed: int
) -> tuple[Any, Settings, Settings, int]:
    return (
        data if isinstance(data, pd.DataFrame) else complete(data, "data", "data"),
        complete({} if measurements is None else measurements, "measurements", "measurements"),
        complete({"model": model} | {key: value for key, value in keys.items() if value is not None}, model),
        complete(seed, "seed", "seed"),
    )
