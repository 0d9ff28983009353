"""Concave regression by a primal-dual interior-point method on a growing set of pairs.

Each step is Mehrotra's predictor and corrector, with Gondzio's further correctors. Before it, a
scan of all pairs adds those that the planes break, so there is one run and no restart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._progress import tick
from .._typing import Floats
from .losses import SOFTNESS, Pinball, Squares
from .normal import Normal
from .pairs import Pairs, Sites, extend
from .problem import Problem, Solution

_MOST_STEPS = 300
_BROKEN = 2e-11  # the violation at which a pair joins the set
_SETTLED = 1e-8  # the length of Newton's step, as a share of the range of y, that merits a check
_DAMPING = 1e-12  # or rounding would fling the gradients that no pair holds, as on a grid's faces
_TO_BOUNDARY = 0.99
_CORRECTORS = 12
_FIRST_MU = 0.02
# A new pair starts with at least this slack, in roots of mu, and with this product, in mu. Each
# is a compromise: gentler pairs take more steps to bite, and harsher ones drive mu up.
_NEW_SLACK, _NEW_PRODUCT = 0.3, 2.5


class Step(NamedTuple):
    """A direction, and how far the primal and the dual variables can go along it."""

    u: Floats
    b: Floats
    coefficients: Floats
    s: Floats
    lam: Floats
    primal: float
    dual: float


def iterates(problem: Problem) -> Iterator[tuple[Solution, float, bool]]:
    """After each step the solution so far, mu, and whether the solution is worth checking.

    The points must be on their principal axes.
    """
    path = _Path(problem)
    for count in range(1, _MOST_STEPS + 1):
        tick(f"step {count}")
        path.add_broken_pairs()
        try:
            path.linearise()
        except np.linalg.LinAlgError:
            return
        affine = path.direction(-path.s * path.lam, 0.0)
        path.advance(path.corrected(affine))
        settled = path.mu < 1e-10 and np.abs(affine.u).max() < _SETTLED * problem.span
        yield path.solution(count), path.mu, settled or path.mu < 1e-17 * path.mass.min()
        del path.normal  # before the next matrix is made
        if not path.mu > 1e-40:
            return


class _Path:
    """The iterate. ``s`` and ``lam`` hold the pairs' variables and then the loss's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sites = problem, Sites.of(problem)
        self.loss = Squares(problem) if problem.quantile is None else Pinball(problem)
        self.pairs, self.mass = _first_pairs(problem), problem.gather(problem.w)
        self.u, self.b = np.zeros(len(problem.x)), np.zeros(problem.x.shape)
        self.coefficients, self.residuals = np.zeros(problem.z.shape[1]), problem.y
        self.ridge = problem.alpha * self.mass[:, None]
        self.identified = True
        variances = problem.x.var(axis=0)
        self.is_null, self.metric = variances == 0, np.where(variances > 0, variances, 1)
        s, lam = self.loss.start()
        self.mu, ones = _FIRST_MU, np.ones(self.pairs.site.size)
        self.s, self.lam = np.append(ones, s), np.append(self.mu * ones, lam)

    def add_broken_pairs(self) -> None:
        """A point that its data pull down needs no pair to hold it down, so it is spared a while.

        That fails under a ridge, where a point may rise to flatten its own plane.
        """
        (n, d), m = self.problem.x.shape, self.pairs.site.size
        allowance = np.full(self.sites.level.size, _BROKEN)
        if self.mu > 1e-16 * self.mass.min() and not self.problem.alpha:
            waiting = np.bincount(self.pairs.site, minlength=n)[:n] == 0
            allowance[:n] += waiting * self.loss.headroom(self.residuals).clip(0)
        self.pairs, source, slack = extend(
            self.sites, self.pairs, self.u, self.b, allowance, d // 3 + 1
        )
        source = np.append(source, np.arange(m, self.s.size))
        self.s, self.lam, new = self.s[source], self.lam[source], np.flatnonzero(source < 0)
        self.s[new] = np.maximum(-slack[new], _NEW_SLACK * np.sqrt(self.mu))
        self.lam[new] = _NEW_PRODUCT * self.mu / self.s[new]
        self.excess = slack - self.s[: slack.size]

    def linearise(self) -> None:
        """Factor the Newton equations.

        A gradient on the edge of the data is free to grow, and the barrier would drive it on. So
        each plane also pays a little of ``mu * log(1 + |b|²)`` for each pair, which fades with mu.
        Its curvature is left out, which saves steps, except along axes on which the points agree.
        """
        m, planes = self.pairs.site.size, self.pairs.planes()
        masses = np.append(self.mass, np.full(len(self.problem.anchors), np.inf))
        lighter = np.minimum(self.mass[planes], masses[self.pairs.site])
        self.on_pairs = 1 / (self.s[:m] / self.lam[:m] + SOFTNESS / lighter)
        self.on_rows = self.loss.stiffness(self.s[m:], self.lam[m:])
        self.mu = _mean_product(self.s, self.lam)
        flatness = 1 / (1 + self.b**2 @ self.metric)
        self.rein = np.outer(0.7 * self.mu * flatness * np.diff(self.pairs.start), self.metric)
        damping = np.outer((0.1 * self.mu + _DAMPING * self.mass) * flatness, self.metric)
        on_gradients = self.ridge + damping + self.is_null * self.rein
        springs = (self.on_rows, self.on_pairs, on_gradients)
        self.normal = Normal(self.problem, self.sites, self.pairs, springs)

    def direction(self, wanted: Floats, centring: float) -> Step:
        """Newton's step that changes ``s * lam`` by ``wanted``, toward ``centring`` times mu."""
        problem, s, lam, m = self.problem, self.s, self.lam, self.pairs.site.size
        stretch = wanted[:m] / lam[:m] - self.excess
        on_rows = self.loss.force(self.residuals, s[m:], lam[m:], wanted[m:])
        on_gradients = -(self.ridge + centring * self.rein) * self.b
        on_pairs = lam[:m] + self.on_pairs * stretch
        move, coefficients = self.normal.solve(on_rows, on_gradients, on_pairs)
        on_rows = on_rows - self.on_rows * (move.u[problem.point] + problem.z @ coefficients)
        of_loss = self.loss.multipliers_step(on_rows - self.loss.pull(self.residuals, lam[m:]))
        dlam = np.append(self.on_pairs * (stretch - move.slack), of_loss)
        ds = (wanted - s * dlam) / lam
        return Step(move.u, move.b, coefficients, ds, dlam, _reach(s, ds), _reach(lam, dlam))

    def corrected(self, affine: Step) -> Step:
        """The step that is taken."""
        centring = min((self._products(affine).mean() / self.mu) ** 4, 1.0)
        target, length = centring * self.mu, min(affine.primal, affine.dual)
        trust = length if length < 0.3 else 1.0
        wanted = target - self.s * self.lam - trust * affine.s * affine.lam
        best = self.direction(wanted, centring)
        for _ in range(_CORRECTORS):
            if min(best.primal, best.dual) > 0.95:
                break
            primal, dual = (min(1.3 * reach + 0.15, 1.0) for reach in (best.primal, best.dual))
            products = self._products(best._replace(primal=primal, dual=dual))
            wanted += np.maximum(products.clip(target / 10, 10 * target) - products, -10 * target)
            trial = self.direction(wanted, centring)
            if trial.primal + trial.dual < 1.001 * (best.primal + best.dual):
                break
            best = trial
        return best

    def advance(self, step: Step) -> None:
        self.u = self.u + step.primal * step.u
        self.b = self.b + step.primal * step.b
        self.coefficients = self.coefficients + step.primal * step.coefficients
        self.s, self.lam = self.s + step.primal * step.s, self.lam + step.dual * step.lam
        self.mu = _mean_product(self.s, self.lam)
        self.residuals = self.problem.residuals(self.u, self.coefficients)

    def solution(self, n_iter: int) -> Solution:
        m = self.pairs.site.size
        proof = (self.pairs.planes(), self.pairs.site, self.lam[:m])
        pull = self.loss.pull(self.residuals, self.lam[m:])
        if self.mu < 1e-8:  # at any late step, since rounding adds stiffness at the very last
            least = np.linalg.eigvalsh(self.normal.information).min(initial=np.inf)
            self.identified &= bool(least > 1e-6 * self.u.size)
        return Solution(
            self.u,
            self.coefficients,
            self.b,
            *proof,
            pull,
            n_iter,
            self.identified,
        )

    def _products(self, step: Step) -> Floats:
        return (self.s + step.primal * step.s) * (self.lam + step.dual * step.lam)


