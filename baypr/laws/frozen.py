"""The basic functions of a frozen distribution, in NumPy and under SciPy's method names."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array, ArrayOrFloat, Seed
from ..docstrings import documented, documented_methods
from ..laws.catalogue import FamilyLike
from .backend import NUMPY
from .baselines import OVERFLOWED
from .catalogue import as_family
from .family import Family, LogTimeLaw, Point
from .parameters import Domain
from .tails import FromLogs, Tails, from_cdf, mirror
from .time_axis import on_time_axis, quantile, time_of_hazard

_P = ParamSpec("_P")
_R = TypeVar("_R")

LOG_TAIL_LIMIT = -1e5
"""Below this log-probability, subtracting it from the log-density leaves too few correct digits."""
_STENCIL = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}


def numeric(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function to run without NumPy's warnings, and to return 0-d arrays as scalars.

    Overflow and infinite logarithms are expected in the tails, so the warnings would be noise.
    """

    @wraps(function)
    def quiet(*args: _P.args, **kwargs: _P.kwargs) -> Any:
        with np.errstate(all="ignore"):
            result = function(*args, **kwargs)
        return result[()] if isinstance(result, np.ndarray) else result

    return quiet


def floats(values: ArrayLike) -> Array:
    """Convert numbers to an array. NumPy alone would turn a date or a duration into its ticks."""
    array = np.asarray(values)
    if array.dtype.kind in "mM" or (
        array.dtype == object and any(isinstance(each, date | timedelta) for each in array.flat)
    ):
        raise ValueError(
            "A date or a duration was given where a number belongs. Give an age as a number in the "
            "data's unit of time, as in duration / pd.Timedelta(hours=1)."
        )
    return np.asarray(array, dtype=float)


