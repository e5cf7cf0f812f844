"""The joint density of the data and the random effects, and its maximum over those effects.

Effects that share no row with one another, however indirectly, are independent given the data. They
form *blocks*. With one random intercept each group is a block, and crossed factors make one large
block. An array of standardised effects has the shape (regressions, blocks, effects in a block).

A group's effect may move a threshold, which cannot pass the group's first failure. The density then
ends abruptly, and no quadrature could follow it. So the effects are reached through coordinates
``z``, which equal them far from such a limit, and approach the limit only at infinity.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special

from ...aliases import Array
from ...laws.composite import THRESHOLD
from ...messages import CannotFit, listed
from ..coefficients import Coefficients
from ..differences import central_gradient, central_hessian, stencil
from ..rows import RowsInSteps
from ..terms import VALUES_AT_ONCE
from .by_row import RowLikelihood

_TRIAL_EFFECTS = np.array([0.0, -1.5, 1.5, -3.0, 3.0, -4.5, 4.5])
_STEP = 0.01
"""The finite-difference step, in conditional standard deviations."""
_MOST_ITERATIONS = 30
_IMPOSSIBLE, _NO_LIMIT = -1e250, 1e3


class Blocks:
    """The place of each level's effect among the blocks. Short blocks are padded."""

    def __init__(self, sizes: Mapping[str, int], effect_of_row: Array, sets: Array) -> None:
        """Arrange the levels of random effects with these ``sizes``, numbered one after another.

        ``sets`` puts each level in a set, of which no row depends on more than one level. In
        ``effect_of_row``, each set has a row that gives that level, or any other in the same block.
        """
        first = np.cumsum([0, *sizes.values()])
        block = _connected(effect_of_row, first[-1])
        in_block = np.bincount(block)
        self.count, self.width = len(in_block), int(in_block.max())
        order, place = np.argsort(block, kind="stable"), np.empty(len(block), int)
        place[order] = np.arange(len(block)) - (in_block.cumsum() - in_block)[block[order]]
        cell = block * self.width + place
        self.cells = dict(zip(sizes, np.split(cell, first[1:-1]), strict=True))
        """For each random effect, the position of each level in a flattened array of effects."""
        self.cell_of_row, self.block_of_row = cell[effect_of_row], block[effect_of_row[0]]
        masks = np.zeros((len(effect_of_row), self.count * self.width))
        masks[sets, cell] = 1
        self.masks = masks.reshape(-1, self.count, self.width)
        """For each set, an array that is 1 at its own levels."""

    @classmethod
    def of_a_formula(cls, terms: RowLikelihood) -> "Blocks":
        rows, sizes = terms.rows, {k: len(v.levels) for k, v in terms.model.groups.items()}
        if isinstance(rows, RowsInSteps):
            _check_units_keep_their_groups(terms, rows)
        levels = [level for design in rows.when_new.values() for level, _ in design.groups]
        first = np.cumsum([0, *sizes.values()])[:-1, None]
        return cls(sizes, np.array(levels) + first, np.arange(len(sizes)).repeat([*sizes.values()]))


def _connected(effect_of_row: Array, size: int) -> Array:
    """Return each effect's block, where effects that share a row are in the same block."""
    pairs = np.broadcast_to(effect_of_row[0], effect_of_row.shape).ravel(), effect_of_row.ravel()
    links = sparse.coo_array((np.ones(effect_of_row.size), pairs), shape=(size, size))
    return sparse.csgraph.connected_components(links, directed=False)[1]


def _check_units_keep_their_groups(terms: RowLikelihood, rows: RowsInSteps) -> None:
    levels = [level for design in rows.designs.values() for level, _ in design.groups]
    for group, level in zip(terms.model.groups.values(), levels, strict=True):
        if (level != level[rows.histories.first_of_step]).any():
            raise CannotFit(
                f"Some units move from one {listed(group.factor)} to another during their lives, "
                "so the random effect cannot be integrated out. Use bp.fit."
            )


def sum_by(index: Array, values: Array, size: int) -> Array:
    """Sum the values along their last axis, separately for each value of ``index``."""
    rows = values.reshape(-1, values.shape[-1])
    cells = index + size * np.arange(len(rows))[:, None]
    sums = np.bincount(cells.ravel(), rows.ravel(), size * len(rows))
    return sums.reshape(*values.shape[:-1], size)


