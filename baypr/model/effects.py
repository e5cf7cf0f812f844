"""An effect: a design matrix, and the parameter whose link it predicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..aliases import Array
from ..messages import listed
from .design import INTERCEPT, Design, DesignRows, GroupTerm
from .functions import as_levels


@dataclass(frozen=True)
class Effect:
    parameter: str
    design: Design
    prefix: str
    """What stands before each column's label in a coefficient's name."""

    @cached_property
    def names(self) -> list[str]:
        return [self.prefix + label for label in self.design.labels]

    @cached_property
    def groups(self) -> dict[str, GroupTerm]:
        return {self.prefix + group.name: group for group in self.design.groups}

    @property
    def intercept(self) -> str | None:
        return self.names[0] if self.design.labels[0] == INTERCEPT else None

    @property
    def varies(self) -> bool:
        """Whether it differs from row to row."""
        return bool(self.design.columns)

    @cached_property
    def constant(self) -> Array:
        """The coefficients that come nearest to giving 1 in every row."""
        if self.intercept:
            return np.eye(len(self.names))[0]
        return linalg.cho_solve((self.design.root, False), self.design.mean)

    def columns(self, rows: DesignRows) -> Array:
        """The matrix of some rows, and then a column for each level of each random effect."""
        pairs = zip(self.design.groups, rows.groups, strict=True)
        levels = [(k[:, None] == np.arange(len(g.levels))) * by[:, None] for g, (k, by) in pairs]
        return np.hstack([rows.matrix, *levels])

    def shares_a_term(self, other: "Effect") -> bool:
        """Whether both can follow one contrast between the rows, or have one random effect."""
        ours, theirs = (
            linalg.orth(each.design.fitted.matrix - each.design.mean, 1e-9)
            for each in (self, other)
        )
        groups = [{group.name for group in each.design.groups} for each in (self, other)]
        if groups[0] & groups[1]:
            return True
        return bool(ours.size and theirs.size) and linalg.norm(ours.T @ theirs, 2) > 1 - 1e-9

    def levels_without_failures(self, by_row: Array) -> list[str]:
        """A sentence for each category that has any."""
        sentences = []
        for name, levels in self.design.levels.items() if by_row.any() else ():
            codes = as_levels(self.design.column(name), levels).cat.codes
            failures = np.bincount(codes, by_row, len(levels))
            if idle := [repr(levels[i]) for i in np.flatnonzero(failures == 0)]:
                sentences.append(
                    f"No unit with {name} = {listed(idle[:8], 'or')} has failed, so the data give "
                    "only a lower bound on life there."
                )
        return sentences
