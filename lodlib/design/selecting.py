"""Read the data, and choose the rows and columns of one analysis."""

import ast
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lodlib.config.selection import Selection
from lodlib.design import overlooked
from lodlib.design.columns import holds_numbers, levels_of, meant_as_numbers, settle_numbers_in_text
from lodlib.design.derived import Formula, derived_measurement, formula_of
from lodlib.design.expressions import Interpreter
from lodlib.design.losses import Loss, Tally
from lodlib.design.mentions import reached
from lodlib.design.sample import Sample
from lodlib.design.scope import Scope, default_specs, misspelt_measurements, unlisted_measurements
from lodlib.design.subset import apply_subset, interpreter_for
from lodlib.design.survey import Survey
from lodlib.design.syntax import columns_of, label, needed_parts
from lodlib.design.uses import DESIGN_KEYS, Uses, columns_in
from lodlib.errors import InputError
from lodlib.measurement import Measurement
from lodlib.reading.files import parts
from lodlib.reading.table import Table
from lodlib.reading.tables.sources import read_table

_MOST_CATEGORIES = 50  # a column with more is an identifier, whose values come and go with its rows


def select_rows(
    data: Any,
    measurements: Mapping[str, Any],
    selection: Selection,
    *,
    measured: Sequence[str],
    terms: Sequence[str] = (),
    columns: Sequence[str] = (),
    bounded: Sequence[str] = (),
    keep_missing: bool = False,
    components: bool = True,
) -> Sample:
    """Read the data, apply the subset, and leave out the rows that lack a value in use.

    `measured` are read as measurements, and `columns` as they are. `terms` are formula terms or expressions that must
    be exact, and `bounded` are expressions that may be intervals. With `keep_missing`, a row stays if it lacks only
    measured values. Without `components`, a derived measurement is only its interval, and has no formula.
    """
    table, specs, uses, warnings = _read(data, measurements, selection, measured, terms, columns, bounded)
    whole, tally, survey = table, Tally(list(table.flow)), Survey(selection, uses.design, specs)
    if uses.subset:
        table = _in_subset(table, str(selection.subset).strip(), uses.subset, specs, tally, warnings)
    weights = survey.weights(table)
    tally.count(f"Weight of 0 ({selection.weights})", np.sum(weights == 0))
    tally.require_rows(table.name)
    table, weights = _take(table, weights != 0), weights[weights != 0]

    rows = interpreter_for(table, uses.in_rows, specs)
    warnings += [warning for name in uses.in_table for warning in table.column_warnings.get(name, ())]
    warnings += [warning for values in rows.measurements.values() if values for warning in values.warnings]
    formulas, formula_columns = _formulas(uses, specs) if components else ({}, {})
    required = [*([] if keep_missing else uses.measured.values()), *formula_columns.values(), *uses.required]
    kept, gaps = _complete_rows(rows, required)
    if not components and not keep_missing:
        gaps += _uninformative(rows, uses, kept)
    if (unweighted := np.isnan(weights)).any():
        # Those outside a survey's subsample have neither its weight nor its measurements.
        is_measured = np.any([~rows.missing(ast.Name(name)) for name in columns_in(uses.measured.values())], axis=0)
        survey.refuse_unweighted(rows, unweighted & kept & (is_measured | (not measured)))
        tally.count(f"No weight ({selection.weights})", unweighted.sum())
    for name, missing in gaps:
        tally.lose(Loss(table.frame.index[missing[~unweighted[missing]]], [name]))
    tally.require_rows(table.name)
    kept &= ~unweighted
    table, weights, rows = _take(table, kept), weights[kept], _on_rows(rows, kept)

    frame, found = _values(rows, uses, formula_columns)
    warnings += _settle_text(frame, uses, rows, _text_columns(data))
    names = [*measured, *(name for formula in formulas.values() for name in formula.components)]
    chosen = {name: _measurement(name, rows, uses, components) for name in [*names, *(found if components else ())]}
    rows.require_known_levels()
    sampling = survey.sampling(whole, table.frame.index, weights)

    factors = _categorical(frame, uses)
    lost_levels = tally.lost_levels(_with_lost_rows(whole, table, tally, uses, specs, frame))
    in_use = {*map(table.find, uses.in_table), *uses.in_table}
    warnings += [*tally.large_loss(), *lost_levels.values(), *survey.cautions(sampling)]
    warnings += overlooked.ignored_design(table, selection, in_use)
    warnings += overlooked.repeated_people(table, selection, in_use)
    warnings += overlooked.matched_sets({name: frame[name] for name in factors}, selection)
    return Sample(
        frame,
        chosen,
        _row_ids(table),
        tally.flow,
        list(dict.fromkeys(warnings)),
        list(table.sources),
        table.name,
        sampling,
        _design_frame(rows, uses, weights),
        formulas,
        Selection(subset=selection.subset, derived=dict(uses.scope.derived), **_design_keys(selection)),
        {name: table.labels[column] for name in uses.in_table if (column := table.column(name)) in table.labels},
        list(dict.fromkeys([*uses.in_table, *uses.scope.derived])),
        lost_levels,
    )


