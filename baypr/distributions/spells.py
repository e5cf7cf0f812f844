"""Time-varying covariates in a user's own model, by the cumulative exposure model.

A *spell* is a period of a unit's life with constant covariates, and takes one row of the data.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..data.histories import order_of, starts_a_life
from ..data.lifetimes import Lifetimes
from ..laws.exposure import UnitsInSteps
from ..laws.histories import Histories
from .tensor import PYTENSOR, doubles
from .variable import LifetimeRV


def needs_exposure(dist: TensorVariable, data: Lifetimes) -> bool:
    """Return whether the parameters may differ between the spells of one unit."""
    varies = data.id is not None and dist.type.shape not in ((), (1,))
    return varies and bool(_has_earlier_spells(data).any())


def _has_earlier_spells(data: Lifetimes) -> Array:
    order = order_of(data)
    return order.as_given(~starts_a_life(data, order))


def with_exposure(dist: TensorVariable, data: Lifetimes) -> TensorVariable:
    """Return each row's distribution, allowing for the exposure in its unit's earlier spells."""
    if not isinstance(op := dist.owner.op, LifetimeRV):
        raise ValueError(
            "Exposure adds up over a unit's spells only in baypr's own distributions, such as "
            "bp.Weibull.dist(...). If no parameter changes between spells, leave out id."
        )
    if data.schedule is not None:
        _check_within_steps(data)
    family, given = op.family, op.named(op.dist_params(dist.owner))
    order = order_of(data)
    is_first = starts_a_life(data, order)
    lives = Histories(np.diff(np.flatnonzero(is_first), append=len(data)))
    # The first spell's covariates apply from age 0, and each spell's until the next begins.
    start = np.where(is_first, 0.0, data.entry[order.rows])
    by_life = {name: _in_order(value, order.rows) for name, value in given.items()}
    law = UnitsInSteps(family.law(PYTENSOR, by_life), lives, start).spells()
    as_given = order.as_given(np.arange(len(data)))
    values = {name: _in_order(value, as_given) for name, value in law.arguments().items()}
    # Raising an error here would stop a sampler, which must be free to try an invalid point.
    is_valid = pt.all([pt.all(holds) for holds in family.rules(PYTENSOR, given).values()])
    values[law.family.scale.name] = pt.switch(is_valid, values[law.family.scale.name], np.nan)
    return LifetimeRV.build(law.family, tuple(values), *values.values())


def _in_order(values: TensorVariable, rows: Array) -> TensorVariable:
    """Return the values of these rows, or the one value that all rows share."""
    values = doubles(values)
    return values.squeeze() if values.type.shape in ((), (1,)) else values[rows]


def _check_within_steps(data: Lifetimes) -> None:
    starts, order = np.array(data.schedule.starts), order_of(data)  # type: ignore[union-attr]
    late = order.as_given(order.first) & (np.searchsorted(starts, data.entry, "right") > 1)
    across = np.searchsorted(starts, data.time) > np.searchsorted(starts, data.lower, "right")
    order.refuse(
        late | across,
        "The rows do not show every step that a unit went through",
        "It entered after the first step, or failed in an interval across two. Use bp.fit.",
    )
