"""What every method promises."""

import dataclasses
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from benchmarks.lcp_problems import mangasarian_problem, mizuno_problem
from concavereg import lcp
from concavereg.lcp import driver
from tests.lcp.support import (
    assert_close,
    assert_solves,
    by_nnls,
    planted,
    positive_definite,
    second_differences,
    stieltjes,
    traced,
)

every_method = pytest.mark.parametrize("method", lcp.METHODS)
semidefinite_methods = pytest.mark.parametrize("method", ["pang", "lemke", "octahedral", "mizuno"])


def isotonic(n, seed=0):
    return second_differences(n), np.diff(np.random.default_rng(seed).normal(size=n + 1))


@every_method
@pytest.mark.parametrize("n", [2, 15, 110])
def test_agrees_with_nnls_on_stieltjes_matrices(method, n):
    rng = np.random.default_rng(n)
    M, q = stieltjes(n, rng), rng.normal(size=n)
    q[0] = -1
    result = lcp.solve(M, q, method)
    assert_close(result.z, by_nnls(M, q))
    assert_close(result.slack, q + M @ result.z)
    assert (result.status, result.method, result.success) == ("solved", method, True)
    assert result.residual < 1e-12


@semidefinite_methods
@pytest.mark.parametrize("n", [5, 40, 150])
def test_agrees_with_nnls_on_positive_definite_matrices(method, n):
    rng = np.random.default_rng(n)
    M, q = positive_definite(n, rng), rng.normal(size=n)
    assert_close(lcp.solve(M, q, method).z, by_nnls(M, q))


