"""The local maxima of a generalized gamma regression, from its profile likelihood in ``q``.

For any one value of ``q``, log-time has a log-concave density, so the likelihood has only one
maximum in the other parameters. A search along ``q`` therefore finds every peak, with far fewer
incomplete gamma functions than a search from a grid of both shapes needs.
"""

import numpy as np

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.catalogue import GENERALIZED_GAMMA
from ...laws.family import LogTimeLaw
from ..coefficients import joined_laws
from .by_row import RowLikelihood
from .unimodal import as_regression, by_least_squares, newton, only_the_scale_varies

_Q = np.array([0.5, 1.0, 1.7, 3.0, 5.5, 10.0, 20.0])
"""The values that are tried on each side of 0."""
_FAR_BELOW = 10.0
"""A peak whose log-likelihood is lower than the best by more than this is of no interest."""


class _GivenQ:
    """The log-likelihood in ``1 / sigma``, and the whitened coefficients times that."""

    def __init__(self, terms: RowLikelihood, centre: float) -> None:
        columns = np.c_[terms.log_times - centre, -terms.whitened[terms.model.scale]]
        exact, right = terms.kinds.exact, terms.kinds.right
        self._columns = np.r_[columns[exact], columns[right]]
        self._count = np.r_[terms.count[exact], terms.count[right]]
        self._exact, self._failures = np.count_nonzero(exact), terms.count[exact].sum()
        self.q = 0.0

    def within_reach(self, x: Array) -> Array:
        """Move the intercept so that no unit lies far out in the tail that falls off steeply."""
        on_steep_side = self._columns if self.q > 0 else self._columns[: self._exact]
        excess = (self.q * (on_steep_side @ x)).max() - np.log(self.q**2 * 10 + 1) - 1
        if excess <= 0:
            return x
        return x + np.eye(len(x))[1] * excess / self.q

    def __call__(self, x: Array) -> tuple[float, Array, Array]:
        """Return the value, the gradient, and minus the Hessian."""
        q, w, survivors = np.float64(self.q), self._columns @ x, slice(self._exact, None)
        standard = LogTimeLaw(GENERALIZED_GAMMA, NUMPY, {"sigma": 1.0, "q": q}, 0.0)
        logs = standard.at(w).log_density
        first, bend = -np.expm1(q * w) / q if q else -w, np.exp(q * w)
        logsf = standard.at(w[survivors]).tails.logsf
        hazard = np.exp(logs[survivors] - logsf)
        bend[survivors] = np.nan_to_num(hazard * (first[survivors] + hazard)).clip(min=0)
        logs[survivors], first[survivors] = logsf, -hazard
        slope = (self._count * first) @ self._columns
        curvature = (self._columns.T * (self._count * bend)) @ self._columns
        slope[0] += self._failures / x[0]
        curvature[0, 0] += self._failures / x[0] ** 2
        return self._count @ logs + self._failures * np.log(x[0]), slope, curvature


def peaks_in_q(terms: RowLikelihood, centre: float) -> LogTimeLaw | None:
    """Return a regression near each peak, or None if this method does not apply or fails."""
    if terms.model.family != GENERALIZED_GAMMA or not only_the_scale_varies(terms):
        return None
    if not {*terms.kinds.present} <= {"exact", "right"}:
        return None
    evaluate, (location, spread) = _GivenQ(terms, centre), by_least_squares(terms, centre)
    fits: dict[float, tuple[Array, float]] = {}
    for side in (1, -1):
        x, nearer = fits[0][0] if fits else np.append(1, location) / spread, 0.0
        for q in side * _Q if fits else np.r_[0, _Q]:
            # For a large q, the maximum has a precision in proportion to it.
            start = x * max(abs(q), 1) / max(abs(nearer), 1)
            evaluate.q = q
            if (found := newton(evaluate, evaluate.within_reach(start), slice(None), 0.02)) is None:
                return None
            x, nearer = found[0], q
            fits[q] = x, found[1]
    grid = sorted(fits)
    values = np.array([-np.inf, *(fits[q][1] for q in grid), -np.inf])
    is_peak = (values[1:-1] >= np.maximum(values[:-2], values[2:]) - 0.1) & (
        values[1:-1] > values.max() - _FAR_BELOW
    )
    if is_peak[[0, 1, -2, -1]].any():
        # The likelihood may keep rising towards a limit, which the general search follows better.
        return None
    laws = []
    for q in np.compress(is_peak, grid):
        x = fits[q][0]
        laws.append(as_regression(terms, {"sigma": 1 / x[0], "q": q}, x[1:] / x[0], centre))
    return joined_laws(terms.model, laws)
