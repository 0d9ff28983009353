"""The kinds of data on which concave fits are timed."""

import numpy as np

NOISE = {
    "noisy": 0.1,
    "low noise": 1e-3,
    "nearly noiseless": 1e-6,
    "noise at 1e-9": 1e-9,
    "noise at 1e-12": 1e-12,
    "noiseless": 0.0,
}
FAMILIES = (*NOISE, "pure noise", "wrong shape", "clustered x", "heavily tied")


def draw(family: str, n: int, shuffled: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Unless ``family`` says otherwise, x is uniform on (0, 1) and y = √x + N(0, 0.1²)."""
    rng = np.random.default_rng(n)
    x = rng.random(n)
    if family == "clustered x":
        x = rng.random(20)[rng.integers(20, size=n)] + 1e-6 * x
    if family == "heavily tied":
        x = np.round(x * 1_000) / 1_000
    x.sort()
    truth = {"pure noise": 0 * x, "wrong shape": x**2}.get(family, np.sqrt(x))
    y = truth + NOISE.get(family, 0.1) * rng.normal(size=n)
    order = rng.permutation(n) if shuffled else slice(None)
    return x[order], y[order]
