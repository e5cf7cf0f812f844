"""Detection of an estimate that diverges towards a limiting distribution of its family."""

from dataclasses import dataclass

import numpy as np

from ...laws.catalogue import GOMPERTZ
from ..search.fitting import at_limits
from ..search.multistart import Search
from .profile import profile
from .targets import target_in

_BEYOND = {
    GOMPERTZ.domains["alpha"]: (
        " The hazard may be falling: the Gompertz with a falling hazard is the promotion-time cure "
        "model, bp.cured(bp.Exponential, kind='promotion')."
    )
}


@dataclass(frozen=True)
class Limit:
    runaways: dict[str, float]
    """The direction, +1 or -1, in which each diverging parameter goes on its working scale."""
    words: str
    beyond: str
    """A sentence on the model that continues beyond the limit, or nothing."""


def limit_reached(found: Search, level: float) -> Limit | None:
    """Return the limiting distribution that the estimate approaches, if there is one.

    The limit must be declared by the family and have a loss of at most ``level``, while an ordinary
    value of the shape has a greater loss.
    """
    space, criterion, best = found.objective.space, found.objective.criterion, found.best
    family = space.family
    is_peak = best.converged[0] and best.flattest[0] * criterion.size[0] > 1e-3
    for name in space.shapes:
        ends = space.domain(name).tends_to
        if not any(ends) or (is_peak and not at_limits(found)[name][0]):
            continue
        shape = target_in(space, name)
        side = int(shape.of(found.best_law()).item() > 0)
        if ends[side] is None:
            continue
        trials = shape.limits[side] * np.array([1, 1 / 3, 0])
        held = profile(found, shape, trials, from_the_top=space.is_large)
        if not held.best.loss[0] <= level < held.best.loss[2]:
            continue
        moves = {k: target_in(space, k).of(held.best_law()).ravel() for k in space.names}
        runaways = {k: np.sign(v[0] - v[1]) for k, v in moves.items() if abs(v[0] - v[1]) > 0.5}
        subject = "its baseline" if family.steps else "it"
        subject = f"the part with {name}" if family.is_composite else subject
        words = f"{family.alias}, where {subject} becomes the {ends[side]} distribution"
        return Limit(runaways, words, _BEYOND.get(space.domain(name), ""))
    return None
