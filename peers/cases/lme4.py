"""Random effects. Least squares has the same restricted likelihood as ``lmer``."""

from dataclasses import replace

from .. import data
from ..case import Case, Quantity
from ..tolerances import CLOSE_ESTIMATE, CLOSE_SPREAD, SAME_ESTIMATE, SAME_SPREAD

STANDARD_ERRORS = "coef(summary(model))[, 2]"
COEFFICIENTS = Quantity("coefficients", "fixef(model)", "results.params", SAME_ESTIMATE)
ERRORS = Quantity("standard errors", STANDARD_ERRORS, "results.bse", SAME_SPREAD)
NOISE = Quantity("residual variance", "sigma(model)^2", "results.scale", SAME_SPREAD)
FITTED = Quantity(
    "fitted values", "predict(model, new)", "results.predict(new)", SAME_SPREAD, "sigma(model)"
)
VARIANCE = Quantity("variance", "VarCorr(model)$g", 'results.random_variance["g"]', SAME_SPREAD)
EFFECTS = Quantity(
    "random effects",
    "as.matrix(ranef(model)$g)",
    'results.random_effects["g"].T',
    SAME_SPREAD,
    unit="as.data.frame(ranef(model))$condsd",
)
CLOSE_COEFFICIENTS = replace(COEFFICIENTS, tolerance=CLOSE_ESTIMATE, unit=STANDARD_ERRORS)
CLOSE_VARIANCE = replace(VARIANCE, tolerance=CLOSE_SPREAD)
NO_LAPLACE = "Under a family, a fit with random effects does not maximise Laplace's approximation."

CASES = [
    Case(
        "lme4",
        "intercepts and slopes",
        data.firms,
        "model <- lmer(y ~ x + (1 + x | g), data = data)",
        'results = fit("y ~ x + random(1 + x | g)", data)',
        [COEFFICIENTS, ERRORS, NOISE, VARIANCE, EFFECTS],
    ),
    Case(
        "lme4",
        "intercepts",
        data.firms,
        "model <- lmer(y ~ x + (1 | g), data = data)",
        'results = fit("y ~ x + random(g)", data)',
        [COEFFICIENTS, ERRORS, NOISE, VARIANCE, EFFECTS],
    ),
    Case(
        "lme4",
        "nested factors",
        data.nested,
        "model <- lmer(y ~ x + (1 | a/b), data = data)",
        'results = fit("y ~ x + random(a / b)", data)',
        [
            COEFFICIENTS,
            ERRORS,
            NOISE,
            FITTED,
            Quantity(
                "variances",
                'VarCorr(model)[c("a", "b:a")]',
                '[results.random_variance[name] for name in ("a", "a:b")]',
                SAME_SPREAD,
            ),
        ],
    ),
    Case(
        "lme4",
        "successes and failures",
        data.herds,
        "model <- glmer(cbind(s, f) ~ x + (1 | g), family = binomial, data = data)",
        'results = fit("s + f ~ x + random(g)", data, family="binomial")',
        [
            CLOSE_COEFFICIENTS,
            replace(ERRORS, tolerance=CLOSE_SPREAD),
            CLOSE_VARIANCE,
            replace(EFFECTS, tolerance=CLOSE_ESTIMATE),
        ],
    ),
    Case(
        "lme4",
        "counts in pairs",
        data.counts_in_pairs,
        "model <- glmer(y ~ x + (1 | g), family = poisson, data = data)",
        'results = fit("y ~ x + random(g)", data, family="poisson")',
        [replace(CLOSE_COEFFICIENTS, fault=NO_LAPLACE), replace(CLOSE_VARIANCE, fault=NO_LAPLACE)],
    ),
]
