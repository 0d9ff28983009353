"""With NUMBA_DISABLE_JIT set, the kernels run as plain Python and give the same fits."""

import json
import os
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose

import concavereg

FITS = """
import concavereg

engel = concavereg.datasets.load_engel()[:60]
models = [
    *(concavereg.ShapeRegression("increasing_concave", s) for s in ("pang", "block", "lemke")),
    *(concavereg.ShapeRegression(s, bounds=(300, 900)) for s in ("concave", "increasing")),
    *(concavereg.ShapeRegression(s) for s in ("unimodal", "s_shaped")),
    concavereg.ShapeSplineRegression(),
]
fits = [model.fit(engel.income, engel.foodexp).predict(engel.income).tolist() for model in models]
"""


def test_the_solvers_give_the_same_fits_uncompiled():
    printed = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", f"{FITS}\nprint(fits)"],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        cwd=Path(concavereg.__file__).parents[1],
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    compiled = {}
    exec(FITS, compiled)
    assert_allclose(json.loads(printed), compiled["fits"], 1e-7)
