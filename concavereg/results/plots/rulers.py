"""The x axis of a term's panel: its scale, its name, and the positions at which it is drawn."""

import ast
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Floats
from ...design import Design
from ...design.syntax import Expression, read_syntax
from ...inputs import Axis, Term, choose
from ...inputs.terms import wrapped
from ...model.base import Model
from ...plotting.curves import Trace
from ...plotting.scales import Logarithmic, Scale, Season, even_steps
from ..wholes import grid_of, used_rows

LogX = bool | str | Sequence[str] | None

_GRID = 400
_LOGARITHMS = {"log": (np.e, 0.0), "log2": (2.0, 0.0), "log10": (10.0, 0.0), "log1p": (np.e, 1.0)}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH_STARTS = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Ruler(NamedTuple):
    """A scale, and the name of what it measures."""

    scale: Scale
    name: str

    def grid(self, model: Model, j: int) -> Floats:
        """Positions over the data of a curve, between which it looks smooth on this scale."""
        grid, scale = grid_of(model, j), self.scale
        if isinstance(scale, Season):
            return np.union1d(grid, [scale.start])
        if isinstance(scale, Logarithmic) and scale.base is None:
            grid = grid[grid >= (0 if scale.zero else scale.least)]
            return np.union1d(grid, even_steps(scale, grid[0], grid[-1], _GRID))
        return grid

    def days(self, x: Floats) -> Floats:
        """Positions as days into a season. On any other scale they stay as they are."""
        scale = self.scale
        return wrapped(x - scale.start, 0.0, scale.period) if isinstance(scale, Season) else x

    def placed(self, trace: Trace) -> Trace:
        """A ``trace`` on a term's positions, as it is drawn: a season runs from its own start."""
        if not isinstance(season := self.scale, Season):
            return trace

        days = self.days

        def rolled(x: Floats) -> tuple[Floats, Any]:
            order = np.argsort(days(x))
            return np.append(days(x)[order], season.period), np.append(order, order[0])

        (x, line), (grid, edge) = rolled(trace.x), rolled(trace.grid)
        return trace._replace(
            x=x,
            y=trace.y[line],
            grid=grid,
            regions={label: edges[:, edge] for label, edges in trace.regions.items()},
            points=trace.points and trace.points._replace(x=days(trace.points.x)),
            rugs=tuple(map(days, trace.rugs)),
        )


class Rulers:
    """Those of one model, under a plot's ``logx``."""

    def __init__(self, model: Model, design: Design, logx: LogX = None) -> None:
        self._model, self._design, self._logx = model, design, logx
        self._asked: list[str] = []
        if isinstance(logx, str | list | tuple):
            names = [e.text for e in design.predictors if not design.levels(e)]
            names += [found[0] for e in design.predictors if (found := logarithm_in(design, e))]
            given = [logx] if isinstance(logx, str) else logx
            self._asked = [choose("logx", name, list(dict.fromkeys(names))) for name in given]
        elif logx is not None and not isinstance(logx, bool | np.bool_):
            raise ValueError(f"logx must be True, False or names of predictors; got {logx!r}.")
        self._all = isinstance(logx, bool | np.bool_) and bool(logx)
        self._refusals: list[str] = []
        self._has_log = False

    def of_curves(self, places: list[int]) -> Ruler:
        """For curves in one predictor."""
        model = self._model
        x = np.concatenate([model.rows.x[j][used_rows(model, j)] for j in places])
        return self.of(model.terms[places[0]], self._design.source(places[0])[1], x)

    def of(self, term: Term, predictor: Expression, x: Floats) -> Ruler:
        """For a term, or an axis of one, whose rows are at the positions ``x``."""
        found = None if term.cycle else logarithm_in(self._design, predictor)
        if found and (self._logx is None or self._all or self._asked):
            self._has_log = True
            return Ruler(found[1], found[0])
        if self._all or term.name in self._asked:
            if term.axis == Axis() and not term.cycle and x.min() >= 0 < x.max():
                self._has_log = True
                return Ruler(Logarithmic(least=x[x > 0].min(), zero=x.min() == 0), term.name)
            self._refusals.append(term.name)
        if term.cycle and term.axis.kind == "date":
            return _season(term, *term.cycle)
        return Ruler(term.axis, term.name)

    def require_met(self) -> None:
        """Refuse a ``logx`` that names what it cannot have, or that no panel could follow."""
        if self._refusals and not (self._all and self._has_log):
            raise ValueError(
                f"{self._refusals[0]} cannot have a log axis, which needs numbers from 0 up that "
                "are not cyclic. Omit logx."
            )


def logarithm_in(design: Design, predictor: Expression) -> tuple[str, Logarithmic] | None:
    """The column whose logarithm a ``predictor`` is, and the scale that shows it."""
    if predictor.is_column or len(columns := design.columns_of([predictor])) != 1:
        return None
    match read_syntax(predictor).tree:
        case ast.Call(function, [ast.Name() | ast.Call(ast.Name("Q"))], []):
            module, _, name = ast.unparse(function).rpartition(".")
            known = module in ("np", "numpy") or (not module and _is_numpys(design, name))
            if known and name in _LOGARITHMS:
                return columns[0], Logarithmic(*_LOGARITHMS[name])
    return None


def _is_numpys(design: Design, name: str) -> bool:
    """A caller's own function may have the name of a logarithm, and another base."""
    ours = getattr(np, name, None)
    return design.scope.borrowed().get(name, ours) is ours


def _season(term: Term, first: float, last: float) -> Ruler:
    """A year from January, a week from Monday, a day from midnight, or else days from the start."""
    period, date = last - first, term.axis.decode(first)
    hours = (date - date.normalize()) / pd.Timedelta(days=1)
    ticks: Sequence[float]
    if 365 <= period <= 366:
        past, ticks, names, unit = (
            date.day_of_year - 1 + hours,
            _MONTH_STARTS,
            _MONTHS,
            "time of year",
        )
    elif np.isclose(period, 7):
        past, ticks, names, unit = date.day_of_week + hours, range(7), _WEEKDAYS, "day of the week"  # type: ignore[assignment]
    elif np.isclose(period, 1):
        past, ticks, unit = hours, [hour / 24 for hour in range(0, 25, 3)], "time of day"
        names = tuple(f"{hour}:00" for hour in range(0, 25, 3))  # type: ignore[assignment]
    else:
        start = str(date).removesuffix(" 00:00:00")
        return Ruler(Season(first, period), f"{term.name} (days into a cycle from {start})")
    season = Season(first + -past % period, period, tuple(ticks), names)
    return Ruler(season, f"{term.name} ({unit})")
