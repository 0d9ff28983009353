"""The shapes, each as a reflection of one of a few standard cones."""

from typing import NamedTuple

from ..inputs import choose


class Shape(NamedTuple):
    """A curve has the shape if it lies in ``cone`` once x and y are multiplied by the signs."""

    cone: str
    x_sign: int
    y_sign: int

    @property
    def curvature(self) -> int:
        """-1 if concave, 1 if convex, 0 if the shape says nothing of bends."""
        return -self.y_sign if self.cone in CURVED else 0

    @property
    def extrapolation(self) -> str:
        """The rule under which the shape holds beyond the data too."""
        return "linear" if self.curvature else "constant"

    @property
    def direction(self) -> int:
        """1 if increasing, -1 if decreasing, 0 if the shape has no direction."""
        rises = self.cone.startswith("increasing") or self.cone in S_SHAPED
        return self.x_sign * self.y_sign if rises else 0


CURVED = ("concave", "increasing_concave")
MONOTONE = ("increasing",)
PEAKED = ("unimodal",)
S_SHAPED = ("s_shaped",)
UNIONS = PEAKED + S_SHAPED  # no cones, but unions of one for each place of the peak or inflection

SHAPES = {
    "concave": Shape("concave", 1, 1),
    "convex": Shape("concave", 1, -1),
    "increasing": Shape("increasing", 1, 1),
    "decreasing": Shape("increasing", 1, -1),
    "increasing_concave": Shape("increasing_concave", 1, 1),
    "decreasing_concave": Shape("increasing_concave", -1, 1),
    "increasing_convex": Shape("increasing_concave", -1, -1),
    "decreasing_convex": Shape("increasing_concave", 1, -1),
    "unimodal": Shape("unimodal", 1, 1),
    "u_shaped": Shape("unimodal", 1, -1),
    "s_shaped": Shape("s_shaped", 1, 1),
    "decreasing_s_shaped": Shape("s_shaped", 1, -1),
}


def find_shape(name: object, cones: tuple[str, ...] | None = None) -> Shape:
    """The shape called ``name``, which must be a reflection of one of ``cones`` if given."""
    if cones is None and isinstance(name, str) and name in SHAPES:
        return SHAPES[name]
    names = [key for key, shape in SHAPES.items() if cones is None or shape.cone in cones]
    return SHAPES[choose("shape", name, names)]


def name_of(form: Shape) -> str:
    """The name under which ``SHAPES`` holds ``form``."""
    return next(name for name, shape in SHAPES.items() if shape == form)
