"""Time-varying covariates in a user's own model, by the cumulative exposure model.

A *spell* is a period of a unit's life with constant covariates, and takes one row of the data.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..data.histories import order_of, starts_a_life
from ..data.lifetimes import Lifetimes
from ..laws.composite import THRESHOLD
from ..laws.exposure import in_steps
from ..laws.family import LogTimeLaw
from ..laws.tails import TINY
from .tensor import PYTENSOR, doubles
from .variable import LifetimeRV, checked


def needs_exposure(dist: TensorVariable, data: Lifetimes) -> bool:
    """Return whether the parameters may differ between the spells of one unit."""
    varies = data.id is not None and dist.type.shape not in ((), (1,))
    return varies and bool(_has_earlier_spells(data).any())


def _has_earlier_spells(data: Lifetimes) -> Array:
    order = order_of(data)
    return order.as_given(~starts_a_life(data, order))


def with_exposure(dist: TensorVariable, data: Lifetimes) -> TensorVariable:
    """Return each row's distribution, allowing for the exposure in its unit's earlier spells.

    Each row has two steps: the unit's past, at its mean rate of ageing, and then the row's own
    spell.
    """
    if not isinstance(op := dist.owner.op, LifetimeRV):
        raise ValueError(
            "Exposure adds up over a unit's spells only in baypr's own distributions, such as "
            "bp.Weibull.dist(...). If no parameter changes between spells, leave out id."
        )
    family, given = op.family, op.named(op.dist_params(dist.owner))
    now, mean_over_the_past = family.law(PYTENSOR, given), _MeanOverEarlierSpells(data)
    leaves = {
        prefix: LogTimeLaw(leaf.family, PYTENSOR, leaf.shapes, mean_over_the_past(leaf.log_scale))
        for prefix, leaf in family.leaf_laws(now).items()
    }
    extras = dict(now.shapes)
    if THRESHOLD in family.extras:
        extras[THRESHOLD] = pt.exp(mean_over_the_past(pt.maximum(family.log_start(now), -300)))
    law = in_steps([family.assemble(leaves, extras), now], [doubles(data.entry)])
    values = {name: doubles(value) for name, value in law.parameters().items()}
    values[law.family.scale.name] = checked(family, given, values[law.family.scale.name], False)
    return LifetimeRV.build(law.family, tuple(values), *values.values())


class _MeanOverEarlierSpells:
    def __init__(self, data: Lifetimes) -> None:
        if data.schedule is not None:
            _check_within_steps(data)
        self.order, self.has_earlier_spells = order_of(data), _has_earlier_spells(data)
        new = ~self.has_earlier_spells[self.order.rows]
        self.first = np.flatnonzero(new)[new.cumsum() - 1]
        # The first spell's covariates apply from age 0, and each spell's until the next begins.
        self.start = np.where(new, 0.0, data.entry[self.order.rows])
        self.length = np.where(np.roll(new, -1), 0.0, np.roll(self.start, -1) - self.start)

    def __call__(self, log_time: TensorVariable | float) -> TensorVariable:
        """Return, for each row, the log of a time scale averaged over its unit's earlier spells.

        This is the harmonic mean weighted by duration, which gives the same cumulative exposure.
        """
        own = (doubles(log_time) + np.zeros(len(self.start)))[self.order.rows]
        exposure = self.length * pt.exp(own[self.first] - own)
        before = pt.cumsum(exposure) - exposure
        rate = pt.maximum(before - before[self.first], TINY) / np.maximum(self.start, TINY)
        mean = pt.switch(self.start > 0, own[self.first] - pt.log(rate), own)
        return self.order.as_given(mean)


def _check_within_steps(data: Lifetimes) -> None:
    starts, order = np.array(data.schedule.starts), order_of(data)  # type: ignore[union-attr]
    late = order.as_given(order.first) & (np.searchsorted(starts, data.entry, "right") > 1)
    across = np.searchsorted(starts, data.time) > np.searchsorted(starts, data.lower, "right")
    order.refuse(
        late | across,
        "The rows do not show every step that a unit went through",
        "It entered after the first step, or failed in an interval across two. Use bp.fit.",
    )
