"""All that a formula can call.

Those that learn from the data count each row by its units. They are baypr's own, so that a saved
coefficient means the same whichever version of ``formulae`` is installed.
"""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import scipy

from ..laws.backend import Array

KELVINS_PER_ELECTRONVOLT = 11604.518
MOST_SPLINE_COLUMNS = 50


def arrhenius(celsius: Array) -> Array:
    return (KELVINS_PER_ELECTRONVOLT / (celsius + 273.15)).where(celsius > -273.15)


def label_of(value: Any) -> str:
    """One spelling for 40 and 40.0."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def levels_of(values: pd.Series) -> list[str]:
    """In a category's own order, or else sorted, numbers by their value."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        ordered = values.cat.remove_unused_categories().cat.categories.tolist()
    else:
        ordered = sorted(
            values.unique(), key=lambda v: (0, v) if isinstance(v, Real) else (1, str(v))
        )
    return list(dict.fromkeys(map(label_of, ordered)))


def as_levels(values: pd.Series, levels: Sequence[str]) -> pd.Series:
    codes, seen = pd.factorize(values)
    places = pd.Index(levels, dtype=object).get_indexer([*map(label_of, seen)])
    return pd.Series(
        pd.Categorical.from_codes(places[codes], pd.Index(levels, dtype=object), ordered=True)
    )


class _Learner:
    """``formulae`` makes one for each call, and shows it the fitted data first."""

    __stateful_transform__ = True
    count: ClassVar[Array]
    _apply: Callable[[Array], Array] | None = None

    def __call__(self, x: Array, *options: Any, **named: Any) -> Array:
        x = np.asarray(x, float)
        if self._apply is None:
            self._apply = self.learn(
                x[self.count > 0], self.count[self.count > 0], *options, **named
            )
        return self._apply(x)

    def learn(
        self, x: Array, count: Array, *options: Any, **named: Any
    ) -> Callable[[Array], Array]:
        raise NotImplementedError


class _Centred(_Learner):
    def learn(self, x: Array, count: Array) -> Callable[[Array], Array]:
        return lambda new: new - np.average(x, weights=count)


class _Scaled(_Learner):
    def learn(self, x: Array, count: Array) -> Callable[[Array], Array]:
        mean = np.average(x, weights=count)
        spread = np.sqrt(np.average((x - mean) ** 2, weights=count)) or 1.0
        return lambda new: (new - mean) / spread


class _Spline(_Learner):
    def knots(self, x: Array, count: Array, df: int, pieces: int) -> Array:
        if not isinstance(df, int) or pieces < 1 or df > MOST_SPLINE_COLUMNS:
            raise ValueError(
                f"df must be a whole number from {df - pieces + 1} to {MOST_SPLINE_COLUMNS}"
            )
        # The quantiles of the units, as if each had a row.
        order, places = np.argsort(x), np.linspace(0, count.sum() - 1, pieces + 1)
        low, high = (
            x[order][np.searchsorted(count[order].cumsum(), at(places), "right")]
            for at in (np.floor, np.ceil)
        )
        knots = low + (high - low) * (places % 1)
        if not (np.diff(knots) > 0).all():
            raise ValueError("there are too few different values for so many knots: lower df")
        return knots


class _BSpline(_Spline):
    def learn(
        self, x: Array, count: Array, df: int = 4, degree: int = 3
    ) -> Callable[[Array], Array]:
        if degree not in (1, 2, 3):
            raise ValueError("degree must be 1, 2 or 3")
        knots = np.pad(self.knots(x, count, df, df - degree + 1), degree, "edge")
        return scipy.interpolate.BSpline(knots, np.eye(df + 1)[:, 1:], degree)


class _NaturalSpline(_Spline):
    def learn(self, x: Array, count: Array, df: int = 3) -> Callable[[Array], Array]:
        knots = self.knots(x, count, df, df)
        curve = scipy.interpolate.CubicSpline(knots, np.eye(df + 1)[:, 1:], bc_type="natural")

        def straight_beyond(new: Array) -> Array:
            inside = new.clip(knots[0], knots[-1])
            return curve(inside) + curve(inside, 1) * (new - inside)[:, None]

        return straight_beyond


def _of_one(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    # A second argument to one of NumPy's functions would be overwritten.
    return lambda x: function(pd.Series(x, dtype=float))


_PLAIN = {
    **{f.__name__: _of_one(f) for f in (np.log, np.log10, np.log2, np.exp, np.sqrt, arrhenius)},
    "I": _of_one(lambda x: x),
    "C": lambda x: x,
}
_LEARNERS = {"scale": _Scaled, "center": _Centred, "bs": _BSpline, "ns": _NaturalSpline}
FUNCTIONS = (*_PLAIN, *_LEARNERS)


def functions_for(count: Array) -> dict[str, Any]:
    return _PLAIN | {
        name: type(name, (kind,), {"count": count}) for name, kind in _LEARNERS.items()
    }
