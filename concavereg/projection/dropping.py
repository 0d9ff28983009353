"""Remove wrongly bent knots from a chain until its fit is concave."""

import numpy as np

from .._jit import bare_kernel, kernel
from .knots import Chain, Knot, moments_of, set_moments, slope, solve
from .moments import Moments, carry, combine, extend, mirror, near_value

_REACH = 3  # knots after a drop whose bends are worked out afresh


@kernel
def absorb(before: Knot, knot: Knot, after: Knot) -> None:
    """Extend the segment of ``before`` over ``knot`` to ``after``, without reading the data."""
    width = after.x - before.x
    share = (knot.x - before.x) / width
    rest = 1.0 if after.x == np.inf else (after.x - knot.x) / width
    left = extend(moments_of(before), share, rest)
    right = mirror(extend(mirror(moments_of(knot)), rest, share))
    point = Moments(knot.w, share, rest, 0.0, knot.y, 0.0)
    set_moments(before, combine(combine(left, point), right))


@kernel
def _revalue(before: Knot, knot: Knot, after: Knot) -> None:
    """Exact values at three knots, of which two know the data leftwards and one rightwards."""
    mirrored = mirror(moments_of(knot))
    precision, evidence = carry(after.precision, after.evidence, mirrored)
    knot.value = (knot.evidence + evidence) / (knot.precision + precision)
    before.value = near_value(before.precision, before.evidence, moments_of(before), knot.value)
    after.value = near_value(after.precision, after.evidence, mirrored, knot.value)


@bare_kernel
def _drop_in_one_pass(chain: Chain, last_free: int) -> int:
    """Drop wrongly bent knots of a solved chain from left to right; return its new size.

    chain[:top + 1] is a stack of kept knots, whose precision and evidence are those of the data
    up to them. The knots not yet reached still have those of the data from them onwards. So the
    bends beside a drop are known exactly in O(1), and a long run of drops takes one pass.
    """
    top, calm = 0, _REACH
    chain[0].precision, chain[0].evidence = chain[0].w, chain[0].w * chain[0].y
    for j in range(1, chain.size):
        after = chain[j]
        while top > 0 and chain[top].index <= last_free:
            before, knot = chain[top - 1], chain[top]
            if calm < _REACH:
                _revalue(before, knot, after)
            if slope(before, knot) >= slope(knot, after):
                break
            absorb(before, knot, after)
            top, calm = top - 1, 0
        knot = chain[top]
        precision, evidence = carry(knot.precision, knot.evidence, moments_of(knot))
        after.precision, after.evidence = precision + after.w, evidence + after.w * after.y
        top, calm = top + 1, calm + 1
        if top < j:
            chain[top] = after
    return top + 1


@bare_kernel
def _is_concave(chain: Chain, last_free: int) -> bool:
    for j in range(1, chain.size - 1):
        knot = chain[j]
        if knot.index <= last_free and slope(chain[j - 1], knot) < slope(knot, chain[j + 1]):
            return False
    return True


def drop_greedily(chain: Chain, last_free: int) -> Chain:
    """Drop every wrong bend of a solved chain. Fast, but the squared error need not fall."""
    while not _is_concave(chain, last_free):
        chain = chain[: _drop_in_one_pass(chain, last_free)]
        solve(chain)
    return chain


def drop_by_line_search(chain: Chain, last_free: int) -> Chain:
    """Walk from the concave ``priced_value`` towards the solved values, dropping knots as their
    bends reach zero. This is Lawson and Hanson's step: the squared error always falls.
    """
    start = chain["priced_value"].copy()
    while not _is_concave(chain, last_free):
        widths = np.diff(chain["x"])
        old, new = (-np.diff(np.diff(values) / widths) for values in (start, chain["value"]))
        wrong = np.flatnonzero((new < 0) & (chain["index"][1:-1] <= last_free))
        room = old[wrong].clip(min=0)
        steps = room / (room - new[wrong])
        j = wrong[steps.argmin()] + 1
        start = np.delete(start + steps.min() * (chain["value"] - start), j)
        absorb(chain[j - 1], chain[j], chain[j + 1])
        chain = np.delete(chain, j)
        solve(chain)
    return chain