class Peak(NamedTuple):
    """The effects' coordinates, with the log joint density and its first two derivatives."""

    z: Array
    value: Array
    slope: Array
    curvature: Array
    """Minus the Hessian, with one matrix for each block."""

    def take(self, regressions: Array) -> "Peak":
        return Peak(*(each[regressions] for each in self))

    def put(self, regressions: Array, other: "Peak") -> None:
        for ours, theirs in zip(self, other, strict=True):
            ours[regressions] = theirs

    @property
    def precision(self) -> Array:
        """Each effect's own curvature, taken as at least that of its normal distribution."""
        return np.fmax(np.diagonal(self.curvature, axis1=-2, axis2=-1), 1.0)

    @property
    def is_usable(self) -> Array:
        is_smooth = np.abs(self.curvature).max(axis=(-2, -1)) < -_IMPOSSIBLE
        return is_smooth & (self.value > _IMPOSSIBLE)

    def ascent(self) -> Array:
        """Return Newton's step, or one along the gradient where the density is not concave."""
        is_usable, width = self.is_usable, self.z.shape[-1]
        along_gradient = np.where(is_usable[..., None], self.slope / self.precision, 0.0)
        # The tiny ridge keeps an exactly singular matrix from raising an error.
        matrix = np.where(is_usable[..., None, None], self.curvature, 0) + 1e-12 * np.eye(width)
        if width == 1:
            newton: Array = self.slope / matrix[..., 0]
        else:
            newton = np.linalg.solve(matrix, self.slope[..., None])[..., 0]
        rises = is_usable & (np.vecdot(newton, self.slope) > 0)
        return np.where(rises[..., None], newton, along_gradient)

    def length(self, move: Array) -> Array:
        """Return the size of a move in each block, in conditional standard deviations."""
        return (np.abs(move) * np.sqrt(self.precision)).max(axis=-1)


