"""Split a formula into its response, its special terms and its linear terms."""

import ast
import keyword
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

from .._stored import stored
from ..inputs.terms import FREE, RANDOM, TENSOR
from ..projection import SHAPES
from .callers import SHARED_NAMES, callers_functions
from .specials import GROUPS, Special, curve_or_surface, read_special, with_python_groups
from .syntax import QUOTED, Expression, read_syntax

_EXAMPLE = 'such as "y ~ concave(x) + z"'
_GROUPING = re.compile(r"\([^()]*\||by\s*=[^(),]*:")
_BACK_QUOTES = (
    "Put a column name that has spaces or symbols in back-quotes, as in concave(`seed rate`)."
)
_NAME = r"\s*([A-Za-z_]\w*)\s*"
_ONE_SHAPE = re.compile(rf"{_NAME}~{_NAME}\({_NAME}\)\s*", re.ASCII)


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
    censoring: Special | None = None  # of "censored(time, event) ~ ..." or "interval(a, b) ~ ..."

    @property
    def responses(self) -> list[Expression]:
        if self.censoring is not None:
            return list(self.censoring.predictors)
        return [e for e in (self.response, self.failures) if e is not None]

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
    smooth: bool = False,
    **arguments: Any,
) -> ParsedFormula:
    """The formula ``y ~ shape(x) + covariates`` for column names, which are never parsed."""
    names: list[Any] = list(x) if isinstance(x, list | tuple) else [x]
    given = {key: value for key, value in arguments.items() if value is not None}
    words = [*map(str, names), *[f"by={by}"] * (by is not None)]
    words += [f"{key}={value}" for key, value in given.items()]
    text = " + ".join([f"{y} ~ {shape}({', '.join(words)})", *covariates])
    given |= {} if by is None else {"by": Expression(by, True)}
    special = curve_or_surface(
        shape, tuple(Expression(name, True) for name in names), given, smooth
    )
    linear = [Product((Expression(name, True),)) for name in covariates]
    return _assemble(text, [Expression(y, True)], [special], linear)


def parse_formula(
    formula: Any, context: Mapping[str, Any] | None = None, smooth: bool = False
) -> ParsedFormula:
    """Parse ``response ~ terms``. ``context`` holds the caller's variables.

    With ``smooth``, a direction in several predictors is a tensor.
    """
    if not isinstance(formula, str):
        raise ValueError(f"formula must be text, {_EXAMPLE}; got {type(formula).__name__}.")
    context = context or {}
    if simple := _ONE_SHAPE.fullmatch(formula):
        y, shape, x = simple.groups()
        is_shared = shape in SHARED_NAMES and shape in context
        if shape in (*SHAPES, FREE, RANDOM) and not is_shared:
            # The commonest formula needs no formulaic, which is slow to import.
            return plain_columns(x, y, shape)._replace(text=formula)
    left, right = _sides(formula)
    callers = callers_functions((f for term in (*left, *right) for f in term.factors), context)
    special = {*SHAPES, FREE, RANDOM, TENSOR} - callers
    responses = [factor for term in left for factor in term.factors]
    if len(left) not in (1, 2) or len(responses) != len(left):
        raise one_response(formula)
    _refuse_arithmetic(formula, len(left))
    if all(term.factors for term in right):
        raise ValueError("Every model has an intercept, so remove '- 1' or '0 +' from the formula.")
    found = [(term, _special_terms(term, special, smooth)) for term in right if term.factors]
    shapes = [shape for _, shapes in found for shape in shapes]
    parsed = _assemble(formula, responses, shapes, [term for term, shapes in found if not shapes])
    return parsed._replace(censoring=_censoring(responses[0], callers))


def one_response(formula: str) -> ValueError:
    return ValueError(
        f"The formula needs one response, ~ and terms, {_EXAMPLE}; got {formula!r}. Only "
        "family='binomial' takes two, as successes + failures."
    )


