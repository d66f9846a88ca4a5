"""Run a set of bootstrap replicates: one shard of the workflow, or all of them in the Python API."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from tqdm.auto import tqdm

from lodlib.analyses.glm import first_stage
from lodlib.analyses.glm.lines import Lines
from lodlib.analyses.glm.models import Layout, layouts, outcome_model
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.second_stage import METHODS
from lodlib.analyses.glm.stored import Fit, PanelSlopes, Replicates, SecondStageFits, Slopes
from lodlib.config.glm import COPULA, Bootstrap
from lodlib.errors import InputError
from lodlib.estimators.two_stage import bootstrap
from lodlib.estimators.two_stage.outcome_model import OutcomeFit

# From a replicate's number to the coefficients of each fit, or why it failed.
Replicator = Callable[[int], list[np.ndarray | str]]


def run_replicates(
    prepared: Prepared,
    slopes: Slopes,
    fits: SecondStageFits,
    settings: Bootstrap,
    seed: int,
    numbers: range,
    cores: int = 1,
    progress: bool | None = False,
) -> Replicates:
    wanted = {key: [fit for fit in own if fit.naive_errors is not None] for key, own in fits.panels.items()}
    shown = progress if progress is not None else sys.stderr.isatty() or "ipykernel" in sys.modules
    bar = tqdm(desc="Bootstrap", total=len(numbers) * sum(map(bool, wanted.values())), disable=not shown)
    lines, pool = (
        Lines("replicate", "method", "term", "estimate", "failure", "model", "exposure"),
        ThreadPoolExecutor(cores),
    )
    try:
        for panel in (panel for panel in prepared.panels() if wanted[panel.key]):
            stored, results = slopes.panels[panel.key], []
            by_name = {layout.name: layout for layout in layouts(panel, stored.forms)}
            own = [(fit, by_name[fit.model]) for fit in wanted[panel.key]]
            for result in (pool.map if cores > 1 else map)(replicator(panel, stored, own, settings, seed), numbers):
                results.append(result)
                bar.update()
            for position, (fit, layout) in enumerate(own):
                _add(lines, panel.key, fit.method, layout, numbers, [result[position] for result in results])
    finally:
        bar.close()
        pool.shutdown(cancel_futures=True)  # an interrupt should not wait for the queue
    return Replicates(lines.table())


def replicator(
    panel: Panel, stored: PanelSlopes, fits: Sequence[tuple[Fit, Layout]], settings: Bootstrap, seed: int
) -> Replicator:
    size, sampling = settings.bootstrap.size, panel.cohort.sample.sampling
    models = {layout.name: outcome_model(panel, layout, panel.exposures.values) for _, layout in fits}
    width = max(model.design.shape[1] for model in models.values())
    if size and not width < size <= panel.size:
        raise InputError(
            f"bootstrap.size is {size:,}. It must be more than the {width} coefficients and at most the "
            f"{panel.size:,} analysed rows{panel.key and f' of {panel.key}'}."
        )
    if not panel.modelled:
        return partial(bootstrap.ordinary_replicate, [models[fit.model] for fit, _ in fits], sampling, size, seed)
    stage = first_stage.stage_one(panel, stored)
    if any(fit.method == COPULA for fit, _ in fits):
        stage = first_stage.with_copula(panel, stage, settings.tail)
    targets = []
    for fit, _ in fits:
        assert fit.coefficients is not None and fit.naive_errors is not None and fit.integration
        start = OutcomeFit(fit.coefficients, fit.integration.sigma, fit.naive_errors)
        targets.append(
            bootstrap.Target(METHODS[fit.method], models[fit.model], start, fit.integration.replicate_points)
        )
    resampler = bootstrap.Resampler(stage, settings.aft, settings.tail)
    return bootstrap.Bootstrap(resampler, targets, sampling, size, seed).replicate


def _add(lines: Lines, key: str, method: str, layout: Layout, numbers: range, results: list[np.ndarray | str]) -> None:
    width, blank = len(layout.terms), np.full(len(layout.terms), np.nan)
    lines.add(
        replicate=np.repeat(numbers, width),
        method=method,
        term=layout.terms * len(numbers),
        estimate=np.ravel([blank if isinstance(each, str) else each[layout.unreported :] for each in results]),
        failure=[each if isinstance(each, str) else "" for each in results for _ in range(width)],
        model=layout.name,
        exposure=key,
    )
