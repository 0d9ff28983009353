"""From fitted values to planes, by a rule that needs nothing of the solver's own gradients."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .._typing import Floats
from .gradients import nearest_gradients
from .pairs import Sites
from .problem import Problem, Solution, linear_trend
from .surface import Planes

_MOST_FOR_HULL = 3  # predictors; the facets of a hull grow as n to the half of their number
_STEEPEST = 1e5  # a facet's slope, in standard units, beyond which it is a wall


def choose_planes(problem: Problem, solution: Solution, violation: float) -> Planes:
    """In standard units: a plane at each point, and the facets of the hull between the points.

    A point's plane is the one nearest the linear trend. With a ridge, or on an envelope of the
    data, it is the flattest, and no facets are added.
    """
    x, u, d = problem.x, solution.u, problem.x.shape[1]
    give = max(4 * violation, 2e-11) * problem.span
    flattest = problem.alpha or problem.quantile == 1
    target = np.zeros(d) if flattest else linear_trend(x, u, problem.gather(problem.w))
    slopes = nearest_gradients(Sites.of(problem), u, solution.gradients, target, give)
    slopes = _rising(problem, slopes)
    order = np.argsort(((slopes - target) ** 2).sum(axis=1), kind="stable")
    values, slopes = (u - (slopes * x).sum(axis=1))[order], slopes[order]
    kept = _concave(values, slopes, 10 * give).planes_at(x) if d else [0]
    planes = _concave(values[kept], slopes[kept], 10 * give)
    if 1 < d <= _MOST_FOR_HULL and not flattest and not problem.anchors[:, -1].any():
        return _with_facets(planes, problem, u)
    return planes


def _concave(values: Floats, slopes: Floats, tolerance: float | Floats) -> Planes:
    origin = np.zeros(slopes.shape[1])
    return Planes(origin=origin, values=values, slopes=slopes, curvature=-1, tolerance=tolerance)


def _rising(problem: Problem, slopes: Floats) -> Floats:
    """``slopes`` without the rounding that goes against a direction."""
    directions = problem.anchors[problem.anchors[:, -1] == 0, :-1].any(axis=0)
    return np.where(directions, slopes.clip(0), slopes)


def _with_facets(planes: Planes, problem: Problem, u: Floats) -> Planes:
    """Add the facets that lower the surface, so that it is flat between the fitted values.

    Slivers on the edge of the data are steep, and would ruin predictions just beyond it. So a
    facet is left out if it falls below every fitted value within the data's box.
    """
    x = problem.x
    points = np.vstack([np.column_stack([x, u]), np.append(x.mean(axis=0), u.min() - 1)])
    try:
        hull = ConvexHull(points, qhull_options="QJ")
    except QhullError:  # too few points
        return planes
    corners = points[hull.simplices[hull.equations[:, -2] > 1 / _STEEPEST]]
    edges = corners[:, 1:] - corners[:, :1]
    slopes = _rising(problem, (np.linalg.pinv(edges[..., :-1], 1e-9) @ edges[..., -1:])[..., 0])
    centres = corners.mean(axis=1)
    slopes = slopes[planes(centres[:, :-1]) > centres[:, -1] + 10 * planes.tolerance]
    values = -_concave(-u, x, 0.0)(slopes)  # the lowest at which each is above every point
    lowest = values + np.minimum(slopes * x.min(axis=0), slopes * x.max(axis=0)).sum(axis=1)
    kept = lowest >= u.min() - 10 * planes.tolerance
    values, slopes = (
        np.append(planes.values, values[kept]),
        np.vstack([planes.slopes, slopes[kept]]),
    )
    return _concave(values, slopes, planes.tolerance)
