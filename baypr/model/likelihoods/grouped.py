"""The joint density of the data and the random effects, and its maximum over those effects.

Effects that share no row with one another, however indirectly, are independent given the data. They
form *blocks*. With one random intercept each group is a block, and crossed factors make one large
block. An array of standardised effects has the shape (regressions, blocks, effects in a block).
"""

from copy import copy
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...aliases import Array
from ...messages import CannotFit, listed
from ..coefficients import Coefficients
from ..differences import central_gradient, central_hessian, stencil
from ..rows import RowsInSteps
from ..terms import VALUES_AT_ONCE
from .by_row import RowLikelihood

_TRIAL_EFFECTS = np.array([0.0, -1.5, 1.5, -3.0, 3.0, -4.5, 4.5])
_STEP = 0.01
"""The finite-difference step, in conditional standard deviations."""
_MOST_ITERATIONS = 60
_IMPOSSIBLE = -1e250


class Blocks:
    """The place of each level's effect among the blocks. Short blocks are padded."""

    def __init__(self, terms: RowLikelihood) -> None:
        model, rows = terms.model, terms.rows
        self.names = list(model.groups)
        sizes = [len(group.levels) for group in model.groups.values()]
        first = np.cumsum([0, *sizes])
        levels = [level for design in rows.when_new.values() for level, _ in design.groups]
        effect_of_row = np.array(levels) + first[:-1, None]
        block = _connected(effect_of_row, first[-1])
        in_block = np.bincount(block)
        self.count, self.width = len(in_block), int(in_block.max())
        order, place = np.argsort(block, kind="stable"), np.empty(len(block), int)
        place[order] = np.arange(len(block)) - (in_block.cumsum() - in_block)[block[order]]
        cell = block * self.width + place
        self.cells = dict(zip(self.names, np.split(cell, first[1:-1]), strict=True))
        """For each random effect, the position of each level in a flattened array of effects."""
        self.cell_of_row, self.block_of_row = cell[effect_of_row], block[effect_of_row[0]]
        masks = np.zeros((len(sizes), self.count * self.width))
        masks[np.arange(len(sizes)).repeat(sizes), cell] = 1
        self.masks = masks.reshape(-1, self.count, self.width)
        """For each random effect, an array that is 1 at its own levels."""
        if isinstance(rows, RowsInSteps):
            _check_units_keep_their_groups(terms, rows)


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
    """Standardised effects, with the log joint density and its first two derivatives there."""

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
        along_gradient = np.where(self.is_usable[..., None], self.slope / self.precision, 0.0)
        width = self.z.shape[-1]
        # The tiny ridge keeps an exactly singular matrix from raising an error.
        matrix = np.where(self.is_usable[..., None, None], self.curvature, 0) + 1e-12 * np.eye(
            width
        )
        if width == 1:
            newton: Array = self.slope / matrix[..., 0]
        else:
            newton = np.linalg.solve(matrix, self.slope[..., None])[..., 0]
        rises = self.is_usable & (np.vecdot(newton, self.slope) > 0)
        return np.where(rises[..., None], newton, along_gradient)

    def length(self, move: Array) -> Array:
        """Return the size of a move in each block, in conditional standard deviations."""
        return (np.abs(move) * np.sqrt(self.precision)).max(axis=-1)


class JointDensity:
    """The log joint density of each block, for regressions of shape (regressions, 1)."""

    def __init__(self, terms: RowLikelihood, blocks: Blocks, laws: Coefficients) -> None:
        self._terms, self._blocks = terms, blocks
        self._common = laws.common_predictors(terms.rows)
        self._spreads = {name: laws.value(f"{name}_sigma") for name in blocks.names}
        self.size = laws.shape[0]

    def take(self, regressions: Array) -> "JointDensity":
        other = copy(self)
        vars(other).update(
            _common={name: values[regressions] for name, values in self._common.items()},
            _spreads={name: values[regressions] for name, values in self._spreads.items()},
            size=len(regressions),
        )
        return other

    def _by_row(self, z: Array) -> Array:
        """Return each row's log-likelihood, at several sets of effects along a first axis."""
        terms, flat = self._terms, z.reshape(*z.shape[:-2], -1)
        values = dict(self._common)
        for parameter, effect in terms.model.effects.items():
            columns = terms.rows.designs[parameter].groups
            for name, (level, by) in zip(effect.groups, columns, strict=True):
                effects = flat[..., self._blocks.cells[name]] * self._spreads[name]
                values[parameter] = values[parameter] + by * effects[..., level]
        return terms.of_predictors(values) * terms.count

    def _by_block(self, by_row: Array, z: Array) -> Array:
        blocks = self._blocks
        total = sum_by(blocks.block_of_row, by_row, blocks.count) - np.vecdot(z, z) / 2
        return np.where(total > _IMPOSSIBLE, total, -np.inf)

    def __call__(self, z: Array) -> Array:
        """Return the density at several sets of effects, which lie along a first axis."""
        at_once = max(1, 4 * VALUES_AT_ONCE // (self.size * self._terms.size))
        parts = np.split(z, range(at_once, len(z), at_once))
        return np.concatenate([self._by_block(self._by_row(part), part) for part in parts])

    def _measured(self, z: Array, precision: Array) -> Peak:
        """Return the density and its derivatives at ``z``.

        A row depends on only one level of each random effect, so all the levels can move at once.
        """
        blocks, m, width = self._blocks, len(self._blocks.names), self._blocks.width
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
        return Peak(z, self._by_block(by_row[0], z), slope - z, np.eye(width) - bend)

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
