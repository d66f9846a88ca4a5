"""Simulated cohorts with exposures below limits: the designs of Chen et al. (2022), and harder ones."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stages import answers_only, prepare
from lodlib.config.glm import Analysis
from lodlib.config.schema import complete
from lodlib.errors import InputError, NotEstimableError
from lodlib.records import from_plain
from lodlib.simulation import example_glm
from lodlib.simulation.studies import NUMBERS

_POPULATION = 400_000  # rows from which the limits are set
_DRAWN_FROM = ("cohort", "exposures", "scale", "sd", "errors", "correlation", "blocks", "censored")
_JOINT = {"two_stage_joint_km": "rank", "two_stage_joint_km_ls": "least_squares"}


@dataclass(frozen=True)
class Simulated:
    full: pd.DataFrame  # before censoring
    limits: pd.Series
    truth: pd.Series
    keys: dict[str, Any]  # of the analysis
    scale: str
    round_to: float | None = None

    def measurements(self) -> dict[str, Any]:
        return {
            name: {"scale": self.scale, "limit": limit, "below": {f"{name}_below": 1}}
            for name, limit in self.limits.items()
        }

    def censored(self) -> pd.DataFrame:
        values = _rounded(self.full[self.limits.index], self.round_to)
        below = (values < self.limits).astype(int).add_suffix("_below")
        return pd.concat([self.full.drop(columns=self.limits.index), values.clip(self.limits, axis=1), below], axis=1)


def simulate(study: Mapping[str, Any], rng: np.random.Generator) -> Simulated:
    limits = _limits(json.dumps({key: study.get(key) for key in _DRAWN_FROM}))
    if step := study.get("round_to"):
        limits = _rounded(limits, step)
        if study["cohort"] == "lifecodes" or (study["scale"] == "log" and limits.min() <= 0):
            raise InputError("A study's `round_to` takes a limit to 0, or is set with `cohort: lifecodes`. Change it.")
    full, names = _draw(study, rng, study["n"]), list(limits.index)
    if study["cohort"] == "lifecodes":
        full["y"] = np.log(example_glm.draw_outcome(full, limits, rng))
        keys: dict[str, Any] = {"outcome": "y", "exposures": names, "covariates": example_glm.COVARIATES}
        truth = pd.Series({metal: facts[1] for metal, facts in example_glm.METALS.items()})
        return Simulated(full, limits, truth, keys, "log")
    if study["scale"] == "linear" and study["transform"] == "log":
        raise InputError("A study with `scale: linear` needs `transform: none`.")
    terms = ["Intercept", "x1", "x2", *names]
    truth = pd.Series(_one_each(study, "coefficients", len(terms), "terms"), terms)
    entered = np.log(full[names]) if study["transform"] == "log" else full[names]
    linear = np.column_stack([np.ones(len(full)), full[["x1", "x2"]], entered]) @ truth.to_numpy()
    if study["family"] == "gaussian":
        full["y"] = rng.normal(linear)
    else:
        full["y"] = rng.binomial(1, expit(linear)) if study["family"] == "binomial" else rng.poisson(np.exp(linear))
    keys = {"outcome": "y", "exposures": names, "covariates": ["x1", "x2"], "family": study["family"]}
    keys |= {"transform": study["transform"], "triage": {"substitute_below": 0, "dichotomize_above": 1}}
    return Simulated(full, limits, truth, keys, study["scale"], step)


def run_sample(study: Mapping[str, Any], rng: np.random.Generator) -> pd.DataFrame:
    sample, methods, bootstrap = simulate(study, rng), study["methods"], study["bootstrap"]
    seed, chance = int(rng.integers(2**32)), rng.random()
    censored, measurements = sample.censored(), sample.measurements()
    analysis = complete({"model": "glm", **sample.keys}, "glm")

    def fit(prepared: Prepared, chosen: list[str], share: float = 0, aft: str = "rank") -> pd.DataFrame:
        resampling = {**bootstrap, "replicates": bootstrap["replicates"] * (chance < share)}
        keys = {"methods": chosen, "bootstrap": {**resampling, "shards": 1}, "aft": aft}
        return answers_only(prepared, from_plain(Analysis, analysis | keys), seed)["estimates"]

    tables = [pd.DataFrame(columns=["method", "term"])]
    with suppress(NotEstimableError):
        prepared = prepare(censored, complete(measurements, "measurements"), from_plain(Analysis, analysis))
        # A headline that fails only where all do lets each of the others fail alone.
        together = dict.fromkeys(["substitute_lod", *(m for m in methods if m != "full_data" and m not in _JOINT)])
        tables = [fit(prepared, list(together), bootstrap["share"])]
        for method in (method for method in methods if method in _JOINT):
            with suppress(NotEstimableError):
                table = fit(prepared, ["two_stage_joint_km"], bootstrap["joint_km_share"], _JOINT[method])
                tables.append(table.assign(method=method))
    if "full_data" in methods:
        # The full-data fit, too, sees the rarely detected metals only as indicators.
        indicators = example_glm.INDICATORS if study["cohort"] == "lifecodes" else []
        known = [name for name in measurements if name not in indicators]
        specs = complete(measurements | {name: {"scale": sample.scale} for name in known}, "measurements")
        with suppress(NotEstimableError):
            prepared = prepare(censored.assign(**sample.full[known]), specs, from_plain(Analysis, analysis))
            tables.append(fit(prepared, ["substitute_lod"]).assign(method="full_data"))
    every = pd.MultiIndex.from_product([methods, sample.truth.index], names=["method", "term"])
    found = pd.concat(tables).set_index(["method", "term"])
    found = found.reindex(index=every, columns=NUMBERS).reset_index()
    return found.assign(truth=found["term"].map(sample.truth))


def _rounded(values: Any, step: float | None) -> Any:
    return (values / step).round() * step if step else values


@cache
def _limits(design: str) -> pd.Series:
    study = json.loads(design)
    population = _draw(study, np.random.default_rng(0), _POPULATION)
    if study["cohort"] == "lifecodes":
        shares = {metal: facts[0] for metal, facts in example_glm.METALS.items()}
    else:
        names = population.columns[2:]
        shares = dict(zip(names, _one_each(study, "censored", len(names), "exposures"), strict=True))
    return pd.Series({name: population[name].quantile(share) for name, share in shares.items()})


def _draw(study: Mapping[str, Any], rng: np.random.Generator, n: int) -> pd.DataFrame:
    if study["cohort"] == "lifecodes":
        return example_glm.draw_women(rng, n)
    means = np.array(study["exposures"], dtype=float)
    x = np.column_stack([np.ones(n), rng.binomial(1, 0.5, n), rng.normal(1, 1, n)])
    values = x @ means.T + study["sd"] * _errors(study, rng, n, len(means))
    values = np.exp(values) if study["scale"] == "log" else values
    return pd.DataFrame(np.hstack([x[:, 1:], values]), columns=["x1", "x2", *(f"z{j + 1}" for j in range(len(means)))])


def _errors(study: Mapping[str, Any], rng: np.random.Generator, n: int, count: int) -> np.ndarray:
    """Each error is a part shared within its block plus a part of its own."""
    blocks = study.get("blocks") or [count]
    if sum(blocks) != count:
        raise InputError(f"A study's `blocks` add up to {sum(blocks)}, but it has {count} exposures. Correct them.")
    parts = []
    for size, shared in zip(blocks, _one_each(study, "correlation", len(blocks), "blocks"), strict=True):
        if study["errors"] in ("skewed", "left_skewed"):
            parts.append((rng.gamma(8 * shared, 1, (n, 1)) + rng.gamma(8 * (1 - shared), 1, (n, size)) - 8) / 8**0.5)
        else:
            parts.append(rng.normal(0, shared**0.5, (n, 1)) + rng.normal(0, (1 - shared) ** 0.5, (n, size)))
    if study["errors"] == "mixture":
        return np.hstack(parts) * rng.choice([1, 0.5], (n, 1))
    if study["errors"] == "heavy_tailed":
        return np.hstack(parts) * np.sqrt(3 / rng.chisquare(5, (n, 1)))
    return np.hstack(parts) * (-1 if study["errors"] == "left_skewed" else 1)


def _one_each(study: Mapping[str, Any], key: str, count: int, things: str) -> list[float]:
    values = study[key] if isinstance(study[key], list) else [study[key]] * count
    if len(values) != count:
        raise InputError(f"A study's `{key}` lists {len(values)} numbers for {count} {things}. Give one, or one each.")
    return values
