"""Split a formula into its response, its shape terms and its linear terms."""

import ast
import keyword
import re
from contextlib import suppress
from typing import Any, NamedTuple

from formulaic import Formula
from formulaic.errors import FormulaicError

from ..projection import SHAPES

_QUOTED = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'""")
_ROW_BY_ROW = {"I", "log", "exp", "np.log", "np.log1p", "np.log2", "np.log10", "np.exp", "np.sqrt"}
_POOLING = {
    *("min", "max", "mean", "median", "average", "std", "var", "sum", "ptp", "quantile"),
    *("percentile", "rank", "rankdata", "zscore", "qcut", "transform"),
}
_EXAMPLE = 'such as "y ~ concave(x) + z"'


class Expression(NamedTuple):
    """The name of a column if ``is_column``, and otherwise Python code."""

    text: str
    is_column: bool


class ParsedFormula(NamedTuple):
    text: str
    response: Expression
    shapes: tuple[tuple[str, Expression], ...]
    linear: tuple[Any, ...]  # formulaic's terms, the intercept among them


class Syntax(NamedTuple):
    """The tree of some code, in which each back-quoted name has become one of ``aliases``."""

    tree: ast.expr
    aliases: dict[str, str]

    def names(self) -> list[str]:
        """The variables and functions that the code looks up."""
        found, bound = [], set()
        for node in ast.walk(self.tree):
            match node:
                case ast.Name(name, ast.Load()):
                    found.append(self.aliases.get(name, name))
                case ast.Name(name) | ast.arg(name):
                    bound.add(name)
                case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                    found.append(name)
        return [name for name in dict.fromkeys(found) if name not in bound]

    def calls(self) -> list[str]:
        """The functions that the code calls, as written."""
        return [
            ast.unparse(node.func) for node in ast.walk(self.tree) if isinstance(node, ast.Call)
        ]

    def pools_rows_of(self, columns: list[str]) -> bool:
        """Whether the code takes a mean, a rank or the like over one of ``columns``."""
        return any(
            isinstance(node, ast.Call)
            and ast.unparse(node.func).rpartition(".")[2].removeprefix("nan") in _POOLING
            and not set(self._replace(tree=node).names()).isdisjoint(columns)
            for node in ast.walk(self.tree)
        )

    def is_row_by_row(self) -> bool:
        """Whether the value in a row is sure to depend on no other row."""
        simple = (
            ast.Name,
            ast.Constant,
            ast.BinOp,
            ast.UnaryOp,
            ast.operator,
            ast.unaryop,
            ast.Load,
        )
        functions = [node.func for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        return all(
            ast.unparse(node) in _ROW_BY_ROW
            if node in functions
            else isinstance(node, (*simple, ast.Call))
            for node in ast.walk(self.tree)
        )

    def expression(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name(name):
                return Expression(self.aliases.get(name, name), True)
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return Expression(name, True)
        code = re.sub(
            r"\b_quoted\d+_\b", lambda alias: f"`{self.aliases[alias[0]]}`", ast.unparse(node)
        )
        return Expression(code, False)


def read_syntax(expression: Expression) -> Syntax:
    if expression.is_column:
        return Syntax(ast.Name("_quoted0_", ast.Load()), {"_quoted0_": expression.text})
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        if match.string[match.end() :].startswith(
            "("
        ):  # formulaic quotes a function named like a column
            return match[1]
        name = f"_quoted{len(aliases)}_"
        aliases[name] = match[1]
        return name

    return Syntax(ast.parse(_QUOTED.sub(alias, expression.text), mode="eval").body, aliases)


def factors(term: Any) -> list[Expression]:
    """The factors of one of formulaic's terms, without constants."""
    kinds = [(factor.expr, factor.eval_method.value) for factor in term.factors]
    return [Expression(text, kind == "lookup") for text, kind in kinds if kind != "literal"]


def plain_columns(x: str, y: str, shape: str) -> ParsedFormula:
    """The formula ``y ~ shape(x)`` for two column names, which are never parsed."""
    return ParsedFormula(
        f"{y} ~ {shape}({x})", Expression(y, True), ((shape, Expression(x, True)),), ()
    )


def parse_formula(formula: Any) -> ParsedFormula:
    """Parse ``response ~ terms``, in which each shape is a function of one predictor."""
    if not isinstance(formula, str):
        raise ValueError(f"formula must be text, {_EXAMPLE}; got {type(formula).__name__}.")
    try:
        parsed: Any = Formula(_with_safe_quotes(formula))
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"Cannot read the formula {formula!r}: {str(error).splitlines()[0]} Put a column name "
            "that has spaces or symbols in back-quotes, as in concave(`seed rate`)."
        ) from error
    left, right = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", ())
    if (
        isinstance(left, tuple)
        or isinstance(right, tuple)
        or [len(factors(t)) for t in left] != [1]
    ):
        raise ValueError(
            f"The formula needs one response, ~ and terms, {_EXAMPLE}; got {formula!r}."
        )
    _require_one_response(formula)
    if all(factors(term) for term in right):
        raise ValueError("Every model has an intercept, so remove '- 1' or '0 +' from the formula.")
    found = [(term, _shape_term(term)) for term in right]
    shapes = tuple(shape for _, shape in found if shape is not None)
    names = [predictor.text for _, predictor in shapes]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(
                f"{name} is in several shape terms. Use one, such as increasing_concave({name})."
            )
    linear = tuple(term for term, shape in found if shape is None)
    return ParsedFormula(formula, factors(left[0])[0], shapes, linear if len(linear) > 1 else ())


def _with_safe_quotes(formula: str) -> str:
    """Write as Q("name") the back-quoted names that formulaic cannot read inside a call."""

    def respell(match: re.Match[str]) -> str:
        before, name = _QUOTED.sub("", formula[: match.start()]), match[1]
        nested = sum(map(before.count, "({")) > sum(map(before.count, ")}"))
        awkward = name and (keyword.iskeyword(name) or not name.isascii())
        return f"Q({name!r})" if nested and awkward else match[0]

    return _QUOTED.sub(respell, formula)


def _require_one_response(formula: str) -> None:
    """Refuse arithmetic on the left, of which formulaic's algebra of terms keeps only a part."""
    masked = _QUOTED.sub(lambda match: "_" * len(match[0]), formula)
    left = masked.partition("~")[0]
    with suppress(SyntaxError):
        if isinstance(ast.parse(left.strip(), mode="eval").body, ast.BinOp | ast.UnaryOp):
            text = formula[: len(left)].strip()
            raise ValueError(f"Put arithmetic on the response inside I(), as in I({text}) ~ ...")


def _shape_term(term: Any) -> tuple[str, Expression] | None:
    parts = [read_syntax(factor) for factor in factors(term)]
    shapes = [name for part in parts for name in part.calls() if name in SHAPES]
    if not shapes:
        return None
    match parts[0].tree:
        case ast.Call(ast.Name(shape), [argument], []) if [shape] == shapes and len(
            term.factors
        ) == 1:
            return shape, parts[0].expression(argument)
    raise ValueError(
        f"A shape takes one predictor and stands alone as a term, as in {shapes[0]}(x); got "
        f"{term}. For a curve in each group, use fit_groups."
    )
