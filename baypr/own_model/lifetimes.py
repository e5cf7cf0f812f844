"""Reading a PyMC distribution as a family of lifetimes, with a graph for each of its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from ..aliases import Array
from ..distributions.batched import batched
from ..distributions.compat import draw_with_next_rng
from ..distributions.pymc_builtins import (
    as_baypr_distribution,
    is_infinite,
    missing_cdf,
    truncation_of,
)
from ..distributions.rows import log_of_pymc_distribution
from ..distributions.tensor import doubles
from ..distributions.variable import LifetimeRV
from ..laws.backend import NUMPY, Backend
from ..laws.baselines import Baseline
from ..laws.composite import compose
from ..laws.composite_baselines import Mixture
from ..laws.family import Family
from ..laws.parameters import POSITIVE, REAL, Scale
from ..laws.tails import Tails, complete_logs, lazy

_Make = Callable[..., TensorVariable]
"""A function from parameters to an unnamed distribution."""
_Select = Callable[[TensorVariable], TensorVariable]
_FURTHEST = 100.0
"""The log-time beyond which a tail is taken to fall as a power, since PyMC's formulas overflow."""
_STEP = 1e-4


@dataclass(frozen=True)
class Lifetime:
    family: Family
    parameters: dict[str, TensorVariable]
    checks: tuple[TensorVariable, ...] = ()
    """Conditions that must hold, besides the family's own."""


def lifetime_of(dist: TensorVariable, select: _Select = doubles) -> Lifetime | None:
    """Return the distribution as a family, or None if it cannot be one.

    ``select`` is applied to every parameter.
    """
    if isinstance(dist.owner.op, MixtureRV):
        return _mixture(dist)
    dist = as_baypr_distribution(dist)
    if isinstance(op := dist.owner.op, LifetimeRV):
        given = op.named(op.dist_params(dist.owner))
        return Lifetime(op.family, {name: select(value) for name, value in given.items()})
    if not dist.dtype.startswith("float") or (recipe := _recipe(dist)) is None or missing_cdf(dist):
        return None
    make, values = recipe
    shapes = tuple(f"parameter{i + 1}" for i in range(len(values)))
    name = getattr(op, "_print_name", (op.name,))[0]
    parameters = ("scale", POSITIVE), *((each, REAL) for each in shapes)
    baseline = PyMCBaseline(make, len(shapes))
    family = PyMCFamily(name, name, parameters, Scale("scale"), baseline, shapes)
    given = dict(zip(shapes, map(select, values), strict=True))
    return Lifetime(family, {"scale": doubles(1.0), **given})


def _mixture(dist: TensorVariable) -> Lifetime | None:
    _, weights, *components = dist.owner.inputs
    if len(components) > 1:
        parts = [lifetime_of(each) for each in components]
    elif size := weights.type.shape[-1] or components[0].type.shape[-1]:
        parts = [lifetime_of(components[0], _column(i)) for i in range(size)]
    else:
        return None
    known = {f"part{i + 1}": part for i, part in enumerate(parts) if part is not None}
    if len(known) < len(parts):
        return None
    try:
        family = compose(Mixture, {label: part.family for label, part in known.items()})
    except ValueError:
        return None
    given = {f"{k}_{name}": v for k, part in known.items() for name, v in part.parameters.items()}
    given |= {f"{label}_weight": doubles(weights[..., i]) for i, label in enumerate([*known][:-1])}
    adds_up = abs(weights.sum(axis=-1) - 1) < 1e-5
    return Lifetime(family, given, (adds_up, *(k for part in known.values() for k in part.checks)))


def _column(i: int) -> _Select:
    """Return a function that picks one component's value from a parameter of them all."""

    def select(value: TensorVariable) -> TensorVariable:
        if not value.ndim:
            return doubles(value)
        return doubles(value[..., 0 if value.type.shape[-1] == 1 else i])

    return select


def _recipe(dist: TensorVariable) -> tuple[_Make, list[TensorVariable]] | None:
    """Return a way to build the distribution from scalar parameters, and their values."""
    op = dist.owner.op
    if isinstance(op, TruncatedRV | pm.TruncatedNormal.rv_type):
        base, lower, upper = truncation_of(dist)
        if (recipe := _recipe(base)) is None:
            return None
        make, values = recipe
        ends = {k: v for k, v in (("lower", lower), ("upper", upper)) if not is_infinite(v)}

        def truncated(*given: TensorVariable) -> TensorVariable:
            own = dict(zip(ends, given[len(values) :], strict=True))
            return pm.Truncated.dist(make(*given[: len(values)]), **own)

        return truncated, [*values, *ends.values()]
    if getattr(op, "ndim_supp", 1) or any(getattr(op, "ndims_params", None) or [0]):
        return None
    if isinstance(op, RandomVariable):

        def make(*given: TensorVariable) -> TensorVariable:
            return draw_with_next_rng(op, *given, size=None, rng=None)[1]

        return make, list(op.dist_params(dist.owner))
    if getattr(op, "extended_signature", None) and "Custom" not in type(op).__name__:
        return op.rv_op, list(op.dist_params(dist.owner))
    return None


