"""The PyTensor random variable behind every family, and its entries in PyMC's dispatch tables."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform, log
from pymc.distributions.truncated import TruncatedRV, _truncated
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from ..aliases import Operand
from ..compiled.expressions import Untraceable
from ..laws.backend import Backend
from ..laws.composite import Composite
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.parameters import POSITIVE
from ..laws.recipes import version_of
from ..laws.tails import from_cdf, log_sum
from ..laws.time_axis import on_time_axis, quantile, time_of_hazard
from .compat import draw_with_next_rng
from .kernel_op import Formula, argument_of_exp, by_kernel
from .tensor import PYTENSOR, doubles

# Numba cannot be imported where a process may not run code that it has generated. PyTensor's C
# backend still works there. With no way to register them, PyTensor runs our operations as Python.
with suppress(OSError, ImportError):
    from . import in_numba  # noqa: F401


def checked(
    family: Family, values: Values, result: TensorVariable, is_log: bool = True
) -> TensorVariable:
    """Wrap ``result`` in PyMC's parameter check. In a model, invalid values make a log -inf."""
    rules = family.rules(PYTENSOR, values)
    return check_parameters(
        result, *rules.values(), msg=", ".join(rules), can_be_replaced_by_ninf=is_log
    )


def log_probability(
    family: Family, values: Values, quantity: str, time: TensorVariable
) -> TensorVariable:
    """Return ``logpdf``, ``logcdf`` or ``logsf`` as a PyTensor graph."""
    law = family.law(PYTENSOR, values)
    return checked(family, values, on_time_axis(law, quantity, doubles(time)))


@dataclass(frozen=True)
class _LogProbability:
    """A log-probability as a kernel's ``Formula``. Its inputs are the time and the parameters."""

    family: Family
    names: tuple[str, ...]
    quantity: str

    def recorded(self, xp: Backend, *inputs: Operand) -> tuple[Operand, bool]:
        law = self.family.law(xp, dict(zip(self.names, inputs[1:], strict=True)))
        return on_time_axis(law, self.quantity, inputs[0]), False

    def graph(self, *inputs: TensorVariable) -> TensorVariable:
        return self.recorded(PYTENSOR, *inputs)[0]

    def for_any_row(self) -> "_LogProbability":
        return self


@dataclass(frozen=True)
class _OfOneVersion:
    """A ``Formula`` of a user's family, which differs from that of any other version of it."""

    formula: Formula
    family: Family
    version: Hashable

    def recorded(self, xp: Backend, *inputs: Operand) -> tuple[Operand, Operand]:
        if version_of(self.family) != self.version:
            raise Untraceable("The formulas have changed since this graph was built.")
        return self.formula.recorded(xp, *inputs)

    def graph(self, *inputs: TensorVariable) -> TensorVariable:
        return self.formula.graph(*inputs)

    def for_any_row(self) -> "_OfOneVersion":
        return replace(self, formula=self.formula.for_any_row())


def through_kernel(
    formula: Callable[[Family, tuple[str, ...]], Formula],
    family: Family,
    values: Values,
    *columns: TensorVariable,
) -> TensorVariable | None:
    """Return the compiled formula of the columns and parameters, or None if it cannot compile."""
    if (version := version_of(family)) is None:
        return None
    own_formula = _OfOneVersion(formula(family, tuple(values)), family, version)
    found = by_kernel(own_formula if version else own_formula.formula, *columns, *values.values())
    if found is None and not values.keys() <= {*family.argument_names}:
        # A kernel cannot find every family's scale from its median, so PyTensor does.
        own = {k: doubles(v) for k, v in family.law(PYTENSOR, values).arguments().items()}
        if (found := through_kernel(formula, family, own, *columns)) is not None:
            return checked(family, values, found)
    return found


def _compiled_log_probability(
    family: Family, values: Values, quantity: str, time: TensorVariable
) -> TensorVariable:
    formula = partial(_LogProbability, quantity=quantity)
    if (found := through_kernel(formula, family, values, doubles(time))) is None:
        return log_probability(family, values, quantity, time)
    # exp(x) is positive whenever x is finite, so check 1 + abs(x) and avoid computing the exp.
    logs = {k: argument_of_exp(v) for k, v in values.items() if family.domain(k) == POSITIVE}
    stand_ins = {name: 1 + abs(log) for name, log in logs.items() if log is not None}
    return checked(family, {**values, **stand_ins}, found)


def inverse_cdf(family: Family, values: Values, probability: TensorVariable) -> TensorVariable:
    probability = doubles(probability)
    time = quantile(family.law(PYTENSOR, values), from_cdf(PYTENSOR, probability))
    return checked(family, values, check_icdf_value(time, probability), is_log=False)


