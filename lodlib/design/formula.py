"""Turn formula terms into a design matrix.

The user's text is interpreted here. Formulaic, which evaluates its formulas as Python, sees only
stand-in names and checked numbers; it codes the interactions and splines.
"""

import ast
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lodlib.design.columns import meant_as_numbers
from lodlib.design.expressions import Interpreter
from lodlib.design.factors import Factor, define_factor
from lodlib.design.rank import require_full_rank
from lodlib.design.sample import Sample
from lodlib.design.syntax import Term, columns_of, label, parse_expression, parse_terms
from lodlib.errors import InputError, listing

MAX_COLUMNS = 2_000
# The matrix, the names of each term's columns, and a function that gives the matrix of other rows.
_Coded = tuple[np.ndarray, list[list[str]], Callable[[Interpreter], np.ndarray]]


@dataclass(frozen=True)
class Design:
    """`matrix` has a row per analysed row and a column per name, the intercept first.

    A term is named as it was given; those that `*` or `+` expand to, by their factors.
    """

    matrix: np.ndarray
    names: list[str]
    term_columns: dict[str, list[int]]
    term_variables: dict[str, list[str]]
    reference_levels: dict[str, str]  # by factor
    encode: Callable[[pd.DataFrame], np.ndarray] = field(repr=False)

    def for_new_rows(self, frame: pd.DataFrame) -> np.ndarray:
        """The matrix of other rows, with the levels, knots and centres of the analysed ones."""
        needed = list(dict.fromkeys(name for names in self.term_variables.values() for name in names))
        if absent := [name for name in needed if name not in frame]:
            raise InputError(f"The new rows lack the columns {listing(absent)}. Add them.")
        if incomplete := [name for name in needed if frame[name].isna().any()]:
            raise InputError(f"The new rows have missing values in {listing(incomplete)}. Fill them in.")
        return self.encode(frame.reset_index(drop=True))


def evaluate(expression: str, sample: Sample) -> np.ndarray | pd.Series:
    """The values of an outcome: floats, or the column itself if it holds categories."""
    node = parse_expression(expression, list(sample.frame.columns))
    if isinstance(node, ast.Name) and not meant_as_numbers(sample.frame[node.id]):
        return sample.frame[node.id]
    rows = Interpreter(sample.frame, sample.locate)
    values = rows.numbers(node)
    rows.require_finite(node, values)
    _require_known_levels(rows)
    return values