def low_rank(n, rng):
    A = rng.integers(-1, 2, (n, n // 2))
    return A @ A.T


def skew(n, rng):
    A = rng.integers(-2, 3, (n, n))
    return A - A.T


def nearly_singular(n, rng):
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return Q * np.logspace(0, -10, n) @ Q.T


@semidefinite_methods
@pytest.mark.parametrize("build", [low_rank, skew, nearly_singular])
@pytest.mark.parametrize("degenerate", [0.3, 0.6])
def test_solves_degenerate_semidefinite_problems(method, build, degenerate):
    for n in (6, 11, 20, 33, 70):
        rng = np.random.default_rng(n)
        M = build(n, rng)
        q, _ = planted(M, rng, degenerate)
        assert_solves(lcp.solve(M, q, method), M, q, tolerance=1e-9)


@pytest.mark.parametrize(
    ("method", "status"),
    [
        ("pang", "ray"),
        ("lemke", "ray"),
        ("octahedral", "ray"),
        ("mangasarian", "infeasible"),
        ("mizuno", "no solution in region"),
    ],
)
@pytest.mark.parametrize("n", [2, 7, 80])
def test_a_singular_problem_with_no_solution_says_so(method, status, n):
    result = lcp.solve(np.eye(n) - 1 / n, np.linspace(-1, 0.9, n), method)
    assert (result.success, result.status) == (False, status)
    assert result.residual > 1e-7


@every_method
def test_success_is_never_wrong_on_arbitrary_matrices(method):
    rng, successes = np.random.default_rng(0), 0
    for _ in range(150):
        n = rng.integers(1, 5)
        M, q = rng.integers(-2, 3, (n, n)), rng.integers(-2, 3, n)
        try:
            result = lcp.solve(M, q, method)
        except lcp.MatrixClassError:
            continue
        successes += result.success
        assert result.success == (abs(np.minimum(result.z, q + M @ result.z)).max() < 1e-9)
    assert successes >= 5


@pytest.mark.parametrize(
    ("M", "q", "z"),
    [
        ([[1, 0], [0, 1]], [-1, -1], [1, 1 + 1e-6]),
        ([[1, 0], [0, 1]], [1e12, -1], [0, 0]),
        ([[1e-12, 0], [0, 1]], [-1e-12, -1], [0, 1]),
        ([[1, -1], [-1, 1]], [-1, -1], [1e15, 1e15]),
        ([[1, 0], [0, 1]], [-1, -1], [np.nan, 1]),
    ],
)
def test_a_method_that_claims_a_wrong_answer_is_overruled(monkeypatch, M, q, z):
    def claim(problem):
        yield from ()
        return lcp.Status.SOLVED, z / problem.z_unit

    monkeypatch.setitem(driver._METHODS, "pang", driver._Method(claim))
    result = lcp.solve(M, q)
    assert (result.success, result.status) == (False, "inaccurate")


@every_method
@pytest.mark.parametrize(
    ("m", "s"), [(1e8, 1e8), (1e-8, 1e-8), (1e8, 1e-8), (1e-100, 1e50), (1e-310, 1e-300)]
)
def test_units_do_not_matter(method, m, s):
    M, q = isotonic(20)
    assert_close(lcp.solve(M * m, q * s, method).z * m / s, by_nnls(M.toarray(), q))


@pytest.mark.parametrize("method", ["pang", "lemke", "zhou", "mangasarian", "octahedral"])
@pytest.mark.parametrize("n", [20, 80])
def test_the_scale_of_each_row_does_not_matter(method, n):
    M, q = isotonic(n)
    rows = 10 ** np.random.default_rng(0).uniform(-8, 8, n)
    result = lcp.solve(rows[:, None] * M.toarray(), rows * q, method)
    assert_close(result.z, by_nnls(M.toarray(), q))


@semidefinite_methods
def test_the_unit_of_each_variable_does_not_matter(method):
    rng = np.random.default_rng(0)
    M, q, unit = positive_definite(20, rng), rng.normal(size=20), 10 ** rng.uniform(-6, 6, 20)
    assert_close(lcp.solve(M * np.outer(unit, unit), q * unit, method).z * unit, by_nnls(M, q))


@every_method
def test_the_smallest_problems(method):
    empty = lcp.solve(np.zeros((0, 0)), [], method)
    assert (empty.success, empty.z.shape, empty.n_iter) == (True, (0,), 0)
    assert lcp.solve([[2]], [-6], method).z == pytest.approx([3])
    for q in ([0, 0], [1, 2]):
        trivial = lcp.solve([[2, -1], [-1, 2]], q, method)
        assert (trivial.success, trivial.n_iter, list(trivial.z)) == (True, 0, [0, 0])


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
@pytest.mark.parametrize("n", [10, 70])
def test_every_sparse_format_is_read(layout, kind, n):
    M, q = isotonic(n)
    result = lcp.solve(kind(M, dtype=np.int32).asformat(layout), q[:, None], "zhou")
    assert_close(result.z, by_nnls(M.toarray(), q))


@every_method
def test_a_scattered_sparse_matrix_gives_the_same_answer(method):
    M, q = isotonic(100)
    order = np.random.default_rng(0).permutation(100)
    assert_close(lcp.solve(M[order][:, order], q[order], method).z, by_nnls(M.toarray(), q)[order])


@every_method
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array])
def test_inputs_are_left_alone(method, store):
    rng = np.random.default_rng(0)
    M, q = stieltjes(100, rng) / 100, rng.normal(size=100)
    given_M, given_q = store(M), q.copy()
    assert lcp.solve(given_M, given_q, method).success
    assert (given_M == M).all()
    assert (given_q == q).all()
    assert given_q.flags.writeable


def test_a_result_is_frozen():
    result = lcp.solve([[2]], [-6])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = lcp.Status.RAY
    with pytest.raises(ValueError, match="read-only"):
        result.z[0] = 0
    assert f"{result.status}" == str(result.status) == "solved"


def needs_several_steps(method):
    return mangasarian_problem(30, 0, True) if method == "mangasarian" else isotonic(30)


