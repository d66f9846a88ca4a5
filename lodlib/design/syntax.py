"""Parse the text of conditions and formula terms. Nothing here, or elsewhere, hands it to `eval`."""

import ast
import copy
import keyword
import re
from collections.abc import Collection
from contextlib import suppress

from lodlib.errors import InputError, suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 200
MAX_TERMS = 1_000

_TOKEN = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | `(?P<quoted>(?:[^`]|``)+)`
      | (?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)
      | (?P<name>[^\W\d]\w*(?:\.\w+)*)
      | (?P<sign>\S)""",
    re.VERBOSE,
)
_KEYWORDS = ("and", "or", "not", "in", "True", "False")
_SIGNS = {"&": " and ", "|": " or ", "^": "**"}  # & and | bind as loosely as in pandas.query
_METHODS = {"isna": "isna", "isnull": "isna", "notna": "notna", "notnull": "notna", "isin": "isin"}

Term = tuple[ast.expr, ...]  # the factors of one main effect or interaction


def quoted(column: str) -> str:
    """The column's name as it must be written inside an expression."""
    plain = column.isidentifier() and not keyword.iskeyword(column)
    return column if plain else "`" + column.replace("`", "``") + "`"


def label(node: ast.expr) -> str:
    """The name of a factor in results: a column's own name, or the expression in standard spacing."""
    if isinstance(node, ast.Name):
        return node.id
    shown = copy.deepcopy(node)
    for name in _column_nodes(shown):
        name.id = quoted(name.id)
    return ast.unparse(shown)


def columns_of(node: ast.expr) -> list[str]:
    return list(dict.fromkeys(name.id for name in _column_nodes(node)))


def function_of(node: ast.expr) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _column_nodes(node: ast.AST) -> list[ast.Name]:
    if isinstance(node, ast.Name):
        return [node]
    function = node.func if isinstance(node, ast.Call) else None
    parts = (part for part in ast.iter_child_nodes(node) if part is not function)
    return [name for part in parts for name in _column_nodes(part)]


def mentions(text: str, name: str) -> bool:
    """Whether `text` may use the column `name`. It can be asked before the other columns are known."""
    if text == name or quoted(name) in text and quoted(name) != name:
        return True
    unquoted = _TOKEN.sub(lambda token: " " if token["text"] else token["quoted"] or token[0], text)
    return re.search(rf"(?<![\w.]){re.escape(name)}(?!\w|\.(?!{'|'.join(_METHODS)}))", unquoted) is not None


def parse_expression(text: str, columns: Collection[str]) -> ast.expr:
    """The syntax tree of `text`, in which each Name outside a call's head is one of `columns`."""
    for whole in (text.strip(), text):
        if whole in columns:
            return ast.Name(whole)
    if len(text) > MAX_LENGTH:
        raise InputError(f"An expression may have {MAX_LENGTH:,} characters; {text[:40]!r}... has more.")
    names: dict[str, str] = {}

    def for_python(token: re.Match[str]) -> str:
        if token["sign"] == "#":
            raise SyntaxError
        if not token["quoted"] and (not token["name"] or token["name"] in _KEYWORDS):
            return _SIGNS.get(token[0], token[0])
        # Python sees a stand-in, so that any name is allowed and none is normalised.
        names[stand_in := f"_{len(names)}"] = token["name"] or token["quoted"].replace("``", "`")
        return f" {stand_in} "

    try:
        tree = ast.parse("(" + _TOKEN.sub(for_python, text) + "\n)", mode="eval").body
        if _depth(tree) > MAX_DEPTH:
            raise RecursionError
        tree = _WithNames(names).visit(tree)
    except (SyntaxError, ValueError, KeyError, RecursionError, MemoryError) as error:
        raise InputError(
            f"Cannot read {text!r}. Compare with == != < <= > >= or `in [...]`, join conditions with "
            "and, or, not, put text in quotes, and put a column name with spaces or signs in `backticks`."
        ) from error
    for name in columns_of(tree):
        if name not in columns:
            raise InputError(_unknown_column(name, text, columns))
    return tree


