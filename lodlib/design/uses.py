"""What an analysis asks of the data: its expressions as trees, and the part that each column plays in them."""

import ast
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lodlib.config.selection import Selection
from lodlib.design.derived import Formula, formula_of
from lodlib.design.scope import Scope
from lodlib.design.syntax import columns_of, function_of, is_condition, label, leaves, parse_expression, parse_factors

DESIGN_KEYS = ("weights", "strata", "cluster")


@dataclass(frozen=True)
class Uses:
    """In `factors` and `bounded`, derived columns have their names. In all other trees they are written out."""

    scope: Scope
    measured: dict[str, ast.expr]
    factors: list[ast.expr]
    bounded: list[ast.expr]
    columns: list[str]
    subset: ast.expr | None
    design: dict[str, ast.expr]  # by config key
    design_columns: list[str]

    @classmethod
    def parse(
        cls,
        scope: Scope,
        selection: Selection,
        measured: Sequence[str],
        terms: Sequence[str],
        columns: Sequence[str],
        bounded: Sequence[str],
    ) -> "Uses":
        stated = {key: text for key in DESIGN_KEYS if (text := getattr(selection, key))}
        design = {
            key: scope.parse(text) if key == "weights" else scope.column(text, key) for key, text in stated.items()
        }
        return cls(
            scope,
            {name: scope.column(name) for name in measured},
            [factor for term in terms for factor in parse_factors(term, scope)],
            [parse_expression(text, scope) for text in bounded],
            list(columns),
            scope.parse(selection.subset) if selection.subset and selection.subset.strip() else None,
            design,
            columns_in(parse_expression(text, scope) for text in stated.values()),
        )

    @cached_property
    def specs(self) -> dict[str, Any]:
        """Of the measurements that are in the table."""
        return {name: spec for name, spec in self.scope.specs.items() if name not in self.scope.derived}

    def is_measured(self, name: str) -> bool:
        """Whether a name is a measurement, or is derived from one."""
        return any(column in self.specs for column in columns_of(self.scope.column(name)))

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return {name: formula for name, (formula, _) in self._formulas.items()}

    @property
    def formula_columns(self) -> dict[str, ast.expr]:
        return {name: tree for _, columns in self._formulas.values() for name, tree in columns.items()}

    @cached_property
    def _formulas(self) -> dict[str, tuple[Formula, dict[str, ast.expr]]]:
        made = {name: formula_of(tree, self.specs) for name, tree in self.measured.items() if name not in self.specs}
        return {name: (formula, columns) for name, (formula, columns) in made.items() if formula.components}

    @cached_property
    def plain(self) -> dict[str, ast.expr]:
        """The columns of the sample's frame."""
        names = dict.fromkeys([*columns_in([*self.bounded, *self.factors]), *self.columns])
        return {name: self.scope.column(name) for name in names}

    @property
    def required(self) -> list[ast.expr]:
        """What must have a value in an analysed row, apart from the measured columns and the weights."""
        units = [tree for key, tree in self.design.items() if key != "weights"]
        columns = [self.plain[name] for name in self.columns]
        return [*map(self.scope.expanded, [*self.bounded, *self.factors]), *columns, *units]

    @cached_property
    def exact(self) -> set[str]:
        """The names whose very values are needed, since they stand outside any condition."""
        parts = (part for factor in self.factors for part in leaves(factor, is_condition))
        return {part.id for part in parts if isinstance(part, ast.Name)} | set(self.columns)

    @property
    def conditions(self) -> dict[str, ast.expr]:
        """The outermost conditions in the terms, by their text."""
        parts = (part for factor in self.factors for part in leaves(factor, is_condition))
        return {label(part): part for part in parts if is_condition(part)}

    @property
    def alone(self) -> list[str]:
        """The names that are a whole factor or outcome."""
        return list(dict.fromkeys(node.id for node in [*self.bounded, *self.factors] if isinstance(node, ast.Name)))

    @property
    def coded(self) -> list[str]:
        """The names that are written as C(name)."""
        calls = (node for node in self.factors if isinstance(node, ast.Call) and function_of(node) == "C")
        return [call.args[0].id for call in calls if call.args and isinstance(call.args[0], ast.Name)]

    @cached_property
    def in_rows(self) -> list[str]:
        """The table's columns that are read in the analysed rows."""
        return columns_in([*self.measured.values(), *self.plain.values(), *self.design.values()])

    @cached_property
    def in_table(self) -> list[str]:
        return list(dict.fromkeys([*self.in_rows, *(columns_of(self.subset) if self.subset else ())]))

    @property
    def modelled(self) -> Collection[str]:
        """The table's columns whose non-detects a model can take."""
        return set(columns_in([*self.measured.values(), *map(self.scope.expanded, self.bounded)]))


def columns_in(trees: Iterable[ast.expr]) -> list[str]:
    return list(dict.fromkeys(name for tree in trees for name in columns_of(tree)))
