"""Write ``models-<version>.pickle``: every kind of model, with the answers that it gave.

Run it once for each format, with the release that introduces the format:
``python tests/stored/write.py 1``. Labels are plain objects, which every pandas reads.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.genmod import families

import concavereg

ATTRIBUTES = ("params", "bse", "edf", "scale", "deviance", "loss", "fittedvalues", "resid", "nobs")


def data():
    rng = np.random.default_rng(0)
    x, z, g = rng.uniform(1, 9, 48), rng.uniform(0, 1, 48), np.arange(48) % 3
    eta = np.log(x) + z + g / 2
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "g": pd.Categorical(2 * g + 4, [8, 4, 6]),
            "kind": np.array(["a", "b"], object)[np.arange(48) % 2],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(30 * x), "D"),
            "w": rng.integers(5, 15, 48).astype(float),
            "y": np.exp(eta / 3) + 0.1 * rng.normal(size=48),
            "count": rng.poisson(np.exp(eta)).astype(float),
            "share": rng.binomial(40, 1 / (1 + np.exp(2.5 - eta))) / 40,
        }
    )


def results(frame):
    fit, log_gamma = concavereg.fit, families.Gamma(families.links.Log())
    return {
        "one": fit("y ~ concave(x)", frame, "w"),
        "robust dates": fit("np.log(y) ~ increasing(day)", frame, cov_type="robust"),
        "peaked": fit("y ~ unimodal(scale(x))", frame),
        "additive": fit("y ~ concave(x) + increasing(z) + g + kind", frame),
        "transforms": fit("y ~ concave(center(x)) + bs(z, df=3) + C(g, contr.sum)", frame),
        "linear": fit("y ~ x + scale(z):kind", frame),
        "binomial": fit("share ~ increasing(x) + z", frame, "w", "binomial"),
        "binomial alone": fit("share ~ increasing(x)", frame, "w", "binomial"),
        "poisson": fit("count ~ concave(x) + z", frame, family="poisson", exposure="w"),
        "gamma": fit("y ~ concave(x) + z", frame, family=log_gamma),
        "quantile": fit("y ~ concave(x)", frame, quantile=0.8),
        "spline": fit("y ~ increasing_concave(day)", frame, smooth=True),
    }


def results_since_2(frame):
    fit, clusters = concavereg.fit, {"cov_type": "cluster", "cov_kwds": {"groups": "w"}}
    return {
        "smooth": fit("count ~ concave(x) + smooth(z) + g", frame, None, "poisson", smooth=True),
        "mixed": fit("y ~ increasing(x, by=kind) + random(g)", frame, **clusters),
        "levels": fit("y ~ increasing(g.cat.as_ordered()) + x", frame, cov_type="HAC"),
        "dispersed": fit("count ~ concave(x) + z", frame, family="negative_binomial"),
        "limited": fit("y ~ concave(x, through=(0, 0), bounds=(0, 3))", frame),
        "centred": fit("share ~ increasing(x, centered=True)", frame, "w", "binomial"),
        "s-shaped": fit("share ~ s_shaped(x)", frame),
        "quantile sum": fit("y ~ concave(x) + z", frame, quantile=0.7, smooth=True),
        "quantiles": fit("y ~ concave(x)", frame, quantile=[0.3, 0.7]),
        "surface": fit("y ~ increasing_concave(x, z) + kind", frame),
        "frontier": concavereg.fit_frontier("y ~ increasing_concave(x, z)", frame),
    }


def results_since_3(frame):
    fit = concavereg.fit
    return {
        "tensor": fit("y ~ tensor(increasing(x), smooth(z))", frame),
        "cycle": fit("y ~ smooth(day, period=100) + increasing(x, times=z)", frame),
        "log scale": fit("y ~ increasing(np.exp(x))", frame, smooth=True),
        "slopes": fit("y ~ x + random(1 + x | w)", frame),
        "quasi": fit("share ~ increasing(x)", frame, family="quasibinomial"),
        "indicator": fit(
            "y ~ concave(x) + z", frame.assign(z=frame.z.mask(frame.w > 12)), missing="indicator"
        ),
        "ordinal": fit("I(w // 4) ~ smooth(x) + z", frame, family="ordinal"),
        "survival": fit(
            "censored(y, w > 6) ~ decreasing(x, smooth=True)", frame, family="survival"
        ),
    }


def estimators_since_2(frame):
    X, y = frame[["x", "z"]], frame["count"]
    return {
        "smooth": concavereg.AdditiveShapeRegression(family="tweedie", smooth=True).fit(X, y),
        "classifier": concavereg.AdditiveShapeClassifier().fit(X, y > 12),
        "surface": concavereg.SurfaceRegression().fit(X, y),
        "monotone surface": concavereg.SurfaceRegression("increasing").fit(X, y),
    }


def estimators(frame):
    x, y = frame[["x"]], frame["y"]
    shapes = ["concave", "linear"]
    return {
        "shape": concavereg.ShapeRegression("unimodal").fit(x, y),
        "concave": concavereg.ConcaveRegression(True).fit(x, y),
        "convex": concavereg.ConvexRegression().fit(x, y),
        "isotonic": concavereg.IsotonicRegression(y_max=2.5).fit(x, y),
        "quantiles": concavereg.ShapeQuantileRegression("concave", [0.2, 0.8]).fit(x, y),
        "spline": concavereg.ShapeSplineRegression().fit(x, y),
        "additive": concavereg.AdditiveShapeRegression(shapes, families.Poisson()).fit(
            frame[["x", "z"]], frame["count"]
        ),
    }


def answers(fit, frame):
    found = {"predict": np.asarray(fit.predict(frame)).tolist()}
    for name in ATTRIBUTES:
        try:
            found[name] = np.asarray(getattr(fit, name)).tolist()
        except (NotImplementedError, AttributeError):
            continue
    return found


def main(version):
    warnings.simplefilter("ignore")
    pd.options.future.infer_string = False
    frame = data()
    fits, models = results(frame), estimators(frame)
    if version >= 2:
        fits, models = fits | results_since_2(frame), models | estimators_since_2(frame)
    if version >= 3:
        fits |= results_since_3(frame)
    groups = concavereg.fit_groups("y ~ concave(x)", frame, "kind")
    stored = {
        "results": {name: (fit, answers(fit, frame)) for name, fit in fits.items()},
        "estimators": {
            name: (model, model.predict(frame[["x", "z"][: model.n_features_in_]]).tolist())
            for name, model in models.items()
        },
        "groups": (groups, groups.predict(frame).tolist()),
        "prediction": fits["additive"].get_prediction(frame),
        "test": fits["one"].test_linearity(),
        "summary": (summary := fits["one"].summary(), str(summary)),
        "lcp": concavereg.assemble_lcp([0, 1, 2, 3], [0, 1, 4, 9]),
    }
    Path(__file__).with_name(f"models-{version}.pickle").write_bytes(pickle.dumps(stored, 4))


if __name__ == "__main__":
    main(int(sys.argv[1]))
