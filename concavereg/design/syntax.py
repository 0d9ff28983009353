"""The Python code in a formula: what it uses, and how its rows depend on each other."""

import ast
import keyword
import re
import unicodedata
from typing import NamedTuple

from .._stored import stored

QUOTED = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'""")
_ALIAS = re.compile(r"\b_quoted\d+_\b")
_ROW_BY_ROW = {"I", "log", "exp", "np.log", "np.log1p", "np.log2", "np.log10", "np.exp", "np.sqrt"}
_POOLING = {
    *("min", "max", "mean", "median", "average", "std", "var", "sum", "ptp", "quantile"),
    *("percentile", "rank", "rankdata", "zscore", "qcut", "transform"),
}
_SEQUENTIAL = {
    *("shift", "lag", "diff", "pct_change", "rolling", "expanding", "ewm", "roll"),
    *("cumsum", "cumprod", "cummax", "cummin", "cumcount"),
}


@stored
class Expression(NamedTuple):
    """The name of a column if ``is_column``, and otherwise Python code."""

    text: str
    is_column: bool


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
        """Whether the code takes a mean, a rank, a lag or the like over one of ``columns``."""
        pooling = _POOLING | _SEQUENTIAL
        return any(
            isinstance(node, ast.Call)
            and ast.unparse(node.func).rpartition(".")[2].removeprefix("nan") in pooling
            and not set(self._replace(tree=node).names()).isdisjoint(columns)
            for node in ast.walk(self.tree)
        )

    def is_sequential(self) -> bool:
        """Whether the code looks at neighbouring rows, so that none may be left out first."""
        return any(name.rpartition(".")[2] in _SEQUENTIAL for name in self.calls())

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

    def code(self) -> tuple[str, dict[str, str]]:
        """Valid Python, and the name for which each stand-in in it stands.

        A stand-in is spelt like its name, as far as that leaves no two the same.
        """
        taken, spelt = set(self.names()), {}
        for name in dict.fromkeys(self.aliases.values()):
            short = re.sub(r"\W|^(?=\d)", "_", unicodedata.normalize("NFKC", name))
            while (short != name and short in taken) or keyword.iskeyword(short):
                short += "_"
            taken.add(short)
            spelt[name] = short
        code = _ALIAS.sub(lambda alias: spelt[self.aliases[alias[0]]], ast.unparse(self.tree))
        return code, {short: name for name, short in spelt.items()}

    def expression(self, node: ast.expr) -> Expression:
        match node:
            case ast.Name(name):
                return Expression(self.aliases.get(name, name), True)
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                return Expression(name, True)
        code = _ALIAS.sub(lambda alias: f"`{self.aliases[alias[0]]}`", ast.unparse(node))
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

    return Syntax(ast.parse(QUOTED.sub(alias, expression.text), mode="eval").body, aliases)
