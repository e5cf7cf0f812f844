"""Support for PyMC's own distributions, correcting them where they are inaccurate or wrong."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable

from ..laws import catalogue
from ..laws.family import Family
from ..laws.tails import FromLogs, Tails, log_between
from .compat import WALD_CDF_IS_WRONG, draw_with_next_rng
from .tensor import PYTENSOR, doubles
from .variable import LifetimeRV

# PyMC computes these distributions' survival functions from their cdfs, so they become 0 below
# exp(-37) or exp(-745).
_BAYPR_EQUIVALENTS: dict[type, tuple[Family, Callable[..., tuple[TensorVariable, ...]]]] = {
    pm.Weibull.rv_type: (catalogue.WEIBULL, lambda alpha, beta: (alpha, beta)),
    pm.Gamma.rv_type: (catalogue.GAMMA, lambda alpha, scale: (alpha, 1 / scale)),
    pm.Exponential.rv_type: (catalogue.EXPONENTIAL, lambda scale: (1 / scale,)),
    pm.LogNormal.rv_type: (catalogue.LOGNORMAL, lambda mu, sigma: (mu, sigma)),
}


def is_random(variable: object) -> bool:
    op = getattr(getattr(variable, "owner", None), "op", None)
    return isinstance(op, RandomVariable | SymbolicRandomVariable)


def as_baypr_distribution(dist: TensorVariable) -> TensorVariable:
    """Return baypr's equivalent of a PyMC distribution if there is one, or else ``dist`` itself."""
    if type(op := dist.owner.op) not in _BAYPR_EQUIVALENTS:
        return dist
    family, convert = _BAYPR_EQUIVALENTS[type(op)]
    return LifetimeRV.build(
        family, family.names, *convert(*map(doubles, op.dist_params(dist.owner)))
    )


def _in_float64(value: TensorVariable) -> TensorVariable:
    """Return ``value`` in float64, redoing any single-precision arithmetic from its constants."""
    node = value.owner
    arithmetic = node and isinstance(node.op, Elemwise | DimShuffle)
    if arithmetic and value.dtype == "float32" and not any(map(is_random, ancestors([value]))):
        value = node.op(*map(_in_float64, node.inputs))
    return doubles(value)


def in_doubles(dist: TensorVariable) -> TensorVariable:
    """Return the distribution with its parameters in float64.

    PyTensor stores the constant 2000 in 16 bits and 60 in 8 bits, in which the products and sums of
    a density overflow.
    """
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, TruncatedRV):
        base, *ends = truncation_of(dist)
        return op.rv_op(in_doubles(base), *map(_in_float64, ends), op.max_n_steps)
    if isinstance(op, MixtureRV):
        return op.rv_op(_in_float64(inputs[1]), *map(in_doubles, inputs[2:]))
    if not getattr(op, "extended_signature", True) or "Custom" in type(op).__name__:
        return dist
    params = op.dist_params(dist.owner)
    if all(getattr(each, "dtype", "float64") == "float64" for each in params):
        return dist
    size, params = op.size_param(dist.owner), [*map(_in_float64, params)]
    if isinstance(op, RandomVariable):
        return draw_with_next_rng(op, *params, size=size, rng=None)[1]
    return op.rv_op(*params, size=size)


def truncation_of(dist: TensorVariable) -> list[TensorVariable]:
    """Return a truncated distribution's base and its two bounds, or an empty list for any other."""
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, TruncatedRV):
        return [op.base_rv_op.make_node(*inputs[:-2]).default_output(), *inputs[-2:]]
    if isinstance(op, pm.TruncatedNormal.rv_type):
        return [pm.Normal.dist(*inputs[-4:-2]), *inputs[-2:]]
    if isinstance(op, pm.HalfNormal.rv_type):
        return [pm.Normal.dist(*inputs[-2:]), inputs[-2], doubles(np.inf)]
    return []


def _parts(dist: TensorVariable) -> list[TensorVariable]:
    """Return a mixture's components, or the base of a truncated distribution."""
    return (
        dist.owner.inputs[2:] if isinstance(dist.owner.op, MixtureRV) else truncation_of(dist)[:1]
    )


def is_infinite(bound: TensorVariable) -> bool:
    leaves = [each for each in ancestors([bound]) if not each.owner]
    return all(isinstance(each, Constant) and np.isinf(each.data).all() for each in leaves)


def log_tail(dist: TensorVariable, quantity: str, time: TensorVariable) -> TensorVariable:
    """Return ``logcdf`` or ``logsf``, accurate far into the tail.

    PyMC's own survival function of a mixture or a truncated distribution fails below exp(-30).
    """
    op, inputs, parts = dist.owner.op, dist.owner.inputs, _parts(dist)
    if isinstance(op, MixtureRV):
        if len(parts) == 1:
            logs = log_tail(parts[0], quantity, pt.expand_dims(time, -1))
        else:
            logs = pt.stack([log_tail(part, quantity, time) for part in parts], axis=-1)
        total = pt.logsumexp(pt.log(weights := inputs[1]) + logs, axis=-1)
        valid = weights >= 0, pt.isclose(weights.sum(axis=-1), 1)
        return check_parameters(pt.minimum(total, 0), *valid, msg="weights >= 0 that sum to 1")
    if parts:
        return _log_tail_of_truncation(dist, quantity, time)
    return (pm.logcdf if quantity == "logcdf" else pm.logccdf)(
        as_baypr_distribution(dist), time, warn_rvs=False
    )


def _log_tail_of_truncation(
    dist: TensorVariable, quantity: str, time: TensorVariable
) -> TensorVariable:
    base, lower, upper = truncation_of(dist)

    def tails(at: TensorVariable) -> Tails:
        at = pt.broadcast_arrays(doubles(at), time)[0]
        return FromLogs(PYTENSOR, log_tail(base, "logcdf", at), log_tail(base, "logsf", at))

    never, always = doubles(-np.inf), doubles(0.0)
    first = FromLogs(PYTENSOR, never, always) if is_infinite(lower) else tails(lower)
    last = FromLogs(PYTENSOR, always, never) if is_infinite(upper) else tails(upper)
    here = tails(PYTENSOR.minimum(PYTENSOR.maximum(time, lower), upper))
    if quantity == "logcdf":
        return pt.switch(time > lower, log_between(first, here) - log_between(first, last), never)
    return pt.switch(time < upper, log_between(here, last) - log_between(first, last), never)


def missing_cdf(dist: TensorVariable) -> str:
    """Return the reason why the distribution's cdf cannot be used, or an empty string if it can."""
    if WALD_CDF_IS_WRONG and isinstance(dist.owner.op, pm.Wald.rv_type):
        return (
            "This needs the cdf of pm.Wald, which is wrong before PyMC 6.4. Upgrade PyMC, or use "
            "another distribution."
        )
    if parts := _parts(dist):
        return next(filter(None, map(missing_cdf, parts)), "")
    try:
        pm.logcdf(dist, pt.dscalar(), warn_rvs=False)
    except NotImplementedError:
        name = dist.owner.op.name or "the distribution"
        return f"This needs a logcdf, which {name} lacks. Use another distribution."
    return ""
