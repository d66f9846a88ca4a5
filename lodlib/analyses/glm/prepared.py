"""The data of one analysis after triage: what every method starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lodlib import storage
from lodlib.analyses.glm import outcomes, rounding, triage
from lodlib.design.formula import build_design
from lodlib.design.rank import dependent_columns, require_full_rank
from lodlib.design.sample import Sample, select_rows
from lodlib.design.syntax import columns_of, parse_factors
from lodlib.errors import InputError, listing, suggestion
from lodlib.estimators.two_stage.cohort import Cohort


@dataclass(frozen=True)
class Prepared:
    sample: Sample
    family: str
    outcome: np.ndarray
    covariates: pd.DataFrame  # the design matrix without the exposures
    aft_covariates: pd.DataFrame
    handling: dict[str, str]  # by exposure, in the config's order
    transforms: dict[str, str]
    reference_levels: dict[str, str]
    rounding: np.ndarray  # per modelled exposure, see rounding.describe
    overdispersion: float = 1.0
    lumped: Sequence[str] = ()  # modelled exposures with many equal values at a limit

    @property
    def flow(self) -> list[dict[str, Any]]:
        return self.sample.flow

    @property
    def warnings(self) -> list[str]:
        return self.sample.warnings

    @property
    def terms(self) -> list[str]:
        return [*self.covariates, *self.handling]

    @property
    def modelled(self) -> list[str]:
        return [name for name, handling in self.handling.items() if handling == "modelled"]

    @property
    def term_order(self) -> np.ndarray:
        """Where each of `terms` is among a Cohort's coefficients, which has the modelled exposures last."""
        modelled = set(self.modelled)
        return np.argsort(np.argsort([term in modelled for term in self.terms], kind="stable"))

    @property
    def exposures(self) -> pd.DataFrame:
        """The table of exposures.csv."""
        rows = []
        for name, handling in self.handling.items():
            values = self.sample.measurements[name]
            limits = np.where(values.below, values.upper, values.limit)
            limits = limits[np.isfinite(limits)] if np.isfinite(limits).any() else np.array([np.nan])
            outside = int(values.censored.sum())
            rows.append(
                {
                    "exposure": name,
                    "non_detects": outside,
                    "share": outside / len(self.outcome),
                    "handling": handling,
                    "label": values.label,
                    "below": int(values.below.sum()),
                    "above": int(values.above.sum()),
                    "lowest_limit": limits.min(),
                    "highest_limit": limits.max(),
                    "enters_as": self._enters_as(name),
                }
            )
        return pd.DataFrame(rows)

    def _enters_as(self, name: str) -> str:
        if self.handling[name] != "dichotomized":
            return "value" if self.transforms[name] == "none" else self.transforms[name]
        return "above_limit" if triage.mostly_above(self.sample.measurements[name]) else "detected"

    def column(self, name: str, fraction: float = triage.SQRT_HALF) -> np.ndarray:
        """An exposure in the outcome model; a modelled one has its non-detects at `fraction` of the limit."""
        values, handling = self.sample.measurements[name], self.handling[name]
        if handling == "dichotomized":
            return triage.indicator(values)
        fraction = fraction if handling == "modelled" else triage.SQRT_HALF
        return triage.substituted(values, fraction, self.transforms[name])

    def design(self, fraction: float) -> np.ndarray:
        return np.column_stack([self.covariates, *(self.column(name, fraction) for name in self.handling)])

    def signs(self) -> np.ndarray:
        """Per modelled exposure, -1 if its time is minus its log or value, and +1 if it is mirrored."""
        return np.array([2.0 * triage.mostly_above(self.sample.measurements[name]) - 1 for name in self.modelled])

    def cohort(self) -> Cohort:
        modelled, n = self.modelled, len(self.outcome)
        time, side = np.empty((len(modelled), n)), np.empty((len(modelled), n), np.int8)
        factor, exponentiated = self.signs(), np.zeros(len(modelled), bool)
        rounded = self.rounding.copy()
        for j, (name, sign) in enumerate(zip(modelled, self.signs(), strict=True)):
            values = self.sample.measurements[name]
            lower, upper = values.bounds_on_scale()
            time[j] = sign * np.where(values.below, upper, lower)
            side[j] = sign * (values.above.astype(int) - values.below)
            rounded[j, :4] = self.rounding[j, :4] if sign > 0 else -self.rounding[j, [1, 0, 3, 2]]
            factor[j] *= triage.PER_LOG.get(self.transforms[name], 1.0)
            exponentiated[j] = values.scale == "log" and self.transforms[name] == "none"
        x = np.column_stack([self.covariates, *(self.column(name) for name in self.handling if name not in modelled)])
        arrays = (np.array(each, dtype=float, order="C") for each in (self.outcome, x, self.aft_covariates))
        y, x, aft_x = arrays
        cohort = Cohort(self.family, y, x, aft_x, time, side, factor, exponentiated, np.ones(n), self.overdispersion)
        return replace(cohort, rounding=rounded) if rounded.any() else cohort

    def save(self, path: storage.PathLike) -> None:
        table, facts = self.sample.to_stored()
        parts = [table, pd.DataFrame({"outcome": self.outcome})]
        parts += [self.covariates.add_prefix("design:"), self.aft_covariates.add_prefix("aft:")]
        parts += [pd.DataFrame(self.rounding.reshape(-1, len(table)).T).add_prefix("rounding:")]
        plain = ("family", "handling", "transforms", "reference_levels", "overdispersion", "lumped")
        facts["glm"] = {name: getattr(self, name) for name in plain}
        storage.write_parquet(path, "prepared glm data", pd.concat(parts, axis=1), facts)

    @classmethod
    def load(cls, path: storage.PathLike) -> "Prepared":
        table, facts = storage.read_parquet(path, "prepared glm data")
        covariates, aft_covariates, rounded = (
            table.filter(regex=f"^{prefix}:").rename(columns=lambda name: name.partition(":")[2])
            for prefix in ("design", "aft", "rounding")
        )
        sample, outcome = Sample.from_stored(table, facts), table["outcome"].to_numpy()
        described = rounded.to_numpy(float).T.reshape(-1, 5, len(table))
        designs = {"covariates": covariates, "aft_covariates": aft_covariates}
        return cls(sample, outcome=outcome, rounding=described, **designs, **facts["glm"])