def _design_keys(selection: Selection) -> dict[str, Any]:
    return {key: getattr(selection, key) for key in DESIGN_KEYS}


def _read(
    data: Any, declared: Mapping[str, Any], selection: Selection, measured: Sequence[str], *others: Sequence[str]
) -> tuple[Table, dict[str, Any], Uses, list[str]]:
    """The table, the specs of its measurements that are in use, the parsed expressions, and warnings."""
    texts = [
        selection.subset,
        *_design_keys(selection).values(),
        *measured,
        *(text for part in others for text in part),
    ]
    used = reached(filter(None, texts), declared, selection.derived)
    derived = {name: text for name, text in selection.derived.items() if name in used}
    undeclared = [name for name in measured if name not in declared and name not in derived]
    specs = {name: spec for name, spec in declared.items() if name in used} | default_specs(undeclared)
    in_files = {name: spec for name, spec in specs.items() if name not in derived}
    scope = Scope(read_table(data, in_files), specs, derived)
    scope.require_plain_names(undeclared)
    uses = Uses.parse(scope, selection, measured, *others)
    table = scope.checked_table(uses.in_table, declared)
    plain = [name for name in uses.in_table if name not in specs]
    if unlisted := unlisted_measurements(table, plain, uses.modelled):
        # How a column's text is read depends on whether it is a measurement.
        in_files |= unlisted
        table = Scope(read_table(data, in_files), specs | unlisted, derived).checked_table(uses.in_table, declared)
    others_declared = [name for name in declared if name not in selection.derived]
    return table, in_files, uses, [*table.warnings, *misspelt_measurements(table, undeclared, others_declared)]


def _take(table: Table, rows: np.ndarray) -> Table:
    return table if rows.all() else table.take(rows)


def _on_rows(rows: Interpreter, kept: np.ndarray) -> Interpreter:
    positions = np.flatnonzero(kept)
    return replace(
        rows,
        frame=rows.frame[kept].reset_index(drop=True),
        locate=lambda row, column: rows.locate(positions[row], column),
        measurements={name: values and values.take(kept) for name, values in rows.measurements.items()},
        moments={},
    )


def _in_subset(
    table: Table, subset: str, condition: ast.expr, specs: dict[str, Any], tally: Tally, warnings: list[str]
) -> Table:
    verdict, notes = apply_subset(table, subset, condition, specs)
    warnings += notes
    tally.count(f"Outside the subset ({subset})", np.sum(verdict == 0), always=True)
    unknown, names = np.isnan(verdict), columns_of(condition)
    blank = [name for name in names if table.frame[table.column(name)][unknown].isna().any()]
    tally.lose(Loss(table.frame.index[unknown], blank or names, in_subset=True))
    return _take(table, verdict == 1)


def _formulas(uses: Uses, specs: Mapping[str, Any]) -> tuple[dict[str, Formula], dict[str, ast.expr]]:
    """The formula of each measured name that is made of measurements, and the trees of the formulas' columns."""
    formulas, columns = {}, {}
    for name in (name for name in uses.measured if name in uses.scope.derived):
        formula, own = formula_of(uses.measured[name], specs)
        if formula.components:
            formulas[name] = formula
            columns |= own
    return formulas, columns


def _complete_rows(rows: Interpreter, required: list[ast.expr]) -> tuple[np.ndarray, list[tuple[str, np.ndarray]]]:
    """Which rows have every value; and the positions of the others, under the first column that each lacks."""
    needed = {label(part): part for tree in required for part in needed_parts(tree)}
    kept, gaps = np.ones(len(rows.frame), bool), []
    # Conditions come last, so that they are not calculated in rows that are left out anyway.
    for part in sorted(needed.values(), key=lambda part: not isinstance(part, ast.Name)):
        unknown = kept.copy()
        if not isinstance(part, ast.Name) and kept.any():
            unknown[kept] = rows.on_rows(np.flatnonzero(kept), columns_of(part)).missing(part)
        for name in columns_of(part):
            missing = kept & unknown & rows.missing(ast.Name(name))
            gaps.append((name, np.flatnonzero(missing)))
            kept &= ~missing
    return kept, gaps


