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
    found = {"predict": fit.predict(frame).tolist()}
    for name in ATTRIBUTES:
        try:
            found[name] = np.asarray(getattr(fit, name)).tolist()
        except NotImplementedError:
            continue
    return found


def main(version):
    warnings.simplefilter("ignore")
    pd.options.future.infer_string = False
    frame = data()
    fits, models = results(frame), estimators(frame)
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
