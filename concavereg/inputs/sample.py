"""The training data of a fit with one predictor."""

from typing import Any, NamedTuple

from .._typing import Floats
from .axis import Axis, read_x
from .columns import is_plain, read_numbers, read_weights, require_finite, require_length

_NUMBERS = Axis()


class Sample(NamedTuple):
    """Checked rows in their given order. The arrays may be the user's: never write to them."""

    x: Floats
    y: Floats
    weights: Floats | None
    axis: Axis


def read_sample(
    x: Any, y: Any, weights: Any, arguments: tuple[str, str, str] = ("X", "y", "sample_weight")
) -> Sample:
    """Check and convert x, y and weights. Messages call them by the names in ``arguments``."""
    x_name, y_name, weights_name = arguments
    positions, axis = (
        (require_finite(x, x_name), _NUMBERS) if is_plain(x) and x.size else read_x(x, x_name)
    )
    response = read_response(y, y_name, positions.size, x_name)
    checked = read_weights(weights, weights_name, positions.size, x_name)
    return Sample(positions, response, checked, axis)


def read_response(y: Any, argument: str, rows: int, other: str) -> Floats:
    """A finite response for each of the ``rows`` rows of ``other``."""
    if y is None:
        raise ValueError("A fit requires y to be passed, but the target y is None.")
    response = read_numbers(y, argument)
    require_length(response, argument, rows, other)
    return response
