"""Wald and profile likelihood intervals for any target."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ...laws.frozen import numeric
from ...laws.parameters import SHARE
from ...levels import Level
from ...messages import warn_each
from ..methods.criteria import Likelihood
from ..search.multistart import Search
from .diagnosis import Diagnosis
from .groups import Clusters
from .information import ObservedInformation
from .no_failures import shortest_life
from .profile import profile_interval
from .targets import QuantityTarget, ShapeTarget, Target

_DIVERGENT_SE = 30.0
"""A larger standard error on the working scale means that the target is diverging."""


class Uncertainty:
    """The standard errors and confidence intervals that follow from one sample's likelihood."""

    def __init__(self, found: Search, diagnosis: Diagnosis, clusters: Clusters | None) -> None:
        self._found, self._diagnosis, self._clusters = found, diagnosis, clusters
        self.has_likelihood = isinstance(found.objective.criterion, Likelihood)

    @cached_property
    def _curvature(self) -> ObservedInformation:
        return ObservedInformation(self._found, self._diagnosis, self._clusters)

    @numeric
    def se(self, target: Target, natural: bool = True) -> float:
        """Return the standard error, on the working scale unless ``natural``, or NaN if none."""
        diagnosis = self._diagnosis
        irregular = target.name in (*diagnosis.boundary, *diagnosis.redundant, *diagnosis.adrift)
        if irregular or self._diagnosis.no_failures or not self.has_likelihood:
            return math.nan
        if np.isinf(target.value(self._found.best_law())).all():
            return math.nan
        if diagnosis.apart and self._curvature.se(target.of) > _DIVERGENT_SE:
            return math.nan
        return self._curvature.se(target.value if natural else target.of)

    @numeric
    def covariance(self, targets: Sequence[Target]) -> Array:
        loadings = self._curvature.loadings([target.value for target in targets])
        return np.inner(loadings, loadings)

    @numeric
    def intervals(self, targets: Sequence[Target], level: Level, kind: str) -> pd.DataFrame:
        """Return a table of ``estimate``, ``lower`` and ``upper``, with a row for each target."""
        rows, sentences, top = [], [], self._found.best_law()
        for target in targets:
            if self._diagnosis.no_failures:
                ends = self._ends_without_failures(target, level)
            else:
                working, doubt = self._ends(target, target.of(top).item(), level.two_sided, kind)
                ends = np.array(level.opened(np.sort(target.natural(working)), target.extremes))
                sentences += [doubt] if doubt else []
            rows.append([target.value(top).item(), *ends])
        warn_each(dict.fromkeys(sentences))
        names = [target.name for target in targets]
        return pd.DataFrame(rows, names, ["estimate", "lower", "upper"], float)

    def _ends_without_failures(self, target: Target, level: Level) -> Array:
        """Return exact limits from the probability of no failures, with no large-sample theory."""
        top = target.value(self._found.best_law()).item()
        lower, upper = level.probabilities
        chance = lower if top == target.extremes[1] else 1 - upper
        if not chance:
            return target.extremes
        return np.sort([target.value(shortest_life(self._found, chance)).item(), top])

    @numeric
    def with_open_ends(
        self, table: pd.DataFrame, targets: Sequence[Target], level: Level
    ) -> pd.DataFrame:
        """Replace bootstrap limits by the ends of the range wherever the profile interval is open.

        If there is no finite optimum, the replicates stop at arbitrary points on a ridge.
        """
        if not (self.has_likelihood and self._diagnosis.adrift) or self._diagnosis.unbounded:
            return table
        ends = ["lower", "upper"]
        profiled = self.intervals(targets, level, "profile")[ends]
        endless = profiled.to_numpy() == [target.extremes for target in targets]
        table = table.copy()
        table[ends] = np.where(endless, profiled, table[ends])
        return table

    def _is_infinite_with_cure(self, target: Target, level: float) -> Array:
        """Return whether a life is infinite at the lower and upper limits of the cured fraction."""
        space, top = self._found.objective.space, self._found.best_law()
        if not (space.family.never_fails and isinstance(target, QuantityTarget)):
            return np.zeros(2, bool)
        cure = ShapeTarget("cure", SHARE, target.row if space.model.varies("cure") else None)
        cures = np.full(2, cure.value(top).item())
        if any(variable.parameter == "cure" for variable in space.free):
            cures = cure.natural(profile_interval(self._found, cure, level, math.nan)[0])
        return target.is_infinite_at(cures, top)

    def _ends(self, target: Target, here: float, level: float, kind: str) -> tuple[Array, str]:
        """Return the confidence limits on the working scale, and a warning or an empty string."""
        diagnosis, se = self._diagnosis, self.se(target, natural=False)
        if not self._found.objective.space.coordinates or not level:
            return np.array([here, here]), ""
        if diagnosis.unbounded:
            return np.full(2, np.nan), (
                "The likelihood has no maximum, so there are no intervals. Hold a "
                "parameter with fixed=, or use bp.fit."
            )
        if kind == "wald":
            doubt = f"There is no Wald interval for {target.words}: use kind='profile'."
            ends = here + special.ndtri((1 + level) / 2) * np.array([-se, se])
            return ends, doubt if math.isnan(se) else ""
        if target.name in diagnosis.redundant:
            return np.array([-np.inf, np.inf]), ""
        endless = self._is_infinite_with_cure(target, level)
        if endless[0] or (endless[1] and target.quantity.is_a_mean and np.isinf(here)):  # type: ignore[attr-defined]
            return np.array([np.inf if endless[0] else -np.inf, np.inf]), ""
        way = diagnosis.runaways.get(target.name)
        if diagnosis.apart and diagnosis.earlier is not None and math.isnan(se):
            # The target diverges with a coefficient, so only its other limit needs a search.
            way, target = np.sign(here - target.of(diagnosis.earlier).item()), copy.copy(target)
            target.limits = (target.limits[0], here) if way > 0 else (here, target.limits[1])
        ends, gaps = profile_interval(self._found, target, level, se)
        if endless[1]:
            ends[1] = np.inf
        if way:
            # The profile likelihood falls on that side only because of floating-point limits.
            ends[int(way > 0)] = way * np.inf
        doubt = (
            f"The values of {target.words} that fit lie in separate pieces; the interval spans "
            "them all."
        )
        return ends, doubt if gaps else ""