def build_design(terms: Sequence[str], sample: Sample) -> Design:
    model = _expand(terms, list(sample.frame.columns))
    rows = Interpreter(sample.frame, sample.locate)
    nodes = {label(node): node for term in model.values() for node in term}
    factors = {name: define_factor(node, rows) for name, node in nodes.items()}
    widths = {name: math.prod(factors[label(node)].width for node in term) for name, term in model.items()}
    if sum(widths.values()) > MAX_COLUMNS:
        raise InputError(
            f"The covariates make about {sum(widths.values()):,} columns, and the limit is {MAX_COLUMNS:,}. "
            f"The widest term is {max(widths, key=widths.__getitem__)}; remove it or merge its categories."
        )
    coded = [tuple(factors[label(node)] for node in term) for term in model.values()]
    is_plain = all(len(term) == 1 and term[0].template == "{}" for term in coded)
    matrix, term_names, code_rows = (_code_main_effects if is_plain else _code_with_formulaic)(coded, rows)
    _require_known_levels(rows)
    names = ["Intercept", *(name for own in term_names for name in own)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two coefficients would be called {twice[0]!r}. Rename the column.")
    require_full_rank(matrix, names)

    def encode(frame: pd.DataFrame) -> np.ndarray:
        return code_rows(Interpreter(frame, lambda row, _: f"new row {row + 1}", moments=rows.moments))

    positions = {term: [names.index(name) for name in own] for term, own in zip(model, term_names, strict=True)}
    variables = {
        name: list(dict.fromkeys(column for node in term for column in columns_of(node)))
        for name, term in model.items()
    }
    references = {name: factor.levels[0] for name, factor in factors.items() if factor.levels}
    return Design(matrix, names, positions, variables, references, encode)


def _expand(terms: Sequence[str], columns: list[str]) -> dict[str, Term]:
    """The distinct terms by name, main effects before interactions as formulaic orders them."""
    distinct: dict[frozenset[str], tuple[str, Term]] = {}
    for text in terms:
        expanded = parse_terms(text, columns)
        for term in expanded:
            name = text if len(expanded) == 1 else ":".join(map(label, term))
            distinct.setdefault(frozenset(map(label, term)), (name, term))
    return dict(sorted(distinct.values(), key=lambda named: len(named[1])))


def _code_main_effects(terms: list[tuple[Factor, ...]], rows: Interpreter) -> _Coded:
    """The usual case needs no formulaic, whose import would double the time of the step."""

    def code_rows(some: Interpreter) -> np.ndarray:
        parts = [np.ones(len(some.frame))]
        for (factor,) in terms:
            values = factor.values(some)
            if isinstance(values, pd.Categorical):
                values = values.codes[:, None] == np.arange(1, factor.width)
            parts.append(values)
        return np.column_stack(parts)

    names = [
        [f"{factor.name}[T.{level}]" for level in factor.levels[1:]] if factor.levels else [factor.name]
        for (factor,) in terms
    ]
    return code_rows(rows), names, code_rows


def _code_with_formulaic(terms: list[tuple[Factor, ...]], rows: Interpreter) -> _Coded:
    factors = {factor.name: factor for term in terms for factor in term}
    stand_ins = {f"v{index}": factor for index, factor in enumerate(factors.values())}
    codes = {factor.name: factor.template.format(key) for key, factor in stand_ins.items()}
    formula = " + ".join(":".join(codes[factor.name] for factor in term) for term in terms)
    matrix, spec = _materialize(formula, stand_ins, rows)
    names = [
        [_real_name(spec.column_names[column], stand_ins) for column in columns]
        for columns in list(spec.term_indices.values())[1:]
    ]
    return matrix, names, lambda some: _materialize(spec, stand_ins, some)[0]


def _materialize(formula: Any, stand_ins: dict[str, Factor], rows: Interpreter) -> tuple[np.ndarray, Any]:
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    frame = pd.DataFrame({key: factor.values(rows) for key, factor in stand_ins.items()})
    try:
        with np.errstate(all="ignore"):
            made = model_matrix(formula, frame, context={}, output="numpy", na_action="ignore")
        matrix = np.array(made, dtype=float, order="C")
        if not np.isfinite(matrix).all():
            raise ValueError("its values are not all finite.")
    except (FormulaicError, ValueError) as error:
        culprits = [stand_ins[key].name for key in re.findall(r"\((v\d+)", str(error))]
        reason = str(error.__cause__ or error).split(" Pass a value")[0]
        raise InputError(
            f"Cannot calculate {listing(culprits) or 'a spline, polynomial or interaction'}: {reason} "
            "Check its degrees of freedom, knots and range against the data."
        ) from error
    return matrix, made.model_spec


def _real_name(stand_in_name: str, stand_ins: dict[str, Factor]) -> str:
    def restore(part: re.Match[str]) -> str:
        factor = stand_ins[part["key"]]
        if part["index"] is None:
            return factor.name
        level = part["index"] if factor.levels is None else factor.levels[int(part["index"])]
        return f"{factor.name}[{part['contrast'] or ''}{level}]"

    pattern = r"(?:\w+\()?(?P<key>v\d+)(?:[^:]*\))?(?:\[(?P<contrast>T\.)?(?P<index>\d+)\])?"
    return re.sub(pattern, restore, stand_in_name)


def _require_known_levels(rows: Interpreter) -> None:
    if rows.absent_levels:
        raise InputError(rows.absent_levels[0])
