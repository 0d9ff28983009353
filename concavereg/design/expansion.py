"""formulaic's parser, with a limit on the products of terms that it multiplies out."""

import math
from collections.abc import Collection
from functools import cache, partial

from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, Term

from ..fitting.refusals import MOST_UNKNOWNS, TooLarge

MOST_MULTIPLICATIONS = 20_000_000  # about a minute's work
_POWERS, _PRODUCTS = ("**", "^"), ("*", ":")


@cache
def limited_parser() -> DefaultFormulaParser:
    return DefaultFormulaParser(operator_resolver=_LimitedOperators())


class _LimitedOperators(DefaultOperatorResolver):
    @property
    def operators(self) -> list[Operator]:
        return [
            _limited(operator) if operator.symbol in _POWERS + _PRODUCTS else operator
            for operator in super().operators
        ]


def _limited(operator: Operator) -> Operator:
    return Operator(
        operator.symbol,
        arity=operator.arity,
        precedence=operator.precedence,
        associativity=operator.associativity,
        to_terms=partial(_expand, operator),
    )


def _expand(
    operator: Operator, left: Collection[Term], right: Collection[Term]
) -> Collection[Term]:
    if operator.symbol in _POWERS:
        _require_quick_power(len(left), right)
    terms = operator.to_terms(left, right)
    if len(terms) > MOST_UNKNOWNS:  # so that a long a * b * c * ... stops early
        raise TooLarge(
            f"The formula's interactions come to {len(terms):,} terms or more, and at most "
            f"{MOST_UNKNOWNS:,} can be fitted. Keep those of a low order, as in (a + b + c)**2."
        )
    return terms


def _require_quick_power(n_terms: int, exponent: Collection[Term]) -> None:
    """The power p of n terms is worked out as all n ** p products of p, repeats included."""
    text = str(next(iter(exponent), ""))
    if not (text.isdecimal() and int(text) and n_terms):
        return  # formulaic refuses it, or has nothing to do
    power = int(text)
    if power > MOST_MULTIPLICATIONS or (
        power * math.log(n_terms) + math.log(power) > math.log(MOST_MULTIPLICATIONS)
    ):
        raise TooLarge(
            f"Raising {n_terms} terms to the power {power} takes {power} * {n_terms}**{power} "
            f"multiplications, and the limit is {MOST_MULTIPLICATIONS:,}. Use a lower power: "
            "(a + b + c)**2 has the interactions of pairs, and a * b * c has them all. For the "
            "power of a number, write I(x**2)."
        )
