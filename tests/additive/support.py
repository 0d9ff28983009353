"""Dense references and data for additive fits."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from tests.reference import generators, truth


def columns(X, shapes):
    """The free columns and the cone's generators, at every row."""
    free, cone = [np.ones((len(X), 1))], [np.empty((len(X), 0))]
    for x, shape in zip(X.T, shapes, strict=True):
        if shape == "linear":
            free.append(x[:, None])
            continue
        distinct, row = np.unique(x, return_inverse=True)
        lines, bends = generators(distinct.tolist(), shape)
        free.append(np.array(lines, float).T[row, 1:])
        cone.append(np.array(bends, float).reshape(-1, distinct.size).T[row])
    return np.hstack(free), np.hstack(cone)


def dense_fit(X, y, w, shapes):
    root = np.sqrt(w)[:, None]
    free, cone = columns(X, shapes)
    basis = np.linalg.qr(free * root)[0]
    cone, residual = (a - basis @ (basis.T @ a) for a in (cone * root, y * root[:, 0]))
    cone /= np.linalg.norm(cone, axis=0)
    return y - (residual - cone @ nnls(cone, residual, maxiter=500 * y.size)[0]) / root[:, 0]


def predictors(rng, n, shapes, correlation=0.0):
    X = np.sqrt(1 - correlation) * rng.random((n, len(shapes)))
    X += np.sqrt(correlation) * rng.random((n, 1))
    parts = [x if s == "linear" else truth(x, s) for x, s in zip(X.T, shapes, strict=True)]
    return X, np.sum(parts, axis=0)


def frame(n=200, seed=0):
    """A response of each family, with predictors a, b, z and g."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"a": rng.integers(0, 11, n) / 10, "b": rng.integers(0, 8, n) / 7})
    data["z"], data["g"] = rng.normal(size=n), rng.choice(["north", "south", "west"], n)
    data["w"], data["t"] = rng.integers(1, 6, n), rng.uniform(1, 3, n)
    eta = 0.3 - 4 * (data.a - 0.5) ** 2 + data.b**2 + 0.4 * data.z + 0.3 * (data.g == "west")
    data["gaussian"] = eta + 0.3 * rng.normal(size=n) / np.sqrt(data.w)
    data["binomial"] = rng.binomial(data.w, 1 / (1 + np.exp(-eta))) / data.w
    data["poisson"] = rng.poisson(data.t * np.exp(eta))
    data["gamma"] = rng.gamma(5 * data.w, np.exp(eta) / (5 * data.w))
    return data
