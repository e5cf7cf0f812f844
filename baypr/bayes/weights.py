"""The weights with which a comparison averages over families."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from ..aliases import Array
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric, tail_index
from ..model.parameters import redundant_shapes
from .checks.loo import Loo

WEIGHTINGS = ("cautious", "stacking")
# The four constants below were chosen by the simulation in studies/weighting.py.
_POWER = 1 / 2
"""The power on ``exp(elpd)``. It is below 1 because LOO mostly measures fit to the bulk of the
data.
"""
_ODDS_OF_A_KNOWN_SHAPE = 1 / 20
_ODDS_OF_NO_MEAN = 1 / 50
_LEAST_SHARE_OF_THE_BEST = 1 / 5


def has_a_free_shape(family: Family) -> bool:
    """Return whether the family has an identified shape that lets its spread adapt to the data.

    A bounded shape, such as a transmutation's, changes the spread too little to count.
    """
    useless = redundant_shapes(family, ())
    return any(not family.domains[k].bounded and k not in useless for k in family.shapes)


@numeric
def tempered_weights(loos: Sequence[Loo], laws: Sequence[LogTimeLaw]) -> Array:
    """Return weights proportional to ``exp(elpd / 2)``, with two kinds of family penalised.

    With few failures, a family with no free shape can rank first by chance, and its intervals are
    then too narrow. A distribution with an infinite mean can fit any early failures, and then
    predicts that the other units almost never fail.
    """
    plain = not any(law.covariates or law.family.is_composite for law in laws)
    power = _POWER if plain else 1.0
    scores = power * np.array([loo.count @ loo.elpd for loo in loos])
    for i, law in enumerate(laws):
        with_mean = np.mean(tail_index(law) > 1)
        scores[i] += math.log(with_mean + (1 - with_mean) * _ODDS_OF_NO_MEAN)
        scores[i] += 0 if has_a_free_shape(law.family) else math.log(_ODDS_OF_A_KNOWN_SHAPE)
    # Occam's window (Madigan and Raftery, 1994) drops families far behind the best, which would
    # otherwise determine the ends of every interval.
    kept = scores >= scores.max() + math.log(_LEAST_SHARE_OF_THE_BEST)
    return special.softmax(np.where(kept, scores, -np.inf))


@numeric
def stacking_weights(elpd: Array, count: Array) -> Array:
    """Return the mixture weights that maximise the LOO score, for ELPDs of shape (family, row).

    ArviZ's stacking is not used because it takes no counts, and its tolerance is too coarse when
    only a few of many units distinguish the families.
    """
    # Work with each density's ratio to the row's best, minus 1. This keeps the tiny differences
    # between families that matter when a row stands for a million survivors.
    gaps = np.expm1(np.maximum(elpd - elpd.max(axis=0), -30))

    def loss(weights: Array) -> tuple[float, Array]:
        mixed = np.maximum(weights @ gaps, gaps.min())
        return -count @ np.log1p(mixed), -gaps @ (count / (1 + mixed))

    weights = np.full(len(elpd), 1 / len(elpd))
    for _ in range(20):
        value, slopes = loss(weights)
        # The problem is convex, so this bounds the improvement that is still possible.
        if (left := weights @ slopes - slopes.min()) < 1e-4:
            break
        unit = min(max(left, 1.0), 1e6)
        found = optimize.minimize(
            lambda w, value=value, unit=unit: (
                (at := loss(w))[0] / unit - value / unit,
                at[1] / unit,
            ),
            weights,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(np.ones(len(elpd)), 1, 1),
            options={"ftol": 1e-14, "maxiter": 300},
        )
        weights = np.where(found.x < 1e-9, 0.0, found.x)
        weights /= weights.sum()
    return weights
