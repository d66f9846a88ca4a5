"""A small interpreter for arithmetic and conditions on columns.

A condition gives one float per row: 1 true, 0 false, NaN unknown because a value is missing, or
UNDECIDED where a censored value could lie on either side.
"""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from lodlib.design.columns import ISO_DATE, Locate, as_numbers, holds_numbers, level_name, levels_of, meant_as_numbers
from lodlib.design.syntax import columns_of, function_of, label
from lodlib.errors import InputError, listing
from lodlib.measurement import Measurement

UNDECIDED = 0.5
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    prefix + name: getattr(np, name)
    for name in ("log", "log2", "log10", "log1p", "sqrt", "exp", "abs")
    for prefix in ("", "np.")
} | {"I": np.positive}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
Bounds = tuple[np.ndarray, np.ndarray]


def is_condition(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not | ast.Invert)
    return isinstance(node, ast.Compare | ast.BoolOp) or function_of(node) in ("isna", "notna")


def _spells_numbers(column: pd.Series) -> bool:
    return pd.to_numeric(column.astype(object), errors="coerce").count() == column.count()


def _both(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a == 0) | (b == 0), 0.0, np.minimum(a, b))


def _either(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where(np.fmax(a, b) > 0, np.fmax(a, b), a + b)


def _less(a: Bounds, b: Bounds) -> np.ndarray:
    return np.select([np.isnan(a[0]) | np.isnan(b[0]), a[1] < b[0], a[0] >= b[1]], [np.nan, 1, 0], UNDECIDED)


@dataclass
class Interpreter:
    """Evaluates syntax trees on the rows of `frame`. A measurement of None has not been read yet."""

    frame: pd.DataFrame
    locate: Locate
    measurements: Mapping[str, Measurement | None] = field(default_factory=dict)
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)  # fixed by the first rows seen
    absent_levels: list[str] = field(default_factory=list)  # a sentence per category that no row has

    def numbers(self, node: ast.expr) -> np.ndarray:
        """One float per row; NaN where a value is missing. An impossible calculation is an error."""
        if is_condition(node):
            return self.condition(node)
        match node:
            case ast.Name(id=name):
                measurement = self.measurements.get(name)
                if measurement is not None:
                    return np.where(measurement.detected, measurement.lower, np.nan)
                return as_numbers(self.frame[name], self.locate)
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return np.full(len(self.frame), float(value))
            case ast.UnaryOp(op=sign, operand=operand):
                return self.numbers(operand) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return self._calculate(node, _OPERATORS[type(operator)], left, right)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                if name in _FUNCTIONS:
                    return self._calculate(node, _FUNCTIONS[name], argument)
                if name in ("center", "scale"):
                    return self._calculate(node, lambda values: self._standardized(node, values), argument)
        raise InputError(
            f"{label(node)} is not allowed here. Use columns, numbers, + - * / **, comparisons, and log, "
            "log2, log10, log1p, sqrt, exp, abs, center, scale, I, isna or notna with one argument. "
            "A whole covariate may also be C(...), bs(...), cr(...) or poly(...)."
        )

    def _standardized(self, node: ast.expr, values: np.ndarray) -> np.ndarray:
        if label(node) not in self.moments:
            known = pd.Series(values)
            self.moments[label(node)] = (known.mean(), known.std() if function_of(node) == "scale" else 1.0)
        mean, spread = self.moments[label(node)]
        return (values - mean) / spread

    def _calculate(self, node: ast.expr, function: Callable[..., np.ndarray], *parts: ast.expr) -> np.ndarray:
        arguments = [self.numbers(part) for part in parts]
        known = np.asarray(~np.isnan(arguments).any(axis=0))
        with np.errstate(all="ignore"):
            values = np.where(known, function(*arguments), np.nan)
        self.require_finite(node, values, among=known)
        return values

    def require_finite(self, node: ast.expr, values: np.ndarray, among: np.ndarray | bool = True) -> None:
        rows = np.flatnonzero(~np.isfinite(values) & among)
        if not len(rows):
            return
        names = columns_of(node)
        if not names:
            raise InputError(f"{label(node)} is not a finite number. Correct the expression.")
        places = [
            ", ".join(f"{name} is {self._cell(name, row)}" for name in names) + f" ({self.locate(row, names[0])})"
            for row in rows[:3]
        ]
        cause = " A logarithm needs values above zero." if "log" in (function_of(node) or "") else ""
        raise InputError(
            f"{label(node)} is not a finite number in {len(rows):,} of {len(values):,} rows: "
            f"{'; '.join(places)}.{cause} Correct the values, change the expression, or leave these rows "
            "out with `subset`."
        )

    def _cell(self, name: str, row: int) -> str:
        measurement = self.measurements.get(name)
        return level_name(measurement.lower[row] if measurement else self.frame[name].iloc[row])

    def condition(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.BoolOp(op=ast.And(), values=parts):
                return self._all(parts)
            case ast.BoolOp(values=parts):
                return reduce(_either, map(self.condition, parts))
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                return 1 - self.condition(operand)
        if any(self.measurements.get(name, True) is None for name in columns_of(node)):
            return np.full(len(self.frame), UNDECIDED)
        match node:
            case ast.Compare(left=left, ops=operators, comparators=others):
                return reduce(_both, map(self._compare, [left, *others], operators, others))
            case ast.Call(func=ast.Name(id="isna" | "notna" as test), args=[ast.Name(id=name)], keywords=[]):
                measurement = self.measurements.get(name)
                missing = measurement.missing if measurement else self.frame[name].isna().to_numpy()
                return (missing == (test == "isna")).astype(float)
        if is_condition(node):
            raise InputError(f"Cannot read {label(node)}. isna and notna take the name of one column.")
        low, high = self._bounds(node)
        if not np.all(np.isnan(low) | ((low == high) & np.isin(low, (0, 1)))):
            raise InputError(f"{label(node)} is not true or false. Compare it, as in {label(node)} > 0.")
        return low

    def _all(self, parts: list[ast.expr]) -> np.ndarray:
        """Later parts skip the rows that are already false, so `x > 0 and log(x) < 2` can be written."""
        result = self.condition(parts[0])
        for part in parts[1:]:
            try:
                result = _both(result, self.condition(part))
            except InputError:
                rows = np.flatnonzero(result != 0)
                if not len(rows):
                    raise
                result = result.copy()
                result[rows] = _both(result[rows], self._on_rows(rows, columns_of(part)).condition(part))
        return result

    def _on_rows(self, rows: np.ndarray, names: list[str]) -> "Interpreter":
        frame = self.frame.iloc[rows][[name for name in names if name in self.frame]]
        for name in frame.columns.difference(list(self.measurements)):
            # A column that is text only through cells in other rows is numbers in these.
            if _spells_numbers(frame[name]) and not _spells_numbers(self.frame[name]):
                frame = frame.assign(**{name: pd.to_numeric(frame[name].astype(object))})
        return Interpreter(
            frame,
            lambda row, column: self.locate(rows[row], column),
            {name: values and values.take(rows) for name, values in self.measurements.items()},
            self.moments,
            self.absent_levels,
        )

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> np.ndarray:
        if isinstance(operator, ast.In | ast.NotIn):
            items = right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]
            if not items or any(columns_of(item) for item in items):
                raise InputError(f'`in` needs a list of values such as ["A", "B"], not {label(right)}.')
            found = reduce(_either, (self._compare(left, ast.Eq(), item) for item in items))
            return found if isinstance(operator, ast.In) else 1 - found
        if self._is_text(left) or self._is_text(right):
            a, b = self._text_as_bounds(left, right, ordered=not isinstance(operator, ast.Eq | ast.NotEq))
        else:
            a, b = self._bounds(left), self._bounds(right)
        less, greater = _less(a, b), _less(b, a)
        differs = _either(less, greater)
        return {
            ast.Lt: less,
            ast.Gt: greater,
            ast.LtE: 1 - greater,
            ast.GtE: 1 - less,
            ast.NotEq: differs,
            ast.Eq: 1 - differs,
        }[type(operator)]

    def _bounds(self, node: ast.expr) -> Bounds:
        """The least and the greatest value that each row can have."""
        measurement = self.measurements.get(node.id) if isinstance(node, ast.Name) else None
        if measurement is not None:
            low = np.where(measurement.above, np.nextafter(measurement.lower, np.inf), measurement.lower)
            high = np.where(measurement.censored, np.nextafter(measurement.upper, -np.inf), measurement.upper)
            return (np.maximum(low, 0.0) if measurement.scale == "log" else low), high
        values = self.numbers(node)
        used = [self.measurements.get(name) for name in columns_of(node)]
        censored = reduce(np.logical_or, [each.censored for each in used if each], np.zeros(len(values), bool))
        return np.where(censored, -np.inf, values), np.where(censored, np.inf, values)

    def _is_text(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name):
            return isinstance(node, ast.Constant) and isinstance(node.value, str)
        if node.id in self.measurements:
            return False
        column = self.frame[node.id]
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        return not holds_numbers(column.cat.categories.to_series() if is_categorical else column)

    def _text_as_bounds(self, left: ast.expr, right: ast.expr, ordered: bool) -> tuple[Bounds, Bounds]:
        """Replace the text on both sides by numbers that compare as it should."""
        for text, other in ((left, right), (right, left)):
            if not self._is_text(other):
                self.numbers(other)
                if isinstance(text, ast.Name) and meant_as_numbers(self.frame[text.id]):
                    self.numbers(text)  # names the stray cells, if there are any
                raise InputError(
                    f"Cannot compare {label(text)}, which is text, with {label(other)}, which is a number. "
                    "Put quotes around text, and none around numbers."
                )
        sides = [
            self.frame[node.id] if isinstance(node, ast.Name) else pd.Series([ast.literal_eval(node)])
            for node in (left, right)
        ]
        codes, distinct = pd.factorize(pd.concat([side.astype(object) for side in sides]))
        if distinct.astype(str).str.fullmatch(ISO_DATE).all():
            dates = pd.to_datetime(distinct.astype(str), format="ISO8601", errors="coerce")
            if dates.hasnans:
                raise InputError(f"{distinct[dates.isna()][0]!r} is not a date of the form 2020-12-31.")
            ranks = pd.Series(dates).rank(method="min").to_numpy()
        elif ordered:
            raise InputError(
                f"Cannot tell whether {label(left)} is more or less than {label(right)}: text has no order, "
                'except dates of the form "2020-12-31". List the categories, as in x in ["A", "B"].'
            )
        else:
            ranks = np.arange(len(distinct), dtype=float)
            self._note_absent_level(left, right)
            self._note_absent_level(right, left)
        a, b = (np.resize(part, len(self.frame)) for part in np.split(np.r_[ranks, np.nan][codes], [len(sides[0])]))
        return (a, a), (b, b)

    def _note_absent_level(self, column: ast.expr, level: ast.expr) -> None:
        if isinstance(column, ast.Name) and isinstance(level, ast.Constant):
            levels = levels_of(self.frame[column.id])
            if level.value not in levels:
                self.absent_levels.append(
                    f"No row has {column.id} equal to {level.value!r}. Its values are: {listing(levels, 30)}."
                )