class JointDensity(ABC):
    """The log joint density of each block, for regressions of shape (regressions, 1)."""

    def __init__(self, blocks: Blocks, size: int, work: int, has_a_threshold: bool) -> None:
        """``size`` is the number of regressions, and each takes ``work`` values to evaluate."""
        self._blocks, self.size, self._work = blocks, size, work
        self._limits = np.full((self.size, blocks.count, 1), _NO_LIMIT)
        self.has_limits = has_a_threshold and blocks.width == 1
        self._sign = 1.0
        """The direction in which an effect meets its limit."""
        if self.has_limits:
            self._limits, self._sign = self._limits_from_threshold()

    @abstractmethod
    def _terms_at(self, effects: Array) -> Array:
        """Return each row's log-likelihood, at several sets of effects along a first axis."""

    @abstractmethod
    def _room_at(self, effects: Array) -> Array:
        """Return the log of the ratio of each row's latest failure time to its threshold."""

    @abstractmethod
    def _keep(self, regressions: Array) -> None:
        """Drop all but these regressions from a copy."""

    def _limits_from_threshold(self) -> tuple[Array, float]:
        """Return the effect at which each group's threshold reaches its first failure."""
        blocks = self._blocks
        effects = np.arange(2.0)[:, None, None, None] + np.zeros((self.size, blocks.count, 1))
        at_zero, at_one = self._room_at(effects)
        fall = at_zero - at_one
        sign = -1.0 if np.nansum(fall) < 0 else 1.0
        by_row = np.where(sign * fall > 0, at_zero / (sign * fall), _NO_LIMIT)
        limits = np.full((blocks.count, self.size), _NO_LIMIT)
        np.fmin.at(limits, blocks.block_of_row, by_row.T)
        return limits.T[..., None], sign

    def effects(self, z: Array) -> Array:
        """Return the standardised effects at these coordinates."""
        if not self.has_limits:
            return z
        return self._sign * (z - np.logaddexp(0, z - self._limits))

    def stretch(self, z: Array) -> Array:
        """Return the size of the derivative of ``effects``."""
        return special.expit(self._limits - z) if self.has_limits else np.ones_like(z)

    def take(self, regressions: Array) -> Self:
        other = copy(self)
        vars(other).update(_limits=self._limits[regressions], size=len(regressions))
        other._keep(regressions)  # noqa: SLF001
        return other

    def _by_row(self, z: Array) -> Array:
        return self._terms_at(self.effects(z))

    def _by_block(self, by_row: Array, z: Array) -> Array:
        blocks, effects = self._blocks, self.effects(z)
        total = sum_by(blocks.block_of_row, by_row, blocks.count) - np.vecdot(effects, effects) / 2
        if self.has_limits:
            total += np.log(self.stretch(z)[..., 0])
        return np.where(total > _IMPOSSIBLE, total, -np.inf)

    def _normal_derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return the slope and the curvature of the coordinates' own log-density."""
        effects, stretch = self._sign * self.effects(z), self.stretch(z)
        rest = 1 - stretch
        return -effects * stretch - rest, stretch * (stretch + rest * (1 - effects))

    def __call__(self, z: Array) -> Array:
        """Return the density at several sets of effects, which lie along a first axis."""
        at_once = max(1, 4 * VALUES_AT_ONCE // (self.size * self._work))
        parts = np.split(z, range(at_once, len(z), at_once))
        return np.concatenate([self._by_block(self._by_row(part), part) for part in parts])

    def _measured(self, z: Array, precision: Array) -> Peak:
        """Return the density and its derivatives at ``z``.

        A row depends on only one level in each set, so all the levels of a set can move at once.
        """
        blocks, m, width = self._blocks, len(self._blocks.masks), self._blocks.width
        step = _STEP / np.sqrt(precision)
        moves = np.tensordot(stencil(m, m), blocks.masks, 1)[:, None]
        by_row = self._by_row(z + moves * step)
        first, second = central_gradient(by_row, m), central_hessian(by_row, m, m)
        cells, size = blocks.cell_of_row, z[0].size
        slopes = [sum_by(cells[a], first[a], size) for a in range(m)]
        bends = [
            sum_by(cells[a] * width + cells[b] % width, second[a, b], size * width)
            for a, b in product(range(m), repeat=2)
        ]
        slope = np.reshape(sum(slopes), z.shape) / step
        bend = np.reshape(sum(bends), (*z.shape, width)) / (step[..., None] * step[..., None, :])
        own_slope, own_curvature = self._normal_derivatives(z)
        curvature = own_curvature[..., None] * np.eye(width) - bend
        return Peak(z, self._by_block(by_row[0], z), slope + own_slope, curvature)

    def _from_scratch(self) -> Peak:
        """Return the best of a few values for each block, trying each random effect in turn."""
        z = np.zeros((self.size, self._blocks.count, self._blocks.width))
        for mask in self._blocks.masks:
            values = self(z + _TRIAL_EFFECTS[:, None, None, None] * mask)
            z = z + _TRIAL_EFFECTS[values.argmax(axis=0)][..., None] * mask
        return self._measured(z, np.full(z.shape, 100.0))

    def peak(self, near: Peak | None = None) -> Peak:
        """Return the conditional modes. ``near`` has the modes of similar regressions."""
        if near is None:
            return self._climbed(self._from_scratch())
        start = self._measured(near.z.copy(), near.precision)
        is_near = start.is_usable & (start.length(start.ascent()) < 1)
        if (far := np.flatnonzero(~is_near.all(axis=1))).size:
            start.put(far, self.take(far)._from_scratch())  # noqa: SLF001
        return self._climbed(start)

    def _climbed(self, peak: Peak) -> Peak:
        """Maximise each block's density by Newton's method, shortening any step that fails."""
        live, share = np.arange(self.size), np.ones(peak.value.shape)
        for _ in range(_MOST_ITERATIONS):
            here = peak.take(live)
            move = here.ascent()
            move *= (share / np.maximum(np.abs(move).max(axis=-1) / 2, 1))[..., None]
            length = here.length(move)
            there = self.take(live)._measured(here.z + move, here.precision)  # noqa: SLF001
            # The finite differences put the peak a little to one side, so a tiny step may fall.
            better = there.is_usable & ((there.value > here.value) | (length < 1e-3))
            for ours, theirs in zip(here, there, strict=True):
                ours[better] = theirs[better]
            peak.put(live, here)
            going = (length > 1e-5).any(axis=1) & here.is_usable.all(axis=1)
            live, share = live[going], np.where(better, np.minimum(2 * share, 1), share / 4)[going]
            if not live.size:
                break
        return peak


class FormulaDensity(JointDensity):
    """The joint density of a formula's regressions, whose effects add to linear predictors."""

    def __init__(self, terms: RowLikelihood, blocks: Blocks, laws: Coefficients) -> None:
        self._terms, self._common = terms, laws.common_predictors(terms.rows)
        self._spreads = {name: laws.value(f"{name}_sigma") for name in blocks.cells}
        super().__init__(blocks, laws.shape[0], terms.size, THRESHOLD in terms.model.times)

    def _keep(self, regressions: Array) -> None:
        self._common = {name: values[regressions] for name, values in self._common.items()}
        self._spreads = {name: values[regressions] for name, values in self._spreads.items()}

    def _predictors(self, effects: Array) -> dict[str, Array]:
        terms, flat = self._terms, effects.reshape(*effects.shape[:-2], -1)
        values = dict(self._common)
        for parameter, effect in terms.model.effects.items():
            columns = terms.rows.designs[parameter].groups
            for name, (level, by) in zip(effect.groups, columns, strict=True):
                by_level = flat[..., self._blocks.cells[name]] * self._spreads[name]
                values[parameter] = values[parameter] + by * by_level[..., level]
        return values

    def _terms_at(self, effects: Array) -> Array:
        return self._terms.of_predictors(self._predictors(effects)) * self._terms.count

    def _room_at(self, effects: Array) -> Array:
        room = self._terms.room_before_failures(self._predictors(effects))
        return np.broadcast_to(room, (*effects.shape[:-2], len(self._terms.count)))
