"""Whether a call in a formula means one of our terms, or the caller's function of that name.

Some terms got their names after formulas could call any function, so the caller's wins where the
call can be meant for it. One that merely lies in scope, as after ``from random import random``,
hides no term.
"""

import ast
import inspect
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ..inputs.terms import FREE, RANDOM, TENSOR
from ..projection import SHAPES
from .syntax import Expression, read_syntax

# The tensor is last, since what it means depends on what its arguments mean.
SHARED_NAMES = (FREE, RANDOM, "s_shaped", "decreasing_s_shaped", "censored", "interval", TENSOR)


def callers_functions(factors: Iterable[Expression], context: Mapping[str, object]) -> set[str]:
    """Those of the shared names whose every call among ``factors`` is meant for the caller's."""
    nodes = [node for factor in factors for node in ast.walk(read_syntax(factor).tree)]
    names: set[str] = set()
    for name in SHARED_NAMES:
        function = context.get(name)
        if not callable(function):
            continue
        calls = [node for node in nodes if isinstance(node, ast.Call) and _called(node) == name]
        curves = {*SHAPES, FREE} - names
        meant = [_takes(function, call) and not _is_term(call, curves) for call in calls]
        if all(meant):
            names.add(name)
        elif any(meant):
            raise ValueError(
                f"One {name}(...) in the formula can be a call of your own function {name}, and "
                "another can only be a term. Give your function another name."
            )
    return names


def _called(node: ast.expr) -> str | None:
    match node:
        case ast.Call(ast.Name(name)):
            return name
    return None


def _is_term(call: ast.Call, curves: set[str]) -> bool:
    """Whether it is written as only a term is: a tensor of ``curves``, or groups as in lme4."""
    match call:
        case ast.Call(ast.Name("tensor"), axes):
            return any(_called(axis) in curves for axis in axes)
        case ast.Call(ast.Name("random"), [ast.BinOp(op=ast.BitOr() | ast.MatMult())]):
            return True
    return False


def _takes(function: Callable[..., object], call: ast.Call) -> bool:
    """Whether ``function`` can take the arguments of ``call``, as far as its signature shows."""
    if isinstance(getattr(function, "__self__", None), np.random.RandomState | np.random.Generator):
        return False  # NumPy's random() takes a size, and never a column
    keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
    if len(keywords) < len(call.keywords) or any(isinstance(a, ast.Starred) for a in call.args):
        return True  # no term takes * or **
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # some compiled functions have none
        return True
    try:
        signature.bind(*call.args, **keywords)
    except TypeError:
        return False
    return True
