"""The fits of all groups."""

import textwrap
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from ..design import Table
from ..inputs.levels import twin
from ..results import NoValidMethod, ShapeResults
from ..results.quantiles import QuantileResults
from ..results.summaries.optimum import turning_point
from .splitting import split
from .together import Pending

_MOST_PANELS = 25
_TITLE_WIDTH = 36
_STATISTICS = ("nobs", "n_dropped", "edf", "scale", "rsquared", "loss")


class GroupResults(Stored, Mapping[Hashable, ShapeResults]):
    """A mapping from the key of each group that was fitted to its results, in sorted order.

    Attributes
    ----------
    by : str or list of str
        The columns that name the groups.
    failures : dict
        The cause, by key, for each group that could not be fitted.
    """

    def __init__(
        self, fits: Mapping[Hashable, ShapeResults | Pending | str], by: Any, columns: list[str]
    ) -> None:
        self.by, self._columns = by, columns
        self.failures = {key: fit for key, fit in fits.items() if isinstance(fit, str)}
        self._fits = {key: fit for key, fit in fits.items() if not isinstance(fit, str)}
        self._keys = list(fits)

    def __getitem__(self, key: Hashable) -> ShapeResults:
        if isinstance(key, str | date) and isinstance(self._keys[0], pd.Timestamp):
            with suppress(ValueError):
                key = pd.Timestamp(key)
        if key in self.failures:
            raise KeyError(f"The group {key!r} failed with {self.failures[key]}")
        fit = self._fits[key]
        if isinstance(fit, partial):
            fit = self._fits[key] = fit()
        return fit

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_fits": dict(self)}

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return f"<GroupResults: {len(self):,} groups by {self.by!r}, {len(self.failures):,} failed>"

    def summary(self) -> pd.DataFrame:
        """One row a group: its key, the statistics that the model has, and an ``error`` if it
        failed. One curve that peaks or dips adds its ``optimum`` and the ``optimum_value``.
        Several quantiles have a row each.
        """
        names = self.by if isinstance(self.by, list) else [self.by]
        pairs = [(key, row) for key in self._keys for row in _describe(self.get(key))]
        keys = pd.DataFrame([key if len(names) > 1 else [key] for key, _ in pairs], columns=names)
        rows = pd.DataFrame([row for _, row in pairs])
        rows["error"] = [self.failures.get(key) for key, _ in pairs]
        return keys.join(rows.rename(columns={name: f"{name}_fit" for name in names}))

    def predict(self, new: Any, *, offset: Any = None, exposure: Any = None) -> Any:
        """Predict each row of ``new`` from its group's fit, on the index of ``new``.

        The result is a series or, for quantiles or ordered levels, a frame with a column for each.

        ``offset`` and ``exposure`` are column names or one number a row. By default they are read
        from the columns that the fit named. Rows of a group with no fit give NaN, and a warning.
        """
        table = Table(new, "new")
        groups, first = split(table, self.by), next(iter(self.values()), None)
        quantiles: list[Any] = list(first) if isinstance(first, QuantileResults) else []
        levels = [] if first is None or quantiles else self._response_levels(first)
        predicted = np.full((len(table.index), len(quantiles or levels) or 1), np.nan)
        frame = table.frame(name for name in table.names if name in self._columns)
        extras = {
            name: table.numbers(source, name)
            for name, source in {"offset": offset, "exposure": exposure}.items()
            if source is not None
        }
        keys = [key if key in self else self._twin_of(key) for key in groups.keys]
        for j, key in enumerate(keys):
            if key in self:
                rows = groups.rows(j)
                own = {name: values[rows] for name, values in extras.items()}
                found = pd.DataFrame(self[key].predict(frame.iloc[rows], **own))
                predicted[rows] = found.reindex(columns=levels, fill_value=0.0) if levels else found
        if unknown := [key for key in keys if key not in self]:
            message = (
                f"{len(unknown)} groups in new, such as {unknown[0]!r}, have no fit and give NaN."
            )
            warnings.warn(message, stacklevel=2)
        if levels:
            return pd.DataFrame(predicted, table.index, levels)
        if quantiles:
            return pd.DataFrame(predicted, table.index, pd.Index(quantiles, name="quantile"))
        return pd.Series(predicted[:, 0], table.index, name="predicted")

    def _response_levels(self, first: Any) -> list[Any]:
        """Those of an ordinal response. If they are numbers, a group may lack some."""
        if not (own := list(first._design.response_levels)):
            return own
        every = {level for fit in self.values() for level in fit._design.response_levels}
        return own if len(every) == len(own) else sorted(every)

    def _twin_of(self, key: Any) -> Hashable:
        """The key as the fit held it, if that was a date for a midnight or the reverse."""
        if isinstance(key, tuple):
            twins = product(*((part, twin(part)) for part in key))
            return next((other for other in twins if other in self), key)
        return twin(key) if twin(key) in self else key

    def plot(
        self,
        keys: Sequence[Hashable] | None = None,
        ax: Any = None,
        alpha: float | None = 0.05,
        *,
        term: str | None = None,
        logx: bool | str | Sequence[str] | None = None,
    ) -> Any:
        """Draw one panel a group, on shared axes, and return the array of them.

        ``keys`` chooses the groups; by default they are the first 25. ``ax`` may hold as many axes.
        ``alpha``, ``term`` and ``logx`` are those of
        :meth:`~concavereg.results.ShapeResults.plot`.
        """
        from ..plotting.analysis import panels, title_facets
        from ..plotting.fonts import use_fallback_fonts

        keys = [keys] if np.isscalar(keys) else keys  # type: ignore[list-item]
        fits = {key: self[key] for key in (list(self)[:_MOST_PANELS] if keys is None else keys)}
        if not fits:
            raise ValueError("There is no fitted group to plot. See .failures for the causes.")
        first = _model_of(next(iter(fits.values())))
        if logx is not None and any(own.joint for own in first.terms):
            raise ValueError("The slices of a surface have no log axis. Omit logx.")
        named = term or _first_term(next(iter(fits.values())))
        contours = any(named in (own.name, own.label) for own in first.tensor_terms)
        axes = panels(len(fits), ax, share=True, bars=range(len(fits) * contours))
        scales: dict[str, Any] = {} if logx is None else {"logx": logx}
        for panel, fit in zip(axes, fits.values(), strict=True):
            fit.plot(panel, alpha, term=term or _first_term(fit), **scales)
        by = ", ".join(map(str, self.by)) if isinstance(self.by, list) else self.by
        titles = [textwrap.fill(f"{by} = {_spell(key)}", _TITLE_WIDTH) for key in fits]
        title_facets(axes, titles, own_figure=ax is None)
        use_fallback_fonts(axes[0].figure)
        if keys is None and len(self) > len(fits):
            message = f"Drawing the first {len(fits)} of {len(self):,} groups. Pass keys to choose."
            warnings.warn(message, stacklevel=2)
        return np.array(axes)


def _spell(key: Hashable) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return ", ".join(str(part).removesuffix(" 00:00:00") for part in parts)


def _model_of(fit: Any) -> Any:
    """Of several quantiles, that of the first."""
    return getattr(fit, "_first", fit)._model


def _first_term(fit: Any) -> str | None:
    """By its predictor's name, which stands for the curves of all levels."""
    model = _model_of(fit)
    terms = [*model.terms, *model.tensor_terms]
    return terms[0].name if terms else None


def _describe(fit: ShapeResults | QuantileResults | None) -> list[dict[str, Any]]:
    """A group's rows of the summary."""
    if fit is None:
        return [{}]
    if isinstance(fit, QuantileResults):
        return [{"quantile": q, **row} for q, each in fit.items() for row in _describe(each)]
    row = {}
    for name in _STATISTICS:
        with suppress(NoValidMethod):
            row[name] = getattr(fit, name)
    for name, curve in fit.curves.items():
        if fit.params.empty and (turn := turning_point(curve, fit.shapes[name])):
            row |= {"optimum": turn.location, "optimum_value": turn.value}
    return [row]
