"""Observed information, and the standard errors that follow from it."""

from collections.abc import Callable, Sequence

import numpy as np

from ...aliases import Array
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.specification import plain_name
from ..search.multistart import Search
from ..search.newton import hessian
from ..search.objective import Objective
from .diagnosis import Diagnosis
from .groups import Clusters


class ObservedInformation:
    """The log-likelihood's curvature at its maximum, with any boundary parameters held fixed.

    With ``clusters``, the standard errors are those of Huber's sandwich estimator.
    """

    @numeric
    def __init__(self, found: Search, diagnosis: Diagnosis, clusters: Clusters | None) -> None:
        space, law, first = found.objective.space, found.best_law(), np.zeros(1, int)
        shapes, spreads = len(space.shapes), space.spreads
        for i in map(space.names.index, diagnosis.boundary):
            name = plain_name(found.objective.space.free[i].name)
            value = law.parameters()[name] if i in spreads else 0.0
            if i < shapes:
                value = law.shape_named(name)
            space = space.holding(name, np.ravel(value))
        x = space.locate(law, first)[:, 0]
        if x.size:
            curvature, axes = hessian(Objective(found.objective.criterion, space), x, first)
        else:
            curvature, axes = np.zeros((1, 0)), np.zeros((1, 0, 0))
        if diagnosis.apart:
            curvature = np.maximum(curvature, 1e-12)
        sound = (diagnosis.apart or not diagnosis.adrift) and (curvature > 0).all()
        self._sd = 1 / np.sqrt(curvature[0] * found.objective.criterion.size[0])
        self._steps = 1e-5 * np.minimum(self._sd, 10) if sound else self._sd * np.nan
        moves = np.nan_to_num(self._steps)[:, None] * axes[0]
        self._laws = space.law((x + np.r_[moves, -moves])[None], first)
        self._scores = None
        """Each cluster's score along each principal axis, per standard deviation."""
        if clusters is not None:
            laws = self._laws[0, :, 0].shifted(space.centre[0])
            self._scores = self._slopes(clusters.log_likelihoods(laws).T)

    def _slopes(self, values: Array) -> Array:
        k = len(self._sd)
        return (values[:, :k] - values[:, k:]) / (2 * self._steps) * self._sd

    @numeric
    def loadings(self, quantities: Sequence[Callable[[LogTimeLaw], Array]]) -> Array:
        """Return each quantity's change per standard deviation of each independent error."""
        slopes = self._slopes(np.array([quantity(self._laws)[0, :, 0] for quantity in quantities]))
        return slopes if self._scores is None else slopes @ self._scores.T

    @numeric
    def se(self, quantity: Callable[[LogTimeLaw], Array]) -> float:
        """Return a quantity's standard error by the delta method, or NaN if it has none."""
        return float(np.hypot.reduce(self.loadings([quantity])[0], initial=0))
