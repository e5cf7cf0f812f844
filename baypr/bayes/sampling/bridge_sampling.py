"""Finding modes that chains do not cross between, and estimating their mass by bridge sampling."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ...aliases import Array, ArrayOrFloat
from ...frequentist.search.newton import hessian, minimise
from ...laws.backend import NUMPY
from ...laws.frozen import numeric
from .. import compat
from .log_density import LogDensity, Windowed, unwindowed
from .modes import split

MOST_SEARCHED = 12
"""The most directions that are searched, since the Hessian needs a finite difference for each pair.
"""
_NEGLIGIBLE = 9.0
"""A mode is ignored if its log-mass, by Laplace's approximation, is this far below the largest."""
_REACH = 5.0
"""A unit step in the subspace is this many standard deviations of the draws."""
_ROUGH = 0.15
"""With a larger standard error in a mode's log-mass, its probability could be wrong by 0.05."""


class SubspaceDensity(LogDensity):
    """A log-density restricted to a low-dimensional subspace through the mean of the first chain.

    With few coordinates the subspace is the whole space. Otherwise all the elements of each large
    array variable move together. Holding the differences between random effects fixed in this way
    also removes the funnel in their standard deviation, which would trap the search.
    """

    size = _REACH**2

    def __init__(
        self,
        log_density: Callable[[Array], Array],
        draws: Array,
        variables: Sequence[Array],
        logits: Collection[int],
        elsewhere: Array | None = None,
    ) -> None:
        """Choose the subspace from ``draws`` of shape (chain, draw, coordinate).

        ``variables`` lists each variable's coordinates, ``logits`` are the coordinates of bounded
        parameters, and ``elsewhere`` holds further points to search from.
        """
        self._log_density, flat = log_density, draws.reshape(-1, draws.shape[-1])
        self.centre, spread = draws[0].mean(axis=0), np.median(draws.std(axis=1), axis=0)
        parts, room = [], MOST_SEARCHED - len(variables)
        for own in sorted(variables, key=len):
            apart, room = len(own) - 1 <= room, room - (len(own) - 1) * (len(own) - 1 <= room)
            parts += [[i] for i in own] if apart or len(own) == 1 else [list(own)]
        parts.sort(key=lambda part: part[0] not in logits)
        self.whole = len(parts) == len(self.centre) <= MOST_SEARCHED
        parts = parts[:MOST_SEARCHED]
        self.dimension, self.axes = len(parts), np.zeros((len(parts), len(self.centre)))
        self._bounded = [i for i, part in enumerate(parts) if part[0] in logits]
        for i, part in enumerate(parts):
            self.axes[i, part] = (
                1.0 if i in self._bounded else _REACH * (spread[part].mean() or 0.1)
            )
            self.centre[part] -= self.centre[part].mean() * (i in self._bounded)
        self.visited = self.locate(draws)
        self.constant = float(np.max(self(self.visited[:, -5:])))
        self._elsewhere = self.locate(flat[:0] if elsewhere is None else elsewhere)

    @property
    def bounded(self) -> list[int]:
        return self._bounded

    def points(self, v: Array) -> Array:
        return self.centre + v @ self.axes

    def locate(self, u: Array) -> Array:
        return (u - self.centre) @ np.linalg.pinv(self.axes)

    def __call__(self, v: Array) -> Array:
        return self._log_density(self.points(v))

    def starts(self, knots: Array, tethered: Array) -> Array:
        chains = self.visited.mean(axis=1)
        return np.r_[np.where(tethered, knots, chains[0]), chains, self._elsewhere]

    @numeric
    def peaks(self) -> Array:
        """Return the local maxima that hold some mass or a chain, in the subspace's coordinates."""
        chains, starts = self.visited.mean(axis=1), [self._elsewhere]
        for axis in self.bounded[:4]:
            # First optimise the other coordinates with this one held near each knot. A step from a
            # point off the ridge could jump over a maximum.
            knots, stiffness = (
                np.tile(chains[0], (7, 1)),
                30.0 * (np.arange(self.dimension) == axis),
            )
            knots[:, axis] = -4.5, -2.5, -1.0, 0.3, 1.5, 3.0, 5.0
            starts.append(
                minimise(Windowed(self, knots, stiffness), knots, np.arange(7), 5, 1e-3).x
            )
        x = np.concatenate([chains, *starts])
        loss, cases = unwindowed(self, len(x)), np.arange(len(x))
        found = minimise(loss, x, cases, 40, 1e-3 / self.size, siblings=len(x))
        ends = cases[found.converged & (found.flattest > 0)]
        kept: list[tuple[float, Array, bool]] = []
        for i in ends[np.argsort(found.loss[ends])]:
            if all(self._parted(found.x[i], found.loss[i], other) for _, other, _ in kept):
                curvature = hessian(loss, found.x[[i]], cases[:1])[0]
                mass = -found.loss[i] * self.size - np.nansum(np.log(np.abs(curvature))) / 2
                kept.append((mass, found.x[i], i < len(chains)))
        most = max((mass for mass, _, _ in kept), default=0.0)
        worthy = [x for mass, x, has_chain in kept if has_chain or mass > most - _NEGLIGIBLE]
        return np.reshape(worthy, (-1, self.dimension))

    def _parted(self, x: Array, loss: float, better: Array) -> bool:
        """Return whether the density dips on the line from ``x`` to a ``better`` maximum."""
        between = x + np.array([[0.1], [0.3], [0.5], [0.7]]) * (better - x)
        return bool((self(between) - self.constant).min() < -loss * self.size - 0.02)

    def also_from(self, peaks: Array) -> None:
        self._elsewhere = peaks


