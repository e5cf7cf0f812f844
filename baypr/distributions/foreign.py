"""The tails of PyMC's own distributions, where PyMC loses them or has them wrong."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV

from ..bayes.compat import WALD_CDF_IS_WRONG
from ..laws.backend import Array
from ..laws.catalogue import WEIBULL
from .variable import LifetimeRV


def with_far_tails(dist: Array) -> Array:
    """``pm.Weibull`` takes its survival from its cdf, and loses it beyond ``exp(-745)``."""
    if type(dist.owner.op) is not pm.Weibull.rv_type:
        return dist
    return LifetimeRV.build(WEIBULL, WEIBULL.names, *dist.owner.op.dist_params(dist.owner))


def _parts(dist: Array) -> list[Array]:
    """A mixture's components, or what a truncation cuts."""
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, TruncatedRV):
        return [op.base_rv_op.make_node(*inputs[:-2]).default_output()]
    return inputs[2:] if isinstance(op, MixtureRV) else []


def _is_infinite(bound: Array) -> bool:
    return isinstance(bound, pt.TensorConstant) and bool(np.isinf(bound.data).all())


def log_survival(dist: Array, time: Array) -> Array:
    """PyMC takes a mixture's or a truncation's from its cdf, and loses it beyond ``exp(-30)``."""
    op, inputs, parts = dist.owner.op, dist.owner.inputs, _parts(dist)
    if isinstance(op, MixtureRV):
        if len(parts) == 1:
            logs = log_survival(parts[0], pt.expand_dims(time, -1))
        else:
            logs = pt.stack([log_survival(part, time) for part in parts], axis=-1)
        total = pt.logsumexp(pt.log(weights := inputs[1]) + logs, axis=-1)
        valid = weights >= 0, pt.isclose(weights.sum(axis=-1), 1)
        return check_parameters(pt.minimum(total, 0), *valid, msg="weights >= 0 that sum to 1")
    if isinstance(op, TruncatedRV) and _is_infinite(inputs[-1]) and not _is_infinite(inputs[-2]):
        later, lower = pt.broadcast_arrays(pt.maximum(time, inputs[-2]), inputs[-2])
        return log_survival(parts[0], later) - log_survival(parts[0], lower)
    return pm.logccdf(with_far_tails(dist), time, warn_rvs=False)


def check_cdf(dist: Array) -> None:
    """Refuse a distribution whose cdf is wrong."""
    if WALD_CDF_IS_WRONG and isinstance(dist.owner.op, pm.Wald.rv_type):
        raise ValueError(
            "This needs the cdf of pm.Wald, which is wrong in PyMC 5. Upgrade to PyMC 6, or use "
            "another distribution."
        )
    for part in _parts(dist):
        check_cdf(part)
