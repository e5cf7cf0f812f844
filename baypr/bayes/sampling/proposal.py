"""A mixture of Student-t bumps that covers a posterior, whatever its modes and ridges."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from ...frequentist.search.newton import hessian, minimise
from ...frequentist.search.starts import LOG_STARTS
from ...laws.backend import NUMPY, Array
from ...model.coordinates import constrain
from .density import Density

_DEGREES = 7
_MOST_KNOTS = 600


@dataclass(frozen=True)
class Bumps:
    """Each bump is ``mean + t @ root`` for a standard multivariate ``t``."""

    mean: Array
    root: Array

    def __len__(self) -> int:
        return len(self.mean)

    def __add__(self, other: "Bumps") -> "Bumps":
        return Bumps(np.r_[self.mean, other.mean], np.r_[self.root, other.root])

    def draw(self, counts: Array, rng: np.random.Generator) -> Array:
        bump = np.repeat(np.arange(len(self)), counts)
        t = rng.standard_normal((len(bump), self.mean.shape[1]))
        t /= np.sqrt(rng.chisquare(_DEGREES, (len(bump), 1)) / _DEGREES)
        return self.mean[bump] + np.einsum("ni,nij->nj", t, self.root[bump])

    def densities(self, points: Array) -> Array:
        """Of shape (points, bumps)."""
        k = self.mean.shape[1]
        constant = special.poch(_DEGREES / 2, k / 2) / (_DEGREES * math.pi) ** (k / 2)
        heights = constant / np.abs(np.linalg.det(self.root))
        result = np.empty((len(self), len(points)))
        for i, inverse in enumerate(np.linalg.inv(self.root)):
            t = inverse.T @ (points - self.mean[i]).T
            result[i] = heights[i] * (1 + (t * t).sum(axis=0) / _DEGREES) ** (-(_DEGREES + k) / 2)
        return result.T


def _knots(density: Density) -> tuple[Array, Array]:
    """A grid over the shapes along which a posterior splits or bends, and each axis's stiffness."""
    shapes = [prior for name, prior in density.priors.items() if name != density.scale]
    bounded = [i for i, prior in enumerate(shapes) if np.isfinite(prior.support).all()]
    # With one of two powers held, the other has a single peak. But truncation hides part of
    # life, and leaves a long, bent ridge along even one.
    late = not density.batch.groups.keys().isdisjoint({"late", "early", "within"})
    powers = [i for i in range(len(shapes)) if i not in bounded][: None if late else -1]
    most = int(_MOST_KNOTS ** (1 / max(1, len(bounded) + len(powers))))
    axes = [np.zeros(1)] * len(density.priors)
    for i in bounded:
        axes[i] = np.linspace(-9, 9, min(19, most))
    for i in powers:
        axes[i] = np.linspace(-6, 9, min(41 if late else 12, most))
    stiffness = [(0.65 * (axis[1] - axis[0])) ** -2 if len(axis) > 1 else 0.0 for axis in axes]
    return np.array(list(product(*axes))), np.array(stiffness)


def _starts(density: Density, knots: Array, tethered: Array) -> Array:
    """For each knot, the best of some laws through the data, and the prior's own centre."""
    shapes = [name for name in density.priors if name != density.scale]
    trials = LOG_STARTS if not tethered[: len(shapes)].all() else (0.0,)
    u = np.where(tethered, knots[:, None], np.array(trials)[:, None])
    values = {
        name: constrain(NUMPY, u[..., i], *density.priors[name].support)[0]
        for i, name in enumerate(shapes)
    }
    u = np.broadcast_to(density.locate(density.law_in_the_data(values)), u.shape)
    best = u[np.arange(len(u)), density(u).argmax(axis=1)]
    typical = {name: np.float64(prior.typical) for name, prior in density.priors.items()}
    centre = density.locate(density.law_with(typical))
    return np.r_[best, np.nan_to_num(centre)[None]]


def first_bumps(density: Density) -> tuple[Bumps, Array]:
    """Bumps along the posterior's ridges, and the share of its mass in each.

    Each is the Laplace approximation of the posterior times a Gaussian window about one knot. The
    windows sum to a constant, so the bumps sum to the posterior, and no mode is far from a start.
    """
    knots, stiffness = _knots(density)
    starts = _starts(density, knots, stiffness > 0)
    knots = np.r_[knots, starts[-1:]]

    def loss(u: Array, cases: Array) -> Array:
        window = 0.5 * (u - knots[cases, None]) ** 2 @ stiffness
        return (window - density(u) + density.constant) / density.size

    cases = np.arange(len(knots))
    found = minimise(loss, starts, cases, iterations=80, tolerance=1e-3 / density.size)
    kept = cases[found.loss - found.loss.min() < 14 / density.size]
    if not kept.size:
        raise ValueError(
            f"The posterior of {density.family.alias} is zero wherever it was tried. Check that "
            "the priors and any fixed values suit the data and their unit of time."
        )
    curvature, axes = hessian(loss, found.x[kept], kept)
    # At a wall inside a prior's support there is no curvature to measure.
    sd = np.maximum(np.abs(np.nan_to_num(curvature, nan=1.0)) * density.size, 0.002) ** -0.5
    mass = special.softmax(np.log(sd).sum(axis=1) - found.loss[kept] * density.size)
    mean, root = found.x[kept], sd[:, :, None] * np.nan_to_num(axes)
    heavy = np.argsort(-mass)[: min(80, np.count_nonzero(mass > 1e-4))]
    mean, root, mass = mean[heavy], root[heavy], mass[heavy] / mass[heavy].sum()
    centre = mass @ mean
    spread = np.einsum("b,bij,bik->jk", mass, root, root) + (mean - centre).T * mass @ (
        mean - centre
    )
    safety = Bumps(centre[None], _root(4 * spread)[None])
    return Bumps(mean, root) + safety, np.r_[0.93 * mass**0.8 / (mass**0.8).sum(), 0.07]


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return np.sqrt(np.maximum(values, 1e-14 * values.max()))[:, None] * vectors.T


def bumps_at(centres: Array, sample: Array) -> Bumps:
    """New bumps, each shaped like the distinct points of ``sample`` that lie nearest to it."""
    whiten = np.linalg.inv(_root(np.atleast_2d(np.cov(sample.T))))
    roots = []
    for centre in centres:
        offsets = sample - centre
        nearest = np.argsort(((offsets @ whiten) ** 2).sum(axis=1))[: max(20, len(sample) // 16)]
        roots.append(_root(offsets[nearest].T @ offsets[nearest] / len(nearest)))
    return Bumps(centres, np.array(roots))
