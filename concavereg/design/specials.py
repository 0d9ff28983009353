"""Read a formula's special terms: curves, tensor products and random effects."""

import ast
import re
from typing import Any, NamedTuple

from .._stored import stored
from ..inputs.terms import FREE, RANDOM, TENSOR
from ..projection import SHAPES, UNIONS
from .syntax import QUOTED, Expression, Syntax

GROUPS = (
    "Write random(g) for R's (1 | g), random(1 + x | g) for slopes, random(a / b) for nested "
    "groups and random(a) + random(b) for crossed ones. For any others, make a column such as "
    "data.groupby(['a', 'b']).ngroup()."
)
ROW_BY_ROW = ("by", "times")  # the arguments that are columns, and not constants
_SPLINE = ("k", "alpha", "roughness", "extrapolate", *ROW_BY_ROW)
_OF_A_SHAPE = ("smooth", *_SPLINE, "bounds", "slope", "through", "centered")
_OF_A_TENSOR = ("k", "alpha", "extrapolate", "smooth")
_OF_AN_AXIS = ("k", "extrapolate", "slope", "smooth")
_ARGUMENTS = {FREE: (*_SPLINE, "period"), RANDOM: (), TENSOR: _OF_A_TENSOR}
_OF_TERMS = (ast.Add, ast.Mult, ast.Div, ast.BitOr, ast.MatMult)  # which combine factors in R
_MOST_AXES = _MOST_SLOPES = 3


@stored
class Special(NamedTuple):
    """A term that is not linear. An argument is an :class:`Expression`, or its value.

    A random term's predictors are the factors whose combinations are its levels.
    """

    shape: str
    predictors: tuple[Expression, ...]
    arguments: dict[str, Any]
    margins: tuple[Any, ...] = ()  # a tensor's axes, which are special terms themselves
    slopes: tuple[Expression, ...] = ()

    @property
    def by(self) -> Expression | None:
        return self.arguments.get("by")

    @property
    def times(self) -> Expression | None:
        return self.arguments.get("times")

    @property
    def period(self) -> Expression | None:
        return self.arguments.get("period")

    @property
    def is_random(self) -> bool:
        return self.shape == RANDOM

    @property
    def numbers(self) -> list[Expression]:
        """The expressions that it takes as measurements."""
        return [*(self.slopes if self.is_random else self.predictors), *filter(None, [self.times])]

    @property
    def factors(self) -> list[Expression]:
        """The expressions that name levels, even if they are numbers."""
        return list(self.predictors) if self.is_random else list(filter(None, [self.by]))

    @property
    def constants(self) -> list[Expression]:
        own = [value for key, value in self.arguments.items() if key not in ROW_BY_ROW]
        inner = [value for margin in self.margins for value in margin.constants]
        return [value for value in (*own, *inner) if isinstance(value, Expression)]


def with_python_groups(formula: str) -> str:
    """Spell the ``:`` in ``random(a:b)`` as ``@``, which Python can parse."""
    masked, depth, characters = QUOTED.sub(lambda m: "_" * len(m[0]), formula), 0, list(formula)
    for match in re.finditer(r"\brandom\(", masked):
        for place in range(match.end(), len(masked)):
            depth += (masked[place] in "([{") - (masked[place] in ")]}")
            if depth < 0:
                break
            if masked[place] == ":" and depth == 0:
                characters[place] = "@"
        depth = 0
    return "".join(characters)


def read_special(syntax: Syntax, known: set[str], smooth: bool) -> list[Special] | None:
    """The terms that a call stands for, or None if it is not one of the ``known`` alone."""
    calls = [name for name in syntax.calls() if name in known]
    match syntax.tree:
        case ast.Call(ast.Name("random"), [given], keywords) if calls == [RANDOM]:
            _arguments(RANDOM, syntax, keywords, ())
            return _random(syntax, given)
        case ast.Call(ast.Name("tensor"), given, keywords) if TENSOR in known:
            margins = [_margin(syntax, node) for node in given]
            return [_tensor(margins, _arguments(TENSOR, syntax, keywords, _OF_A_TENSOR))]
        case ast.Call(ast.Name(shape), [_, *_] as given, keywords) if calls == [shape] != [RANDOM]:
            arguments = _arguments(shape, syntax, keywords, _ARGUMENTS.get(shape, _OF_A_SHAPE))
            return [
                curve_or_surface(shape, tuple(map(syntax.expression, given)), arguments, smooth)
            ]
    return None


