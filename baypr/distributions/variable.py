"""The PyTensor random variable behind every family, and its entries in PyMC's dispatch tables."""

import math
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform, log
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from ..bayes.compat import draw_with_next_rng
from ..laws.backend import Array
from ..laws.family import Family, LogTimeLaw, Values, on_time_axis, quantile
from ..laws.tails import from_cdf, from_logsf
from .tensor import PYTENSOR, doubles


def checked(family: Family, values: Values, result: Array, is_log: bool = True) -> Array:
    """``result`` behind PyMC's parameter check, which a model turns into -inf for a log."""
    domains = {name: family.domain(name) for name in values}
    return check_parameters(
        result,
        *(domain.contains(values[name]) for name, domain in domains.items()),
        msg=", ".join(domain.describe(name) for name, domain in domains.items()),
        can_be_replaced_by_ninf=is_log,
    )


def log_probability(family: Family, values: Values, quantity: str, time: Array) -> Array:
    """``logpdf``, ``logcdf`` or ``logsf``."""
    law = family.law(PYTENSOR, values)
    return checked(family, values, on_time_axis(law, quantity, doubles(time)))


def inverse_cdf(family: Family, values: Values, probability: Array) -> Array:
    probability = doubles(probability)
    time = quantile(family.law(PYTENSOR, values), from_cdf(PYTENSOR, probability))
    return checked(family, values, check_icdf_value(time, probability), is_log=False)


def draw_beyond(law: LogTimeLaw, logsf: Array, size: Array, rng: Any) -> tuple[Any, Array]:
    """Lifetimes by inversion, given survival to the point with this ``logsf``."""
    next_rng, hazard = draw_with_next_rng(pt.random.exponential, 1.0, size=size, rng=rng)
    return next_rng, quantile(law, from_logsf(PYTENSOR, logsf - doubles(hazard)))


class LifetimeRV(SymbolicRandomVariable):
    """A draw from ``family``, whose inputs are the parameters ``names``.

    One class serves every family, so that a family made at run time needs no registration in the
    processes that unpickle it.
    """

    def __init__(self, *args: Any, family: Family, names: tuple[str, ...], **kwargs: Any) -> None:
        self.family, self.names = family, names
        self.name = label = family.alias
        self._print_name = (label, f"\\operatorname{{{label}}}")
        signature = f"[rng],[size],{','.join('()' for _ in names)}->[rng],()"
        super().__init__(*args, extended_signature=signature, **kwargs)

    @classmethod
    def build(
        cls, family: Family, names: tuple[str, ...], *params: Any, size: Any = None, rng: Any = None
    ) -> Array:
        params = tuple(map(doubles, params))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=[0] * len(params))
        # Stand-ins, so that one variable may be given for two parameters.
        values = {name: param.type() for name, param in zip(names, params, strict=True)}
        next_rng, draws = draw_beyond(family.law(PYTENSOR, values), 0.0, size, rng)
        op = cls(
            inputs=[rng, size, *values.values()],
            outputs=[next_rng, checked(family, values, draws, is_log=False)],
            family=family,
            names=names,
        )
        return op(rng, size, *params)

    def rv_op(self, *params: Any, size: Any = None, rng: Any = None) -> Array:
        return self.build(self.family, self.names, *params, size=size, rng=rng)

    def named(self, params: tuple[Array, ...]) -> dict[str, Array]:
        return dict(zip(self.names, params, strict=True))


Continuous.register(LifetimeRV)
_default_transform.register(LifetimeRV, lambda op, rv: log)


def _dispatched(quantity: str) -> Any:
    def evaluate(op: LifetimeRV, time: Any, rng: Any, size: Any, *params: Any, **_: Any) -> Array:
        (time,) = time if quantity == "logpdf" else (time,)
        return maybe_resize(log_probability(op.family, op.named(params), quantity, time), size)

    return evaluate


_logprob.register(LifetimeRV, _dispatched("logpdf"))
_logcdf.register(LifetimeRV, _dispatched("logcdf"))
_logccdf.register(LifetimeRV, _dispatched("logsf"))


@_icdf.register(LifetimeRV)
def _inverse(op: LifetimeRV, probability: Array, rng: Any, size: Any, *params: Any) -> Array:
    return maybe_resize(inverse_cdf(op.family, op.named(params), probability), size)


@_support_point.register(LifetimeRV)
def _median(op: LifetimeRV, rv: Array, rng: Any, size: Any, *params: Any) -> Array:
    # The mean need not exist, and under extreme shapes the median need not be a float.
    log_median = op.family.law(PYTENSOR, op.named(params)).log_median()
    return pt.full(size, pt.exp(pt.clip(log_median, math.log(1e-300), math.log(1e300))))
