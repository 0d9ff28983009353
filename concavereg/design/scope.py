"""The names that a formula uses: columns first, then the caller's, then formulaic's."""

import builtins
from collections.abc import Iterable, Mapping
from copy import copy
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from ..inputs.terms import FREE, RANDOM, TENSOR
from ..projection import SHAPES
from .syntax import Expression, read_syntax
from .table import Table, nearest

_ELSEWHERE = {
    "offset": "Pass offset= or exposure= to fit.",
    "linear": "A linear term is the column's name alone, as in y ~ concave(x) + z.",
    "s": "A spline with no shape is smooth(x).",
    "te": "A tensor product is tensor(smooth(x), smooth(z)), or smooth(x, z).",
    "Surv": "A time to an event is censored(time, event).",
}


def transforms() -> dict[str, Any]:
    """The functions that every formula knows. formulaic's own ``exp10`` gives x ** 10."""
    from formulaic.transforms import TRANSFORMS

    return {**TRANSFORMS, "exp10": lambda x: 10.0**x}


class Scope(Stored):
    """Keeps only the names in use, and modules by name, so that results pickle.

    ``constants`` are the arguments of terms, in which a name is never a column.
    """

    def __init__(
        self,
        expressions: Iterable[Expression],
        constants: Iterable[Expression],
        table: Table,
        context: Mapping[str, Any],
    ) -> None:
        self.columns: dict[Expression, list[str]] = {}
        self._values: dict[str, Any] = {}
        self._modules: dict[str, str] = {}
        for expression in expressions:
            if expression.is_column:
                table.require(expression.text)
                self.columns[expression] = [expression.text]
                continue
            syntax = read_syntax(expression)
            self.columns[expression] = []
            for name in syntax.names():
                called = name in syntax.calls()
                if name in table.names and not called:
                    self.columns[expression].append(name)
                elif not self._borrow(name, called, context):
                    table.require(name)
        for syntax in map(read_syntax, constants):
            for name in syntax.names():
                if not self._borrow(name, name in syntax.calls(), context):
                    raise ValueError(f"A term's argument uses {name!r}, which is not defined.")

    def _borrow(self, name: str, called: bool, context: Mapping[str, Any]) -> bool:
        """Keep the caller's variable, if there is one. Returns whether the name is known."""
        value = context.get(name)
        if isinstance(value, ModuleType):
            self._modules[name] = value.__name__
        elif name in context and (callable(value) or not called):
            # The caller may go on to change a list or an array.
            mutable = isinstance(value, list | dict | set | np.ndarray | pd.Series)
            self._values[name] = copy(value) if mutable else value
        elif name in transforms() or hasattr(builtins, name):
            return True
        elif called and name in _ELSEWHERE:
            raise ValueError(f"A formula has no {name}(). {_ELSEWHERE[name]}")
        elif called:
            known = [*SHAPES, FREE, RANDOM, TENSOR, *(key for key in transforms() if len(key) > 2)]
            raise ValueError(f"{name!r} is neither a shape nor a function. {nearest(name, known)}")
        return name in context

    def borrowed(self) -> dict[str, Any]:
        """The caller's variables and modules that the formula uses."""
        return {**self._values, **{key: import_module(name) for key, name in self._modules.items()}}

    def constant(self, argument: Any) -> Any:
        """The value of a term's argument."""
        if not isinstance(argument, Expression):
            return argument
        code, _ = read_syntax(argument).code()
        try:
            return eval(code, {"np": np, **self.borrowed()})
        except (TypeError, AttributeError, NameError) as error:
            raise ValueError(f"Cannot evaluate {argument.text}: {error}") from error