def curve_or_surface(
    shape: str, predictors: tuple[Expression, ...], arguments: dict[str, Any], smooth: bool
) -> Special:
    """A smooth term in several predictors is a tensor with the same shape along each."""
    own = arguments.get("smooth")
    smooth = smooth if own is None else own != Expression("False", False)
    if len(predictors) == 1 or not (shape == FREE or smooth or {"k", "alpha"} & set(arguments)):
        return Special(shape, predictors, arguments)
    if shape != FREE and SHAPES[shape].curvature:
        along = ", ".join(f"{shape}({predictor.text})" for predictor in predictors)
        raise ValueError(
            f"A surface in several predictors takes no smooth, since a spline cannot be made "
            f"{shape} jointly. For that shape along each axis, write tensor({along})."
        )
    return _tensor([Special(shape, (predictor,), {}) for predictor in predictors], arguments)


def _margin(syntax: Syntax, node: ast.expr) -> Special:
    match node:
        case ast.Call(ast.Name(shape), [given], keywords) if shape in (*SHAPES, FREE):
            arguments = _arguments(shape, syntax, keywords, _OF_AN_AXIS, " in a tensor")
            return Special(shape, (syntax.expression(given),), arguments)
    raise ValueError(
        f"Each axis of a tensor has one predictor, as in tensor(increasing(x), smooth(z)); "
        f"got {syntax.expression(node).text}."
    )


def _tensor(margins: list[Special], arguments: dict[str, Any]) -> Special:
    if not 2 <= len(margins) <= _MOST_AXES:
        raise ValueError(f"A tensor has two or three axes; got {len(margins)}.")
    if others := set(arguments) - set(_OF_A_TENSOR):
        raise ValueError(f"A tensor takes no {min(others)}=. It takes k, alpha and extrapolate.")
    for margin in margins:
        if margin.shape != FREE and SHAPES[margin.shape].cone in UNIONS:
            raise ValueError(
                f"An axis of a tensor cannot be {margin.shape}, whose turning point would move. "
                "Use a monotone, concave or convex shape, or smooth()."
            )
    return Special(TENSOR, tuple(m.predictors[0] for m in margins), arguments, tuple(margins))


def _random(syntax: Syntax, node: ast.expr) -> list[Special]:
    slopes: list[ast.expr] = []
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr):
        slopes, node = _operands(node.left, ast.Add), node.right
        slopes = [own for own in slopes if ast.unparse(own) != "1"]
    if len(slopes) > _MOST_SLOPES or any(
        isinstance(s, ast.Constant | ast.BinOp | ast.UnaryOp) for s in slopes
    ):
        raise ValueError(
            f"A random term has an intercept and up to {_MOST_SLOPES} slopes, as in "
            "random(1 + x | g). They are correlated. Put any arithmetic inside I()."
        )
    own = tuple(map(syntax.expression, slopes))
    return [
        Special(RANDOM, tuple(map(syntax.expression, group)), {}, (), own)
        for group in _groups(node)
    ]


def _groups(node: ast.expr) -> list[list[ast.expr]]:
    """``a / b`` stands for ``a`` and ``a:b``."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div | ast.MatMult):
        outer, inner = _groups(node.left), _groups(node.right)
        if len(inner) == 1 and not isinstance(node.right, ast.Constant):
            return [*(outer if isinstance(node.op, ast.Div) else outer[:-1]), outer[-1] + inner[0]]
    _refuse_arithmetic(node)
    return [[node]]


def _operands(node: ast.expr, operator: type) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, operator):
        return [*_operands(node.left, operator), node.right]
    return [node]


def _refuse_arithmetic(node: ast.expr) -> None:
    if isinstance(node, ast.BinOp) and isinstance(node.op, _OF_TERMS):
        raise ValueError(f"That term would do arithmetic on the groups. {GROUPS}")


def _arguments(
    shape: str,
    syntax: Syntax,
    keywords: list[ast.keyword],
    allowed: tuple[str, ...],
    where: str = "",
) -> dict[str, Any]:
    found = {}
    for given in keywords:
        if given.arg not in allowed:
            takes = f"It takes {', '.join(allowed)}." if allowed else "It takes a factor alone."
            takes = "Only smooth() can be cyclic." if given.arg == "period" and not where else takes
            raise ValueError(f"{shape}(){where} has no argument {given.arg!r}. {takes}")
        if given.arg == "by":
            _refuse_arithmetic(given.value)
        match given.value:
            case ast.Constant(str(name)) if given.arg in ROW_BY_ROW:
                found[given.arg] = Expression(name, True)
            case ast.Constant(None) if given.arg in ROW_BY_ROW:
                pass
            case _:
                found[given.arg] = syntax.expression(given.value)
    return found
