"""Pang's path, block pivots, and what happens when a solver is wrong."""

import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from benchmarks.families import FAMILIES, draw
from concavereg import ShapeRegression, assemble_lcp
from concavereg.projection import SHAPES, block, pang, pool, solvers
from concavereg.projection.standard import Attempt, Polyline, standardise
from tests.reference import assert_same_fit, nnls_fit


def textbook_pivots(M, q, p):
    """Count the pivots of ratio test (4), solving each basis afresh."""
    basic, count = np.zeros(q.size, bool), 0
    while True:
        z = np.zeros((q.size, 2))
        z[basic] = -np.linalg.solve(M[np.ix_(basic, basic)], np.c_[q, p][basic])
        q_bar, p_bar = np.where(basic[:, None], z, np.c_[q, p] + M @ z).T
        ratios = np.divide(-q_bar, p_bar, out=np.zeros(q.size), where=p_bar > 0)
        if ratios.max() <= 0:
            return count, basic.sum()
        basic[ratios.argmax()] ^= True
        count += 1


@pytest.mark.parametrize("shape", ["concave", "increasing_concave"])
def test_pang_takes_the_textbook_path_and_indices_leave(shape):
    left = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = np.cumsum(rng.uniform(0.5, 1.5, 60))
        y = np.sqrt(x) + rng.normal(size=60)
        problem = assemble_lcp(x, y, shape=shape)
        count, basic = textbook_pivots(
            problem.M.toarray(), problem.q, problem.A @ -((x - x[-1]) ** 2)
        )
        assert ShapeRegression(shape, "pang").fit(x, y).n_iter_ == count
        left += count - basic
    assert left > 0


def test_monotone_pang_takes_fewer_than_n_pivots():
    y = np.random.default_rng(0).normal(size=300_000)
    x = np.arange(y.size)
    by_pang, by_pava = (ShapeRegression("increasing", s).fit(x, y) for s in ("pang", "pava"))
    assert by_pang.n_iter_ == by_pava.n_iter_ < y.size
    assert_same_fit(by_pang.predict(x), by_pava.predict(x), y, 1e-14)


@pytest.mark.parametrize("shape", ["concave", "increasing_concave"])
@pytest.mark.parametrize("family", FAMILIES)
def test_pang_and_block_agree_on_many_points(family, shape):
    x, y = draw(family, 12_000)
    by_pang, by_block = (ShapeRegression(shape, s).fit(x, y) for s in ("pang", "block"))
    assert_same_fit(by_pang.predict(x), by_block.predict(x), y, 1e-11)
    assert by_pang.n_finishing_pivots_ == by_block.n_finishing_pivots_ == 0


def test_one_outlier_in_concave_data_takes_few_sweeps():
    x = np.linspace(0, 1, 200_000)
    y = -(x**2)
    y[70_000] += 50
    model = ShapeRegression().fit(x, y)
    assert model.n_iter_ < 30
    assert 100_000 < model.curve_.knots.size < 199_000


@pytest.mark.parametrize("patience", [0, 4])
@pytest.mark.parametrize("shape", ["concave", "increasing_concave"])
def test_block_starts_from_any_basis(shape, patience, monkeypatch):
    monkeypatch.setattr(block, "_PATIENCE", patience)  # 0: line searches only
    x, y = draw("noisy", 200)
    problem = standardise(pool(x, y - x**3), SHAPES[shape])
    expected = nnls_fit(x, problem.y, None, shape)
    for share in (0, 0.1, 0.5, 1):
        start = np.flatnonzero(np.random.default_rng(0).random(200) < share)
        points, values = block.solve_by_blocks(problem, start).fit
        assert_same_fit(np.interp(x, x[points], values), expected, problem.y)


def test_a_lost_path_is_finished_and_counted(monkeypatch):
    monkeypatch.setattr(pang, "_PIVOTS_A_POINT", 0)
    x, y = draw("noisy", 300)
    model = ShapeRegression("concave", "pang").fit(x, y)
    assert model.n_finishing_pivots_ > 0
    assert_same_fit(model.predict(x), nnls_fit(x, y, None, "concave"), y)


