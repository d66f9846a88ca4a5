"""The stages of a glm analysis in the order in which the workflow's rules run them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from lodlib.analyses.glm.comparators import fit_comparators
from lodlib.analyses.glm.methods import replicates_needed
from lodlib.analyses.glm.prepared import Prepared, prepare
from lodlib.analyses.glm.stored import Stored
from lodlib.analyses.glm.summary import infer, summarise
from lodlib.analyses.result import Result
from lodlib.estimators.two_stage.methods import JOINT_KM

__all__ = ["analyse", "estimates_only", "prepare"]


def analyse(
    prepared: Prepared, analysis: Mapping[str, Any], seed: int, cores: int = 1, progress: bool | None = False
) -> Result:
    # The workflow's jobs have one thread, and a matrix product's rounding depends on the number of threads.
    with _thread_pools().limit(limits=1):
        fits, shards, tables = _two_stage(prepared, analysis, seed, cores, progress, diagnose=True)
        result = summarise(prepared, fits, fit_comparators(prepared, analysis), shards, analysis)
    return replace(result, tables={**result.tables, **tables})


def estimates_only(prepared: Prepared, analysis: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """The estimates of `analyse` without the diagnostics, which would double a simulation's time."""
    fits, shards, _ = _two_stage(prepared, analysis, seed, 1, False, diagnose=False)
    return infer(prepared, fits, fit_comparators(prepared, analysis), shards, analysis)[1]


def _two_stage(
    prepared: Prepared, analysis: Mapping[str, Any], seed: int, cores: int, progress: bool | None, diagnose: bool
) -> tuple[Stored, list[Stored], dict[str, pd.DataFrame]]:
    # Imported here, so that preparing and checking the data do not load the compiled kernels.
    from lodlib.analyses.glm import first_stage, resampling, second_stage

    slopes, curves = first_stage.fit_tables(prepared, analysis)
    joint = first_stage.joint_table(prepared, slopes, curves) if JOINT_KM in analysis["methods"] else None
    fits, expected = second_stage.fit_methods(prepared, slopes, curves, joint, analysis, seed, diagnose)
    shards = []
    if count := replicates_needed(analysis):
        plan = resampling.plan_bootstrap(prepared, slopes, fits, analysis, seed)
        shards.append(resampling.run_replicates(prepared, plan, range(count), cores, progress))
    return fits, shards, {"expected_values": expected, "aft": slopes.table, "kaplan_meier": curves.table}


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