def checked(family: Family, name: str, value: ArrayLike, domain: Domain | None = None) -> Array:
    """Return ``value`` as floats, or raise if it is outside the range of the parameter ``name``."""
    try:
        value = floats(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or numbers, not {value!r}.") from None
    domain = domain or family.domains[name]
    if not (valid := domain.contains(value)).all():
        rule = domain.describe(name)
        raise ValueError(f"{family.alias} needs {rule}; got {name} = {value[~valid].flat[0]:g}.")
    return value


def tail_index(law: LogTimeLaw, upper: bool = True) -> Array:
    """Return the tail index: the ``a`` for which the survival function falls as ``time ** -a``.

    Moments exist below this order. It is ``inf`` for a tail that is lighter than any power. If
    ``upper`` is false, return the ``a`` for which the cdf behaves as ``time ** a`` near 0.
    """
    far = np.float64(1e18)
    tails = FromLogs(NUMPY, np.float64(0), -far)
    standard = LogTimeLaw(law.family, NUMPY, law.shapes, 0.0)
    index = far / np.abs(standard.log_quantile(tails if upper else mirror(tails)))
    # Rounding must not let a moment of exactly the critical order through.
    return np.where(index > 1e6, np.inf, index * (1 - 1e-13))


def log_density_at_zero(law: LogTimeLaw) -> Array:
    """Return the limit of the log-density at time 0, which is also that of the log-hazard."""
    index = tail_index(law, upper=False)
    log_time = law.log_scale - 300.0
    finite = law.at(log_time).log_density - log_time
    return np.where(np.abs(index - 1) < 1e-9, finite, np.where(index > 1, -np.inf, np.inf))


def log_hazard(law: LogTimeLaw, log_time: ArrayOrFloat) -> Array:
    """Return the log-hazard of ``log(time)``, accurate even where ``logpdf - logsf`` cancels."""
    family = law.family
    if not family.steps:
        return law.at(log_time).baseline.log_hazard
    # Generators multiply the baseline hazard by a factor that is constant this far into the tail.
    far = FromLogs(NUMPY, np.float64(0), np.float64(-700))
    settled = law.log_scale + family.baseline.invert(far, *law.pick(family.baseline_shapes))
    near_time = np.minimum(log_time, np.maximum(settled, law.log_quantile(far)))
    log_factor = _log_rate(law, near_time, upper=True) - law.at(near_time).baseline.log_hazard
    return law.at(log_time).baseline.log_hazard + log_factor


def log_reversed_hazard(law: LogTimeLaw, log_time: ArrayOrFloat) -> Array:
    """Return the log of the reversed hazard (density divided by cdf) of ``log(time)``."""
    return _log_rate(law, log_time, upper=False)


def _log_rate(law: LogTimeLaw, log_time: ArrayOrFloat, upper: bool) -> Array:
    def outer(point: Point) -> Tails:
        return point.tails if upper else mirror(point.tails)

    def from_cumulative_hazard() -> Array:
        # The log cumulative hazard is almost linear here, so finite differences are accurate.
        step = 2e-3 * np.abs(log_time - law.log_median())
        rise = slope(lambda t: outer(law.at(t)).log_cumulative_hazard, log_time, step)
        log_rate = outer(here).log_cumulative_hazard + np.log(np.abs(rise))
        return np.where(outer(here).logsf < OVERFLOWED, np.inf, log_rate)

    here = law.at(log_time)
    log_tail = outer(here).logsf
    return NUMPY.patch(
        log_tail < LOG_TAIL_LIMIT, from_cumulative_hazard, here.log_density - log_tail
    )


def slope(function: Callable[[Array], Array], at: ArrayOrFloat, step: Array) -> Array:
    """Return a derivative by sixth-order central differences."""
    rises = (w * (function(at + k * step) - function(at - k * step)) for k, w in _STENCIL.items())
    return sum(rises) / step


@documented_methods("float or ndarray: The arguments and the parameters broadcast together.")
class BasicLaw:
    """The density, cdf, survival function, hazard, quantiles and draws of a distribution.

    Arguments and parameters broadcast together.
    """

    def __init__(self, family: FamilyLike, /, *args: ArrayLike, **kwargs: ArrayLike) -> None:
        self._family = family = as_family(family)
        given = {k: checked(family, k, v) for k, v in family.bind(args, kwargs).items()}
        try:
            self._shape = np.broadcast_shapes(*(value.shape for value in given.values()))
        except ValueError:
            shapes = {name: value.shape for name, value in given.items()}
            raise ValueError(f"The parameters' shapes do not broadcast: {shapes}.") from None
        for rule, holds in family.rules(NUMPY, given).items():
            if not holds.all():
                raise ValueError(f"{family.alias} needs {rule}.")
        with np.errstate(all="ignore"):
            self._law = family.law(NUMPY, given)
            shown = family.as_shown(self._law)
        self._params = {name: floats(given.get(name, value)) for name, value in shown.items()}

    @property
    def family(self) -> str:
        """The family's short name."""
        return self._family.alias

    @property
    def params(self) -> dict[str, ArrayOrFloat]:
        """The family's own parameters, even if the scale was given another way, as by a median."""
        return {k: float(v) if v.ndim == 0 else v.copy() for k, v in self._params.items()}

    @property
    def constants(self) -> dict[str, list[float]]:
        """What the family has beside its parameters: for a spline, the times of its ``knots``."""
        return self._family.shown_constants()

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.6g}" if value.ndim == 0 else f"{name}=<array {value.shape}>"
            for name, value in self._params.items()
        )
        return f"{self.family}({', '.join(shown)})"

    def _at_zero(self) -> Array:
        return log_density_at_zero(self._law)

    @numeric
    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log-density. At 0 it is the limit from the right, as in SciPy."""
        x = floats(x)
        return NUMPY.patch(x == 0, self._at_zero, on_time_axis(self._law, "logpdf", x))

    @numeric
    def logcdf(self, x: ArrayLike) -> Array:
        """Return the log of the probability of failure by ``x``."""
        return on_time_axis(self._law, "logcdf", floats(x))

    @numeric
    def logsf(self, x: ArrayLike) -> Array:
        """Return the log of the probability of survival beyond ``x``."""
        return on_time_axis(self._law, "logsf", floats(x))

    @numeric
    def pdf(self, x: ArrayLike) -> Array:
        """Return the probability density."""
        return np.exp(self.logpdf(x))

    @numeric
    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of failure by ``x``."""
        return np.exp(self.logcdf(x))

    @numeric
    def sf(self, x: ArrayLike) -> Array:
        """Return the survival function, or reliability: the probability of lasting beyond ``x``."""
        return np.exp(self.logsf(x))

    @numeric
    def hazard(self, x: ArrayLike) -> Array:
        """Return the hazard: the failure rate of the units that have survived to ``x``."""
        x = floats(x)
        log_time = np.log(np.where(x <= 0, 1.0, np.minimum(x, np.finfo(float).max)))
        value = NUMPY.patch(x == 0, self._at_zero, log_hazard(self._law, log_time) - log_time)
        return np.where(x < 0, 0.0, np.exp(value))

    @numeric
    def cumulative_hazard(self, x: ArrayLike) -> Array:
        """Return the integral of the hazard up to ``x``, which is ``-logsf``."""
        return 0.0 - self.logsf(x)

    @numeric
    def reversed_hazard(self, x: ArrayLike) -> Array:
        """Return ``pdf / cdf``: the rate of failure at ``x`` among the units failed by then."""
        x = floats(x)
        log_time = np.log(np.where((x <= 0) | (x == np.inf), 1.0, x))
        value = np.exp(log_reversed_hazard(self._law, log_time) - log_time)
        return np.where((x < 0) | (x == np.inf), 0.0, np.where(x == 0, np.inf, value))

    @numeric
    def odds(self, x: ArrayLike) -> Array:
        """Return the odds of failure by ``x``, ``cdf / sf``."""
        return np.exp(self.logcdf(x) - self.logsf(x))

    @numeric
    def ppf(self, q: ArrayLike) -> Array:
        """Return the quantile: the time by which the fraction ``q`` has failed."""
        return quantile(self._law, from_cdf(NUMPY, probabilities(q)))

    @numeric
    def isf(self, q: ArrayLike) -> Array:
        """Return the time beyond which the fraction ``q`` survives."""
        return quantile(self._law, mirror(from_cdf(NUMPY, probabilities(q))))

    def median(self) -> Array:
        """Return the median: the time by which half of the units have failed."""
        return self.ppf(0.5)

    @documented("tuple: The two ends.", confidence="float: The fraction of the lifetimes.")
    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]:
        """Return the equal-tailed interval that contains a given fraction of the lifetimes."""
        tail = (1 - probabilities(confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    @documented(
        "float or ndarray",
        size="int or tuple, optional: The shape of the array of draws.",
        random_state="int or numpy.random.Generator, optional: Makes the draws reproducible.",
    )
    @numeric
    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Array:
        """Return independent random draws. ``random_state`` is a seed or a NumPy generator."""
        shape = self._shape if size is None else tuple(np.atleast_1d(size))
        if np.broadcast_shapes(shape, self._shape) != shape:
            raise ValueError(f"size {shape} does not fit the parameters' shape {self._shape}.")
        hazard = np.random.default_rng(random_state).standard_exponential(shape)
        return time_of_hazard(self._law, hazard)

    @documented("tuple: The two ends.")
    def support(self) -> tuple[ArrayOrFloat, float]:
        """Return the lower and upper ends of the support."""
        return self.params["threshold"] if "threshold_ratio" in self._law.shapes else 0.0, np.inf


def unfreeze(law: BasicLaw) -> LogTimeLaw:
    return law._law  # noqa: SLF001


def probabilities(values: ArrayLike) -> Array:
    """Return ``values`` as floats, or raise if any lies outside 0 to 1."""
    values = floats(values)
    outside = (values < 0) | (values > 1)
    if outside.any():
        raise ValueError(
            f"A probability lies between 0 and 1 (10% is 0.1); got {values[outside].flat[0]:g}."
        )
    return values
