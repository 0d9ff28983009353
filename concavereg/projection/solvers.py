"""The table of solvers."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..inputs import choose
from .block import solve_by_blocks
from .monotone import solve_by_pava, solve_monotone_by_pang
from .pang import solve_by_pang
from .shapes import CURVED, MONOTONE, S_SHAPED, SHAPES
from .standard import Attempt, Problem
from .unimodal import solve_unimodal

Solver = Callable[[Problem], Attempt]

_PANG_UP_TO = 1_000  # distinct x

# The solvers written for regression, by name and cone.
NATIVE: dict[str, dict[str, Solver]] = {
    "pang": {**dict.fromkeys(CURVED, solve_by_pang), "increasing": solve_monotone_by_pang},
    "block": dict.fromkeys(CURVED + S_SHAPED, solve_by_blocks),  # an S, one side at a time
    "pava": {"increasing": solve_by_pava, "unimodal": solve_unimodal},
}
_OWN = {
    shape.cone: [key for key in NATIVE if shape.cone in NATIVE[key]] for shape in SHAPES.values()
}
# Methods of concavereg.lcp, with the cones that they apply to.
GENERAL = {
    "lemke": CURVED + MONOTONE,
    "zhou": MONOTONE,
    "mangasarian": CURVED + MONOTONE,
    "octahedral": CURVED + MONOTONE,
    "mizuno": CURVED + MONOTONE,
}


def find_solver(
    name: object, shape: str, points: int, options: Mapping[str, Any] | None
) -> tuple[str, Solver]:
    """The name and function of the solver that ``name`` stands for on these data."""
    cone = SHAPES[shape].cone
    if isinstance(name, str) and name == "auto":
        name = _OWN[cone][0 if points <= _PANG_UP_TO else -1]
        if options is None:
            return name, NATIVE[name][cone]
    cones: dict[str, Any] = {**NATIVE, **GENERAL}
    applicable = [key for key in cones if cone in cones[key]]
    name = choose("solver", name, ["auto", *cones])
    if name not in applicable:
        raise ValueError(
            f"solver={name!r} does not apply to shape={shape!r}. Use one of "
            f"{', '.join(map(repr, ['auto', *applicable]))}."
        )
    if options is not None and not isinstance(options, Mapping):
        raise ValueError(f"solver_options must be a dict or None; got {options!r}.")
    if name in GENERAL:
        from .backends import solve_by_lcp

        return name, partial(solve_by_lcp, name, **(options or {}))
    if options:
        raise ValueError(
            f"solver={name!r} takes no solver_options; got {', '.join(map(repr, options))}. Remove "
            f"them, or choose a solver that has options: {', '.join(map(repr, GENERAL))}."
        )
    return name, NATIVE[name][cone]
