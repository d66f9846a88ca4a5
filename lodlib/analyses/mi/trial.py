"""The design of a trial, and the part of it that each biomarker's values can inform."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lodlib.analyses.outcome import level_named
from lodlib.config.mi import Prepare
from lodlib.design.columns import level_codes, levels_of
from lodlib.design.formula import Design, build_design
from lodlib.design.rank import dependent_columns
from lodlib.design.sample import Sample
from lodlib.design.syntax import quoted
from lodlib.errors import InputError, listing
from lodlib.measurement import LOG_BASES, Measurement


@dataclass(frozen=True)
class Trial:
    design: Design
    arms: list[str]  # the reference first
    arm: np.ndarray  # each row's position in `arms`
    contrasts: list[int]  # the columns of x for arms[1:]
    subject: np.ndarray | None  # codes from 0; None when no subject has two rows
    interactions: list[str]  # terms that let the treatment's effect vary

    @property
    def x(self) -> np.ndarray:
        return self.design.matrix

    @property
    def names(self) -> list[str]:
        return self.design.names


@dataclass(frozen=True)
class Biomarker:
    """One outcome on the `rows` that can be modelled. `x` holds the trial's `columns`, and has full rank."""

    values: Measurement
    label: str
    base: float | None  # of the logarithm that the modelling scale is in
    rows: np.ndarray
    x: np.ndarray
    columns: list[int]
    names: list[str]
    arm: np.ndarray
    arms: list[str]
    subject: np.ndarray | None
    lower: np.ndarray  # on the modelling scale
    upper: np.ndarray
    undetected_arms: list[str]
    blocked: dict[int, str]  # why a column of the trial has no estimate


def lay_out(sample: Sample, settings: Prepare) -> Trial:
    treatment = settings.treatment
    arms = _arms(sample, treatment, settings.reference)
    arm = level_codes(sample.frame[treatment], arms, treatment)
    frame = sample.frame.assign(**{treatment: pd.Categorical.from_codes(arm, pd.Index(arms))})
    design = build_design([quoted(treatment), *settings.covariates], replace(sample, frame=frame))
    contrasts = design.term_columns[quoted(treatment)]
    using = [term for term, columns in design.term_variables.items() if treatment in columns]
    interactions = [term for term in using if term != quoted(treatment)]
    repeated = settings.subject is not None and sample.frame[settings.subject].duplicated().any()
    subject = pd.factorize(sample.frame[settings.subject])[0] if repeated else None
    return Trial(design, arms, arm, contrasts, subject, interactions)


def _arms(sample: Sample, treatment: str, reference: object) -> list[str]:
    arms = levels_of(sample.frame[treatment])
    if len(arms) < 2:
        raise InputError(
            f"Every analysed row of {sample.name} has {treatment} {arms[0]!r}. A comparison needs two arms: "
            "check `treatment` and `subset`."
        )
    if len(arms) > max(10, len(sample.frame) // 2):
        raise InputError(
            f"{treatment} has {len(arms):,} different values in {len(sample.frame):,} rows of "
            f"{sample.name}, and each would be an arm. Set `treatment` to the column that names the arms."
        )
    if reference is None:
        return arms
    chosen = level_named(reference, arms)
    if chosen not in arms:
        raise InputError(
            f"The reference {reference!r} is not an arm of {treatment} in the analysed rows of "
            f"{sample.name}. Set `reference` to one of: {listing(arms, 30)}."
        )
    return [chosen, *(arm for arm in arms if arm != chosen)]


def narrow(trial: Trial, values: Measurement, label: str, already_logged: str | None) -> Biomarker:
    """Leave out the arms with no detected value, and the categories in which every value is missing.

    The likelihood of such an arm is largest with its mean at infinity. There its rows say nothing about
    the other coefficients, so the other arms are compared without them.
    """
    located = np.bincount(trial.arm, values.detected | values.between, len(trial.arms)) > 0
    undetected = [trial.arms[position] for position in np.flatnonzero(~located)]
    rows = located[trial.arm]
    columns, open_columns = list(range(len(trial.names))), np.ones(len(trial.names), bool)
    if rows.any():
        known = rows & ~values.missing
        dependent = dependent_columns(trial.x[known])
        columns = [column for column in columns if column not in dependent]
        free = _free_directions(trial.x[known], columns, dependent)
        lengths = np.linalg.norm(trial.x, axis=0)[:, None]
        free /= np.linalg.norm(free * lengths, axis=0)
        rows &= known | (np.abs(trial.x @ free) < 1e-7).all(axis=1)
        open_columns = (np.abs(free * lengths) > 1e-7).any(axis=1)

    def reason(column: int) -> str:
        if not located.any():
            return f"no value of {values.name} is detected in any arm"
        arms = undetected
        if column in trial.contrasts:
            compared = (trial.arms[0], trial.arms[trial.contrasts.index(column) + 1])
            arms = [arm for arm in undetected if arm in compared] or undetected
        if arms:
            return f"no value of {values.name} is detected in arm {listing(map(repr, arms))}"
        return f"the rows that have a value of {values.name} do not separate this term from the others"

    lower, upper = values.bounds_on_scale()
    return Biomarker(
        values=values,
        label=label,
        base=np.e if values.scale == "log" else LOG_BASES.get(already_logged or ""),
        rows=rows,
        x=trial.x[rows][:, columns],
        columns=columns,
        names=[trial.names[column] for column in columns],
        arm=trial.arm[rows],
        arms=trial.arms,
        subject=None if trial.subject is None else pd.factorize(trial.subject[rows])[0],
        lower=lower[rows],
        upper=upper[rows],
        undetected_arms=undetected,
        blocked={column: reason(column) for column in np.flatnonzero(open_columns).tolist()},
    )


def _free_directions(x: np.ndarray, independent: list[int], dependent: list[int]) -> np.ndarray:
    """Changes of the coefficients that move no row of `x`, one for each dependent column."""
    free = np.eye(x.shape[1])[:, dependent]
    if dependent:
        lengths = np.linalg.norm(x[:, independent], axis=0)
        free[independent] = -np.linalg.lstsq(x[:, independent] / lengths, x[:, dependent])[0] / lengths[:, None]
    return free
