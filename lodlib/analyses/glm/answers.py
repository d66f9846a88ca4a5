"""The tables that answer an analysis's questions. Each line is a contrast, or a test, of one model's coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.adjust import adjusted
from lodlib.analyses.glm import triage
from lodlib.analyses.glm.forms import Form
from lodlib.analyses.glm.inference import Inference
from lodlib.analyses.glm.lines import Lines
from lodlib.analyses.glm.models import BY_LEVEL, MAIN, TREND, Block, Layout
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.result import wald_table
from lodlib.config.glm import JOINT_TERM, Summary

_WALD = ("method", "term", "estimate", "std_error", "df", "n", "note")
_BOOTSTRAP = ("percentile_low", "percentile_high", "replicates")
_CURVE_POINTS = 60
_INDICATORS = {"detected": "detected or not", "above_limit": "above the limit or not"}


@dataclass(frozen=True)
class Fitted:
    """One method's inference for each outcome model of a panel."""

    panel: Panel
    forms: Mapping[str, Form]
    layouts: Mapping[str, Layout]
    inferences: Mapping[str, Inference]

    @property
    def main(self) -> Inference:
        return self.inferences[MAIN]

    def of(self, block: Block, matrix: np.ndarray | None = None) -> Inference:
        return self.inferences[MAIN if block.level is None else BY_LEVEL].contrast(block.positions, matrix)

    def blocks(self, exposure: str) -> list[Block]:
        """For everyone, and then in each level."""
        models = [self.layouts[name] for name in (MAIN, BY_LEVEL) if name in self.layouts]
        return [block for layout in models for block in layout.blocks if block.exposure == exposure]


class Answers:
    def __init__(self, settings: Summary) -> None:
        self.settings = settings
        self.estimates = Lines(*_WALD, *_BOOTSTRAP, "exposure", "share")
        self.joint_effect = Lines(*_WALD, *_BOOTSTRAP, "level", "p_interaction")
        self.by_modifier = Lines(*_WALD, "exposure", "level")
        self.curves = Lines(*_WALD, "exposure", "level", "value")
        self.tests = Lines("method", "exposure", "test", "p_value", "df")

    def add(self, fitted: Fitted) -> None:
        self._add_estimates(fitted)
        for exposure in fitted.forms:
            self._add_tests(fitted, exposure)
            for block in fitted.blocks(exposure):
                self._add_block(fitted, block)
        for name, members in joint_groups(fitted.panel, fitted.forms, self.settings).items():
            self._add_joint_effect(fitted, name, members)

    def add_failure(self, exposure: str, method: str, n: int, reason: str) -> None:
        nothing = Inference(method, n, np.full(1, np.nan), np.full((1, 1), np.nan), reason=reason.rstrip("."))
        self.estimates.add(**nothing.cells(self.settings.confidence), term=exposure, exposure=exposure, share=np.nan)

    def _add_estimates(self, fitted: Fitted) -> None:
        layout, cells = fitted.layouts[MAIN], fitted.main.cells(self.settings.confidence)
        exposures, shares = layout.exposures(), np.full(len(layout.terms), np.nan)
        cells["note"] = [_marked(note, fitted.panel, name) for note, name in zip(cells["note"], exposures, strict=True)]
        scored = [block.positions[0] for block in layout.blocks if fitted.forms[block.exposure].shape == "scores"]
        if len(scored) > 1:
            slopes = fitted.main.estimate[scored]
            shares[scored] = slopes / np.where(slopes > 0, slopes.clip(min=0).sum(), slopes.clip(max=0).sum())
        self.estimates.add(**cells, term=layout.terms, exposure=exposures, share=shares)

    def _add_block(self, fitted: Fitted, block: Block) -> None:
        """A spline's curve; and in a level, the exposure's effect there."""
        name, form, level = block.exposure, fitted.forms[block.exposure], block.level or ""
        terms, effect = form.terms(name), fitted.of(block)
        if form.shape == "spline":
            low, median, high = (block.shape(np.array([quartile])).T for quartile in form.quartiles)
            u = np.unique([*np.linspace(form.span[0], form.span[1], _CURVE_POINTS), *form.quartiles])
            curve = fitted.of(block, block.shape(u).T - median)
            value = triage.in_data_units(u, fitted.panel.transform(name))
            line = {"estimate": curve.estimate, "std_error": curve.std_error, "df": curve.df, "n": curve.n, "note": ""}
            self.curves.add(**line, method=curve.method, term=name, exposure=name, level=level, value=value)
            terms, effect = [f"{name}[P75 vs P25]"], fitted.of(block, high - low)
        if block.level is not None:
            cells = effect.cells(self.settings.confidence)
            cells["n"] = self._rows_in(fitted, block.level)
            cells["note"] = [_marked(note, fitted.panel, name) for note in cells["note"]]
            self.by_modifier.add(**cells, term=terms, exposure=name, level=level)

    @staticmethod
    def _rows_in(fitted: Fitted, level: str) -> int:
        return int(np.sum(fitted.panel.cohort.levels[level] & fitted.panel.rows_of(fitted.main.method)))

    def _add_tests(self, fitted: Fitted, exposure: str) -> None:
        whole, *by_level = fitted.blocks(exposure)
        shape, tested = fitted.forms[exposure].shape, {}
        if shape in ("spline", "categories"):
            tested["overall"] = fitted.of(whole)
        if shape == "spline":
            tested["nonlinear"] = fitted.main.contrast(whole.positions[1:])
        if shape == "categories":
            tested["trend"] = fitted.inferences[TREND].contrast(fitted.layouts[TREND].block(exposure).positions)
        if by_level:
            positions = [position for block in by_level for position in block.positions]
            differences = np.kron(_against_first(len(by_level)), np.eye(len(whole.positions)))
            tested["interaction"] = fitted.inferences[BY_LEVEL].contrast(positions, differences)
        for test, found in tested.items():
            self.tests.add(
                method=found.method, exposure=exposure, test=test, p_value=found.p_value(), df=len(found.estimate)
            )

    def _add_joint_effect(self, fitted: Fitted, name: str, members: list[str]) -> None:
        confidence, levels, p_value = self.settings.confidence, list(fitted.panel.cohort.levels), np.nan
        # A row for everyone and one for each level, with each member's coefficient.
        whole, *within = np.array([[block.positions[0] for block in fitted.blocks(each)] for each in members]).T
        if levels:
            sums = np.kron(np.eye(len(levels)), np.ones(len(members)))
            by_level = fitted.inferences[BY_LEVEL].contrast(np.concatenate(within).tolist(), sums)
            p_value = by_level.contrast(range(len(levels)), _against_first(len(levels))).p_value()
        total = fitted.main.contrast(whole, np.ones((1, len(members))))
        self.joint_effect.add(**total.cells(confidence), term=name, level="", p_interaction=p_value)
        if levels:
            cells = by_level.cells(confidence) | {"n": [self._rows_in(fitted, level) for level in levels]}
            self.joint_effect.add(**cells, term=name, level=levels, p_interaction=p_value)

    def tables(self, exposures: tuple[str, ...], adjustment: str | None) -> dict[str, pd.DataFrame]:
        estimates, tests = (
            self._with_intervals(self.estimates, exposures),
            pd.DataFrame(self._in_order(self.tests, exposures)),
        )
        if adjustment:
            _adjust(estimates, tests, adjustment)
        by_modifier, curves = (self._with_intervals(lines, exposures) for lines in (self.by_modifier, self.curves))
        numbers = ["estimate", "std_error", "conf_low", "conf_high", "p_value", "n"]
        return {
            "estimates": estimates,
            "joint_effect": self._with_intervals(self.joint_effect, exposures),
            "by_modifier": by_modifier[["method", "exposure", "level", *numbers, "term", "note"]],
            "curves": curves[["method", "exposure", "value", "estimate", "conf_low", "conf_high", "level"]],
            "tests": tests,
        }

    def _with_intervals(self, lines: Lines, exposures: tuple[str, ...]) -> pd.DataFrame:
        columns = self._in_order(lines, exposures)
        method, term, estimate, error, df, n = (columns.pop(name) for name in _WALD[:-1])
        return wald_table(method, term, estimate, error, n, self.settings.confidence, df, **columns)

    def _in_order(self, lines: Lines, exposures: tuple[str, ...]) -> dict[str, Any]:
        """Its columns, by method and then by exposure, as in the config."""
        columns, keys = lines.columns(), []
        for name, order in (("exposure", ("", *exposures)), ("method", self.settings.methods)):
            ranks = {each: rank for rank, each in enumerate(order)}
            keys += [[ranks[each] for each in columns[name]]] if name in columns else []
        rows = np.lexsort(keys)
        return {name: cells[rows] for name, cells in columns.items()}


