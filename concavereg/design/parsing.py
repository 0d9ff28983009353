"""Split a formula into its response, its special terms and its linear terms."""

import ast
import keyword
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from .._stored import stored
from ..inputs.terms import FREE, RANDOM
from ..projection import SHAPES
from .syntax import QUOTED, Expression, Syntax, read_syntax

_EXAMPLE = 'such as "y ~ concave(x) + z"'
_CALLERS_FIRST = (FREE, RANDOM, "s_shaped")  # a caller's own function of these names wins
_SPLINE = ("k", "alpha", "by")
_ARGUMENTS = {FREE: _SPLINE, RANDOM: ()}
_OF_TERMS = (ast.Add, ast.Mult, ast.Div, ast.BitOr)  # operators that combine factors in R
_GROUPING = re.compile(r"\([^()]*\||(random\(|by\s*=)[^(),]*:")
_GROUPS = (
    "Write random(g) for R's (1 | g), and random(a) + random(b) for crossed groups. For nested or "
    "combined ones, make a column such as data.groupby(['a', 'b']).ngroup()."
)
_BACK_QUOTES = (
    "Put a column name that has spaces or symbols in back-quotes, as in concave(`seed rate`)."
)
_OF_A_SHAPE = ("smooth", *_SPLINE, "bounds", "slope", "through", "centered")
_NAME = r"\s*([A-Za-z_]\w*)\s*"
_ONE_SHAPE = re.compile(rf"{_NAME}~{_NAME}\({_NAME}\)\s*", re.ASCII)


@stored
class Special(NamedTuple):
    """A term that is not linear. An argument is an :class:`Expression`, or its value."""

    shape: str
    predictors: tuple[Expression, ...]
    arguments: dict[str, Any]

    @property
    def by(self) -> Expression | None:
        return self.arguments.get("by")


@stored
class Product(NamedTuple):
    """A linear term: its factors, and any numbers that multiply them."""

    factors: tuple[Expression, ...]
    literals: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return ":".join([*self.literals, *(factor.text for factor in self.factors)])


@stored
class ParsedFormula(NamedTuple):
    text: str
    response: Expression
    shapes: tuple[Special, ...]  # random terms last
    linear: tuple[Product, ...]  # without the intercept
    failures: Expression | None = None  # of "successes + failures ~ ..."

    @property
    def response_text(self) -> str:
        response = self.response.text
        return response if self.failures is None else f"share of {response}"


def plain_columns(
    x: str | Sequence[str],
    y: str,
    shape: str,
    covariates: Sequence[str] = (),
    by: str | None = None,
    **arguments: Any,
) -> ParsedFormula:
    """The formula ``y ~ shape(x) + covariates`` for column names, which are never parsed."""
    names: list[Any] = list(x) if isinstance(x, list | tuple) else [x]
    given = {key: value for key, value in arguments.items() if value is not None}
    words = [*map(str, names), *[f"by={by}"] * (by is not None)]
    words += [f"{key}={value}" for key, value in given.items()]
    text = " + ".join([f"{y} ~ {shape}({', '.join(words)})", *covariates])
    given |= {} if by is None else {"by": Expression(by, True)}
    special = Special(shape, tuple(Expression(name, True) for name in names), given)
    linear = [Product((Expression(name, True),)) for name in covariates]
    return _assemble(text, [Expression(y, True)], [special], linear)


def parse_formula(formula: Any, context: Mapping[str, Any] | None = None) -> ParsedFormula:
    """Parse ``response ~ terms``. ``context`` holds the caller's variables."""
    if not isinstance(formula, str):
        raise ValueError(f"formula must be text, {_EXAMPLE}; got {type(formula).__name__}.")
    own = {name for name in _CALLERS_FIRST if callable((context or {}).get(name))}
    special = {*SHAPES, FREE, RANDOM} - own
    if (simple := _ONE_SHAPE.fullmatch(formula)) and simple[2] in special:
        # The commonest formula needs no formulaic, which is slow to import.
        y, shape, x = simple.groups()
        return plain_columns(x, y, shape)._replace(text=formula)
    left, right = _sides(formula)
    responses = [factor for term in left for factor in term.factors]
    if len(left) not in (1, 2) or len(responses) != len(left):
        raise one_response(formula)
    _refuse_arithmetic(formula, len(left))
    if all(term.factors for term in right):
        raise ValueError("Every model has an intercept, so remove '- 1' or '0 +' from the formula.")
    found = [(term, _special_term(term, special)) for term in right if term.factors]
    shapes = [shape for _, shape in found if shape is not None]
    return _assemble(formula, responses, shapes, [term for term, shape in found if shape is None])


def one_response(formula: str) -> ValueError:
    return ValueError(
        f"The formula needs one response, ~ and terms, {_EXAMPLE}; got {formula!r}. Only "
        "family='binomial' takes two, as successes + failures."
    )


