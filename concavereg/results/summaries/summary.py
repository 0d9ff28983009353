"""What a summary says. Whatever the model has no valid method for is left out."""

from functools import partial
from itertools import compress

import numpy as np
from scipy.special import stdtr, stdtrit

from ..._progress import task
from ...curve import CubicCurve
from ...design import Design
from ...fitting.collinear import listed
from ...inference.answers import Draws, HypothesisTest
from ...model.base import Model
from ..base import Estimates
from ..terms import shape_tests
from ..wholes import family_of, is_whole
from .cells import fixed, if_valid, limit_names, number, outcome, pvalue
from .knots import knots_table, optimum_table
from .responses import response_facts, response_tables
from .tables import Block, Summary
from .terms import MOST_LEVELS, contradictions, least_shape_test, random_table, terms_table

_FEW_KNOTS = 16
_STATISTICS = {
    "edf": "Effective df",
    "df_resid": "Df residuals",
    "scale": "Scale",
    "rsquared": "R-squared",
    "loss": "Mean pinball loss",
    "deviance": "Deviance",
    "aic": "AIC",
}


@task("summary")
def summarise(
    results: Estimates, model: Model, alpha: float, draws: Draws, knots: bool | None = None
) -> Summary:
    """The tables and notes for ``results``, whose model is ``model``."""
    design, notes = results._design, [f"Formula: {results.formula}"]
    alone = len(model.terms) == len(model.all_terms) == 1 and not design.linear_names
    if knots is None and alone and not isinstance(model.curves[0], CubicCurve):
        count = model.curves[0].positions.size
        knots = count <= _FEW_KNOTS
        notes += [f"The curve has {count:,} knots. summary(knots=True) lists them."] * (not knots)
    of_knots = [knots_table(model, design, j, alpha) for j in range(len(model.curves)) if knots]
    blocks = [overview(results, model), coefficients(results, model, alpha)]
    shapes = shape_tests(model, draws) if len(model.all_terms) <= MOST_LEVELS else {}
    if alone:
        tests, methods = _curve_tests(model, draws, list(shapes.values()))
        blocks += [*of_knots, optimum_table(model, design, alpha), tests]
    else:
        terms, methods = terms_table(model, design, alpha, draws)
        random, bounds = random_table(model)
        blocks, methods = (
            [*blocks, terms, random, *of_knots],
            [*methods, *least_shape_test(shapes), *bounds],
        )
    more, remarks = response_tables(results, model, alpha)
    blocks = [block for block in (*blocks, *more) if block.rows]
    if any(block.title in ("Optimum", "Terms") and _has_limits(block) for block in blocks):
        methods.append("An optimum's limits stop at the ends of the data.")
    warnings = [*_missing_errors(model, design), *contradictions(model, shapes, draws)]
    return Summary(blocks, [*notes, *methods, *model.notes(), *remarks, *warnings])


def _missing_errors(model: Model, design: Design) -> list[str]:
    """A warning of the linear terms that have a finite coefficient, and no standard error."""
    covariance = if_valid(model.inference.covariance) if design.linear_names else None
    if covariance is None:
        return []
    missing = np.isfinite(model.params()) & np.isnan(covariance.diagonal())
    names = list(compress(design.linear_names, missing[1:]))  # after the intercept
    if not names:
        return []
    return [
        "Warning: the rest of the model leaves too little information for a standard error of "
        f"{listed(names)}. Fewer or smoother terms may give one."
    ]


def _has_limits(block: Block) -> bool:
    return any(header.startswith("[") for header in block.headers or ())


def _has_deviance(model: Model) -> bool:
    return model.additive and getattr(family_of(model), "has_mean", True)


def overview(results: Estimates, model: Model) -> Block:
    """The data, how the fit was found, and how good it is."""
    facts = {"Dep. Variable": results.response, "No. Observations": results.nobs}
    facts["Rows dropped (missing)"] = results.n_dropped
    if unweighted := model.rows.y.size - results.nobs:
        facts["Rows of weight zero"] = unweighted
    facts |= response_facts(model) | model.facts()
    for name, label in _STATISTICS.items():
        value = if_valid(partial(model.statistic, name))
        if (
            value is not None
            and not np.isnan(value)
            and (name != "deviance" or _has_deviance(model))
        ):
            facts[label] = round(value, 2) if name in ("edf", "df_resid") else value
    cells = [
        [f"{name}:", number(value, 1 if "error" in name else 5)] for name, value in facts.items()
    ]
    half = -(-len(cells) // 2)
    right = [*cells[half:], ["", ""]]
    return Block(model.title, None, [a + b for a, b in zip(cells[:half], right, strict=False)])


def coefficients(results: Estimates, model: Model, alpha: float) -> Block:
    """The intercept and the linear terms, but for factors with too many levels to read."""
    design, params, family = results._design, model.params(), family_of(model)
    if 0 < params.size == len(design.linear_names):  # a surface has the constant
        params = np.append(np.nan, params)
    shown = np.ones(params.size, bool)
    for places in design.linear_terms.values():
        shown[np.add(places, 1, dtype=int)] = len(places) <= MOST_LEVELS
    if params.size and not _has_intercept(model, design):
        shown[0] = False
    columns = {"coef": map(number, params[shown])}
    if shown.any() and (covariance := if_valid(model.inference.covariance)) is not None:
        df = np.broadcast_to(model.inference.params_df(), shown.shape)[shown]
        ratio, df = "t" if np.isfinite(df).all() else "z", df.clip(max=1e15)
        with np.errstate(all="ignore"):
            errors = np.sqrt(covariance.diagonal()[shown])
            ratios, margins = params[shown] / errors, -stdtrit(df, alpha / 2) * errors
        columns["std err"] = map(partial(number, digits=3), errors)
        columns[ratio] = map(partial(fixed, decimals=2), ratios)
        columns[f"P>|{ratio}|"] = map(pvalue, 2 * stdtr(df, -np.abs(ratios)))
        limits = params[shown] + np.array([[-1], [1]]) * margins
        if family is not None and family.response == "time":
            columns[family.ratio_name] = map(partial(number, digits=4), np.exp(params[shown]))
            with np.errstate(over="ignore"):  # a separated fit's upper limit is infinite
                limits = np.exp(limits)
        for name, own in zip(limit_names(alpha), limits, strict=True):
            columns[name] = map(partial(number, digits=4), own)
    names = np.array(["Intercept", *design.linear_names][: params.size], object)[shown]
    return Block(
        "Linear terms", ["", *columns], list(map(list, zip(names, *columns.values(), strict=True)))
    )


def _has_intercept(model: Model, design: Design) -> bool:
    """Whether it means anything. A lone exact curve's only centres the rows off the bounds."""
    if (family := family_of(model)) is None:
        return model.additive
    lone = len(model.terms) == 1 and is_whole(model, design) and not model.terms[0].smooth
    return family.has_mean and not (lone and (model.terms[0].centered or model.fit.n_saturated))


def _curve_tests(
    model: Model, draws: Draws, shapes: list[HypothesisTest]
) -> tuple[Block, list[str]]:
    found = [if_valid(partial(model.inference.test_term, 0, draws)), *shapes]
    tests = dict(enumerate(filter(None, found), 1))
    rows = [[f"[{k}] {test.null}", *outcome(test)] for k, test in tests.items()]
    notes = [f"[{k}] {test.method}." for k, test in tests.items()]
    return Block("Tests", ["null hypothesis", "statistic", "p-value"], rows), notes
