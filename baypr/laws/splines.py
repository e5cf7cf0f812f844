"""Royston and Parmar's (2002) splines, with the basis and the coefficients of flexsurv.

A transformation of the cdf is a natural cubic spline in the log of time. The transformation is the
quantile function of a standard distribution: the extreme value, the logistic or the normal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..aliases import Array, ArrayOrFloat
from ..messages import unknown
from . import baselines
from .backend import NUMPY, Backend
from .baselines import Baseline
from .declarations import TIME_SCALE, FailureTimes, Frame, Placement, PriorInStrides
from .family import Family
from .knots import knots_for
from .parameters import REAL
from .tails import TINY, Tails, from_cdf, lazy

SPLINE = "Spline"
_STANDARD: dict[str, type[Baseline]] = {
    "hazard": baselines.Weibull,
    "odds": baselines.LogLogistic,
    "normal": baselines.LogNormal,
}


@dataclass(frozen=True)
class Spline:
    """A spline's formulas. It serves a family as its baseline, its constraint and its placing."""

    scale: str
    interior: int
    knots: tuple[float, ...]
    """All the knots as log-times, in order. There are none until the data have given them."""

    words = "a cumulative hazard that rises at all times"
    raised_by = "gamma1"
    is_exact = has_one_peak = True

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(f"gamma{i}" for i in range(self.interior + 2))

    @property
    def names(self) -> tuple[str, ...]:
        return self.coefficients[1:]

    @property
    def placed(self) -> tuple[str, ...]:
        return self.coefficients[::-1]

    # The spline and its derivatives.

    def _bends(self, xp: Backend, x: ArrayOrFloat, derivative: int) -> list[Array]:
        """Return a derivative of each cubic basis function, at ``x`` within the boundary knots."""
        if not self.interior:
            return []
        self.check_has_knots()
        (first, *interior, last), power = self.knots, 3 - derivative
        factor = math.perm(3, derivative)
        from_first: Any = (x - first) ** power
        return [
            factor
            * (xp.maximum(x - knot, 0.0) ** power - (last - knot) / (last - first) * from_first)
            for knot in interior
        ]

    def check_has_knots(self) -> None:
        if self.interior and not self.knots:
            raise ValueError(
                "This spline has no knots yet, since they come from the data of a fit. To use it "
                "as a distribution, give it data=, or the times of its knots and boundary=."
            )

    def _inside(self, xp: Backend, x: Array) -> Array:
        """Return ``x`` moved within the boundary knots, beyond which the spline is a line."""
        self.check_has_knots()
        return xp.minimum(xp.maximum(x, self.knots[0]), self.knots[-1]) if self.interior else x

    def basis(self, xp: Backend, x: Array) -> list[Array]:
        """Return what multiplies each coefficient after ``gamma0``."""
        inside = self._inside(xp, x)
        pairs = zip(self._bends(xp, inside, 0), self._bends(xp, inside, 1), strict=True)
        return [x, *(value + slope * (x - inside) for value, slope in pairs)]

    def slope(self, xp: Backend, x: Array, gammas: Sequence[Array]) -> Array:
        return gammas[1] + _dot(gammas[2:], self._bends(xp, self._inside(xp, x), 1))

    def value(self, xp: Backend, x: Array, gammas: Sequence[Array]) -> Array:
        return gammas[0] + _dot(gammas[1:], self.basis(xp, x))

    # The distribution.

    @property
    def without_knots(self) -> type[Baseline]:
        return _STANDARD[self.scale]

    def standard(self, xp: Backend, score: Array) -> Baseline:
        return self.without_knots(xp, score, xp.constant(1.0))

    def score(self, tails: Tails) -> Array:
        return self.without_knots.invert(tails, tails.xp.constant(1.0))

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return _SplinePoint(self, xp, t, *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        xp, goal = tails.xp, self.score(tails)
        if not self.interior:
            return (goal - shapes[0]) / shapes[1]
        self.check_has_knots()
        first, last = xp.constant(self.knots[0]), xp.constant(self.knots[-1])
        least, most = self.value(xp, first, shapes), self.value(xp, last, shapes)
        within = xp.minimum(xp.maximum(goal, least), most)

        def miss(x: Array) -> Array:
            return self.value(xp, first + x * (last - first), shapes) - within

        found = first + (last - first) * xp.root(miss, 0 * sum(shapes, within))
        # Newton's step supplies the gradient, and continues the line beyond a boundary knot.
        found = xp.where(goal < least, first, xp.where(goal > most, last, found))
        return found + (goal - self.value(xp, found, shapes)) / self.slope(xp, found, shapes)

    # The constraint.

    def margins(self, xp: Backend, values: Mapping[str, Array]) -> list[Array]:
        """Return the slope at each knot, and the least slope between neighbouring interior knots.

        In the two outer pieces the slope is monotone, since the spline ends with no curvature.
        """
        linear, *bends = (values[name] for name in self.names)
        if not self.interior:
            return [linear]
        self.check_has_knots()
        slopes, curvatures = (
            [_dot(bends, [*map(float, self._bends(NUMPY, x, order))]) for x in self.knots]
            for order in (1, 2)
        )
        least = []
        for i in range(1, self.interior):
            start, end, width = curvatures[i], curvatures[i + 1], self.knots[i + 1] - self.knots[i]
            falling, rising = xp.maximum(-start, 0.0), xp.maximum(end, 0.0)
            share = falling / xp.maximum(falling + rising, 1e-100)
            least.append(slopes[i] + share * width * (start + share * (end - start) / 2))
        return [linear + each for each in (*slopes, *least)]

    # The placing.

    @cached_property
    def _root(self) -> Array:
        """The triangular factor that makes the slopes of the basis functions orthonormal.

        Their mean is over a distribution with equal mass between each pair of knots, which thins
        out towards the boundary knots as failure times do.
        """
        if not self.interior:
            return np.ones((1, 1))
        nodes, weights = special.roots_sh_legendre(4)
        x = np.array(self.knots[:-1])[:, None] + np.diff(self.knots)[:, None] * nodes
        slopes = np.transpose([np.ones(x.size), *self._bends(NUMPY, x.ravel(), 1)])
        masses = np.tile(weights, (len(x), 1)) / len(x)
        masses[0], masses[-1] = masses[0] * 3 * nodes**2, masses[-1] * 2 * (1 - nodes)
        root = np.asarray(np.linalg.qr(np.sqrt(masses).reshape(-1, 1) * slopes, mode="r"))
        return root * np.sign(np.diag(root))[:, None]

    def placements(self, xp: Backend, frame: Frame) -> dict[str, Placement]:
        """Centre the spline on a line that has the failures' middle and roughly their spread."""
        # Among the earlier failures, the log of the cdf rises by about 1 for each spread.
        early = self.standard(xp, self.score(from_cdf(xp, xp.minimum(frame.share, 0.5))))
        usual_slope = xp.exp(early.tails.logcdf - early.log_density) / frame.spread
        found = {}
        for i, name in enumerate(self.names):
            own, *later = self._root[i, i:].tolist()
            weights = {k: -v / own for k, v in zip(self.names[i + 1 :], later, strict=True)}
            found[name] = Placement(0.0 if i else usual_slope, weights, usual_slope / own)
        at_origin = zip(self.names, self.basis(xp, frame.origin), strict=True)
        middle = self.score(from_cdf(xp, frame.share))
        found["gamma0"] = Placement(middle, {name: -each for name, each in at_origin}, 1.0)
        return found

    def prior(self, name: str, share: float) -> PriorInStrides:
        if name == "gamma0":
            return PriorInStrides(0.0, 2.5, 2.5)
        if name == "gamma1":
            # Steeper splines have more room to bend, so a centre of 0 would favour them.
            return PriorInStrides(-1.0, 1.5, 0.5)
        return PriorInStrides(0.0, 1 / math.sqrt(self.interior), 0.5 / math.sqrt(self.interior))


def _dot(coefficients: Sequence[Array], columns: Sequence[ArrayOrFloat]) -> Any:
    return sum(one * other for one, other in zip(coefficients, columns, strict=True))


class _SplinePoint(Baseline):
    def __init__(self, spline: Spline, xp: Backend, t: Array, *shapes: Array) -> None:
        super().__init__(xp, t, *shapes)
        self._spline, self._standard = spline, spline.standard(xp, spline.value(xp, t, shapes))

    @lazy
    def _log_slope(self) -> Array:
        slope = self._spline.slope(self.xp, self.t, self.shapes)
        return self.xp.log(self.xp.maximum(slope, TINY))

    @lazy
    def tails(self) -> Tails:
        return self._standard.tails

    @lazy
    def log_density(self) -> Array:
        return self._standard.log_density + self._log_slope

    @lazy
    def log_hazard(self) -> Array:
        return self._standard.log_hazard + self._log_slope


@dataclass(frozen=True)
class _KnotsFromData:
    """Learns the knots that the user has not given. Those that were given are times."""

    interior: int | tuple[float, ...]
    boundary: tuple[float, ...] | None

    def __call__(self, family: Family, failures: FailureTimes) -> Family:
        assert isinstance(family.baseline, Spline)
        return _with_knots(family, knots_for(failures, self.interior, self.boundary))


def _with_knots(family: Family, knots: Sequence[float]) -> Family:
    assert isinstance(family.baseline, Spline)
    spline = replace(family.baseline, knots=tuple(knots))
    recipe = family.recipe
    if recipe:
        recipe = ((*recipe[0][:3], spline.knots), *recipe[1:])
    constants = (("knots", tuple(np.exp(knots).tolist())),) if knots else ()
    own = {"baseline": spline, "constraint": spline, "placing": spline}
    return replace(family, **own, learn=None, constants=constants, recipe=recipe)  # type: ignore[arg-type]


def spline_family(
    interior: int | tuple[float, ...], scale: str, boundary: tuple[float, ...] | None = None
) -> Family:
    """Return a spline with so many interior knots, or with knots at these times."""
    if scale not in _STANDARD:
        raise unknown("scale of a spline", scale, list(_STANDARD))
    if isinstance(interior, int):
        count, label = interior, str(interior)
    else:
        count, label = len(interior), f"[{', '.join(f'{time:.4g}' for time in interior)}]"
    spline, title = Spline(scale, count, ()), f"{SPLINE}({label}, {scale})"
    family = Family(
        title,
        title,
        tuple((name, REAL) for name in spline.coefficients),
        TIME_SCALE,
        spline,
        spline.coefficients,
        recipe=((SPLINE, interior, scale, ()),),
        constraint=spline,
        placing=spline,
        learn=_KnotsFromData(interior, boundary) if count else None,
    )
    if count and boundary and not isinstance(interior, int):
        return _with_knots(family, knots_for(None, interior, boundary))
    return family


def spline_from_recipe(recipe: Sequence[Any]) -> Family:
    _, interior, scale, knots = recipe
    interior = interior if isinstance(interior, int) else tuple(interior)
    return _with_knots(spline_family(interior, scale), knots)
