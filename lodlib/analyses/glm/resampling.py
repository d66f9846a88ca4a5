"""Run a set of bootstrap replicates: one shard of the workflow, or all of them in the Python API."""

import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from lodlib.analyses.glm.first_stage import slopes_from
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.errors import InputError
from lodlib.estimators.two_stage.bootstrap import Bootstrap, Start


def plan_bootstrap(
    prepared: Prepared, slopes: Stored, second_stage: Stored, analysis: Mapping[str, Any], seed: int
) -> Bootstrap:
    cohort, back = prepared.cohort(), np.argsort(prepared.term_order)
    size = analysis["bootstrap"].get("size", len(cohort.y))
    if not len(prepared.terms) < size <= len(cohort.y):
        raise InputError(
            f"bootstrap.size is {size:,}. It must be more than the {len(prepared.terms)} coefficients and at most "
            f"the {len(cohort.y):,} analysed rows."
        )
    starts = {}
    for method, rows in second_stage.table.groupby("method", sort=False):
        facts = second_stage.facts["methods"][method]
        starts[method] = Start(rows["estimate"].to_numpy(float)[back], facts["sigma"], facts["replicate_points"])
    correlation = np.array(second_stage.facts.get("correlation", []))
    matrix = slopes_from(slopes, cohort) if starts else np.zeros(0)
    return Bootstrap(cohort, analysis["aft"], analysis["tail"], matrix, correlation, starts, size, seed)


def run_replicates(
    prepared: Prepared, plan: Bootstrap, numbers: range, cores: int = 1, progress: bool | None = False
) -> Stored:
    """A line per replicate, method and term. A failed replicate has no estimates, and gives its reason."""
    numbers = numbers if plan.starts else range(0)
    terms, order = prepared.terms, prepared.term_order
    shown = progress if progress is not None else sys.stderr.isatty() or "ipykernel" in sys.modules
    estimates = np.full((len(numbers), len(plan.starts), len(terms)), np.nan)
    failures = np.full(estimates.shape[:2], "", dtype=object)
    pool = ThreadPoolExecutor(cores)
    try:
        results = (pool.map if cores > 1 else map)(plan.replicate, numbers)
        for index, result in enumerate(tqdm(results, "Bootstrap", len(numbers), disable=not shown)):
            for position, coefficients in enumerate(result.values()):
                if isinstance(coefficients, str):
                    failures[index, position] = coefficients
                else:
                    estimates[index, position] = coefficients[order]
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt should not wait for the queue
    lines = pd.MultiIndex.from_product([numbers, list(plan.starts), terms], names=["replicate", "method", "term"])
    table = lines.to_frame(index=False).assign(estimate=estimates.ravel(), failure=failures.repeat(len(terms)))
    return Stored(table, {"size": plan.size})