def draw(
    law: LogTimeLaw,
    size: TensorVariable,
    rng: Variable,
    start: TensorVariable | None = None,
    end: TensorVariable | None = None,
) -> tuple[Variable, TensorVariable]:
    """Return the next random generator, and draws by inversion, truncated to (start, end]."""
    next_rng, hazard = draw_with_next_rng(pt.random.exponential, 1.0, size=size, rng=rng)
    return next_rng, time_of_hazard(law, doubles(hazard), start, end)


class LifetimeRV(SymbolicRandomVariable):
    """A random variable from ``family``, whose inputs are the parameters listed in ``names``.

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
        cls,
        family: Family,
        names: tuple[str, ...],
        *params: TensorVariable,
        size: Variable | None = None,
        rng: Variable | None = None,
    ) -> TensorVariable:
        params = tuple(map(doubles, params))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=[0] * len(params))
        # Use placeholders, so that one variable may be given for two parameters.
        values = {name: param.type() for name, param in zip(names, params, strict=True)}
        next_rng, draws = draw(family.law(PYTENSOR, values), size, rng)
        op = cls(
            inputs=[rng, size, *values.values()],
            outputs=[next_rng, checked(family, values, draws, is_log=False)],
            family=family,
            names=names,
        )
        return op(rng, size, *params)

    def rv_op(
        self, *params: TensorVariable, size: Variable | None = None, rng: Variable | None = None
    ) -> TensorVariable:
        return self.build(self.family, self.names, *params, size=size, rng=rng)

    def named(self, params: tuple[TensorVariable, ...]) -> dict[str, TensorVariable]:
        return dict(zip(self.names, params, strict=True))


Continuous.register(LifetimeRV)
_default_transform.register(LifetimeRV, lambda op, rv: log)


def _dispatched(quantity: str) -> Callable[..., TensorVariable]:
    def evaluate(
        op: LifetimeRV,
        time: TensorVariable | Sequence[TensorVariable],
        rng: Variable,
        size: Variable,
        *params: TensorVariable,
        **_: object,
    ) -> TensorVariable:
        (time,) = time if quantity == "logpdf" else (time,)
        found = _compiled_log_probability(op.family, op.named(params), quantity, time)
        try:
            return maybe_resize(found, size)
        except ValueError:  # There are more times than parameter values along some axis.
            return pt.broadcast_arrays(found, pt.zeros(size))[0]

    return evaluate


_logprob.register(LifetimeRV, _dispatched("logpdf"))
_logcdf.register(LifetimeRV, _dispatched("logcdf"))
_logccdf.register(LifetimeRV, _dispatched("logsf"))


@_icdf.register(LifetimeRV)
def _inverse(
    op: LifetimeRV,
    probability: TensorVariable,
    rng: Variable,
    size: Variable,
    *params: TensorVariable,
) -> TensorVariable:
    return maybe_resize(inverse_cdf(op.family, op.named(params), probability), size)


@_support_point.register(LifetimeRV)
def _median(
    op: LifetimeRV, rv: TensorVariable, rng: Variable, size: Variable, *params: TensorVariable
) -> TensorVariable:
    # Start at the median, since the mean may not exist. Clip it, as extreme shapes overflow it.
    law = op.family.law(PYTENSOR, op.named(params))
    log_median = op.family.log_anchor(law)
    if isinstance(op.family, Composite):
        log_median = log_sum(PYTENSOR, log_median, op.family.log_start(law))
    return pt.full(size, pt.exp(pt.clip(log_median, math.log(1e-300), math.log(1e300))))


@_truncated.register(LifetimeRV)
def _truncate(
    op: LifetimeRV,
    lower: TensorVariable | None,
    upper: TensorVariable | None,
    size: Variable | None,
    _: object,
    own: Variable,
    *params: TensorVariable,
) -> TensorVariable:
    """Build the truncated variable, with draws that stay accurate far into a tail.

    PyMC would draw a uniform variable between two values of the cdf, which there both round to 1.
    """
    ends = [
        doubles(-math.inf if lower is None else lower),
        doubles(math.inf if upper is None else upper),
    ]
    if size is None or rv_size_is_none(size := normalize_size_param(size)):
        size = pt.broadcast_shape(pt.empty(own), *ends)
    base = op.rv_op(*params, size=size).owner
    rng, size, *values, start, end = inputs = [each.type() for each in (*base.inputs, *ends)]
    named = op.named(tuple(values))
    next_rng, draws = draw(op.family.law(PYTENSOR, named), size, rng, start, end)
    outputs = [
        checked(
            op.family, named, pt.specify_shape(draws, base.outputs[1].type.shape), is_log=False
        ),
        next_rng,
    ]
    truncated = TruncatedRV(
        base_rv_op=base.op, inputs=inputs, outputs=outputs, ndim_supp=0, max_n_steps=1
    )
    return truncated(*base.inputs, *ends)
