"""Exact least-squares projection of data on a shape, on plain float arrays."""

from .pooling import Pooled, pool
from .project import Projection, project
from .shapes import SHAPES, Shape, find_shape

__all__ = ["SHAPES", "Pooled", "Projection", "Shape", "find_shape", "pool", "project"]
