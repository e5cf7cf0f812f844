"""Comparison of two distributions in four stochastic orders."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...aliases import Array, ArrayOrFloat
from ...display import PrintedResult
from ...docstrings import documented
from ...messages import warn_each
from ..baselines import OVERFLOWED
from ..family import LogTimeLaw
from ..frozen import log_hazard, numeric, tail_index
from ..law import Law
from .partial import log_distance_moment
from .shape import LOGITS, grid
from .stress_strength import paired
from .tail_growth import tail_exponent

_MEANINGS = {
    "usual": "a.sf(x) <= b.sf(x)",
    "hazard_rate": "a.hazard(x) >= b.hazard(x)",
    "mean_residual_life": "a.mean_residual_life(x) <= b.mean_residual_life(x)",
    "likelihood_ratio": "a.pdf(x) / b.pdf(x) never rises",
}
_FURTHER = np.logspace(18, 270, 22)
_LOGITS = np.concatenate([-_FURTHER[::-1], LOGITS, _FURTHER])
_TOLERANCE = 1e-9

Evidence = set[str]
"""A set with ``"smaller"`` if ``a`` is clearly smaller at some time, and likewise ``"larger"``."""


@dataclass(frozen=True, repr=False)
class StochasticOrder(PrintedResult):
    """The comparison of ``a`` with ``b`` in each of four stochastic orders.

    Each verdict is ``"smaller"``, ``"larger"``, ``"equal"`` or ``"neither"``, or an array of these
    if the distributions' parameters are arrays. The mean residual life order is ``"undefined"`` if
    both means are infinite.
    """

    usual: str | Array
    hazard_rate: str | Array
    mean_residual_life: str | Array
    likelihood_ratio: str | Array
    warnings: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        """A table with a row for each order. With array parameters it counts each verdict."""
        verdicts = {name: getattr(self, name) for name in _MEANINGS}
        if isinstance(self.usual, str):
            return pd.DataFrame({"a is": verdicts, "smaller means, at every x": _MEANINGS})
        counts = {name: pd.Series(found.ravel()).value_counts() for name, found in verdicts.items()}
        return pd.DataFrame(counts).T.fillna(0).astype(int)

    def _parts(self) -> list[str | pd.DataFrame]:
        return ["Stochastic orders of a against b", self.table]


def _evidence(smaller_by: ArrayOrFloat, tolerance: ArrayOrFloat) -> Evidence:
    found = {"smaller": smaller_by > tolerance, "larger": smaller_by < -tolerance}
    return {verdict for verdict, where in found.items() if np.any(where)}


def _tolerance(first: Array, second: Array) -> Array:
    return _TOLERANCE + 1e-11 * np.minimum(np.abs(first), np.abs(second))


def _difference_evidence(first: Array, second: Array) -> Evidence:
    return _evidence(first - second, _tolerance(first, second))


def _trend_evidence(first: Array, second: Array) -> Evidence:
    """Return whether ``first - second`` falls or rises over any interval, however slowly."""
    high, low = (
        first - second + _tolerance(first, second),
        first - second - _tolerance(first, second),
    )
    fall, rise = np.fmax.accumulate(low) - high, low - np.fmin.accumulate(high)
    return _evidence(np.concatenate([fall[fall > 0], -rise[rise > 0]]), 0.0)


def _tail_evidence(a: LogTimeLaw, b: LogTimeLaw, direction: int) -> Evidence:
    """Compare the limiting behaviour of two tails, which may cross beyond any grid.

    The tail whose log-probability grows as the higher power of time is eventually the lighter.
    """
    return _evidence(
        direction * np.log(tail_exponent(a, direction) / tail_exponent(b, direction)), _TOLERANCE
    )


def _residual_lives(a: LogTimeLaw, b: LogTimeLaw, log_time: Array) -> Evidence:
    rows = np.zeros(log_time.size, dtype=int)
    (first, first_error), (second, second_error) = (
        log_distance_moment(law[rows], log_time, 1.0, 1) for law in (a, b)
    )
    return _evidence(second - first, _tolerance(first, second) + first_error + second_error)


def _compare(a: LogTimeLaw, b: LogTimeLaw) -> list[str]:
    log_time = np.unique([grid(law, 16, _LOGITS) for law in (a, b)])
    here, there = a.at(log_time), b.at(log_time)
    # Drop the times at which either density underflows. There the tails' growth rates decide.
    log_time = log_time[np.minimum(here.log_density, there.log_density) > OVERFLOWED / 1e9]
    here, there = a.at(log_time), b.at(log_time)
    late, early = _tail_evidence(a, b, 1), _tail_evidence(a, b, -1)
    usual = _difference_evidence(
        here.tails.log_cumulative_hazard, there.tails.log_cumulative_hazard
    )
    usual |= late | early | _difference_evidence(b.log_median(), a.log_median())
    # The likelihood ratio order implies the hazard rate order, which implies the usual order. So
    # evidence against a weaker order also counts against the stronger ones.
    hazard = usual | _difference_evidence(log_hazard(a, log_time), log_hazard(b, log_time))
    likelihood = hazard | _trend_evidence(here.log_density, there.log_density)
    finite_means = [tail_index(law).item() > 1 for law in (a, b)]
    if not all(finite_means):
        residual = _evidence(finite_means[0] - finite_means[1], 0) if any(finite_means) else None
    elif len(hazard) < 2:
        residual = hazard
    else:
        residual = late | _residual_lives(a, b, np.append(-np.inf, log_time[::2]))
    return [_verdict(found) for found in (usual, hazard, residual, likelihood)]


def _verdict(evidence: Evidence | None) -> str:
    if evidence is None:
        return "undefined"
    return "neither" if len(evidence) > 1 else next(iter(evidence), "equal")


@documented(
    "StochasticOrder: A verdict for each order.",
    a="Law: The first distribution.",
    b="Law: The distribution that it is compared with.",
)
@numeric
def stochastic_order(a: Law, b: Law) -> StochasticOrder:
    """Check the usual, hazard rate, mean residual life and likelihood ratio orders.

    This is a numerical check on a grid that runs far into the tails of both distributions. It is
    not a proof.

    Examples
    --------
    >>> stochastic_order(Law("TR", alpha=1, lam=0.7), Law("TR", alpha=1, lam=0.2)).likelihood_ratio
    'smaller'
    """
    first, second = paired(a=a, b=b)
    rescaled = second.law.shifted(second.log_scale - first.log_scale)
    found = [_compare(first.law[[i]], rescaled[[i]]) for i in range(first.log_scale.size)]
    verdicts = np.array(found, dtype=str).reshape(-1, len(_MEANINGS)).T
    warnings = []
    if (verdicts == "undefined").any():
        warnings.append("The mean residual life order is undefined where both means are infinite.")
    warn_each(warnings)
    shaped = (row.reshape(first.shape) if first.shape else row.item() for row in verdicts)
    return StochasticOrder(**dict(zip(_MEANINGS, shaped, strict=True)), warnings=warnings)
