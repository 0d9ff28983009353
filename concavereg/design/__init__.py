"""From a formula and a table to arrays."""

from .design import Design, Evaluated
from .parsing import ParsedFormula, parse_formula, plain_columns
from .table import Table

__all__ = ["Design", "Evaluated", "ParsedFormula", "Table", "parse_formula", "plain_columns"]
