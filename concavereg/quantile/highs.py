"""A linear program solved by HiGHS, and then refined to near the precision of floats.

Beside close x, HiGHS's answers were off by up to 1e-7 whatever its tolerances. So what an answer
misses by is magnified into a program of the same form, whose solution corrects it.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._typing import Floats

# HiGHS has absolute tolerances and drops entries below 1e-9, so the program is scaled up.
_MATRIX_SCALE, _COST_SCALE, _FORCE_SCALE = 2.0**10, 2.0**12, 2.0**6
_ATTEMPTS = (("highs-ds", False, 1e-9), ("highs-ds", True, 1e-7), ("highs-ipm", True, 1e-7))
_ACCURATE = 1e-12
_REFINEMENTS = 3
_ZOOM = 1e4  # the size at which a correction's gains and bounds are cut off, in misses


def maximise(
    gain: Floats, matrix: sparse.csc_array, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The z in its bounds with ``matrix @ z = 0`` and the most ``gain @ z``, and its prices."""
    solution = _highs(gain, matrix, np.zeros(matrix.shape[0]), low, high)
    if solution is None:
        raise ArithmeticError(
            "HiGHS could not solve the quantile fit's linear program. This can come from weights "
            "that differ by many orders of magnitude, or a quantile very near 0 or 1: make them "
            "less extreme."
        )
    z, prices = solution
    for _ in range(_REFINEMENTS):
        excess, profit = matrix @ z, gain - prices @ matrix
        forgone = np.where(profit > 0, z < high, z > low) * np.abs(profit)
        z_miss, price_miss = np.abs(excess).max(), forgone.max()
        if max(z_miss, price_miss) <= _ACCURATE:
            break
        z_unit, price_unit = _ZOOM * max(z_miss, _ACCURATE), _ZOOM * max(price_miss, _ACCURATE)
        # A z that is far from a bound stays so, and one with a clear profit stays on its bound.
        down, up = (low - z) / z_unit, (high - z) / z_unit
        far_down, far_up = np.where(down < -_ZOOM, -np.inf, down), np.where(up > _ZOOM, np.inf, up)
        zoomed = np.clip(profit / price_unit, -_ZOOM, _ZOOM)
        correction = _highs(zoomed, matrix, -excess / z_unit, far_down, far_up)
        correction = correction or _highs(zoomed, matrix, -excess / z_unit, down, up)
        if correction is None:
            break
        step, prices = correction[0], prices + price_unit * correction[1]
        z = np.select([step <= down, step >= up], [low, high], z + z_unit * step)
    return z, prices


def _highs(
    gain: Floats, matrix: sparse.csc_array, target: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats] | None:
    for method, presolve, tolerance in _ATTEMPTS:
        result = linprog(
            -_COST_SCALE * gain,
            A_eq=_MATRIX_SCALE * matrix,
            b_eq=_MATRIX_SCALE * _FORCE_SCALE * target,
            bounds=_FORCE_SCALE * np.column_stack((low, high)),
            method=method,
            options={
                "presolve": presolve,
                "maxiter": 1_000 + 20 * target.size,
                "primal_feasibility_tolerance": tolerance,
                "dual_feasibility_tolerance": tolerance,
            },
        )
        if result.success:
            prices = -result.eqlin.marginals * (_MATRIX_SCALE / _COST_SCALE)
            return np.clip(result.x / _FORCE_SCALE, low, high), prices
    return None
