"""Integrating the random effects out of a likelihood, whatever model they belong to.

With one effect for each group, the integrals are by adaptive Gauss-Hermite quadrature (Liu and
Pierce, 1994). Otherwise they are by Laplace's approximation, as in lme4.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Self, cast

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ...laws.family import LogTimeLaw
from ...messages import listed
from ..coefficients import Coefficients
from ..design import GroupTerm
from ..rows import Rows
from ..terms import VALUES_AT_ONCE
from .grouped import Blocks, JointDensity, Peak
from .interface import LIKELIHOOD, Maximum, ModelLikelihood

FEWEST_NODES, _MOST_NODES = 15, 127
_ACCURATE, _WORTH_A_WARNING = 2e-4, 0.1
"""Errors in the log-likelihood: one that needs no more nodes, and one that a user must hear of."""
_FINE_GRID = np.linspace(-1, 1, 301)
_IMPORTANCE_DRAWS = 500
_MOST_CELLS_AT_ONCE = 2_000_000


class IntegratedLikelihood(ModelLikelihood):
    """A marginal likelihood, given the joint density of the data and the random effects."""

    offers = frozenset({LIKELIHOOD})
    subject = "random effects"
    is_costly = True
    blocks: Blocks
    nodes: int
    """The number of nodes in the quadrature. One node is Laplace's approximation."""
    _work: int
    """The number of values that are computed for each regression and each node."""

    @abstractmethod
    def with_nodes(self, nodes: int) -> Self: ...

    @abstractmethod
    def _joint_density(self, laws: Coefficients) -> JointDensity:
        """Return the joint density, for a column of regressions."""

    def by_laplace(self) -> ModelLikelihood:
        return self if self.nodes == 1 else self.with_nodes(1)

    @property
    def is_by_laplace(self) -> bool:
        return self.nodes == 1

    @property
    def random_effects(self) -> Mapping[str, GroupTerm]:
        return {}

    def only_maximum(self, held: Collection[str]) -> Maximum | None:
        return None

    # The integrals.

    def _peaks(self, laws: LogTimeLaw) -> Iterator[tuple[slice, JointDensity, Peak]]:
        """Yield the conditional modes of flattened regressions, in parts that fit in memory.

        The regressions along the axis before the last are usually close, as in finite differences.
        """
        points = laws.shape[-2] if len(laws.shape) > 1 else 1
        column = cast(Coefficients, laws.map(lambda index: np.reshape(index, (-1, 1))))
        size, matrices = column.shape[0], self.blocks.count * self.blocks.width**2
        at_once = max(1, min(VALUES_AT_ONCE // self._work, _MOST_CELLS_AT_ONCE // matrices))
        problems_at_once = max(1, at_once // points)
        for first in range(0, size, problems_at_once * points):
            last = min(first + problems_at_once * points, size)
            leaders = self._joint_density(column[first:last:points])
            near = leaders.peak()
            if points == 1:
                yield slice(first, last), leaders, near
                continue
            for start in range(first, last, at_once):
                part = slice(start, min(start + at_once, last))
                density = self._joint_density(column[part])
                leader = (np.arange(part.start, part.stop) - first) // points
                yield part, density, density.peak(near.take(leader))

    def __call__(self, laws: LogTimeLaw, samples: Array) -> Array:
        total = np.empty(laws.shape[:-1])
        for part, density, peak in self._peaks(laws):
            total.reshape(-1)[part] = self._integrals(density, peak).sum(axis=1)
        return total

    def _integrals(self, density: JointDensity, peak: Peak) -> Array:
        if self.nodes == 1:
            return _by_laplace(peak)
        nodes, log_weights = gauss_hermite(self.nodes)
        sd = conditional_sd(peak)
        values = density(peak.z + (nodes[:, None, None] * sd)[..., None])
        return special.logsumexp(values + log_weights[:, None, None], axis=0) + np.log(sd)

    def errors(self, laws: LogTimeLaw) -> Array:
        """Return the error in each log-likelihood, against a slower method that is more exact."""
        errors = np.empty(laws.shape[:-1])
        for part, density, peak in self._peaks(laws):
            if self.blocks.width == 1:
                exact = special.logsumexp(_on_a_fine_grid(density, peak)[1], axis=0)
            else:
                exact = _by_importance_sampling(density, peak)
            errors.reshape(-1)[part] = (self._integrals(density, peak) - exact).sum(axis=1)
        return errors

    def refined(self, best: LogTimeLaw) -> Self:
        finer, error = self, abs(self.errors(best).item())
        smallest = error
        while 1 < finer.nodes < _MOST_NODES and not smallest < _ACCURATE:
            finer = self.with_nodes(2 * finer.nodes + 1)
            smallest = abs(finer.errors(best).item())
        # If even the most nodes fall short, they are worth their time only against a large error.
        return finer if smallest < _ACCURATE or error > max(0.01, 3 * smallest) else self

    def description(self) -> list[str]:
        method = f"adaptive Gauss-Hermite quadrature with {self.nodes} nodes"
        if self.nodes == 1:
            method = "Laplace's approximation"
        return [f"The random effects are integrated out by {method}."]

    def doubts(self, best: LogTimeLaw) -> list[str]:
        if (error := abs(self.errors(best).item())) < _WORTH_A_WARNING:
            return []
        method = "Laplace's approximation" if self.nodes == 1 else "The quadrature"
        size = f" by about {error:.2g}" if np.isfinite(error) else ""
        return [
            f"{method} over {listed(f'({name})' for name in self.model.groups)} misses the "
            f"log-likelihood{size}, so the estimates, tests and AIC are approximate. bp.fit makes "
            "no such approximation."
        ]

    # The random effects, given the parameters.

    def _with_effects(self, laws: LogTimeLaw, z: Array) -> Coefficients:
        """Return the regressions with these standardised effects, which have a row for each."""
        regressions, effects = cast(Coefficients, laws), {}
        for name, cells in self.blocks.cells.items():
            effects[name] = z.reshape(len(z), -1)[:, cells].reshape(*laws.shape, -1)
        return replace(regressions.with_standardised(effects), has_effects=True)

    def with_modes(self, laws: LogTimeLaw) -> Coefficients:
        """Return the regressions with each random effect at its conditional mode."""
        column = laws if laws.shape[-1:] == (1,) else laws[..., None]
        with np.errstate(all="ignore"):
            z = np.concatenate([each.effects(peak.z) for _, each, peak in self._peaks(column)])
        return self._with_effects(laws, z)

    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        return self.with_modes(laws).shifted(self.batch.centre[0])

    def completion_for(self, rows: Rows) -> Callable[[LogTimeLaw], LogTimeLaw] | None:
        return self._with_some_effects if self.model.uses_known_groups(rows) else None

    def _with_some_effects(self, laws: LogTimeLaw) -> Coefficients:
        regressions = cast(Coefficients, laws)
        return regressions if regressions.has_effects else self.with_modes(laws)

    def with_drawn_effects(self, laws: LogTimeLaw, rng: np.random.Generator) -> Coefficients:
        """Return regressions of shape (draws,), with effects from their conditional distribution.

        Each block must have only one effect.
        """
        draws = []
        for _, density, peak in self._peaks(laws[:, None, None]):
            edges, log_masses = _on_a_fine_grid(density, peak, every=3)
            reached = special.softmax(log_masses, axis=0).cumsum(axis=0)
            cell = (reached[:-1] < rng.random(reached.shape[1:])).sum(axis=0)[None]
            low, high = (np.take_along_axis(edges, cell + side, 0)[0] for side in (0, 1))
            draws.append(density.effects(rng.uniform(low, high)[..., None]))
        return self._with_effects(laws, np.concatenate(draws))

    def _covariances(self, law: LogTimeLaw) -> Array:
        """Return the conditional covariance of each block's standardised effects."""
        with np.errstate(all="ignore"):
            _, density, peak = next(self._peaks(law.map(lambda index: np.reshape(index, (1, 1)))))
            stretch = density.stretch(peak.z)[0]
            return np.linalg.inv(peak.curvature[0]) * stretch[:, None] * stretch[..., None]

    def _standard_errors(self, law: LogTimeLaw) -> dict[str, Array]:
        """Return the conditional standard deviation of each standardised effect."""
        variances = np.diagonal(self._covariances(law), axis1=1, axis2=2).ravel()
        return {name: np.sqrt(variances[cells]) for name, cells in self.blocks.cells.items()}

    def conditional_modes(self, law: LogTimeLaw) -> pd.DataFrame:
        fitted = self.with_modes(law.map(lambda index: np.reshape(index, ())))
        tables = {}
        for name, error in self._standard_errors(law).items():
            above, below = (
                fitted.with_standardised({name: fitted.standardised(name) + move}).value(name)
                for move in (error, -error)
            )
            columns = {"mode": fitted.value(name), "sd": np.abs(above - below) / 2}
            tables[name] = pd.DataFrame(columns, self.model.groups[name].levels)
        return pd.concat(tables, names=["effect", "level"])

    def departures(self, law: LogTimeLaw, rows: Sequence[Rows]) -> tuple[LogTimeLaw, Array] | None:
        fitted = self.with_modes(law.map(lambda index: np.reshape(index, ())))
        if not (used := fitted.levels_in(rows)):
            return None
        known = [(name, level) for name, level in used if level >= 0]
        new = [(name, level) for name, level in used if level < 0]
        covariance = np.eye(len(used))
        if known:
            cells = [self.blocks.cells[name][level] for name, level in known]
            block, place = np.divmod(cells, self.blocks.width)
            within = self._covariances(law)[block[:, None], place[:, None], place]
            covariance[: len(known), : len(known)] = within * (block[:, None] == block)
        moves = np.linalg.cholesky(covariance).T * np.array([1, -1])[:, None, None]
        moved = fitted.map(lambda index: np.full((2, len(used), 1), index))
        standard = {name: moved.standardised(name) for name in self.model.groups}
        for i, (name, level) in enumerate(known):
            standard[name][..., level] += moves[..., i, None]
        moved = moved.with_standardised(standard)
        for i, (name, level) in enumerate(new, len(known)):
            moved = moved.with_a_new_group(name, level, moves[..., i, None])
        freedom = [max(self.model.count_groups(name) - 1, 1) for name, _ in new]
        return moved, np.array([np.inf] * len(known) + freedom)


@cache
def gauss_hermite(size: int) -> tuple[Array, Array]:
    """Return the nodes, and the logs of the weights divided by the normal density there."""
    nodes, weights = special.roots_hermitenorm(size)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


def _by_laplace(peak: Peak) -> Array:
    curvature = np.where(peak.is_usable[..., None, None], peak.curvature, 0.0)
    sign, log_determinant = np.linalg.slogdet(curvature)
    return np.where(sign > 0, peak.value - log_determinant / 2, -np.inf)


def conditional_sd(peak: Peak) -> Array:
    return np.fmax(peak.curvature[..., 0, 0], 0.1) ** -0.5


def _on_a_fine_grid(density: JointDensity, peak: Peak, every: int = 1) -> tuple[Array, Array]:
    """Return the edges of cells for a single effect, and the log of the integral over each.

    The cells are narrow at the mode, and widen to cover the effect's whole normal distribution.
    """
    mode, sd = peak.z[..., 0], conditional_sd(peak)
    reach = np.abs(mode) + (25 if density.has_limits else 8)
    grid = _FINE_GRID[::every, None, None] * np.arcsinh(reach / sd)
    middles, width = (grid[1:] + grid[:-1]) / 2, grid[1] - grid[0]
    values = density((mode + sd * np.sinh(middles))[..., None])
    log_widths = np.log(sd * np.cosh(middles) * width / np.sqrt(2 * np.pi))
    return mode + sd * np.sinh(grid), values + log_widths


def _by_importance_sampling(density: JointDensity, peak: Peak) -> Array:
    """Return each block's log integral, from draws of Laplace's own normal approximation."""
    if not np.isfinite(laplace := _by_laplace(peak)).all():
        return laplace
    sizes, axes = np.linalg.eigh(peak.curvature)
    root, rng, log_ratios = (
        axes / np.sqrt(np.abs(sizes))[..., None, :],
        np.random.default_rng(0),
        [],
    )
    for _ in range(_IMPORTANCE_DRAWS // 50):
        # Opposite pairs cancel most of the noise that skewness would cause.
        half = rng.standard_normal((25, *peak.z.shape))
        standard = np.concatenate([half, -half])
        values = density(peak.z + (root @ standard[..., None])[..., 0])
        log_ratios.append(values - peak.value + np.vecdot(standard, standard) / 2)
    return (
        laplace + special.logsumexp(np.concatenate(log_ratios), axis=0) - np.log(_IMPORTANCE_DRAWS)
    )
