"""Successive linearisation of the absolute value equation: Algorithm 3.1 of Mangasarian (2013).

The LCP is (M + I)z + q = |(M − I)z + q|. The sum of the differences, 2 Σ min(zᵢ, sᵢ), is concave;
each step minimises its linearisation over z ≥ 0, s ≥ 0. Departures from the paper:

- Its loop tests only zᵢsᵢ, which z = 0 passes while infeasible. Here feasibility is tested too.
- It stops when the objective no longer falls, which can happen away from any solution.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from .._typing import Floats
from .polish import polish
from .problem import Iterate, Path, Problem
from .result import Status

_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_LP_INFEASIBLE = 2
_NEARLY_SOLVED = 1e-6


def mangasarian(problem: Problem) -> Path:
    """Move from vertex to vertex of the feasible set. Each step is one linear program."""
    z, slack, objective = np.zeros(problem.n), problem.q, np.inf
    while not problem.is_exact(z):
        sign = np.sign(slack - z)
        found = _best_vertex(problem, (1 - sign) @ problem.M + (1 + sign))
        if found.status != 0:
            infeasible = found.status == _LP_INFEASIBLE and objective == np.inf
            return Status.INFEASIBLE if infeasible else Status.STALLED, z

        z = problem.clip(found.x)
        if problem.residual(z) <= _NEARLY_SOLVED:
            z = polish(problem, z)
        slack, previous = problem.slack(z), objective
        objective = 2 * np.minimum(z, slack).sum()
        yield Iterate(z, z > 0, objective)
        if not objective < previous - 1e-12 * abs(objective):
            return Status.STALLED, z
    return Status.SOLVED, z


def _best_vertex(problem: Problem, cost: Floats) -> Any:
    from scipy.optimize import linprog

    return _interruptibly(
        lambda: linprog(cost, -problem.M, problem.q, method="highs-ds", options=_LP_OPTIONS)
    )


def _interruptibly(call: Callable[[], Any]) -> Any:
    """Run ``call`` in a thread, as HiGHS does not see Ctrl-C. An abandoned call ends by itself."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()
