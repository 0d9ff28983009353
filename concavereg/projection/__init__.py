"""Exact least-squares projection of data on a shape, on plain float arrays."""

from .constraints import FREE, Constraints, Contradiction
from .feasible import read_constraints
from .fitting import ShapeFit, fit_shape
from .pooling import Pooled, pool
from .project import Projection, project
from .shapes import SHAPES, UNIONS, Shape, find_shape

__all__ = [
    "FREE",
    "SHAPES",
    "UNIONS",
    "Constraints",
    "Contradiction",
    "Pooled",
    "Projection",
    "Shape",
    "ShapeFit",
    "find_shape",
    "fit_shape",
    "pool",
    "project",
    "read_constraints",
]