@dataclass(frozen=True, repr=False)
class PyMCFamily(Family):
    """One of PyMC's distributions. All its parameters are shapes, and its scale is always 1."""

    __hash__ = Family.__hash__
    has_known_shapes = False


@dataclass(frozen=True, eq=False)
class PyMCBaseline:
    """The log-probabilities of a PyMC distribution, in place of a ``Baseline`` class."""

    make: _Make
    shapes: int

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (cloudpickle.dumps(self.make), self.shapes)

    @cached_property
    def _functions(self) -> dict[str, Callable[..., list[Array]]]:
        time, *given = inputs = [pt.dscalar() for _ in range(1 + self.shapes)]
        dist = self.make(*given)
        return {
            quantity: batched(inputs, [log_of_pymc_distribution(dist, quantity, time)], True)
            for quantity in ("logpdf", "logcdf", "logsf")
        }

    def log_of(self, quantity: str, time: Array, *shapes: Array) -> Array:
        arrays = np.broadcast_arrays(time, *shapes)
        flat = (np.ravel(each).astype(float) for each in arrays)
        return self._functions[quantity](*flat)[0].reshape(arrays[0].shape)

    def __call__(self, xp: Backend, t: Array, *shapes: Array) -> Baseline:
        return _Point(self, np.asarray(t), *shapes)

    def invert(self, tails: Tails, *shapes: Array) -> Array:
        goal = tails.log_cumulative_hazard

        def is_early(t: Array) -> Array:
            return _Point(self, t, *shapes).tails.log_cumulative_hazard < goal

        found = NUMPY.bisect(is_early, np.zeros(np.broadcast(goal, *shapes).shape))
        return np.where(np.isfinite(goal), found, goal)


def _unpickled(make: bytes, shapes: int) -> PyMCBaseline:
    return PyMCBaseline(cloudpickle.loads(make), shapes)


class _Point(Baseline):
    def __init__(self, of: PyMCBaseline, t: Array, *shapes: Array) -> None:
        super().__init__(NUMPY, t, *shapes)
        self._of, self._near = of, t.clip(-_FURTHEST, _FURTHEST)

    def _log_density_at(self, t: Array) -> Array:
        return self._of.log_of("logpdf", np.exp(t), *self.shapes) + t

    @lazy
    def _slope(self) -> Array:
        """The derivative of the log-density, which is also that of the log of a far tail."""
        ahead, behind = (self._log_density_at(self._near + step) for step in (_STEP, -_STEP))
        # Rounding keeps a power of exactly 1, which decides whether the mean is finite.
        return np.nan_to_num((ahead - behind) / (2 * _STEP)).round(8)

    @lazy
    def log_density(self) -> Array:
        near, beyond = self._log_density_at(self._near), self.t - self._near
        return NUMPY.patch(beyond != 0, lambda: near - np.abs(self._slope * beyond), near)

    def _log_tail(self, quantity: str) -> Array:
        log = self._of.log_of(quantity, np.exp(self._near), *self.shapes)
        # Where PyMC's tail has rounded to 0, the density and its slope still give its size.
        is_lost = ~(log > -math.inf) | ((self.t != self._near) & (log < -1))

        def from_the_density() -> Array:
            return np.minimum(self.log_density - np.log(np.abs(self._slope) + 1e-300), -30.0)

        return NUMPY.patch(is_lost, from_the_density, log)

    @lazy
    def tails(self) -> Tails:
        return complete_logs(NUMPY, self._log_tail("logcdf"), self._log_tail("logsf"))


def has_no_mass_below_zero(lifetime: Lifetime, values: dict[str, Array]) -> bool:
    """Return whether a distribution with these parameters is one of positive numbers."""
    for prefix, leaf in lifetime.family.leaves.items():
        if isinstance(leaf.baseline, PyMCBaseline):
            shapes = (values[prefix + name] for name in leaf.shapes)
            if (leaf.baseline.log_of("logcdf", np.zeros(()), *shapes) > -math.inf).any():
                return False
    return True
