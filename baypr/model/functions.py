"""The functions that a formula may call.

Those that depend on the fitted data, such as ``scale`` and the splines, weight each row by its
number of units.
"""

import re
from collections.abc import Callable, Sequence
from numbers import Real
from operator import add, eq, ge, gt, le, lt, mul, ne, sub, truediv
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..aliases import Array

KELVINS_PER_ELECTRONVOLT = 11604.518
MOST_SPLINE_COLUMNS = 50
Transform = Callable[[Array], Array]


def arrhenius(temperature: Array, *, kelvin: bool = False) -> Array:
    if not isinstance(kelvin, bool):
        raise ValueError("kelvin must be True or False")
    absolute = temperature if kelvin else temperature + 273.15
    return np.where(absolute > 0, KELVINS_PER_ELECTRONVOLT / absolute, np.nan)


def names_kelvin(temperature: str) -> bool:
    """Return whether the name of a temperature column says that its unit is kelvin."""
    return bool(re.search(r"(?i:kelvin|°\s?k|(\b|_|deg|temp)k\W*$)|[a-zT]K$", temperature))


def kelvin_doubts(name: str, values: Array) -> list[str]:
    """Return a warning if a temperature that is read as Celsius appears to be in kelvin.

    Real tests do run at 150 to 300 °C, so such values alone are not suspicious.
    """
    low, high = values.min(), values.max()
    if low <= 0 or re.search(r"(?i:celsius|(\b|_|deg)c\W*$)|[a-z]C$|- 273", name):
        return []
    named = " - " not in name and names_kelvin(name)
    if not (named or low > 275 or (low > 220 and high > 300) or np.allclose(values % 1, 0.15)):
        return []
    return [
        f"arrhenius takes degrees Celsius, but {name}, which runs from {low:g} to {high:g}, looks "
        "like kelvin. If it is, the activation energy and every extrapolation are wrong: write "
        f"arrhenius({name}, kelvin=True). If it is Celsius, kelvin=False silences this warning."
    ]


def label_of(value: Any) -> str:
    """Return a level's label, which is the same for 40 and 40.0."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def levels_of(values: pd.Series) -> list[str]:
    """Return the levels in a categorical column's own order, or else sorted (numbers by value)."""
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


def _center(x: Array, count: Array) -> Transform:
    mean = np.average(x, weights=count)
    return lambda new: new - mean


def _scale(x: Array, count: Array) -> Transform:
    centred = _center(x, count)
    spread = np.sqrt(np.average(centred(x) ** 2, weights=count)) or 1.0
    return lambda new: centred(new) / spread


def _knots(x: Array, count: Array, df: int, pieces: int) -> Array:
    if not isinstance(df, int) or pieces < 1 or df > MOST_SPLINE_COLUMNS:
        raise ValueError(
            f"df must be a whole number from {df - pieces + 1} to {MOST_SPLINE_COLUMNS}"
        )
    # The knots are quantiles of x, with each row repeated by its count.
    order, places = np.argsort(x), np.linspace(0, count.sum() - 1, pieces + 1)
    low, high = (
        x[order][np.searchsorted(count[order].cumsum(), at(places), "right")]
        for at in (np.floor, np.ceil)
    )
    knots = low + (high - low) * (places % 1)
    if not (np.diff(knots) > 0).all():
        raise ValueError("there are too few different values for so many knots: lower df")
    return knots


def _bs(x: Array, count: Array, df: int = 4, degree: int = 3) -> Transform:
    if degree not in (1, 2, 3):
        raise ValueError("degree must be 1, 2 or 3")
    knots = np.pad(_knots(x, count, df, df - degree + 1), degree, "edge")
    return scipy.interpolate.BSpline(knots, np.eye(df + 1)[:, 1:], degree)


def _ns(x: Array, count: Array, df: int = 3) -> Transform:
    knots = _knots(x, count, df, df)
    curve = scipy.interpolate.CubicSpline(knots, np.eye(df + 1)[:, 1:], bc_type="natural")

    def straight_beyond(new: Array) -> Array:
        inside = new.clip(knots[0], knots[-1])
        return curve(inside) + curve(inside, 1) * (new - inside)[:, None]

    return straight_beyond


def _of_one(function: Transform) -> Transform:
    # NumPy would treat a second argument as the output array, and overwrite it.
    return lambda x: function(x)


def _log(x: Array, base: float | None = None) -> Array:
    if base is None:
        return np.log(x)
    if np.ndim(base) or not 0 < base != 1:
        raise ValueError("the base must be one positive number other than 1")
    return np.log(x) / np.log(base)


PLAIN: dict[str, Callable[..., Array]] = {"log": _log}
PLAIN |= {f.__name__: _of_one(f) for f in (np.log10, np.log2, np.exp, np.sqrt)}
PLAIN |= {"arrhenius": arrhenius, "I": lambda x: x}
LEARNERS: dict[str, Callable[..., Transform]] = {
    "scale": _scale,
    "center": _center,
    "bs": _bs,
    "ns": _ns,
}
FACTORS = ("C", "factor", "as.factor")
FUNCTIONS = (*PLAIN, *FACTORS, *LEARNERS)
OPERATORS: dict[str, Callable[..., Any]] = {"+": add, "-": sub, "*": mul, "/": truediv, "**": pow}
OPERATORS |= {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}