@every_method
def test_max_iter_is_the_most_steps_taken(method):
    M, q = needs_several_steps(method)
    full, steps = traced(M, q, method)
    assert [step.n_iter for step in steps] == list(range(1, full.n_iter + 1))
    assert lcp.solve(M, q, method, max_iter=full.n_iter).status == full.status
    for limit in (0, 1):
        cut = lcp.solve(M, q, method, max_iter=limit)
        assert (cut.status, cut.success, cut.n_iter) == ("iteration limit", False, limit)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize(
    ("method", "build", "options"),
    [
        ("pang", lambda: isotonic(50_000), {}),
        ("zhou", lambda: (second_differences(50_000), -np.eye(1, 50_000)[0]), {}),
        ("mizuno", lambda: mizuno_problem(3, 400), {"variant": "B"}),
        ("mangasarian", lambda: mangasarian_problem(200, 0, True), {}),
    ],
)
def test_ctrl_c_stops_a_long_solve(method, build, options):
    M, q = build()
    lcp.solve(*isotonic(70), method)  # so that the signal does not land in an import or a compile
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            lcp.solve(M, q, method, **options)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


GOOD = {"M": [[2, -1], [-1, 2]], "q": [-1, 1]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"M": [[1, 2, 3], [4, 5, 6]]}, r"M must be a square matrix; got shape \(2, 3\)"),
        ({"M": [1, 2]}, "M must be a square"),
        ({"M": None}, "M must be a square"),
        ({"M": [[1, 2], [3]]}, "M must be an array of real numbers"),
        ({"M": [[1j, 0], [0, 1]]}, "M must hold real numbers"),
        ({"M": [[1, np.nan], [0, 1]]}, "M contains NaN"),
        ({"M": sparse.csr_array([[1, np.inf], [0, 1]])}, "M contains NaN or infinity"),
        ({"q": [1, np.nan]}, "q contains NaN"),
        ({"q": np.ma.array([1, 2], mask=[0, 1])}, "q has masked entries"),
        ({"q": [1, 2, 3]}, "q must be a vector of length 2"),
        ({"q": ["a", "b"]}, "q must hold real numbers"),
        ({"M": [[1e-300]], "q": [-1e300]}, "z would overflow"),
        ({"method": "simplex"}, "method must be one of pang, lemke"),
        ({"lower": 0}, "'pang' takes no lower bound. Use 'zhou' or 'octahedral'"),
        ({"method": "zhou", "upper": 1}, "'zhou' takes no upper bound. Use 'octahedral'"),
        ({"method": "octahedral", "lower": [0, 2], "upper": 1}, "above upper; at index 1"),
        ({"method": "octahedral", "upper": -1}, "lower is 0 unless given"),
        ({"method": "octahedral", "lower": np.inf}, "lower contains NaN or inf"),
        ({"method": "octahedral", "upper": [1, np.nan]}, "upper contains NaN"),
        ({"method": "octahedral", "start": [1]}, "start must be a vector of length 2"),
        ({"start": [0, 0]}, "Unknown option 'start' for method='pang'. Its options are covering"),
        ({"problem": 1}, "Unknown option 'problem'"),
        ({"covering": [1, 0]}, r"covering must be positive; covering\[1\] is 0"),
        ({"method": "lemke", "covering": [1]}, "covering must be a vector of length 2"),
        ({"method": "mizuno", "variant": "D"}, "variant must be one of A, B, C"),
        ({"method": "mizuno", "sigma": 1}, r"sigma must be a number in \(0, 1\)"),
        ({"method": "mizuno", "xi": -1}, "xi must be a number"),
        ({"max_iter": -1}, "max_iter must be a whole number"),
        ({"max_iter": 2.5}, "max_iter must be a whole number"),
        ({"tol": 0}, "tol must be a number"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        lcp.solve(**{**GOOD, **change})


@pytest.mark.parametrize("method", ["lemke", "octahedral"])
def test_a_dense_method_refuses_a_large_problem_before_allocating(method):
    M, q = isotonic(lcp.DENSE_LIMIT + 1)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limited to order 5,000"):
            lcp.solve(M, q, method)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


def test_importing_compiles_nothing():
    code = (
        "import sys; from concavereg.lcp import qr, tableau; "
        "assert not (qr.solve_pair.signatures or tableau.first_to_vanish.signatures); "
        "assert not tableau.first_to_vanish.part.signatures; "
        "assert not {'sklearn', 'pandas', 'scipy.optimize'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
