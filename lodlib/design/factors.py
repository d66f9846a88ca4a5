"""One factor of a formula term: a quantity, a set of categories, or a spline of a quantity."""

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lodlib.design.columns import level_codes, level_name, levels_of, meant_as_numbers
from lodlib.design.expressions import Interpreter
from lodlib.design.meaning import FactorMeaning
from lodlib.design.syntax import columns_of, function_of, is_condition, label
from lodlib.errors import InputError, listing

MAX_BASIS = 50
# Each basis with its options, those that may be given by position first.
_BASES = {
    "bs": ("df", "knots", "degree", "lower_bound", "upper_bound"),
    "cr": ("df", "knots", "lower_bound", "upper_bound", "constraints"),
    "poly": ("degree", "raw"),
}


@dataclass(frozen=True)
class Factor:
    name: str
    source: ast.expr  # what is evaluated on the rows
    levels: list[str] | None = None  # for categories, the reference first
    template: str = "{}"  # what formulaic sees, around a stand-in for the evaluated source
    width: int = 1  # about how many columns it makes
    codes: tuple[str, ...] = ()

    @property
    def meaning(self) -> FactorMeaning:
        source, function = self.source, self.template.partition("(")[0] if "(" in self.template else None
        while isinstance(source, ast.Call) and function_of(source) == "I":
            source = source.args[0]
        if isinstance(source, ast.Call) and not (function or self.levels or is_condition(source)):
            function, source = str(function_of(source)).removeprefix("np."), source.args[0]
        return FactorMeaning(self.name, label(source), columns_of(source), function, codes=self.codes)

    def values(self, rows: Interpreter) -> np.ndarray | pd.Categorical:
        if self.levels is None:
            return rows.finite_numbers(self.source)
        codes = level_codes(_categories(self.source, rows), self.levels, self.name)
        return pd.Categorical.from_codes(codes, pd.RangeIndex(len(self.levels)))


def define_factor(node: ast.expr, rows: Interpreter) -> Factor:
    """Settle, on the analysed rows, how `node` enters the design."""
    if isinstance(node, ast.Name) and not meant_as_numbers(rows.frame[node.id]):
        return _categorical(node, node, {}, rows)
    function = function_of(node)
    if not isinstance(node, ast.Call) or not node.args or function not in ("C", *_BASES):
        return Factor(label(node), node, codes=_two_codes(rows.finite_numbers(node)))
    if function == "C":
        return _categorical(node, node.args[0], _options(node, ("contrasts", "reference", "levels")), rows)
    options = _options(node, _BASES[function])
    # Without this constraint, the basis adds up to the intercept.
    if function == "cr" and options.setdefault("constraints", "center") != "center":
        raise InputError(f"The model has an intercept, so {label(node)} is always centred. Remove `constraints`.")
    for key, value in options.items():
        if not _is_valid_option(key, value):
            raise InputError(
                f"{key} cannot be {value!r} in {label(node)}. df and degree are whole numbers from 1 to "
                f"{MAX_BASIS}, knots is a list of numbers, and a bound is a number."
            )
    if "knots" in options:
        options["knots"] = sorted(options["knots"])
    arguments = "".join(f", {key}={value!r}" for key, value in options.items())
    width = options.get("df") or len(options.get("knots", ())) + options.get("degree", 3)
    return Factor(label(node), node.args[0], template=f"{function}({{}}{arguments})", width=width)


def _two_codes(values: np.ndarray) -> tuple[str, ...]:
    low, high = values.min(), values.max()
    is_pair = high - low == 1 and ((values == low) | (values == high)).all()
    return (level_name(low), level_name(high)) if is_pair else ()


def _is_valid_option(key: str, value: Any) -> bool:
    if key in ("df", "degree"):
        return isinstance(value, int) and 1 <= value <= MAX_BASIS
    if key == "knots":
        return (
            isinstance(value, list | tuple)
            and len(value) <= MAX_BASIS
            and all(isinstance(knot, int | float) for knot in value)
        )
    return key == "constraints" or isinstance(value, int | float)


def _options(call: ast.Call, allowed: tuple[str, ...]) -> dict[str, Any]:
    given = dict(zip(allowed, call.args[1:], strict=False)) | {str(k.arg): k.value for k in call.keywords}
    if len(given) < len(call.args[1:]) + len(call.keywords) or not set(given) <= set(allowed):
        raise InputError(f"Cannot read {label(call)}. The options of {function_of(call)}: {listing(allowed)}.")
    options = {}
    for key, value in given.items():
        if isinstance(value, ast.Call) and function_of(value) in ("Treatment", "contr.treatment"):
            if not (inner := [*value.args, *(keyword.value for keyword in value.keywords)]):
                continue
            key, value = "reference", inner[0]
        try:
            if key == "contrasts":
                raise ValueError
            options[key] = ast.literal_eval(value)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{label(value)} is not allowed in {label(call)}. Options are plain values, as in "
                'cr(age, df=4) or C(race, reference="white").'
            ) from error
    return options


def _categories(source: ast.expr, rows: Interpreter) -> pd.Series:
    if isinstance(source, ast.Name):
        return rows.frame[source.id]
    numbers = rows.finite_numbers(source)
    return pd.Series(numbers == 1 if is_condition(source) else numbers)


def _categorical(node: ast.expr, source: ast.expr, options: dict[str, Any], rows: Interpreter) -> Factor:
    name, levels = label(node), levels_of(_categories(source, rows))

    def level_for(given: object) -> str:
        """In a column of numbers, the code 010 has become 10."""
        code = level_name(given)
        number = code.lstrip("0") or "0"
        return number if code.isdecimal() and code not in levels and number in levels else code

    if len(levels) < 2:
        raise InputError(
            f"{name} is {listing(levels)} in all analysed rows, so it has no effect to estimate. "
            "Remove it from the model."
        )
    if "levels" in options:
        order = options["levels"] if isinstance(options["levels"], list | tuple) else []
        order = list(dict.fromkeys(map(level_for, order)))
        if unlisted := [level for level in levels if level not in order]:
            raise InputError(f"{name} does not list these levels of the data: {listing(unlisted)}. Add them.")
        levels = [level for level in order if level in levels]
    reference = level_for(options.get("reference", levels[0]))
    if reference not in levels:
        raise InputError(
            f"No analysed row has the reference level {reference!r} of {name}. Choose from: {listing(levels, 30)}."
        )
    levels = [reference, *(level for level in levels if level != reference)]
    return Factor(name, source, levels, width=len(levels))
