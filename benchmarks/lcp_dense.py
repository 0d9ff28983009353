"""Dense positive definite LCPs, beside QuantEcon's ``lcp_lemke``."""

from functools import partial

import numpy as np
from quantecon.optimize import lcp_lemke

from benchmarks.harness import best_time, duration, machine, publish, table
from benchmarks.lcp_problems import LCP
from concavereg import lcp

METHODS = ("pang", "lemke", "octahedral", "mizuno")
TARGETS = {"lemke": 1.0, "best method": 3.0}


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
    rows, least = [], dict.fromkeys(TARGETS, np.inf)
    for n in (100, 500, 1000):
        for positive in ("half", "all"):
            peer, ours = measure(n, positive)
            cells = [f"{duration(time)} ({peer / time:.2g}×)" for time in ours.values()]
            rows.append([f"{n:,}", positive, duration(peer), *cells])
            if n >= 500:
                least["lemke"] = min(least["lemke"], peer / ours["lemke"])
                least["best method"] = min(least["best method"], peer / min(ours.values()))
    verdicts = [
        [name, f"{target:g}×", f"{least[name]:.1f}×", "met" if least[name] >= target else "missed"]
        for name, target in TARGETS.items()
    ]
    publish(
        "lcp_dense",
        "M = AAᵀ + I with A standard normal. q is standard normal, which makes about half of z "
        "positive, or −Mu for u uniform on (0, 1), which makes all of it so. Best time in a "
        "second of repeats, with the speed relative to QuantEcon in brackets. Our times include "
        f"checking the input and the answer. {machine('quantecon')}",
        table(["n", "positive z", "QuantEcon", *(f"`{name}`" for name in METHODS)], rows),
        table(["n = 500 and 1,000", "target", "least measured", ""], verdicts),
    )
