"""``likelihood``: one observed PyMC variable for any ``Lifetimes``."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import change_dist_size, convert_dims
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import _logprob, _logprob_helper
from pymc.pytensorf import normalize_rng_param
from pymc.util import check_dist_not_registered
from pytensor.graph import graph_replace
from pytensor.tensor.random.op import RandomVariable

from ..data.batch import Kinds
from ..data.lifetimes import Lifetimes, as_lifetimes
from ..laws.backend import Array
from ..laws.tails import FromLogs, log_between
from ..model.likelihood import entry_term
from .foreign import check_cdf, log_survival, with_far_tails
from .tensor import PYTENSOR
from .variable import LifetimeRV, draw_beyond


def likelihood(name: str, dist: Any, data: Any, *, dims: str | None = None) -> Array:
    """Observe lifetimes, censored in any way, in the current PyMC model.

    Parameters
    ----------
    name : str
    dist : unnamed distribution
        Such as ``bp.TR.dist(...)`` or ``pm.Weibull.dist(...)``. A parameter is a scalar, or has
        one value for each row of the data.
    data : Lifetimes or array-like
    dims : str, optional
        The model's dimension for the rows.

    Notes
    -----
    A row's log-likelihood is its ``count`` times one unit's, without the censoring scheme's
    combinatorial constant. ``az.loo`` leaves out a row at a time: pass ``data.expanded()`` to
    leave out a unit at a time. Predictive draws are uncensored lifetimes, one for each row, given
    survival to its ``entry``.

    Examples
    --------
    >>> import baypr as bp
    >>> with pm.Model():
    ...     lifetime = bp.TR.dist(lam=pm.Uniform("lam", -1, 1), median=pm.LogNormal("median", 9, 2))
    ...     observed = bp.likelihood("t", lifetime, bp.datasets.load("fans"))
    """
    model, data = pm.modelcontext(None), as_lifetimes(data)
    _check_distribution(dist, len(data))
    if data.entry.any() or not Kinds.of(data).exact.all() or isinstance(dist.owner.op, TruncatedRV):
        check_cdf(dist)
    dist = change_dist_size(with_far_tails(dist), (len(data),))
    draws = _beyond_entry(dist, data.entry) if data.entry.any() else dist
    inputs = [dist.type(), draws.type()]
    op = ObservedLifetimesRV(inputs=inputs, outputs=[inputs[1].copy()], data=data)
    return model.register_rv(op(dist, draws), name, observed=data.time, dims=convert_dims(dims))


def _check_distribution(dist: Any, rows: int) -> None:
    op = getattr(getattr(dist, "owner", None), "op", None)
    if not isinstance(op, RandomVariable | SymbolicRandomVariable):
        raise ValueError(
            f"dist must be an unnamed distribution, such as bp.TR.dist(...); got {dist!r}."
        )
    check_dist_not_registered(dist)
    if isinstance(op, pm.Censored.rv_type):
        raise ValueError(
            "Give the lifetimes' own distribution, and state any censoring in the Lifetimes, not "
            "with pm.Censored."
        )
    if op.ndim_supp or not dist.dtype.startswith("float"):
        raise ValueError("dist must be a continuous distribution of one lifetime.")
    if dist.ndim > 1 or dist.type.shape not in ((), (None,), (1,), (rows,)):
        raise ValueError(
            f"dist has shape {dist.type.shape}, and the data have {rows} rows. Give each parameter "
            "as a scalar or with one value for each row (len(data), which counts rows, not units)."
        )


def _beyond_entry(dist: Array, entry: Array) -> Array:
    """Draws from ``dist``, given survival to ``entry``."""
    op, logsf = dist.owner.op, log_survival(dist, np.maximum(entry, 1e-300))
    if isinstance(op, LifetimeRV):
        law = op.family.law(PYTENSOR, op.named(op.dist_params(dist.owner)))
        return draw_beyond(law, logsf, entry.shape, normalize_rng_param(None))[1]
    # By bisection, since not all of PyMC's distributions have an icdf.
    target = logsf - pm.Exponential.dist(1.0, shape=entry.shape)
    time = pt.vector(shape=entry.shape)
    logsf_at_time = log_survival(dist, time)

    def is_early(log_time: Array) -> Array:
        return graph_replace(logsf_at_time, {time: pt.exp(pt.clip(log_time, -700, 700))}) > target

    return pt.maximum(pt.exp(PYTENSOR.bisect(is_early, np.zeros(entry.shape))), entry)


class ObservedLifetimesRV(SymbolicRandomVariable):
    """The rows of ``data``. Its inputs are the lifetimes' distribution and the draws to return."""

    name = "lifetimes"
    extended_signature = "(),()->()"
    _print_name = ("Lifetimes", "\\operatorname{Lifetimes}")

    def __init__(self, *args: Any, data: Lifetimes, **kwargs: Any) -> None:
        self.data = data
        super().__init__(*args, **kwargs)


@_support_point.register(ObservedLifetimesRV)
def _recorded_times(op: ObservedLifetimesRV, *_: Any) -> Array:
    return pt.as_tensor(op.data.time)


@_logprob.register(ObservedLifetimesRV)
def _row_terms(op: ObservedLifetimesRV, values: Any, dist: Array, *_: Any, **__: Any) -> Array:
    data, kinds = op.data, Kinds.of(op.data)
    # Every term is taken at every row, so a row without that end lends a time that it has.
    fallback = np.where(data.time > 0, data.time, data.time.max() or 1.0)
    start = np.where(kinds.start > 0, kinds.start, fallback)

    def tails(time: Array) -> FromLogs:
        return FromLogs(PYTENSOR, pm.logcdf(dist, time, warn_rvs=False), log_survival(dist, time))

    def density() -> Array:
        width = np.where(kinds.narrow, data.upper - kinds.start, 1.0)
        exact = pt.switch(kinds.exact, values[0], start) if not kinds.exact.all() else values[0]
        return _logprob_helper(dist, exact) + np.log(width)

    terms = (
        (kinds.exact, density),
        (kinds.right, lambda: log_survival(dist, start)),
        (kinds.left, lambda: pm.logcdf(dist, start, warn_rvs=False)),
        (
            kinds.window,
            lambda: log_between(tails(start), tails(np.where(kinds.window, data.upper, 2 * start))),
        ),
        (
            kinds.late,
            lambda: entry_term(
                PYTENSOR, log_survival(dist, np.where(kinds.late, data.entry, start))
            ),
        ),
    )
    total = pt.zeros(len(data), "float64")
    for rows, term in terms:
        if rows.any():
            total += term() if rows.all() else pt.switch(rows, term(), 0.0)
    return total * data.count.astype(float)
