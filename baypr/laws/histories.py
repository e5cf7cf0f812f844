"""Arithmetic on the steps of several histories, which lie one after another along the last axis.

A *history* is the sequence of conditions that a unit lives through. The work here is proportional
to the number of steps, however they are divided among the histories.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..aliases import Array
from .backend import Backend


class Histories:
    """The positions of each history's steps, given how many steps each history has."""

    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        self.last = sizes.cumsum() - 1
        self.first = self.last + 1 - sizes
        self.steps = int(sizes.sum())
        self.longest = int(sizes.max(initial=1))

    @cached_property
    def owner(self) -> Array:
        """The history that each step belongs to."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def first_of_step(self) -> Array:
        """For each step, the position of its history's first step."""
        return self.first[self.owner]

    @cached_property
    def previous(self) -> Array:
        """For each step, the position of the step before it. A first step has its own."""
        return np.maximum(np.arange(self.steps) - 1, self.first_of_step)

    def take(self, chosen: Array) -> tuple["Histories", Array]:
        """Return the chosen histories, and the positions that their steps have here."""
        taken = Histories(self.sizes[chosen])
        moves = self.first[chosen] - taken.first
        return taken, np.arange(taken.steps) + moves[taken.owner]

    def padded(self, chosen: Array) -> Array:
        """Return a row of positions for each chosen history. A short one repeats its last step."""
        width = self.sizes[chosen].max(initial=1)
        return np.minimum(self.first[chosen, None] + np.arange(width), self.last[chosen, None])

    def of_like_length(self) -> list[Array]:
        """Divide the histories into sets, within which no history is twice as long as another."""
        octave = np.log2(self.sizes).astype(int)
        return [np.flatnonzero(octave == each) for each in np.unique(octave)]

    @cached_property
    def _tables(self) -> tuple[list[Array], Array]:
        """Tables with a row for each history, and each step's place among all their cells."""
        tables, first_cell, cells = [], np.empty(len(self.sizes), int), 0
        for chosen in self.of_like_length():
            tables.append(table := self.padded(chosen))
            first_cell[chosen] = cells + np.arange(len(chosen)) * table.shape[1]
            cells += table.size
        return tables, first_cell[self.owner] + np.arange(self.steps) - self.first_of_step

    def running_totals(self, xp: Backend, values: Array) -> Array:
        """Return the cumulative sum within each history.

        One sum through all the histories would let a huge value in one swamp those that follow.
        """
        leading = tuple(values.shape)[:-1]
        if self.steps == self.longest * len(self.sizes):
            by_history = values.reshape((*leading, len(self.sizes), self.longest))
            return by_history.cumsum(axis=-1).reshape((*leading, self.steps))
        tables, cell_of_step = self._tables
        totals = []
        for table in tables:
            by_history = values[..., table.ravel()].reshape((*leading, *table.shape))
            totals.append(by_history.cumsum(axis=-1).reshape((*leading, table.size)))
        return xp.concatenate(totals)[..., cell_of_step]


def latest_step(
    xp: Backend, has_begun: Callable[[Array], Array], first: Array, last: Array, longest: int
) -> Array:
    """Return the latest step from ``first`` to ``last`` that has begun, by bisection.

    The first step always counts as begun. No history has more than ``longest`` steps.
    """
    step = first
    for power in reversed(range((longest - 1).bit_length())):
        further = xp.minimum(step + 2**power, last)
        step = xp.where(has_begun(further), further, step)
    return step
