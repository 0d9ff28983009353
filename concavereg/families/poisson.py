"""SciPy's Poisson distribution, with quantiles for means that are too large for its own."""

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._typing import Floats

_LARGE = 1e9  # a mean. From about 1e11 SciPy's quantiles are NaN


class _Poisson(type(stats.poisson)):  # type: ignore[misc]
    def _ppf(self, level: Floats, mean: Floats) -> Floats:
        """For a large mean μ, the Cornish-Fisher expansion, whose error is of the order of 1/√μ:

        q = ⌈μ + z √μ + (z² − 1) / 6 − 1/2⌉,  where z is the normal quantile.
        """
        z = ndtri(level)
        expansion = np.ceil(mean + z * np.sqrt(mean) + (z**2 - 1) / 6 - 0.5)
        return np.where(mean > _LARGE, expansion, super()._ppf(level, np.minimum(mean, _LARGE)))


poisson = _Poisson(name="poisson")