def _uninformative(rows: Interpreter, uses: Uses, kept: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Take from `kept` the rows in which a derived measurement could be anything, as a ratio of two non-detects can."""
    gaps = []
    for name in (name for name in uses.measured if name in uses.scope.derived and kept.any()):
        missing = np.flatnonzero(kept)[_measurement(name, _on_rows(rows, kept), uses, components=False).missing]
        gaps.append((name, missing))
        kept[missing] = False
    return gaps


def _measurement(name: str, rows: Interpreter, uses: Uses, components: bool) -> Measurement:
    if values := rows.measurements.get(name):
        return values
    values = derived_measurement(name, uses.scope.column(name), rows, uses.scope.specs.get(name, {}).get("scale"))
    unknown = values.below & values.above & (not components)
    return replace(values, lower=np.where(unknown, np.nan, values.lower), upper=np.where(unknown, np.nan, values.upper))


def _column(rows: Interpreter, name: str, tree: ast.expr, exact: bool = True) -> pd.Series:
    """A column as it is, or the numbers of a measurement or an expression. Unless `exact`, a non-detect is NaN."""
    if isinstance(tree, ast.Name) and tree.id not in rows.measurements:
        return rows.frame[tree.id].rename(name)
    if exact:
        return pd.Series(rows.numbers(tree, name), name=name)
    values = rows.interval(tree)
    return pd.Series(np.where(values.wide, np.nan, values.lower), name=name)


def _values(rows: Interpreter, uses: Uses, formula_columns: dict[str, ast.expr]) -> tuple[pd.DataFrame, list[str]]:
    """The sample's frame, and the names in it that are measurements and need not be exact."""
    values = {name: _column(rows, name, tree, name in uses.exact) for name, tree in uses.plain.items()}
    for text, condition in uses.conditions.items():
        if any(values[name].hasnans for name in columns_of(condition)):
            values[text] = _column(rows, text, uses.scope.expanded(condition))
    values |= {name: pd.Series(rows.numbers(tree)) for name, tree in formula_columns.items() if name not in values}
    intervals = [
        name
        for name, tree in uses.plain.items()
        if name not in uses.exact
        and (
            name in rows.measurements
            or (name in uses.scope.derived and (values[name].isna() & ~rows.missing(tree)).any())
        )
    ]
    return pd.DataFrame(values, index=rows.frame.index), intervals


def _settle_text(frame: pd.DataFrame, uses: Uses, rows: Interpreter, text_columns: list[str]) -> list[str]:
    """Make each text column that is a whole term numbers or categories, and say which where that is a guess."""
    table, warnings = uses.scope.table, []
    declared_as_text = {table.find(name) for name in text_columns}
    for name in uses.alone:
        if name in uses.columns or holds_numbers(frame[name]):
            continue
        source = table.column(label(uses.plain[name]))
        if source in declared_as_text:
            frame[name] = pd.Categorical(frame[name], levels_of(frame[name]))
        elif meant_as_numbers(frame[name]):
            frame[name], warning = settle_numbers_in_text(frame[name], table.frame[source], rows.locate)
            warnings.append(warning)
    return warnings


def _text_columns(data: Any) -> list[str]:
    if not isinstance(data, Mapping):
        return []
    beneath = [name for part in parts(dict(data)).values() for name in _text_columns(part)]
    return [*data.get("text_columns", ()), *beneath]


def _categorical(frame: pd.DataFrame, uses: Uses) -> list[str]:
    """The columns that get a coefficient per level."""
    return [*uses.coded, *(name for name in uses.alone if not meant_as_numbers(frame[name]))]


def _with_lost_rows(
    whole: Table, table: Table, tally: Tally, uses: Uses, specs: Mapping[str, Any], frame: pd.DataFrame
) -> dict[str, pd.Series]:
    """Each column that tells groups apart, over the analysed rows and those that were lost."""
    if not tally.losses:
        return {}
    both = whole.take(whole.frame.index.isin(table.frame.index) | whole.frame.index.isin(tally.lost_rows))
    named, categories = {*_categorical(frame, uses), *uses.columns}, {}
    for name, tree in uses.plain.items():
        if not specs.keys() & set(columns_of(tree)):
            with suppress(InputError):  # a value that cannot be calculated does no harm in a row that is left out
                column = _column(interpreter_for(both, columns_of(tree), specs), name, tree).set_axis(both.frame.index)
                if column.nunique() <= (_MOST_CATEGORIES if name in named or not holds_numbers(column) else 2):
                    categories[name] = column
    return categories


def _row_ids(table: Table) -> pd.DataFrame:
    row_ids = table.frame[list(table.keys)].rename(columns={"row": "row_key"}).reset_index(drop=True)
    row_ids.insert(0, "row", table.row_numbers())
    return row_ids


def _design_frame(rows: Interpreter, uses: Uses, weights: np.ndarray) -> pd.DataFrame:
    values: dict[str, Any] = {"weights": weights} if "weights" in uses.design else {}
    for name in uses.design_columns:
        values.setdefault(name, _column(rows, name, uses.scope.column(name), exact=False))
    return pd.DataFrame(values, index=rows.frame.index)
