"""Cox's model, whose partial likelihood is not our full one, and Weibull's for intervals."""

from dataclasses import replace

from .. import data
from ..case import Case, Quantity
from ..tolerances import CLOSE_CURVE, CLOSE_ESTIMATE, CLOSE_SPREAD, RELATED_ESTIMATE

STANDARD_ERRORS = "sqrt(diag(vcov(model)))"
COEFFICIENTS = Quantity(
    "coefficients", "coef(model)", "results.params", CLOSE_ESTIMATE, STANDARD_ERRORS
)
ERRORS = Quantity("standard errors", STANDARD_ERRORS, "results.bse", CLOSE_SPREAD)
FRAILTY = "With a frailty in small groups, the variance is overstated and the coefficients with it."

CASES = [
    Case(
        "survival",
        "a spline",
        data.lives,
        "model <- coxph(Surv(t, dead) ~ pspline(x) + z, data = data)\n"
        'curve <- predict(model, type = "terms", se.fit = TRUE)\n'
        "rows <- match(new$x, data$x)",
        'results = fit("censored(t, dead) ~ smooth(x) + z", data, family="survival")',
        [
            Quantity(
                "coefficient",
                'coef(model)["z"]',
                'results.params["z"]',
                CLOSE_ESTIMATE,
                unit=f'{STANDARD_ERRORS}["z"]',
            ),
            Quantity(
                "curve",
                "curve$fit[rows, 1] - mean(curve$fit[, 1])",
                'results.curves["x"](new.x)',
                CLOSE_CURVE,
                unit="curve$se.fit[rows, 1]",
            ),
        ],
    ),
    Case(
        "survival",
        "survival curves",
        data.liver,
        "model <- coxph(Surv(t, dead) ~ x + z, data = data)\n"
        "curves <- summary(survfit(model, new), times = c(2, 5, 8))",
        'results = fit("censored(t, dead) ~ x + z", data, family="survival")\n'
        "times = [2, 5, 8]\n"
        "curves = results.get_survival(new, times)",
        [
            COEFFICIENTS,
            ERRORS,
            Quantity(
                "survival", "curves$surv", "curves.estimate", RELATED_ESTIMATE, "curves$std.err"
            ),
        ],
    ),
    Case(
        "survival",
        "late entry",
        data.late_entries,
        "model <- coxph(Surv(start, t, dead) ~ x + z, data = data)",
        'results = fit("censored(t, dead) ~ x + z", data, family="survival", entry="start")',
        [COEFFICIENTS, ERRORS],
    ),
    Case(
        "survival",
        "intervals",
        data.inspections,
        "data$a[data$a == 0] <- NA\n"
        "data$b[data$b == Inf] <- NA\n"
        'model <- survreg(Surv(a, b, type = "interval2") ~ x + z, data = data)',
        'results = fit("interval(a, b) ~ x + z", data, family="survival")',
        [
            Quantity(
                "coefficients",
                "-coef(model)[2:3] / model$scale",
                "results.params",
                RELATED_ESTIMATE,
                unit=f"{STANDARD_ERRORS}[2:3] / model$scale",
            )
        ],
    ),
    Case(
        "survival",
        "proportional hazards",
        data.fading_effect,
        "model <- coxph(Surv(t, dead) ~ x + z, data = data)",
        'results = fit("censored(t, dead) ~ x + z", data, family="survival")\n'
        "summary = results.summary()",
        [
            Quantity(
                "roots of chi-squared",
                'sqrt(cox.zph(model)$table[, "chisq"])',
                'np.sqrt([printed(summary, "Proportional hazards", term, 0) '
                'for term in ("x", "z", "all terms")])',
                RELATED_ESTIMATE,
                unit="1",
            )
        ],
    ),
    Case(
        "survival",
        "proportional hazards of a factor",
        data.crossing_levels,
        "model <- coxph(Surv(t, dead) ~ g, data = data)",
        'results = fit("censored(t, dead) ~ g", data, family="survival")',
        [
            Quantity(
                "root of chi-squared",
                'sqrt(cox.zph(model)$table["g", "chisq"])',
                'np.sqrt(printed(results.summary(), "Proportional hazards", "g", 0))',
                RELATED_ESTIMATE,
                unit="1",
                fault="The test gives a factor one degree of freedom, whatever its levels.",
            )
        ],
    ),
    Case(
        "survival",
        "frailty in pairs",
        data.lives_in_pairs,
        'model <- coxph(Surv(t, dead) ~ w + frailty(g, "gaussian"), data = data)',
        'results = fit("censored(t, dead) ~ w + random(g)", data, family="survival")',
        [
            replace(COEFFICIENTS, tolerance=RELATED_ESTIMATE, fault=FRAILTY),
            Quantity(
                "variance",
                "model$history[[1]]$theta",
                'results.random_variance["g"]',
                0.5,  # coxph's penalised partial likelihood is itself an approximation
                fault=FRAILTY,
            ),
        ],
    ),
]
