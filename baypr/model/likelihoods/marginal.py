"""The marginal likelihood of a regression, in which its random effects are integrated out.

With one effect for each group, the integrals are by adaptive Gauss-Hermite quadrature (Liu and
Pierce, 1994). Otherwise they are by Laplace's approximation, as in lme4.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ...data.batch import Batch
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw
from ...messages import listed
from ..coefficients import Coefficients, joined_laws, new_group_key
from ..design import GroupTerm
from ..parameterisation import Parameterisation, effects_on_threshold, for_a_search
from ..parameters import place_of, power_of
from ..rows import Rows
from ..terms import VALUES_AT_ONCE
from .by_row import RowLikelihood
from .derivatives import by_chain_rule, in_parts, of_integrals
from .grouped import Blocks, JointDensity, Peak
from .interface import LIKELIHOOD, Derivatives, Mapped, Maxima, Maximum, ModelLikelihood, Starts
from .regression import RegressionLikelihood

_FEWEST_NODES, _MOST_NODES = 15, 127
_ACCURATE, _WORTH_A_WARNING = 2e-4, 0.1
"""Errors in the log-likelihood: one that needs no more nodes, and one that a user must hear of."""
_FINE_GRID = np.linspace(-1, 1, 301)
_IMPORTANCE_DRAWS = 500
_LARGE_GROUP = 2000
"""In larger groups, derivatives by row lose too much to cancellation."""
_MOST_CELLS_AT_ONCE = 2_000_000


class MarginalLikelihood(RegressionLikelihood):
    offers = frozenset({LIKELIHOOD})
    subject = "random effects"
    is_costly = True

    def __init__(self, units: RowLikelihood, batch: Batch, nodes: int = _FEWEST_NODES) -> None:
        super().__init__(units, batch)
        self.blocks = Blocks(self.terms)
        self.nodes = nodes if self.blocks.width == 1 else 1
        """The number of nodes in the quadrature. One node is Laplace's approximation."""

    def by_laplace(self) -> ModelLikelihood:
        return self if self.nodes == 1 else MarginalLikelihood(self.units, self.batch, 1)

    @property
    def is_by_laplace(self) -> bool:
        return self.nodes == 1

    @property
    def random_effects(self) -> Mapping[str, GroupTerm]:
        return {}

    @property
    def moves_threshold(self) -> bool:
        """Whether a threshold differs between groups, so that no failure time bounds it."""
        return any(self.model.effects[name].groups for name in effects_on_threshold(self.model))

    def parameterisation(self, held: tuple[str, ...]) -> Parameterisation:
        model = self.model
        if not self.moves_threshold:
            return super().parameterisation(held)
        name = model.times[THRESHOLD]
        unbounded = model.effects[name].names[0] if name in model.effects else name
        return for_a_search(model, held, (unbounded,))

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
        at_once = max(1, min(VALUES_AT_ONCE // self.terms.size, _MOST_CELLS_AT_ONCE // matrices))
        problems_at_once = max(1, at_once // points)
        for first in range(0, size, problems_at_once * points):
            last = min(first + problems_at_once * points, size)
            leaders = JointDensity(self.terms, self.blocks, column[first:last:points])
            near = leaders.peak()
            if points == 1:
                yield slice(first, last), leaders, near
                continue
            for start in range(first, last, at_once):
                part = slice(start, min(start + at_once, last))
                density = JointDensity(self.terms, self.blocks, column[part])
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
        nodes, log_weights = _gauss_hermite(self.nodes)
        sd = _conditional_sd(peak)
        values = density(peak.z + (nodes[:, None, None] * sd)[..., None])
        return special.logsumexp(values + log_weights[:, None, None], axis=0) + np.log(sd)

    @property
    def has_derivatives(self) -> bool:  # type: ignore[override]
        # Nodes cannot be held while a threshold moves, and Laplace's one node must follow the mode.
        is_plain = not (self.terms.rows.has_steps or THRESHOLD in self.model.times)
        return (
            is_plain
            and self.nodes > 1
            and self.terms.count.sum() < _LARGE_GROUP * self.blocks.count
        )

    def derivatives(
        self, mapped: Mapped, x: Array, held: Collection[str], folded: Sequence[str] = ()
    ) -> Derivatives:
        model, (cells,) = self.model, self.blocks.cells.values()
        scalars = [name for name in model.scalars if name not in held]
        standard, log_weights = (each[:, None, None] for each in _gauss_hermite(self.nodes))

        def in_working(laws: Coefficients, working: Array) -> Derivatives:
            peak = JointDensity(self.terms, self.blocks, laws).peak()
            mode, sd = peak.z[:, cells, 0], _conditional_sd(peak)[:, cells]
            nodes = mode + sd * standard
            logs = log_weights + np.log(sd) - nodes**2 / 2
            return of_integrals(self.terms, scalars, laws, working, nodes, logs)

        at_once = max(1, VALUES_AT_ONCE // (self.nodes * self.terms.size))
        parts = in_parts(in_working, at_once)
        return by_chain_rule(model, parts, mapped, x, scalars, folded, model.spreads)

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

    def refined(self, best: LogTimeLaw) -> "MarginalLikelihood":
        finer, error = self, abs(self.errors(best).item())
        smallest = error
        while 1 < finer.nodes < _MOST_NODES and not smallest < _ACCURATE:
            finer = MarginalLikelihood(self.units, self.batch, 2 * finer.nodes + 1)
            smallest = abs(finer.errors(best).item())
        # If even the most nodes fall short, they are worth their time only against a large error.
        return finer if smallest < _ACCURATE or error > max(0.01, 3 * smallest) else self

    def description(self) -> list[str]:
        method = f"adaptive Gauss-Hermite quadrature with {self.nodes} nodes"
        if self.nodes == 1:
            method = "Laplace's approximation"
        return [f"The random effects are integrated out by {method}."]

    def doubts(self, best: LogTimeLaw) -> list[str]:
        return [*self._lone_units(), *self._inaccuracy(best)]

    def _lone_units(self) -> list[str]:
        units, sentences = self.units, []
        levels = [level for design in units.rows.when_new.values() for level, _ in design.groups]
        for (name, group), level in zip(self.model.groups.items(), levels, strict=True):
            if group.term is None and np.bincount(level, units.count).max() <= 1:
                sentences.append(
                    f"Each level of {listed(group.factor)} has only one unit, so only the family's "
                    f"shape tells ({name}) from the units' own scatter. For a lognormal, nothing "
                    "does. Leave the random effect out, unless you are sure of the family."
                )
        return sentences

    def _inaccuracy(self, best: LogTimeLaw) -> list[str]:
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
            standard = z.reshape(len(z), -1)[:, cells].reshape(*laws.shape, -1)
            effects[name] = regressions.value(f"{name}_sigma")[..., None] * standard
        return replace(regressions.with_values(effects), has_effects=True)

    def with_modes(self, laws: LogTimeLaw) -> Coefficients:
        """Return the regressions with each random effect at its conditional mode."""
        column = laws if laws.shape[-1:] == (1,) else laws[..., None]
        with np.errstate(all="ignore"):
            z = np.concatenate([each.effects(peak.z) for _, each, peak in self._peaks(column)])
        return self._with_effects(laws, z)

    def reported(self, laws: LogTimeLaw, samples: Array | int = 0) -> LogTimeLaw:
        return super().reported(self.with_modes(laws))

    def completion_for(self, rows: Rows) -> Callable[[LogTimeLaw], LogTimeLaw] | None:
        is_known = any(level >= 0 for _, level in _levels_in(self.model.groups, [rows]))
        return self._with_some_effects if is_known else None

    def _with_some_effects(self, laws: LogTimeLaw) -> LogTimeLaw:
        return laws if cast(Coefficients, laws).has_effects else self.with_modes(laws)

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        return super().at_exact_failures(self.with_modes(laws), samples)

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

    def conditional_modes(self, law: LogTimeLaw) -> pd.DataFrame:
        fitted = self.with_modes(law.map(lambda index: np.reshape(index, ())))
        variances = np.diagonal(self._covariances(law), axis1=1, axis2=2).ravel()
        tables = {}
        for name, group in self.model.groups.items():
            sd = fitted.value(f"{name}_sigma") * np.sqrt(variances[self.blocks.cells[name]])
            tables[name] = pd.DataFrame({"mode": fitted.value(name), "sd": sd}, group.levels)
        return pd.concat(tables, names=["effect", "level"])

    def departures(self, law: LogTimeLaw, rows: Sequence[Rows]) -> tuple[LogTimeLaw, Array]:
        fitted = self.with_modes(law.map(lambda index: np.reshape(index, ())))
        spreads = {name: fitted.value(f"{name}_sigma") for name in self.model.groups}
        used = _levels_in(self.model.groups, rows)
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
        values = {name: moved.value(name) for name in self.model.groups}
        for i, (name, level) in enumerate([*known, *new]):
            change = spreads[name] * moves[..., i, None]
            if level < 0:
                values[new_group_key(name, level)] = change
            else:
                values[name][..., level] += change
        freedom = [len(self.model.groups[name].levels) - 1 for name, _ in new]
        return moved.with_values(values), np.array([np.inf] * len(known) + freedom)

    # Starting points.

    def starts(self, maxima: Maxima, fixed: Mapping[str, float]) -> Starts:
        """Return the maxima without random effects, both as they are and with moderate effects."""
        without = dict(fixed) | dict.fromkeys(self.model.spreads, 0.0)
        found = maxima(RegressionLikelihood(self.units, self.batch), without)
        if not found:
            return Starts()
        laws = joined_laws(self.model, found)
        suffice = self.model.family.seldom_has_two_peaks(fixed) and not self.model.moves_shapes
        return Starts(self._with_usual_spreads(laws), if_better=laws, suffice=suffice)

    def starts_after(
        self, best: LogTimeLaw, maxima: Maxima, fixed: Mapping[str, float]
    ) -> LogTimeLaw | None:
        """Return the maxima of a composite, for times adjusted to each group's conditional mode."""
        model, scale = self.model, self.model.scale
        if not (model.family.is_composite and model.varies(scale)):
            return None
        fitted = self.with_modes(best[None])
        own = fitted.predictors(Rows(self.units.rows.when_new))[scale].ravel()
        moves = own - fitted.value(scale)[0] @ model.effects[scale].design.mean
        found = self._matching(
            self._without_covariates(maxima, fixed, moves / power_of(model.family, scale))
        )
        if found is None:
            return None
        spreads = {name: np.full(found.shape, fitted.value(name).item()) for name in model.spreads}
        return cast(Coefficients, found).with_values(spreads)

    def _with_usual_spreads(self, laws: LogTimeLaw) -> LogTimeLaw:
        family, spreads = self.model.family, {}
        for parameter, effect in self.model.effects.items():
            unit = 1.0
            if place_of(family, parameter) is not None:
                unit = abs(power_of(family, parameter)) * self.at_mean.spread.item()
            for name, group in effect.groups.items():
                spreads[f"{name}_sigma"] = np.full(laws.shape, 0.5 * unit / group.spread)
        return cast(Coefficients, laws).with_values(spreads)


def _levels_in(names: Collection[str], rows: Sequence[Rows]) -> list[tuple[str, int]]:
    """Return each random effect's name with each of its levels that these rows use."""
    used = set()
    for each in rows:
        columns = [level for design in each.designs.values() for level, _ in design.groups]
        for name, levels in zip(names, columns, strict=True):
            used |= {(name, level) for level in np.unique(levels).tolist()}
    return sorted(used)


@cache
def _gauss_hermite(size: int) -> tuple[Array, Array]:
    """Return the nodes, and the logs of the weights divided by the normal density there."""
    nodes, weights = special.roots_hermitenorm(size)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


def _by_laplace(peak: Peak) -> Array:
    curvature = np.where(peak.is_usable[..., None, None], peak.curvature, 0.0)
    sign, log_determinant = np.linalg.slogdet(curvature)
    return np.where(sign > 0, peak.value - log_determinant / 2, -np.inf)


def _conditional_sd(peak: Peak) -> Array:
    return np.fmax(peak.curvature[..., 0, 0], 0.1) ** -0.5


def _on_a_fine_grid(density: JointDensity, peak: Peak, every: int = 1) -> tuple[Array, Array]:
    """Return the edges of cells for a single effect, and the log of the integral over each.

    The cells are narrow at the mode, and widen to cover the effect's whole normal distribution.
    """
    mode, sd = peak.z[..., 0], _conditional_sd(peak)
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