def _assemble(
    text: str, responses: list[Expression], shapes: list[Special], linear: list[Product]
) -> ParsedFormula:
    # A common curve comes before the departures from it, and random terms last.
    common = {term.predictors for term in shapes if term.by is None and term.times is None}
    late = [term for term in shapes if (term.by or term.times) and term.predictors in common]
    shapes = sorted(shapes, key=lambda term: (term.is_random, bool(term.margins), term in late))
    _refuse_repeats(shapes)
    if len(shapes) > 1 and any(
        len(term.numbers) > 1 and not (term.margins or term.is_random or term.times)
        for term in shapes
    ):
        raise ValueError(
            "A surface takes linear terms beside it, and no other curve, surface or random term. "
            "Make that predictor part of the surface, or a linear term, or use a tensor()."
        )
    # Each level's curve is centred, so its own height needs the factor as a linear term.
    for by in dict.fromkeys(term.by for term in shapes if term.by and not term.times):
        if not any(len(term.factors) == 1 and codes(term.factors[0], by) for term in linear):
            linear = [Product((by,)), *linear]
    failures = responses[1] if len(responses) > 1 else None
    return ParsedFormula(text, responses[0], tuple(shapes), tuple(linear), failures)


def _refuse_repeats(shapes: list[Special]) -> None:
    """A shape holds for all of the model's dependence on its predictor, or it means nothing."""
    groups = [term.predictors for term in shapes if term.is_random]
    for group in (group for group in groups if groups.count(group) > 1):
        name = ":".join(factor.text for factor in group)
        raise ValueError(f"{name} is in several random terms. Use one, as random(1 + x | {name}).")
    seen = [(p, term) for term in shapes if not term.is_random for p in term.predictors]
    for (a, first), (b, second) in combinations(seen, 2):
        differ = (first.by, first.times, first.period) != (second.by, second.times, second.period)
        if a == b and (
            not differ or ((first.margins or second.margins) and not (first.times or second.times))
        ):
            raise ValueError(
                f"{a.text} is in several shape terms. Use one, such as "
                f"increasing_concave({a.text})."
                + " A tensor has the main effect of each of its axes."
                * bool(second.margins)
            )


def codes(factor: Expression, by: Expression) -> bool:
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

    from .expansion import limited_parser

    try:
        text = _with_safe_quotes(with_python_groups(formula))
        parsed: Any = Formula(text, _parser=limited_parser())
    except (FormulaicError, SyntaxError) as error:
        advice = GROUPS if _GROUPING.search(QUOTED.sub("_", formula)) else _BACK_QUOTES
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


def _special_terms(term: Product, known: set[str], smooth: bool) -> list[Special]:
    parts = [read_syntax(factor) for factor in term.factors]
    shapes = [name for part in parts for name in part.calls() if name in known]
    if not shapes:
        return []
    if len(parts) == 1 and not term.literals and (found := read_special(parts[0], known, smooth)):
        return found
    raise ValueError(
        f"{shapes[0]}() takes one predictor and stands alone as a term, as in {shapes[0]}(x); got "
        f"{term.text}. For a curve in each group, use by= in the term, or fit_groups; for one that "
        "a number multiplies, times=."
    )


def _censoring(response: Expression, callers: set[str]) -> Special | None:
    """``censored(time, event)`` or ``interval(lower, upper)``, with any ``entry``."""
    syntax = read_syntax(response)
    match syntax.tree:
        case ast.Call(ast.Name("censored" | "interval" as kind), given, keywords) if (
            kind not in callers
        ):
            if len(given) != 2 or any(word.arg != "entry" for word in keywords):
                raise ValueError(
                    "Write censored(time, event) or interval(lower, upper), with entry= for late "
                    f"entry; got {response.text}."
                )
            return Special(
                kind, tuple(map(syntax.expression, [*given, *(k.value for k in keywords)])), {}
            )
    return None