def test_a_fit_that_cannot_be_finished_raises(monkeypatch):
    def wrong(problem, start=None):
        return Attempt(Polyline(np.array([0, problem.y.size - 1]), np.zeros(2)), 1)

    monkeypatch.setitem(solvers.NATIVE["pang"], "concave", wrong)
    monkeypatch.setattr(sys.modules["concavereg.projection.finishing"], "solve_by_blocks", wrong)
    with pytest.raises(ArithmeticError, match="from optimal"):
        ShapeRegression().fit(*draw("noisy", 50))


@pytest.mark.parametrize(
    ("shape", "n", "solver"),
    [
        ("concave", 1000, "pang"),
        ("concave", 1001, "block"),
        ("decreasing", 1000, "pang"),
        ("decreasing", 1001, "pava"),
    ],
)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_auto_counts_distinct_x(shape, n, solver):
    x, y = draw("noisy", n)
    assert ShapeRegression(shape).fit(np.tile(x, 2), np.tile(y, 2)).solver_ == solver


def run_python(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")
def test_a_long_fit_can_be_interrupted():
    # A handler runs only when compiled code hands back to Python, as Ctrl-C's does.
    frames = []

    def interrupt(number, frame):
        frames.append(frame.f_code.co_name)
        if frames.count("solve_by_pang") == 3:
            raise KeyboardInterrupt

    x, y = draw("noisy", 300_000)
    ShapeRegression(solver="pang").fit(x[:9], y[:9])
    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.02, 0.02)
    try:
        with pytest.raises(KeyboardInterrupt):
            ShapeRegression(solver="pang").fit(x, y)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_kernels_release_the_gil():
    assert pang._follow.targetoptions["nogil"]
    assert block.price.targetoptions["nogil"]


def test_kernels_stay_in_bounds_and_run_with_nowhere_to_cache():
    code = """
        import numpy as np
        from numba.core import caching
        caching.CacheImpl._locator_classes = []  # as in a read-only install and home
        from concavereg import ShapeRegression
        from tests.reference import CASES
        rng, fits = np.random.default_rng(0), 0
        for shape, solver in [*CASES, ("unimodal", "auto")]:
            for n in (1, 2, 3, 4, 5, 9, 40, 4_100):
                x = rng.random(n)
                for y in (rng.normal(size=n), -x * x, x * x, 0 * x):
                    for w in (None, 10 ** rng.uniform(-4, 4, n)):
                        model = ShapeRegression(shape, solver).fit(x, y, w)
                        fits += model.optimality_error_ < 1e-11
        print(fits)
    """
    assert run_python(code, NUMBA_BOUNDSCHECK="1") == str(17 * 8 * 4 * 2)


def test_a_plain_fit_imports_neither_plots_nor_tables():
    code = """
        import sys, concavereg
        concavereg.ConcaveRegression().fit([0, 1, 2], [0, 2, 1]).predict([1])
        print([name for name in ("matplotlib", "statsmodels", "formulaic") if name in sys.modules])
    """
    assert run_python(code) == "[]"


@pytest.mark.parametrize(("spread", "power"), [(1, 1), (1e-15, 1), (1, 61), (1e-318, 1)])
def test_many_shuffled_rows_are_sorted_whatever_their_crowding(spread, power):
    rng = np.random.default_rng(0)
    x = np.append(-0.3, spread * rng.normal(size=60_000).round(4) ** power)
    y, w = rng.normal(size=x.size), rng.uniform(1, 2, x.size)
    distinct, row = np.unique(x, return_inverse=True)
    data = pool(x, y, w)
    np.testing.assert_array_equal(data.x, distinct)
    np.testing.assert_allclose(data.y * data.w, np.bincount(row, w * y), atol=1e-12)