def joint_groups(panel: Panel, forms: Mapping[str, Form], settings: Summary) -> dict[str, list[str]]:
    """The exposures whose slopes each joint effect adds up. An indicator has no slope, and is left out."""
    if panel.settings.one_at_a_time:
        return {}
    has_slopes = all(form.shape in ("linear", "scores") for form in forms.values())
    groups = {JOINT_TERM: tuple(forms) * has_slopes, **settings.groups}
    members = {
        name: [each for each in own if panel.handling[each] != triage.DICHOTOMIZED] for name, own in groups.items()
    }
    return {name: own for name, own in members.items() if own}


def _against_first(count: int) -> np.ndarray:
    return np.column_stack([-np.ones(count - 1), np.eye(count - 1)])


def _marked(note: str, panel: Panel, exposure: str) -> str:
    meaning = exposure and _INDICATORS.get(panel.enters_as(exposure))
    return "; ".join(filter(None, [note, meaning and f"dichotomized: {meaning}"]))


def _adjust(estimates: pd.DataFrame, tests: pd.DataFrame, how: str) -> None:
    """Add `p_adjusted`. Whatever its shape, an exposure's test of association is adjusted over all the exposures."""

    def within(table: pd.DataFrame, *keys: str) -> pd.Series:
        return table.groupby(list(keys))["p_value"].transform(adjusted, how).astype(float)

    estimates["p_adjusted"] = within(estimates[estimates["exposure"] != ""], "method")
    tests["p_adjusted"] = within(tests, "method", "test")
    slopes = estimates[estimates["term"] == estimates["exposure"]]
    for kind in ("overall", "trend"):  # categories have both, in this order
        own = tests[tests["test"].isin(["overall", kind])].drop_duplicates(["method", "exposure"], keep="last")
        family = within(pd.concat([slopes, own], ignore_index=True), "method").to_numpy()
        estimates.loc[slopes.index, "p_adjusted"], tests.loc[own.index, "p_adjusted"] = np.split(family, [len(slopes)])