def _depth(node: ast.AST) -> int:
    return 1 + max(map(_depth, ast.iter_child_nodes(node)), default=0)


def _unknown_column(name: str, text: str, columns: Collection[str]) -> str:
    start = f"The data have no column {name!r}" + ("." if name == text else f", which {text!r} uses.")
    for column in columns:
        if name in column and column in text and quoted(column) not in text:
            return f"{start} Write {quoted(column)} with the backticks."
    quotes = " If it is a category, put it in quotes." if re.search(r"[=!]=|\bin\b", text) else ""
    return f"{start} {suggestion(name, columns)}{quotes}"


class _WithNames(ast.NodeTransformer):
    """Put the real names back, and turn pandas' methods such as x.isna() into functions."""

    def __init__(self, names: dict[str, str]) -> None:
        self.names = names

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self.names[node.id])

    def visit_keyword(self, node: ast.keyword) -> ast.keyword:
        return ast.keyword(self.names[node.arg or ""], self.visit(node.value))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute):
            owner, method = node.func.value, _METHODS[self.names[node.func.attr]]
        elif isinstance(node.func, ast.Name):
            column, _, method = node.func.id.rpartition(".")
            if not column or method not in _METHODS:
                return node
            owner, method = ast.Name(column), _METHODS[method]
        else:
            raise SyntaxError
        if method == "isin" and len(node.args) == 1 and not node.keywords:
            return ast.Compare(owner, [ast.In()], node.args)
        return ast.Call(ast.Name(method), [owner, *node.args], node.keywords)


def parse_terms(text: str, columns: Collection[str]) -> list[Term]:
    """Expand `+`, `*` and `:` as model formulas do. Each factor is a column or a function call."""
    if text in columns or text.strip() in columns:
        return [(parse_expression(text, columns),)]
    text = text.strip()
    if len(text) > MAX_LENGTH or text.count("(") > MAX_DEPTH:
        raise InputError(f"The term {text[:40]!r}... is too long. Give one term per list entry.")
    for sign in "+*:":
        parts = _split(text, sign)
        if len(parts) > 1 and all(part.strip() for part in parts):
            terms = parse_terms(parts[0], columns)
            for part in parts[1:]:
                terms = _combine(terms, sign, parse_terms(part, columns))
            return terms
    if text.startswith("(") and len(_split(text, ")")) == 2 and text.endswith(")"):
        with suppress(InputError):
            return parse_terms(text[1:-1], columns)
    if len(_split(text, "~")) > 1:
        raise InputError(f"The term {text!r} has a ~. List the covariates only; the outcome has its own key.")
    factor = parse_expression(text, columns)
    if not columns_of(factor):
        raise InputError(f"The term {text!r} uses no column. Remove it; every model has an intercept.")
    if not isinstance(factor, ast.Name | ast.Call):
        raise InputError(
            f"{text!r} is not a term. Write I({text}) for the result of the calculation, a:b for an "
            "interaction, or a*b for an interaction with its main effects."
        )
    return [(factor,)]


def _split(text: str, sign: str) -> list[str]:
    """Cut at each `sign` that stands outside brackets, quotes and backticks."""
    depth, cuts = 0, [-1]
    for token in _TOKEN.finditer(text):
        depth += (token["sign"] in ("(", "[")) - (token["sign"] in (")", "]"))
        if depth == 0 and token["sign"] == sign:
            cuts.append(token.start())
    return [text[start + 1 : end] for start, end in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def _combine(left: list[Term], sign: str, right: list[Term]) -> list[Term]:
    if sign == "+":
        return left + right
    if len(left) * len(right) > MAX_TERMS:
        raise InputError(f"An interaction expands to more than {MAX_TERMS:,} terms. Use fewer factors.")
    products = [tuple({label(factor): factor for factor in a + b}.values()) for a in left for b in right]
    return products if sign == ":" else left + right + products


def parse_factors(text: str, columns: Collection[str]) -> list[ast.expr]:
    """The parts of `text`, which may be a term or an outcome's expression."""
    with suppress(InputError):
        return [parse_expression(text, columns)]
    return [factor for term in parse_terms(text, columns) for factor in term]
