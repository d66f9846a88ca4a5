"""The stages of a glm analysis in the order in which the workflow's rules run them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from lodlib.analyses.glm.methods import replicates_needed
from lodlib.analyses.glm.prepared import Prepared, prepare
from lodlib.analyses.result import Result
from lodlib.estimators.two_stage.methods import JOINT_KM

__all__ = ["analyse", "prepare"]


def analyse(
    prepared: Prepared, analysis: Mapping[str, Any], seed: int, cores: int = 1, progress: bool | None = False
) -> Result:
    # Imported here, so that preparing and checking the data do not load the compiled kernels.
    from lodlib.analyses.glm import first_stage, resampling, second_stage
    from lodlib.analyses.glm.comparators import fit_comparators
    from lodlib.analyses.glm.summary import summarise

    # The workflow's jobs have one thread, and a matrix product's rounding depends on the number of threads.
    with _thread_pools().limit(limits=1):
        slopes, curves = first_stage.fit_tables(prepared, analysis)
        joint = first_stage.joint_table(prepared, slopes, curves) if JOINT_KM in analysis["methods"] else None
        fits, expected = second_stage.fit_methods(prepared, slopes, curves, joint, analysis, seed)
        comparators = fit_comparators(prepared, analysis)
        shards = []
        if count := replicates_needed(analysis):
            plan = resampling.plan_bootstrap(prepared, slopes, fits, analysis, seed)
            shards.append(resampling.run_replicates(prepared, plan, range(count), cores, progress))
        result = summarise(prepared, fits, comparators, shards, analysis)
    more = {"expected_values": expected, "aft": slopes.table, "kaplan_meier": curves.table}
    return replace(result, tables={**result.tables, **more})


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