def _assemble(
    text: str, responses: list[Expression], shapes: list[Special], linear: list[Product]
) -> ParsedFormula:
    seen = [(p.text, term.by, term.shape == RANDOM) for term in shapes for p in term.predictors]
    for key in seen:
        if seen.count(key) > 1:
            raise ValueError(
                f"{key[0]} is in several shape terms. Use one, such as "
                f"increasing_concave({key[0]})."
            )
    if len(shapes) > 1 and any(len(term.predictors) > 1 for term in shapes):
        raise ValueError(
            "A surface takes linear terms beside it, and no other curve, surface or random term. "
            "Make that predictor part of the surface, or a linear term."
        )
    # Each level's curve is centred, so its own height needs the factor as a linear term.
    for by in dict.fromkeys(term.by for term in shapes if term.by is not None):
        if not any(len(term.factors) == 1 and _codes(term.factors[0], by) for term in linear):
            linear = [Product((by,)), *linear]
    shapes = sorted(shapes, key=lambda term: term.shape == RANDOM)
    return ParsedFormula(text, responses[0], tuple(shapes), tuple(linear), *responses[1:])


def _codes(factor: Expression, by: Expression) -> bool:
    """Whether the two are the same but for a ``C(...)`` round either."""

    def bare(expression: Expression) -> Expression:
        syntax = read_syntax(expression)
        match syntax.tree:
            case ast.Call(ast.Name("C"), [argument, *_]):
                return syntax.expression(argument)
        return expression

    return bare(factor) == bare(by)


def _sides(formula: str) -> tuple[list[Product], list[Product]]:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        parsed: Any = Formula(_with_safe_quotes(formula))
    except (FormulaicError, SyntaxError) as error:
        advice = _GROUPS if _GROUPING.search(QUOTED.sub("_", formula)) else _BACK_QUOTES
        raise ValueError(
            f"Cannot read the formula {formula!r}: {str(error).splitlines()[0]} {advice}"
        ) from error
    left, right = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", ())
    if isinstance(left, tuple) or isinstance(right, tuple):
        raise one_response(formula)
    return list(map(product_of, left)), list(map(product_of, right))


def product_of(term: Any) -> Product:
    """One of formulaic's terms as plain data."""
    kinds = [(factor.expr, factor.eval_method.value) for factor in term.factors]
    return Product(
        tuple(Expression(text, kind == "lookup") for text, kind in kinds if kind != "literal"),
        tuple(text for text, kind in kinds if kind == "literal"),
    )


def _with_safe_quotes(formula: str) -> str:
    """Write as Q("name") the back-quoted names that formulaic cannot read inside a call."""

    def respell(match: re.Match[str]) -> str:
        before, name = QUOTED.sub("", formula[: match.start()]), match[1]
        nested = sum(map(before.count, "({")) > sum(map(before.count, ")}"))
        awkward = name and (keyword.iskeyword(name) or not name.isascii() or is_twin(name))
        return f"Q({name!r})" if nested and awkward else match[0]

    def is_twin(name: str) -> bool:
        """formulaic would take it for another name that differs only in its symbols."""
        plain = re.sub(r"\W", "_", name)
        return any(other != name and re.sub(r"\W", "_", other) == plain for other in quoted)

    quoted = [match[1] for match in QUOTED.finditer(formula) if match[1]]
    return QUOTED.sub(respell, formula)


def _refuse_arithmetic(formula: str, responses: int) -> None:
    """Of arithmetic on the left, formulaic's algebra of terms keeps only a part."""
    masked = QUOTED.sub(lambda match: "_" * len(match[0]), formula)
    left = masked.partition("~")[0]
    with suppress(SyntaxError):
        parts = [ast.parse(left.strip(), mode="eval").body]
        if responses == 2 and isinstance(parts[0], ast.BinOp) and isinstance(parts[0].op, ast.Add):
            parts = [parts[0].left, parts[0].right]
        if any(isinstance(part, ast.BinOp | ast.UnaryOp) for part in parts):
            text = formula[: len(left)].strip()
            raise ValueError(f"Put arithmetic on the response inside I(), as in I({text}) ~ ...")


def _special_term(term: Product, special: set[str]) -> Special | None:
    parts = [read_syntax(factor) for factor in term.factors]
    shapes = [name for part in parts for name in part.calls() if name in special]
    if not shapes:
        return None
    alone = len(parts) == len(shapes) == 1 and not term.literals
    match parts[0].tree:
        case ast.Call(ast.Name(shape), [_, *others] as given, keywords) if (
            alone and [shape] == shapes and (shape in SHAPES or not others)
        ):
            groups = given if shape == RANDOM else [k.value for k in keywords if k.arg == "by"]
            if any(isinstance(g, ast.BinOp) and isinstance(g.op, _OF_TERMS) for g in groups):
                raise ValueError(f"{term.text} would do arithmetic on the groups. {_GROUPS}")
            predictors = tuple(map(parts[0].expression, given))
            return Special(shape, predictors, _arguments(shape, parts[0], keywords))
    raise ValueError(
        f"{shapes[0]}() takes one predictor and stands alone as a term, as in {shapes[0]}(x); got "
        f"{term.text}. For a curve in each group, use by= in the term, or fit_groups."
    )


def _arguments(shape: str, syntax: Syntax, keywords: list[ast.keyword]) -> dict[str, Any]:
    allowed = _ARGUMENTS.get(shape, _OF_A_SHAPE)
    for given in keywords:
        if given.arg not in allowed:
            takes = f"It takes {', '.join(allowed)}." if allowed else "It takes a factor alone."
            raise ValueError(f"{shape}() has no argument {given.arg!r}. {takes}")
    found = {str(given.arg): syntax.expression(given.value) for given in keywords}
    match next((given.value for given in keywords if given.arg == "by"), None):
        case ast.Constant(str(name)):
            found["by"] = Expression(name, True)
        case ast.Constant(None):
            del found["by"]
    return found
