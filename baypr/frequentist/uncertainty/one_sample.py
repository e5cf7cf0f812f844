"""What one sample's likelihood says about a target, also where the usual theory fails."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...laws.frozen import numeric
from ...laws.parameters import SHARE
from ...levels import Level
from ..methods.criteria import Likelihood
from ..search.multistart import Search
from .diagnosis import Diagnosis
from .groups import Clusters
from .information import ObservedInformation
from .no_failures import shortest_life
from .profile import profile_interval
from .region import Region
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

    @cached_property
    def region(self) -> Region:
        return Region([self._found])

    def se(self, target: Target) -> float:
        """Return the standard error, or NaN if there is none."""
        return self.spread(target, natural=True) or math.nan

    @numeric
    def spread(self, target: Target, natural: bool) -> float:
        """Return the delta method's standard error, on the working scale unless ``natural``.

        It is 0 for a target that does not change with the parameters, and NaN if theory gives none.
        """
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

    def ends_without_failures(self, target: Target, level: Level) -> Array:
        """Return exact limits from the probability of no failures, with no large-sample theory."""
        top = target.value(self._found.best_law()).item()
        lower, upper = level.probabilities
        is_the_greatest = top >= target.value(shortest_life(self._found, 0.5)).item()
        chance = lower if is_the_greatest else 1 - upper
        if not chance:
            return target.extremes
        return np.sort([target.value(shortest_life(self._found, chance)).item(), top])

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

    def profile_limits(self, target: Target, level: float) -> tuple[Array, str]:
        """Return the limits from a grid of constrained fits, and a warning or an empty string.

        This is slower than a search of the ``region``, but also finds open ends and gaps.
        """
        here, se = target.of(self._found.best_law()).item(), self.spread(target, natural=False)
        target = target.for_a_grid(here, se)
        working, doubt = self._working_limits(target, level)
        return target.natural(working), doubt

    def _working_limits(self, target: Target, level: float) -> tuple[Array, str]:
        diagnosis, here = self._diagnosis, target.of(self._found.best_law()).item()
        se = self.spread(target, natural=False) or math.nan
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
