"""Turn what users pass into float arrays, or say what is wrong with it."""

from .axis import Axis, read_x
from .choices import choose
from .columns import column_name, read_numbers, read_weights
from .rows import Rows
from .sample import Sample, read_sample
from .terms import Term

__all__ = [
    "Axis",
    "Rows",
    "Sample",
    "Term",
    "choose",
    "column_name",
    "read_numbers",
    "read_sample",
    "read_weights",
    "read_x",
]
