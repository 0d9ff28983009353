"""The rule that picks one gradient at each point, of the many that the fitted values allow."""

import numpy as np

from .._jit import vector_kernel
from .._typing import Floats
from .pairs import Sites, slacks_of_plane

_DEPENDENT = 1e-24  # the squared sine at which a constraint's normal lies in the others' span


def nearest_gradients(
    sites: Sites, u: Floats, valid: Floats, target: Floats, give: float
) -> Floats:
    """For each point, the gradient nearest ``target`` whose plane is below no site by ``give``.

    ``valid`` are gradients that meet a quarter of that. One stands in if rounding defeats a search.
    """
    found = np.tile(target, (sites.n, 1))
    for i, gradient in enumerate(found):
        if not _project(sites, u, i, gradient, give):
            gradient[:] = valid[i]
    return found


@vector_kernel
def _project(sites: Sites, u: Floats, i: int, b: Floats, give: float) -> bool:
    """Goldfarb and Idnani's dual active-set method, which moves ``b`` to the nearest valid one."""
    d, slack = b.size, np.empty(sites.level.size)
    normals, forces = np.empty((d + 1, d)), np.empty(d + 1)
    basis, mix, active = np.empty((d + 1, d)), np.empty((d + 1, d + 1)), 0
    for _ in range(50 * (d + 1)):
        slacks_of_plane(sites, u, b, i, slack)
        j = 0
        for other in range(slack.size):
            if slack[other] < slack[j]:
                j = other
        if slack[j] >= -give:
            return True
        for k in range(d):
            normals[active, k] = sites.x[k, j] - sites.level[j] * sites.x[k, i]
        lack, forces[active] = -slack[j] - give / 2, 0.0
        while True:
            square = _orthogonalise(normals, active, basis, mix)
            length, leaving = lack / square if square else np.inf, -1
            for a in range(active):
                if forces[a] + length * mix[active, a] < 0:
                    length, leaving = -forces[a] / mix[active, a], a
            if length == np.inf:
                return False
            for a in range(active + 1):
                forces[a] += length * mix[active, a]
            for k in range(d if square else 0):
                b[k] += length * basis[active, k]
            lack -= length * square
            if leaving < 0:
                break
            for a in range(leaving, active):
                forces[a] = forces[a + 1]
                for k in range(d):
                    normals[a, k] = normals[a + 1, k]
            active -= 1
        active += 1
    return False


@vector_kernel
def _orthogonalise(normals: Floats, last: int, basis: Floats, mix: Floats) -> float:
    """Make ``basis = mix @ normals`` orthogonal up to the row ``last``.

    Returns that row's squared length, or 0 if it depends on those before it.
    """
    d, square, whole = normals.shape[1], 0.0, 0.0
    for a in range(last + 1):
        for k in range(d):
            basis[a, k] = normals[a, k]
        for c in range(last + 1):
            mix[a, c] = 1.0 if a == c else 0.0
        for turn in range(2 * a):
            h, overlap, square = turn % a, 0.0, 0.0
            for k in range(d):
                overlap += basis[h, k] * basis[a, k]
                square += basis[h, k] * basis[h, k]
            for k in range(d):
                basis[a, k] -= overlap / square * basis[h, k]
            for c in range(a):
                mix[a, c] -= overlap / square * mix[h, c]
    square = 0.0
    for k in range(d):
        square += basis[last, k] * basis[last, k]
        whole += normals[last, k] * normals[last, k]
    return square if last < d and square > _DEPENDENT * whole else 0.0
