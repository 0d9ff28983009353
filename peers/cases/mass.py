"""Ordinal and negative binomial regression, which have the same likelihoods as ours."""

from .. import data
from ..case import Case, Quantity
from ..tolerances import SAME_ESTIMATE, SAME_SPREAD, THREE_DIGITS

STANDARD_ERRORS = "sqrt(diag(vcov(model)))"
COEFFICIENTS = Quantity("coefficients", "coef(model)", "results.params", SAME_ESTIMATE)
LIKELIHOOD = Quantity(
    "likelihood and AIC", "c(logLik(model), AIC(model))", "results.llf, results.aic", SAME_ESTIMATE
)
ORDINAL = [
    COEFFICIENTS,
    Quantity("standard errors", f"{STANDARD_ERRORS}[1:2]", "results.bse", SAME_SPREAD),
    Quantity("thresholds", "model$zeta", "results.thresholds", SAME_ESTIMATE),
    Quantity(
        "thresholds' errors",
        f"{STANDARD_ERRORS}[-(1:2)]",
        '[printed(summary, "Thresholds", cut, 1) for cut in results.thresholds.index]',
        THREE_DIGITS,
    ),
    Quantity(
        "probabilities",
        't(predict(model, new[1:3, ], type = "probs"))',
        "results.predict(new[:3])",
        SAME_ESTIMATE,
    ),
    LIKELIHOOD,
]
# At its defaults polr can stop 2e-5 short of its own optimum, which is more than the tolerance.
CONTROL = "Hess = TRUE, control = list(reltol = 1e-15, ndeps = rep(1e-5, 8))"

CASES = [
    *(
        Case(
            "MASS",
            f"ordinal, {link}",
            data.parties,
            f"model <- polr(ordered(y) ~ x + z, data = data, {method}{CONTROL})",
            f'results = fit("y ~ x + z", data, family="ordinal"{option})\n'
            "summary = results.summary()",
            ORDINAL,
        )
        for link, method, option in [
            ("logit", "", ""),
            ("probit", 'method = "probit", ', ', link="probit"'),
            ("cloglog", 'method = "cloglog", ', ', link="cloglog"'),
        ]
    ),
    Case(
        "MASS",
        "negative binomial",
        data.visits,
        "model <- glm.nb(y ~ x + z, data = data)",
        'results = fit("y ~ x + z", data, family="negative_binomial")',
        [
            COEFFICIENTS,
            Quantity("standard errors", STANDARD_ERRORS, "results.bse", SAME_SPREAD),
            Quantity("theta", "model$theta", "1 / results.dispersion", SAME_ESTIMATE),
            LIKELIHOOD,
        ],
    ),
]