def _mean_product(s: Floats, lam: Floats) -> float:
    return float(s @ lam) / s.size


def _reach(values: Floats, steps: Floats) -> float:
    """The length, up to 1, of a step that keeps ``values`` positive."""
    return _TO_BOUNDARY / max(-(steps / values).min(), _TO_BOUNDARY)


def _first_pairs(problem: Problem) -> Pairs:
    """For each plane the anchors, and near and random points that lie above a quadratic fit."""
    (n, d), count = problem.x.shape, len(problem.x) + len(problem.anchors)
    heights = problem.gather(problem.w * problem.y) / problem.gather(problem.w)
    quadratic = np.column_stack([np.ones(n), problem.x, problem.x**2])
    heights -= quadratic @ np.linalg.lstsq(quadratic, heights, rcond=None)[0]
    level = min(0.5 if problem.quantile is None else problem.quantile, 0.9)
    high = np.argsort(-heights.round(9), kind="stable")[: max(int(n * (1 - level)), 20)]
    columns = [np.tile(np.arange(n, count), (n, 1))]
    if n > 1:
        ranks = np.arange(min(4 * d + 1, high.size)) + 1
        near = KDTree(problem.x[high]).query(problem.x, ranks)[1]
        columns += [high[near], np.random.default_rng(0).choice(high, (n, d))]
    plane, site = np.divmod(np.unique(count * np.arange(n)[:, None] + np.hstack(columns)), count)
    apart = plane != site
    return Pairs(np.searchsorted(plane[apart], np.arange(n + 1)), site[apart])
