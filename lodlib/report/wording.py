"""Columns, conditions and model terms in a reader's words, from the labels and without formula syntax."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from lodlib.config.selection import Label
from lodlib.design.account import Account
from lodlib.design.columns import level_name
from lodlib.design.labels import Labels
from lodlib.design.meaning import FactorMeaning, Meaning
from lodlib.design.syntax import function_of, is_condition, parse_expression, parse_terms
from lodlib.errors import InputError
from lodlib.measurement import LOG_BASES
from lodlib.report.formatting import METHODS, capitalised, method_phrase
from lodlib.report.scales import per

_FUNCTIONS = {
    "log": "the logarithm of {}",
    "log2": "the base-2 logarithm of {}",
    "log10": "the base-10 logarithm of {}",
    "log1p": "the logarithm of 1 plus {}",
    "sqrt": "the square root of {}",
    "exp": "the exponential of {}",
    "abs": "the absolute value of {}",
    "center": "centred {}",
    "scale": "standardised {}",
    "isna": "{} is missing",
    "notna": "{} is known",
    "bs": "{} (as a spline)",
    "cr": "{} (as a spline)",
    "poly": "{} (as a polynomial)",
}
# Each operator's words, and how tightly it binds.
_OPERATORS: dict[type, tuple[str, int]] = {
    ast.Or: ("or", 1),
    ast.And: ("and", 2),
    ast.Add: ("plus", 4),
    ast.Sub: ("minus", 4),
    ast.Mult: ("times", 5),
    ast.Div: ("divided by", 5),
    ast.FloorDiv: ("divided without remainder by", 5),
    ast.Mod: ("modulo", 5),
    ast.Pow: ("to the power", 6),
}
_CONDITION, _FUNCTION, _TIGHTEST = 3, 7, 8
# Each comparison's words, and those with its sides swapped.
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.Eq: ("is", "is"),
    ast.NotEq: ("is not", "is not"),
    ast.In: ("is", "is"),
    ast.NotIn: ("is not", "is not"),
    ast.Lt: ("is below", "is above"),
    ast.LtE: ("is at most", "is at least"),
    ast.Gt: ("is above", "is below"),
    ast.GtE: ("is at least", "is at most"),
}
_TRUTH = {"True": "yes", "False": "no"}
_YES_OR_NO = Label(levels={"1": "yes", "0": "no"})
_ORDINARY_WORDS = ("logistic", "median", "conventional")  # keys of methods, which a sentence may use otherwise


@dataclass(frozen=True)
class Words:
    labels: Labels
    columns: Collection[str]

    @classmethod
    def of(cls, account: Account, labels: Mapping[str, Label], factors: Iterable[str] = ()) -> "Words":
        """The values of a condition, derived or among the `factors`, read yes and no, unless they have labels."""
        bare = cls(Labels(), frozenset(account.columns))
        texts = {text: text for text in factors} | account.derived
        conditions = {name: _YES_OR_NO for name, text in texts.items() if is_condition(bare._parsed(text))}
        return cls(Labels.merged(labels, account.labels | conditions), bare.columns)

    def column(self, name: str) -> str:
        return self.labels.of(name)

    def level(self, column: str, code: object) -> str:
        return self.labels.level(column, code)

    def expression(self, text: str) -> str:
        """As in "Sex is Female and Age is at least 20"."""
        return self._words(self._parsed(text))

    def quantity(self, text: str) -> tuple[str, str | None]:
        """What a reader thinks of, and the logarithm that `text` takes of it, if any. A condition is in quotes."""
        node = self._parsed(text)
        while isinstance(node, ast.Call) and _function(node) == "I":
            node = node.args[0]
        if isinstance(node, ast.Call) and _function(node) in LOG_BASES:
            return self._words(node.args[0]), _function(node)
        return self._quoted(node), None

    def definition(self, name: str, text: str) -> str:
        """The sentence that says what a derived column is."""
        node = self._parsed(text)
        return f"“{self.column(name)}” {'means that' if is_condition(node) else 'is'} {self._words(node)}."

    def covariates(self, terms: Iterable[str]) -> list[str]:
        """An entry for each main effect and interaction."""
        found = []
        for text in terms:
            try:
                expanded = parse_terms(text, self.columns)
            except InputError:
                expanded = [(ast.Name(text),)]
            for factors in expanded:
                names = " with ".join(map(self._quoted, factors))
                found.append(f"the interaction of {names}" if len(factors) > 1 else names)
        return list(dict.fromkeys(found))

    def term(self, meaning: Meaning) -> tuple[str, str]:
        """What a coefficient belongs to and what it compares, as in ("Race", "Black vs White")."""
        if not meaning.factors:
            return "Intercept", ""
        names, comparisons = zip(*map(self._factor, meaning.factors), strict=True)
        return " × ".join(names), " × ".join(comparisons)

    def glossary(self, meanings: Mapping[str, Meaning]) -> dict[str, str]:
        terms = {name: self.term(meaning) for name, meaning in meanings.items() if meaning.factors}
        return {name: f"{subject} ({comparison})" for name, (subject, comparison) in terms.items()}

    def _factor(self, factor: FactorMeaning) -> tuple[str, str]:
        node = self._parsed(factor.expression)
        name, function = self._words(node), factor.function or ""
        if factor.level is not None:
            codes = [code for code in (factor.level, factor.reference) if code is not None]
            levels = [self.labels.level(factor.expression, code) for code in codes]
            return name, " vs ".join(_TRUTH.get(level, level) for level in levels)
        if factor.basis is not None:
            return name, f"{'polynomial' if function == 'poly' else 'spline'} term {factor.basis}"
        if function in _FUNCTIONS and function not in (*LOG_BASES, "center", "scale"):
            name = capitalised(_FUNCTIONS[function].format(name).removeprefix("the "))
        return name, "yes vs no" if is_condition(node) or function in ("isna", "notna") else per(function)

    def _parsed(self, text: str) -> ast.expr:
        """Text with a label of its own, or which is no expression of the columns, stands as a name."""
        try:
            return ast.Name(text) if self.column(text) != text else parse_expression(text, self.columns)
        except InputError:
            return ast.Name(text)

    def _quoted(self, node: ast.expr) -> str:
        inner = node.args[0] if isinstance(node, ast.Call) and _function(node) in ("I", "C") else node
        return f"“{self._words(node)}”" if is_condition(inner) else self._words(node)

    def _words(self, node: ast.expr, within: int = 0) -> str:
        """In brackets if `node` binds less tightly than the place that it stands `within`."""
        binding = _TIGHTEST
        match node:
            case ast.Name(id=name):
                text = self.column(name)
            case ast.BoolOp(op=connective, values=parts):
                word, binding = _OPERATORS[type(connective)]
                text = f" {word} ".join(self._words(part, _CONDITION) for part in parts)
            case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=2)):
                text = f"{self._words(left, _TIGHTEST)} squared"
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                word, binding = _OPERATORS[type(operator)]
                # Words have no order of operations, so only a chain such as a + b - c goes without brackets.
                chained = isinstance(left, ast.BinOp) and _OPERATORS.get(type(left.op), ("", 0))[1] == binding
                text = f"{self._words(left, 0 if chained else _FUNCTION)} {word} {self._words(right, _FUNCTION)}"
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                text = f"not {self._words(operand, _TIGHTEST)}"
            case ast.UnaryOp(op=sign, operand=operand):
                text = "-" * isinstance(sign, ast.USub) + self._words(operand, _TIGHTEST)
            case ast.Compare(left=left, ops=signs, comparators=others):
                binding = _CONDITION if len(signs) == 1 else _OPERATORS[ast.And][1]
                text = " and ".join(map(self._comparison, [left, *others], signs, others))
            case ast.Call(args=[argument, *_]) if _function(node) in _FUNCTIONS:
                binding = _CONDITION if is_condition(node) else _FUNCTION
                text = _FUNCTIONS[_function(node)].format(self._words(argument, _FUNCTION))
            case ast.Call(args=[argument, *_]):
                return self._words(argument, within)
            case _:
                text = level_name(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
        return f"({text})" if binding < within else text

    def _comparison(self, left: ast.expr, sign: ast.cmpop, right: ast.expr) -> str:
        verb, swapped = _COMPARISONS[type(sign)]
        if isinstance(left, ast.Constant):
            left, verb, right = right, swapped, left
        values = []
        for item in right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]:
            if isinstance(left, ast.Name) and isinstance(item, ast.Constant) and verb in ("is", "is not"):
                values.append(self.level(left.id, item.value))
            else:
                values.append(self._words(item, _CONDITION + 1))
        verb, last = ("is neither", " nor ") if verb == "is not" and len(values) > 1 else (verb, " or ")
        choices = last.join(filter(None, [", ".join(values[:-1]), *values[-1:]]))
        return f"{self._words(left, _CONDITION + 1)} {verb} {choices}"


def _function(node: ast.expr) -> str:
    return (function_of(node) or "").removeprefix("np.")


def in_plain_words(message: str, methods: Iterable[str], glossary: Mapping[str, str]) -> str:
    """A message with words for the keys of `methods`, and for the formulas in `glossary`.

    The names of columns stay, since the remedy is written with them.
    """
    # A short key, such as mi, could also be a column, so it counts only if the analysis uses that method.
    keys = {key for key in METHODS if "_" in key} | set(methods).difference(_ORDINARY_WORDS)
    phrases = {key: method_phrase(key) for key in keys}
    formulas = {name: words for name, words in glossary.items() if name in message and not name.isidentifier()}
    names = sorted(phrases | formulas, key=len, reverse=True)

    def replaced(found: re.Match[str]) -> str:
        if found["name"] in formulas:
            return (found["article"] or "") + formulas[found["name"]]
        phrase = phrases[found["name"]]
        if found["article"]:
            return found["article"] + phrase.removeprefix("the ").removesuffix(" method")
        starts_a_sentence = found.start() == 0 or message.endswith(". ", 0, found.start())
        return capitalised(phrase) if starts_a_sentence else phrase

    pattern = rf"(?<![\w./])(?P<article>[Tt]he )?(`?)(?P<name>{'|'.join(map(re.escape, names))})\2(?![\w\[]|\.csv)"
    return re.sub(pattern, replaced, message)
