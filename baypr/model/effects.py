"""The linear predictor of one parameter, which the code calls an ``Effect``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..aliases import Array
from ..laws.histories import Histories
from ..messages import listed
from .design import INTERCEPT, Design, DesignRows, GroupTerm
from .functions import as_levels


@dataclass(frozen=True)
class Effect:
    parameter: str
    design: Design
    prefix: str
    """The text that precedes a column's label in the name of its coefficient."""
    is_a_multiplier: bool = False
    """Whether it multiplies the hazard or the time, by a factor that is 1 at the mean."""

    @cached_property
    def names(self) -> list[str]:
        return [self.prefix + label for label in self.design.labels]

    @property
    def free_names(self) -> list[str]:
        """The names without a multiplier's intercept, which follows from its slopes."""
        return self.names[1:] if self.is_a_multiplier else self.names

    @cached_property
    def groups(self) -> dict[str, GroupTerm]:
        return {self.prefix + group.name: group for group in self.design.groups}

    @property
    def intercept(self) -> str | None:
        return self.names[0] if self.design.labels[0] == INTERCEPT else None

    @property
    def varies(self) -> bool:
        """Whether the linear predictor depends on any covariate."""
        return bool(self.design.columns)

    @cached_property
    def constant(self) -> Array:
        """The least-squares coefficients for a linear predictor of 1 in every row."""
        if self.intercept:
            return np.eye(len(self.names))[0]
        return linalg.cho_solve((self.design.root, False), self.design.mean)

    def columns(self, rows: DesignRows) -> Array:
        """Return the rows' design matrix, with a column added for each level of a random effect."""
        pairs = zip(self.design.groups, rows.groups, strict=True)
        levels = [(k[:, None] == np.arange(len(g.levels))) * by[:, None] for g, (k, by) in pairs]
        return np.hstack([rows.matrix, *levels])

    def shares_a_term(self, other: "Effect", histories: Histories | None) -> bool:
        """Return whether two linear predictors have a contrast or a random effect in common.

        If the rows are the steps of ``histories``, a contrast counts only if it never changes
        within one of them.
        """
        groups = [{group.name for group in each.design.groups} for each in (self, other)]
        if groups[0] & groups[1]:
            return True
        ours, theirs = (
            linalg.orth(each.design.fitted.matrix - each.design.mean, 1e-9)
            for each in (self, other)
        )
        if histories is not None and ours.size:
            changes = ours - ours[histories.first_of_step]
            sizes, directions = np.linalg.eigh(changes.T @ changes)
            ours = ours @ directions[:, sizes < 1e-12]
        return bool(ours.size and theirs.size) and linalg.norm(ours.T @ theirs, 2) > 1 - 1e-9

    def levels_without_failures(self, by_row: Array) -> list[str]:
        """Return a warning for each categorical covariate that has a level with no failures."""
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
