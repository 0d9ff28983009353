"""Shape-constrained P-splines."""

from dataclasses import replace
from functools import partial

from .. import data
from ..case import Case, Quantity
from ..tolerances import CLOSE_ESTIMATE, CLOSE_SPREAD
from . import mgcv

# Each basis, with our name for its shape and the signs of its slope and its curvature.
BASES = {
    "mpi": ("increasing", 1, 0),
    "mpd": ("decreasing", -1, 0),
    "cv": ("concave", 0, -1),
    "cx": ("convex", 0, 1),
    "micv": ("increasing_concave", 1, -1),
    "micx": ("increasing_convex", 1, 1),
    "mdcv": ("decreasing_concave", -1, -1),
    "mdcx": ("decreasing_convex", -1, 1),
}
# scam smooths by GCV, and we by REML. Its intervals cover about 90%, so its errors are too small.
MEANS = replace(mgcv.MEANS, tolerance=1.5)
# Our errors allow for a spline's bias. In docs/results our intervals are 14 to 26% the wider.
WIDER = 0.3

CASES = [
    Case(
        "scam",
        "two shapes and a line",
        data.additive,
        'model <- scam(y ~ s(x, bs = "cv") + s(z, bs = "mpi") + w, data = data)',
        'results = fit("y ~ concave(x) + increasing(z) + w", data, smooth=True)',
        [
            MEANS,
            Quantity(
                "mean standard error",
                "mean(predict(model, new, se.fit = TRUE)$se.fit)",
                "results.get_prediction(new).se_mean.mean()",
                WIDER,
            ),
            Quantity(
                "coefficient",
                'summary(model)$p.table["w", 1]',
                'printed(results.summary(), "Linear terms", "w", 0)',
                CLOSE_ESTIMATE,
                unit='summary(model)$p.table["w", 2]',
            ),
            Quantity(
                "its standard error",
                'summary(model)$p.table["w", 2]',
                'printed(results.summary(), "Linear terms", "w", 1)',
                CLOSE_SPREAD,
            ),
        ],
    ),
    *(
        Case(
            "scam",
            shape,
            partial(data.wave, direction, curvature),
            f'model <- scam(y ~ s(x, bs = "{basis}") + s(z), data = data)',
            f'results = fit("y ~ {shape}(x) + smooth(z)", data, smooth=True)',
            [MEANS],
        )
        for basis, (shape, direction, curvature) in BASES.items()
    ),
    Case(
        "scam",
        "a large basis and random intercepts",
        data.seasons,
        'model <- scam(y ~ s(t, k = 100) + s(g, bs = "re"), data = data)',
        'results = fit("y ~ smooth(t, k=100) + random(g)", data)',
        [MEANS],
    ),
    Case(
        "scam",
        "binary",
        data.votes,
        'model <- scam(y ~ s(x, bs = "mpi") + z, family = binomial, data = data)',
        'results = fit("y ~ increasing(x) + z", data, family="binomial", smooth=True)',
        [MEANS],
    ),
]
