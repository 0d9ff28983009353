"""Bring the state of a design that was pickled in format 1 up to date."""

from copy import deepcopy
from typing import Any

from .parsing import product_of
from .specials import Special


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """That format kept formulaic's own objects, and one state for all transforms."""
    old, spec = state["formula"], state["_spec"]
    shapes = tuple(Special(shape, (predictor,), {}) for shape, predictor in old.shapes)
    products = {term: product_of(term) for term in old.linear}
    linear = {term: product for term, product in products.items() if product.factors}
    states = {e: deepcopy(state["_state"]) for e in (old.response, *state["_predictors"])}
    states |= {e: deepcopy(spec.transform_state) for e in state["_linear"] if e not in states}
    coders = {e: spec.encoder_state.get(e.text, (None, {}))[1] for e in state["_linear"]}
    return {
        **{name: state[name] for name in ("linear_names", "extras", "scope")},
        "formula": old._replace(shapes=shapes, linear=tuple(linear.values())),
        "linear_terms": {p.text: [k - 1 for k in spec.term_indices[t]] for t, p in linear.items()},
        "_terms": [[term] for term in state["terms"]],
        "_kinds": {},
        "_levels": {e: list(c["categories"]) for e, c in coders.items() if "categories" in c},
        "_states": states,
    }
