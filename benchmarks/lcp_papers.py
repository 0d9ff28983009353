"""The experiments and bounds of the five LCP papers, beside what this package measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import lcp_problems as problems
from benchmarks.harness import publish, table
from concavereg import lcp
from concavereg._typing import Floats


def solved(*args: Any, **options: Any) -> lcp.Result:
    result = lcp.solve(*args, **options)
    if not result.success:
        raise SystemExit(f"{result.method} failed: {result.message}")
    return result


def pang_families(n: int, rng: np.random.Generator) -> Iterator[tuple[str, Floats, Floats, dict]]:
    for name, build in (
        ("Minkowski", problems.minkowski),
        ("row diagonally dominant", problems.row_dominant),
        ("H-matrix", problems.h_matrix),
    ):
        M = build(n, rng)
        yield name, M, -M @ rng.normal(1, 1, n), {}
    Y, (a, b) = problems.minkowski(n, rng), rng.uniform(0.1, 2, (2, n))
    M = Y.T + np.outer(a, b)
    yield "Yᵀ + abᵀ", M, -M @ rng.normal(1, 1, n), {"covering": lcp.rank_one_covering(Y, a, b)}
    y = np.sqrt(np.linspace(0, 1, n + 2)) + rng.normal(0, 0.1, n + 2)
    yield "concave regression, p = 1", *problems.concave_problem(y), {}


def pang(n: int = 200, samples: int = 20) -> list[str]:
    counts: dict[str, list[tuple[int, int]]] = {}
    for seed in range(samples):
        for name, M, q, options in pang_families(n, np.random.default_rng(seed)):
            steps: list[lcp.Step] = []
            solved(M, q, "pang", callback=steps.append, **options)
            counts.setdefault(name, []).append((len(steps), sum(len(s.left) for s in steps)))
    rows = []
    for name, pairs in counts.items():
        pivots, left = np.transpose(pairs)
        rows.append([name, f"≤ {n}", pivots.max(), 0, np.count_nonzero(left)])
    header = ["matrix", "pivots, paper", "most pivots, ours"]
    header += ["problems where an index leaves, paper", "ours"]
    return [f"{samples} random problems of order {n} in each class.", table(header, rows)]


def zhou() -> list[str]:
    rows = []
    for side in (10, 30, 100):
        M, q, obstacle = problems.obstacle_problem(side)
        result = solved(M, q, "zhou", lower=obstacle)
        m, m0 = (result.z > obstacle).sum(), (q + M @ obstacle < 0).sum()
        rows.append([f"{side**2:,}", f"{m - m0 + 1:,}", result.n_iter])
    return [
        "A loaded membrane over a dome, on a square grid.",
        table(["unknowns", "solves, paper's bound m − m₀ + 1", "solves, ours"], rows),
    ]


def mangasarian() -> list[str]:
    rows = []
    for n, samples, programs in ((10, 100, 1.98), (50, 100, 2), (100, 100, 2)):
        row: list[object] = [n, f"100 of 100, {programs:.2f}"]
        for positive_slacks in (False, True):
            results = [
                lcp.solve(
                    *problems.mangasarian_problem(n, seed, positive_slacks),
                    method="mangasarian",
                    max_iter=10,
                )
                for seed in range(samples)
            ]
            successes = sum(result.success for result in results)
            row.append(f"{successes} of {samples}, {np.mean([r.n_iter for r in results]):.2f}")
        rows.append(row)
    return [
        "Table 1: problems solved, and the mean number of linear programs, with at most 10 each. "
        "M is uniform on [−5, 5]. The planted z, and the slack where it is positive, are uniform "
        "on [0, 5]. The paper's rows for n = 500 and 1,000 are not repeated.",
        table(["n", "paper", "ours, q = −Mz", "ours, positive slacks"], rows),
    ]


def octahedral(n: int = 100, samples: int = 20) -> list[str]:
    counts = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        A, q = rng.normal(size=(2 * n, n)), 30 * rng.normal(size=n)
        M = A.T @ A
        box = {"method": "octahedral", "lower": -0.1, "upper": 0.1}
        vertex = solved(M, np.sign(q) * abs(M).sum(axis=1), **box)
        before = solved(M, q, **box)
        q += 0.3 * rng.normal(size=n)
        cold, warm = solved(M, q, **box), solved(M, q, start=before.z, **box)
        far = solved(M, q, start=np.full(n, -0.1), **box)
        k = (abs(cold.z) < 0.1).sum()
        counts.append([vertex.n_iter, k, far.n_iter, cold.n_iter, warm.n_iter])
    vertex_steps, k, far_steps, cold_steps, warm_steps = np.mean(counts, axis=0)
    face = f"a face of dimension k = {k:.1f}"
    rows = [
        ["a vertex", "the centre", 1, f"{vertex_steps:g}"],
        [face, "a corner", "", f"{far_steps:.1f}"],
        [face, "the centre", f"k + 1 = {k + 1:.1f}", f"{cold_steps:.1f}"],
        [face, "the solution before q moved by 1%", "", f"{warm_steps:.1f}"],
    ]
    return [
        f"Least squares in a cube, n = {n}; means of {samples} problems.",
        table(["solution on", "start", "steps, paper's best case", "steps, ours"], rows),
    ]


def mizuno() -> list[str]:
    sizes, rows = problems.MIZUNO_SIZES, []
    for number, variants in problems.MIZUNO_ITERATIONS.items():
        for variant, paper in variants.items():
            ours = [mizuno_iterations(number, variant, m) for m in sizes]
            growth = [np.polyfit(np.log(sizes), np.log(its), 1)[0] for its in (ours, paper)]
            cells = [f"{a:,.0f} ({b:.0f})" for a, b in zip(ours, paper, strict=True)]
            name = variant.replace("'", "′")
            rows.append([number, name, *cells, f"{growth[0]:.2f} ({growth[1]:.2f})"])
    return [
        "Tables 1 to 3: our iterations, with the paper's in brackets. Problem 3 is random, and "
        "gives the mean of 10 samples, or one sample at m = 128. The last column is the slope of "
        "log iterations against log m.",
        table(["problem", "variant", *(f"m = {m}" for m in sizes), "growth"], rows),
    ]


def mizuno_iterations(number: int, variant: str, m: int) -> float:
    seeds = range(10 if number == 3 and m < 128 else 1)
    lcps = (problems.mizuno_problem(number, m, seed) for seed in seeds)
    return float(np.mean([solved(M, q, "mizuno", variant=variant).n_iter for M, q in lcps]))


def main() -> None:
    for paper in (pang, zhou, mangasarian, octahedral, mizuno):
        publish(f"lcp_{paper.__name__}", *paper())
