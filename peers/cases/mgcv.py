"""Generalised additive models, with shapes by way of ``scasm``."""

from dataclasses import replace
from functools import partial

from .. import data
from ..case import Case, Quantity
from ..tolerances import CLOSE_CURVE, CLOSE_ESTIMATE, CLOSE_SPREAD

# Each constraint, with our name for its shape and the signs of its slope and its curvature.
CONSTRAINTS = {
    '"m+"': ("increasing", 1, 0),
    '"m-"': ("decreasing", -1, 0),
    '"c+"': ("convex", 0, 1),
    '"c-"': ("concave", 0, -1),
    # At the default of k = 10, scasm finds no feasible start on these data, and stops.
    'c("m+", "c-"), k = 12': ("increasing_concave", 1, -1),
}
MEANS = Quantity(
    "means",
    'predict(model, new, type = "response")',
    "results.predict(new)",
    CLOSE_CURVE,
    unit='predict(model, new, type = "response", se.fit = TRUE)$se.fit',
)
COEFFICIENT = Quantity(
    "coefficient",
    'coef(model)["z"]',
    'results.params["z"]',
    CLOSE_ESTIMATE,
    unit='sqrt(vcov(model)["z", "z"])',
)
ERROR = Quantity(
    "its standard error", 'sqrt(vcov(model)["z", "z"])', 'results.bse["z"]', CLOSE_SPREAD
)

CASES = [
    *(
        Case(
            "mgcv",
            shape,
            partial(data.wave, direction, curvature),
            f'model <- scasm(y ~ s(x, bs = "sc", xt = {constraint}) + s(z), data = data)',
            f'results = fit("y ~ {shape}(x) + smooth(z)", data, smooth=True)',
            [MEANS],
        )
        for constraint, (shape, direction, curvature) in CONSTRAINTS.items()
    ),
    Case(
        "mgcv",
        "a tensor",
        data.interactions,
        'model <- scasm(y ~ te(x, z, bs = c("sc", "cr"), xt = list("m+", NULL)), data = data)',
        'results = fit("y ~ tensor(increasing(x), smooth(z))", data)',
        [MEANS],
    ),
    Case(
        "mgcv",
        "a cycle",
        data.hours,
        'model <- gam(y ~ s(t, bs = "cc"), knots = list(t = c(0, 24)), '
        'data = data, method = "REML")',
        'results = fit("y ~ smooth(t, period=24)", data)',
        [MEANS],
    ),
    Case(
        "mgcv",
        "curves by level",
        data.curves_by_level,
        'model <- gam(y ~ g + s(x, by = g), data = data, method = "REML")',
        'results = fit("y ~ smooth(x, by=g)", data)',
        [MEANS],
    ),
    Case(
        "mgcv",
        "a varying coefficient",
        data.varying_coefficient,
        'model <- gam(y ~ s(x, by = z), data = data, method = "REML")',
        'results = fit("y ~ smooth(x, times=z)", data)',
        [MEANS],
    ),
    Case(
        "mgcv",
        "negative binomial",
        data.visits,
        "model <- gam(y ~ s(x) + z, family = nb, data = data)",
        'results = fit("y ~ smooth(x) + z", data, family="negative_binomial")',
        [
            MEANS,
            COEFFICIENT,
            ERROR,
            Quantity(
                "dispersion", "1 / model$family$getTheta(TRUE)", "results.dispersion", CLOSE_SPREAD
            ),
        ],
    ),
    Case(
        "mgcv",
        "ordered categories",
        data.grades,
        "model <- gam(y ~ s(x) + z, family = ocat(R = 4), data = data)",
        'results = fit("y ~ smooth(x) + z", data, family="ordinal")',
        [replace(MEANS, python="results.predict(new).T"), COEFFICIENT, ERROR],
    ),
    Case(
        "mgcv",
        "proportional hazards",
        data.lives,
        "model <- gam(t ~ s(x) + z, family = cox.ph, weights = dead, data = data)",
        'results = fit("censored(t, dead) ~ smooth(x) + z", data, family="survival")',
        [
            COEFFICIENT,
            ERROR,
            Quantity(
                "curve",
                'predict(model, new, type = "terms")[, "s(x)"]',
                'results.curves["x"](new.x)',
                CLOSE_CURVE,
                unit='predict(model, new, type = "terms", se.fit = TRUE)$se.fit[, "s(x)"]',
            ),
        ],
    ),
]
