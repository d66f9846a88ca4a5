"""Rows of covariates at which to describe the fit: a typical row, curves through it, and contrasts."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.cpm.wording import plain
from lodlib.config.schema import Settings
from lodlib.design.columns import as_numbers, level_codes, level_name, levels_of
from lodlib.design.expressions import Interpreter
from lodlib.design.factors import Factor, define_factor
from lodlib.design.formula import Design
from lodlib.design.sample import Sample
from lodlib.design.syntax import label, parse_terms
from lodlib.errors import InputError, listing, suggestion

DEFAULT_CURVES = 6
_MOST_DEFAULT_LEVELS = 20
_POINTS = 41


@dataclass(frozen=True)
class Variable:
    """A column of the data that the covariates use."""

    values: pd.Series
    levels: dict[str, Any] | None  # a value of each category by its name, the reference first
    typical: Any

    def grid(self) -> list[Any]:
        if self.levels is not None:
            return list(self.levels.values())
        ends = np.quantile(self.values, [0.025, 0.975])
        if ends[0] == ends[1]:
            ends = np.quantile(self.values, [0, 1])
        is_skewed = ends[0] > 0 and ends[1] > 30 * ends[0] and self.values.median() < ends[1] / 4
        return (np.geomspace if is_skewed else np.linspace)(ends[0], ends[1], _POINTS).tolist()


@dataclass(frozen=True)
class Contrast:
    term: str
    comparison: str
    weights: np.ndarray  # of the coefficients, without the intercept


@dataclass(frozen=True)
class Covariates:
    design: Design
    factors: dict[str, list[Factor]]  # of each term
    variables: dict[str, Variable]

    def varying(self, name: str, values: Sequence[Any]) -> np.ndarray:
        """The design, without its intercept, of typical rows that differ in one variable."""
        columns = {key: [variable.typical] * len(values) for key, variable in self.variables.items()}
        if name:
            columns[name] = list(values)
        return self.design.for_new_rows(pd.DataFrame(columns, index=range(len(values))))[:, 1:]

    def typical_row(self) -> np.ndarray:
        return self.varying("", [None])

    def containing(self, term: str) -> list[str]:
        """The interactions that contain `term`."""
        parts = {name: {factor.name for factor in factors} for name, factors in self.factors.items()}
        return [other for other in parts if parts[term] < parts[other]]

    def along(self, chosen: Sequence[str] | None) -> list[str]:
        if chosen is None:
            few = [name for name, v in self.variables.items() if len(v.levels or ()) <= _MOST_DEFAULT_LEVELS]
            return few[:DEFAULT_CURVES]
        _require_known("curves.along", chosen, list(self.variables), "a column that the covariates use")
        return list(chosen)

    def contrasts(self, steps: Mapping[str, float]) -> list[Contrast]:
        """A coefficient where that is a variable's whole effect, and otherwise two typical rows compared."""
        design, unit = self.design, np.eye(len(self.design.names))[:, 1:]
        found: dict[str, list[Contrast]] = {}
        takes_step = []
        for name, variable in self.variables.items():
            terms = [term for term, used in design.term_variables.items() if name in used]
            factor, columns = self.factors[terms[0]][0], design.term_columns[terms[0]]
            if len(terms) > 1 or len(self.factors[terms[0]]) > 1 or factor.template != "{}":
                found[name] = self._between_rows(name, variable, steps.get(name))
                takes_step += [name] * (variable.levels is None)
            elif factor.levels is None:
                key = terms[0] if terms[0] in steps else factor.name
                step = steps.get(key, 1)
                is_indicator = step == 1 and np.isin(design.matrix[:, columns[0]], (0, 1)).all()
                comparison = "1 vs 0" if is_indicator else f"per {plain(step)}"
                found[factor.name] = [Contrast(factor.name, comparison, step * unit[columns[0]])]
                takes_step.append(key)
            else:
                reference, *others = factor.levels
                found[factor.name] = [
                    Contrast(factor.name, f"{level} vs {reference}", unit[column])
                    for level, column in zip(others, columns, strict=True)
                ]
        _require_known("steps", list(steps), takes_step, "a numeric covariate")
        return [contrast for contrasts in found.values() for contrast in contrasts]

    def _between_rows(self, name: str, variable: Variable, step: float | None) -> list[Contrast]:
        if variable.levels is not None:
            texts, values = list(variable.levels), list(variable.levels.values())
        else:
            values = np.quantile(variable.values, [0.25, 0.75]).tolist()
            if step is not None:
                values = [variable.typical, variable.typical + step]
            elif values[0] == values[1]:
                values = [variable.values.min(), variable.values.max()]
            texts = [plain(value, 6) for value in values]
        partners = [o for used in self.design.term_variables.values() if name in used for o in used if o != name]
        held = [f"{other} = {self.typical_text(other)}" for other in dict.fromkeys(partners)]
        rows = self.varying(name, values)
        return [
            Contrast(name, f"{text} vs {texts[0]}" + (f", at {listing(held)}" if held else ""), row - rows[0])
            for text, row in zip(texts[1:], rows[1:], strict=True)
        ]

    def typical_text(self, name: str) -> str:
        variable = self.variables[name]
        return plain(variable.typical, 6) if variable.levels is None else level_name(variable.typical)


def describe_covariates(design: Design, sample: Sample, analysis: Settings) -> Covariates:
    columns, rows = list(sample.frame.columns), Interpreter(sample.frame, sample.locate)
    terms = [term for text in analysis["covariates"] for term in parse_terms(text, columns)]
    nodes = {label(node): node for term in terms for node in term}
    defined = {name: define_factor(node, rows) for name, node in nodes.items()}
    by_name = {":".join(map(label, term)): term for term in terms}
    factors = {
        name: [defined[label(node)] for node in by_name.get(name) or parse_terms(name, columns)[0]]
        for name in design.term_columns
    }
    categories = {
        factor.source.id: factor.levels
        for factor in defined.values()
        if factor.levels is not None and isinstance(factor.source, ast.Name)
    }
    names = list(dict.fromkeys(name for used in design.term_variables.values() for name in used))
    at = analysis["curves"]["at"]
    _require_known("curves.at", list(at), names, "a column that the covariates use")
    variables = {name: _variable(sample, name, categories.get(name), at.get(name)) for name in names}
    return Covariates(design, factors, variables)


def _variable(sample: Sample, name: str, levels: list[str] | None, chosen: Any) -> Variable:
    column = sample.frame[name]
    if levels is None:
        try:
            numbers = as_numbers(column, sample.locate)
        except InputError:  # text that a condition compares, as in I(site == "A")
            numbers = None
        if numbers is None or ((numbers == numbers.min()) | (numbers == numbers.max())).all():
            levels = levels_of(column)
        elif isinstance(chosen, str):
            raise InputError(f"Config key curves.at.{name} must be a number, not {chosen!r}.")
        else:
            return Variable(pd.Series(numbers), None, float(np.median(numbers) if chosen is None else chosen))
    _, first, counts = np.unique(level_codes(column, levels, name), return_index=True, return_counts=True)
    values = dict(zip(levels, column.iloc[first], strict=True))
    key = levels[counts.argmax()] if chosen is None else level_name(chosen)
    _require_known(f"curves.at.{name}", [key], levels, "one of its values in the analysed rows")
    return Variable(column, values, values[key])


def _require_known(key: str, given: Sequence[str], known: list[str], what: str) -> None:
    for name in given:
        if name not in known:
            remedy = suggestion(name, known) if known else "Remove it."
            raise InputError(f"Config key {key} names {name!r}, which is not {what}. {remedy}")