def bridged_log_mass(
    log_density: Callable[[Array], Array],
    draws: Array,
    rng: np.random.Generator,
    inside: Callable[[Array], Array] | None = None,
) -> tuple[float, float]:
    """Return the log of the density's integral over the draws' region, and its standard error.

    This is the bridge sampling estimate of Meng and Wong (1996), with a normal proposal fitted to
    half of the draws.
    """
    (fitting, used), k = np.array_split(draws, 2), draws.shape[1]
    covariance, shrink = np.atleast_2d(np.cov(fitting.T)), k / (k + len(fitting) / 4)
    root = np.linalg.cholesky(
        (1 - shrink) * covariance + shrink * np.diag(np.diag(covariance) + 1e-20)
    )
    new = fitting.mean(axis=0) + rng.standard_normal(used.shape) @ root.T

    def log_ratio(u: Array) -> Array:
        scores = linalg.solve_triangular(root, (u - fitting.mean(axis=0)).T, lower=True)
        normal = (
            -(scores**2).sum(axis=0) / 2
            - np.log(np.diag(root)).sum()
            - k * math.log(2 * math.pi) / 2
        )
        return log_density(u) - normal

    ours, theirs = (
        log_ratio(used),
        np.where(inside(new) if inside else True, log_ratio(new), -np.inf),
    )

    def sides(log_mass: ArrayOrFloat) -> tuple[Array, Array]:
        return special.expit(theirs - log_mass), special.expit(log_mass - ours)

    found = float(NUMPY.bisect(lambda at: np.subtract(*sides(at)).sum() > 0, np.zeros(())))
    first, second = (side.var() / side.mean() ** 2 for side in sides(found))
    return found, math.sqrt(
        first / len(new) + second / min(len(used), compat.ess(ours[None], "mean"))
    )


@dataclass(frozen=True)
class ModeMasses:
    """Each mode's draws, as indexes into the pooled draws, and the log of its mass."""

    parts: list[Array]
    log_mass: Array
    error: float

    @classmethod
    @numeric
    def of(
        cls,
        view: SubspaceDensity,
        log_density: Callable[[Array], Array],
        pooled: Array,
        rng: np.random.Generator,
    ) -> "ModeMasses":
        v = view.locate(pooled)
        parts = split(np.arange(len(v)), v, np.full(len(v), 1 / len(v)))

        def weigh(part: Array) -> tuple[float, float]:
            low, high = v[part].min(axis=0), v[part].max(axis=0)

            def inside(u: Array) -> Array:
                return ((view.locate(u) >= low) & (view.locate(u) <= high)).all(axis=1)

            if len(part) < 40:
                return -math.inf, 0.0
            return bridged_log_mass(
                log_density, pooled[part], rng, inside if len(parts) > 1 else None
            )

        log_mass, errors = np.transpose([weigh(part) for part in parts])
        worthy = log_mass > log_mass.max() - 5
        return cls(parts, log_mass, float(np.nan_to_num(errors[worthy], nan=np.inf).max(initial=0)))

    @property
    def weights(self) -> Array:
        """The weight of each pooled draw that gives every mode its estimated probability."""
        weights = np.zeros(sum(map(len, self.parts)))
        for part, share in zip(self.parts, special.softmax(self.log_mass), strict=True):
            weights[part] = share / len(part)
        return weights

    def doubts(self) -> list[str]:
        if len(self.parts) < 2 or self.error < _ROUGH:
            return []
        return [
            f"The posterior has {len(self.parts)} separate modes, whose shares are only rough (the "
            f"standard error of a log-mass is {self.error:.2f}). Raise draws, or report each mode."
        ]
