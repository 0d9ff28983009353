"""Dense positive definite LCPs, beside QuantEcon's ``lcp_lemke``."""

from functools import partial

import numpy as np
from quantecon.optimize import lcp_lemke

from benchmarks.harness import best_time, duration, machine, publish, table
from benchmarks.lcp_problems import LCP
from concavereg import lcp

METHODS = ("pang", "lemke", "octahedral", "mizuno")


def problem(n: int, positive: str) -> LCP:
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n))
    M = A @ A.T + np.eye(n)
    return M, rng.normal(size=n) if positive == "half" else -M @ rng.random(n)


def measure(n: int, positive: str) -> tuple[float, dict[str, float]]:
    """QuantEcon's time and ours, once the answers are seen to agree."""
    M, q = problem(n, positive)
    theirs = lcp_lemke(M, q)
    ours = {}
    for method in METHODS:
        result = lcp.solve(M, q, method)
        if not (result.success and abs(result.z - theirs.z).max() <= 1e-7 * theirs.z.max()):
            raise SystemExit(f"{method} and QuantEcon disagree at n = {n}.")
        ours[method] = best_time(partial(lcp.solve, M, q, method))
    return best_time(partial(lcp_lemke, M, q)), ours


def main() -> None:
    rows = []
    for n in (100, 500, 1000):
        for positive in ("half", "all"):
            peer, ours = measure(n, positive)
            cells = [f"{duration(time)} ({peer / time:.2g}×)" for time in ours.values()]
            rows.append([f"{n:,}", positive, duration(peer), *cells])
    publish(
        "lcp_dense",
        "M = AAᵀ + I with A standard normal. q is standard normal, which makes about half of z "
        "positive, or −Mu for u uniform on (0, 1), which makes all of it so. Best time in a "
        "second of repeats, with the speed relative to QuantEcon in brackets. Our times include "
        f"checking the input and the answer. {machine('quantecon')}",
        table(["n", "positive z", "QuantEcon", *(f"`{name}`" for name in METHODS)], rows),
    )