def prepare(data: Any, measurements: Mapping[str, Any], analysis: Mapping[str, Any]) -> Prepared:
    names, limits = analysis["exposures"], analysis["triage"]
    if limits["substitute_below"] > limits["dichotomize_above"]:
        raise InputError("triage.substitute_below is greater than triage.dichotomize_above. Lower it.")
    transforms = _by_exposure(analysis, "transform", "log")
    aft_terms = [term for term in analysis.get("aft_covariates", []) if term not in names]
    terms = [analysis["outcome"], *analysis["covariates"], *aft_terms]
    read = select_rows(data, measurements, subset=analysis.get("subset"), measured=names, terms=terms)
    exposures = {name: triage.without_intervals(values) for name, values in read.measurements.items()}
    handling = {name: triage.handling_of(exposures[name], limits) for name in names}
    warnings = list(read.warnings)
    for name in names:
        triage.check_usable(exposures[name], handling[name], transforms[name])
        warnings += triage.cautions(read.measurements[name], handling[name])
    rounded_first, described, lumped = _by_exposure(analysis, "rounded_first", None), [], []
    for name in (name for name in names if handling[name] == "modelled"):
        values = read.measurements[name]
        described.append(rounding.describe(values, rounded_first[name]))
        warnings += (coarse := list(rounding.cautions(values, described[-1], rounded_first[name] is not None)))
        if coarse or values.between.mean() >= rounding.MANY_AT_LIMIT:
            lumped.append(name)
    rounded = np.array(described).reshape(-1, 5, len(read.frame))

    outcome = outcomes.read_outcome(analysis, read)
    _refuse_exposures_in(analysis["covariates"], names, list(read.frame))
    design = build_design(analysis["covariates"], read)
    covariates = pd.DataFrame(design.matrix, columns=design.names)
    sample = replace(read, measurements=exposures, warnings=warnings)
    family, levels = analysis["family"], design.reference_levels
    prepared = Prepared(sample, family, outcome, covariates, covariates, handling, transforms, levels, rounded)
    at_limits, overdispersion = prepared.design(1.0), 1.0
    require_full_rank(at_limits, prepared.terms)
    if prepared.family == "gaussian":
        outcomes.refuse_exact_fit(analysis["outcome"], at_limits, outcome)
    elif prepared.family == "poisson":
        non_detects = sum((exposures[name].censored for name in prepared.modelled), np.zeros(len(outcome)))
        overdispersion = outcomes.overdispersion(at_limits, outcome, non_detects)
    warnings += outcomes.cautions(analysis, outcome, len(prepared.terms) - 1, overdispersion)

    fixed = [name for name in names if handling[name] != "modelled"]
    if "aft_covariates" in analysis:
        fixed = [name for name in analysis["aft_covariates"] if name in names]
        if refused := [name for name in fixed if handling[name] == "modelled"]:
            raise InputError(f"aft_covariates lists {listing(refused)}, which the first stage models. Remove it.")
        design = build_design(aft_terms, read)
    aft_matrix = np.column_stack([design.matrix, *map(prepared.column, fixed)])
    aft_names = [*design.names, *fixed]
    require_full_rank(aft_matrix, aft_names)
    for name in prepared.modelled:
        warnings += _uninformed_slopes(exposures[name].label, aft_matrix[exposures[name].detected], aft_names)
    aft_covariates = pd.DataFrame(aft_matrix[:, 1:], columns=aft_names[1:])
    return replace(prepared, aft_covariates=aft_covariates, overdispersion=overdispersion, lumped=lumped)


def _by_exposure(analysis: Mapping[str, Any], key: str, default: Any) -> dict[str, Any]:
    """A key that takes one setting for all exposures, or a mapping for some."""
    names, given = analysis["exposures"], analysis.get(key, default)
    if not isinstance(given, dict):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise InputError(f"`{key}` names {name!r}, which is not an exposure. {suggestion(name, names)}")
    return {name: given.get(name, default) for name in names}


def _refuse_exposures_in(covariates: list[str], exposures: list[str], columns: list[str]) -> None:
    for text in covariates:
        used = [name for node in parse_factors(text, columns) for name in columns_of(node)]
        if twice := [name for name in used if name in exposures]:
            raise InputError(
                f"{twice[0]} is among the `exposures`, and the covariate {text} uses it too. An exposure enters as "
                "one linear term. Remove the covariate; or, for an interaction or a curve, take it out of `exposures` "
                f"and write its whole effect under `covariates`, as in log({twice[0]})*sex."
            )


def _uninformed_slopes(label: str, detected_rows: np.ndarray, names: list[str]) -> list[str]:
    if not len(detected_rows) or not (open_slopes := dependent_columns(detected_rows)):
        return []
    return [
        f"{label} is not detected often enough to relate it to {listing(names[j] for j in open_slopes)}; a group "
        "may have no detected value. The two-stage coefficients of those terms rest on an arbitrary placing of the "
        "group's non-detects. Merge rare categories, or leave them out of `aft_covariates`."
    ]
