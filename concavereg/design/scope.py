"""The names that a formula uses: columns first, then the caller's, then formulaic's."""

import builtins
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from formulaic.transforms import TRANSFORMS

from ..projection import SHAPES
from .parsing import Expression, read_syntax
from .table import Table, nearest

_ELSEWHERE = {
    "offset": "Pass offset= or exposure= to fit.",
    "linear": "A linear term is the column's name alone, as in y ~ concave(x) + z.",
}


class Scope:
    """Keeps only the names in use, and modules by name, so that results pickle."""

    def __init__(
        self, expressions: Iterable[Expression], table: Table, context: Mapping[str, Any]
    ) -> None:
        self.columns: dict[Expression, list[str]] = {}
        self._values: dict[str, Any] = {}
        self._modules: dict[str, str] = {}
        for expression in expressions:
            syntax = read_syntax(expression)
            self.columns[expression] = []
            for name in syntax.names():
                called = name in syntax.calls()
                if name in table.names and not called:
                    self.columns[expression].append(name)
                elif expression.is_column:
                    table.column(name)  # says which column was meant
                else:
                    self._borrow(name, called, table, context)

    def _borrow(self, name: str, called: bool, table: Table, context: Mapping[str, Any]) -> None:
        if name in context and isinstance(context[name], ModuleType):
            self._modules[name] = context[name].__name__
        elif name in context and (callable(context[name]) or not called):
            self._values[name] = context[name]
        elif name in TRANSFORMS or hasattr(builtins, name):
            return
        elif called and name in _ELSEWHERE:
            raise ValueError(f"A formula has no {name}(). {_ELSEWHERE[name]}")
        elif called:
            known = [*SHAPES, *(key for key in TRANSFORMS if len(key) > 2)]
            raise ValueError(f"{name!r} is neither a shape nor a function. {nearest(name, known)}")
        else:
            table.column(name)

    def borrowed(self) -> dict[str, Any]:
        """The caller's variables and modules that the formula uses."""
        return {**self._values, **{key: import_module(name) for key, name in self._modules.items()}}
