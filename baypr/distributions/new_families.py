"""Making new families with the five built-in generators, or from a user's own formulas."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from ..declared.families import (
    Ranges,
    Shapes,
    Starts,
    domains_of,
    extension_from_cdf,
    family_from_cdf,
    with_declarations,
)
from ..declared.from_logs import DeclaredBaseline, DeclaredGenerator, Formula
from ..docstrings import documented
from ..laws.catalogue import FamilyLike, as_family
from ..laws.composite import Composite
from ..laws.consistency import declared_faults, inconsistencies, trial_laws, where
from ..laws.family import Family, LogTimeLaw
from ..laws.parameters import POSITIVE, Scale
from ..laws.recipes import EXTENSIONS, Extension, check_names, extend
from ..messages import listed, warn_each
from ..model.parameters import redundant_shapes
from .distribution import LifetimeDistribution, distribution_of
from .tensor import NO_COMPILING, PYTENSOR

DistributionClass = type[LifetimeDistribution]


def _extended(
    title: str, family: FamilyLike, parameter: str | None, name: str | None
) -> DistributionClass:
    return distribution_of(extend(EXTENSIONS[title], as_family(family), parameter, name))


@documented("class: The new family, which can be used like a built-in one.")
def transmuted(
    family: FamilyLike, *, parameter: str | None = None, name: str | None = None
) -> DistributionClass:
    """Return the family with cdf ``(1 + lam) F - lam F**2``, for ``lam`` from -1 to 1.

    ``F`` is the cdf of ``family``. The new parameter comes last. If the name ``lam`` is taken, it
    is called ``lam2``, then ``lam3``, unless ``parameter`` gives another name.

    Examples
    --------
    >>> transmuted("Weibull").freeze(alpha=2, beta=100, lam=0.5)
    TransmutedWeibull(alpha=2, beta=100, lam=0.5)
    """
    return _extended("Transmuted", family, parameter, name)


@documented("class: The new family, which can be used like a built-in one.")
def exponentiated(
    family: FamilyLike, *, parameter: str | None = None, name: str | None = None
) -> DistributionClass:
    """Return the family with cdf ``F**alpha``. The options are those of :func:`transmuted`."""
    return _extended("Exponentiated", family, parameter, name)


@documented("class: The new family, which can be used like a built-in one.")
def survival_power(
    family: FamilyLike, *, parameter: str | None = None, name: str | None = None
) -> DistributionClass:
    """Return the family with cdf ``1 - (1 - F)**alpha``.

    The options are those of :func:`transmuted`.
    """
    return _extended("SurvivalPower", family, parameter, name)


@documented("class: The new family, which can be used like a built-in one.")
def type2_half_logistic(
    family: FamilyLike, *, parameter: str | None = None, name: str | None = None
) -> DistributionClass:
    """Return the family with cdf ``2 F**lam / (1 + F**lam)``.

    The options are those of :func:`transmuted`.
    """
    return _extended("TypeIIHalfLogistic", family, parameter, name)


@documented("class: The new family, which can be used like a built-in one.")
def dus(family: FamilyLike, *, name: str | None = None) -> DistributionClass:
    """Return the family with cdf ``(exp(F) - 1) / (e - 1)``, which adds no parameter."""
    return _extended("DUS", family, None, name)


def _checked(family: Family) -> DistributionClass:
    warn_each(declared_faults(family))
    return distribution_of(family)


def _need_a_tail(logcdf: Formula | None, logsf: Formula | None) -> None:
    if logcdf is None and logsf is None:
        raise ValueError("Give logsf, logcdf or, for full accuracy in both tails, both.")


@documented("class: The new family, which can be used like a built-in one.")
def from_cdf(
    name: str,
    cdf: Callable[..., Any],
    *,
    ranges: Ranges | None = None,
    starts: Starts | None = None,
    constraint: Callable[..., Any] | None = None,
) -> DistributionClass:
    """Return the family that has this cdf, written as a paper prints it.

    The density, the quantiles and accurate forms of both tails are derived from it, and its scale
    parameter is found if it has one. The function is run only now, so a variable that it reads
    keeps the value that it has now.

    Parameters
    ----------
    name : str
        The new family's name.
    cdf : callable
        A function ``f(xp, x, a, b, ...)`` of the time ``x``, whose other arguments are the
        parameters. ``xp`` has ``exp``, ``log``, ``sqrt``, the trigonometric and hyperbolic
        functions and their inverses, ``erf``, ``erfc``, ``gamma``, ``gammaln``, ``gammainc``,
        ``gammaincc``, ``expm1``, ``log1p``, ``log1mexp``, ``softplus``, ``logaddexp``, ``abs``,
        ``power``, ``where``, ``minimum``, ``maximum``, ``pi`` and ``e``.
    ranges : dict, optional
        The range of any parameter that is not just positive, as in ``{"p": (0, 1)}``.
    starts : dict or list of dict, optional
        Values of some or all of the parameters, from which a search starts as well.
    constraint : callable, optional
        A condition that joins several parameters, such as ``lambda xp, a, b: a < b``, or a function
        that returns a list of conditions.

    Examples
    --------
    >>> Lomax = from_cdf("Lomax", lambda xp, x, a, s: 1 - (1 + x / s) ** -a)
    >>> round(float(Lomax.freeze(a=3, s=10).mean()), 9)
    5.0
    """
    if not isinstance(name, str):
        raise ValueError("Give the family's name first, and then its cdf.")
    return _checked(family_from_cdf(name, cdf, ranges, starts, constraint))


@documented("class: The new family, which can be used like a built-in one.")
def baseline(
    name: str,
    *,
    logpdf: Formula,
    logsf: Formula | None = None,
    logcdf: Formula | None = None,
    inverse: Formula | None = None,
    shapes: Shapes = (),
    scale: str = "scale",
    starts: Starts | None = None,
    constraint: Callable[..., Any] | None = None,
) -> DistributionClass:
    """Return a family defined by your own formulas for the distribution of ``z = time / scale``.

    If you have the cdf, :func:`from_cdf` is easier.

    Parameters
    ----------
    name : str
        The new family's name.
    logpdf, logsf, logcdf : callable
        Functions ``f(xp, t, *shapes)`` with ``t = log(z)``. ``logpdf`` is the log-density of ``z``.
        One of ``logsf`` and ``logcdf`` is enough. ``xp`` is as in :func:`from_cdf`.
    inverse : callable, optional
        A function ``f(xp, logcdf, logsf, *shapes)`` that returns ``t``. Without it, quantiles are
        found by a search, which is as accurate but slower.
    shapes : list of str, or dict
        The names of positive shape parameters, or a dict from each name to its range,
        ``(lower, upper)``.
    scale : str
        The name of the scale parameter, which comes last.
    starts, constraint
        As in :func:`from_cdf`. The constraint cannot involve the scale.
    """
    _need_a_tail(logcdf, logsf)
    domains = domains_of(shapes)
    names = tuple(shape for shape, _ in domains)
    check_names([*names, scale])
    formulas = DeclaredBaseline(logpdf, logcdf, logsf, inverse, domains)
    parameters = (*domains, (scale, POSITIVE))
    family = Family(name, name, parameters, Scale(scale), formulas, names, own_formulas=(formulas,))
    return _checked(with_declarations(family, starts, constraint))


@documented(
    "callable: A function that takes a family and returns the transformed family.",
    name="str: The prefix for the names of the new families.",
    cdf="callable, optional: ``G`` itself, as ``lambda xp, F, a: ...``. It needs no other formula.",
    ranges="dict, optional: With ``cdf``, the range of any parameter that is not just positive.",
    log_slope="callable, optional: The log of ``G'(F)``.",
    logsf="callable, optional: The log of ``1 - G(F)``.",
    logcdf="callable, optional: The log of ``G(F)``.",
    inverse="callable, optional: The inverse of ``G``.",
    shapes="list or dict, optional: The new parameters, as in ``baseline``.",
)
def generator(
    name: str,
    *,
    cdf: Callable[..., Any] | None = None,
    ranges: Ranges | None = None,
    log_slope: Formula | None = None,
    logsf: Formula | None = None,
    logcdf: Formula | None = None,
    inverse: Formula | None = None,
    shapes: Shapes = (),
) -> Callable[..., DistributionClass]:
    """Define your own generator ``G(F)``, as a function that is used like :func:`transmuted`.

    Give ``cdf`` as a paper prints it, as in :func:`from_cdf`. Or give ``log_slope`` and a tail,
    each a function ``f(xp, logcdf, logsf, *shapes)`` of the logs of ``F`` and ``1 - F``. Then
    ``inverse`` takes the logs of ``G`` and ``1 - G``, and returns those of ``F`` and ``1 - F``. In
    other respects those formulas are as in :func:`baseline`.

    Examples
    --------
    >>> alpha_power = generator("AlphaPower", cdf=lambda xp, F, a: (a**F - 1) / (a - 1))
    >>> alpha_power("Rayleigh").freeze(sigma=1, a=3)
    AlphaPowerRayleigh(sigma=1, a=3)
    """
    if cdf is not None:
        if any((log_slope, logsf, logcdf, inverse, shapes)):
            raise ValueError(
                "With cdf=, the other formulas are derived and the parameters are the function's "
                "own. Give only cdf=, and ranges= if any parameter is not just positive."
            )
        extension = extension_from_cdf(name, cdf, ranges)
    elif log_slope is None or ranges is not None:
        raise ValueError("Give cdf= with any ranges=, or else log_slope= and a tail with shapes=.")
    else:
        _need_a_tail(logcdf, logsf)
        formulas = DeclaredGenerator(log_slope, logcdf, logsf, inverse, domains_of(shapes))
        extension = Extension(name, (formulas,), formulas.domains, (formulas,))

    def apply(
        family: FamilyLike, *, parameter: str | Sequence[str] | None = None, name: str | None = None
    ) -> DistributionClass:
        return _checked(extend(extension, as_family(family), parameter, name))

    return apply


@documented("list of str")
def check_family(family: FamilyLike) -> list[str]:
    """Return a sentence for each inconsistency in a family's formulas, or an empty list.

    At several values of the shape parameters, it checks that the cdf rises from 0 to 1, that the
    density is its derivative, that the quantile function inverts it, and that the far upper tail is
    not lost to rounding. For a family from a cdf alone, it says where either tail stops being
    accurate, if that is above a probability of 1e-100. It also checks that PyMC computes the same
    values with finite gradients, and that every parameter is identifiable.
    """
    family = as_family(family)
    if isinstance(family, Composite):
        return [
            fault for leaf in dict.fromkeys(family.leaves.values()) for fault in check_family(leaf)
        ]
    faults = inconsistencies(family)
    if family.must_learn or (faults and declared_faults(family)):
        return faults
    return (
        faults
        + _faults_in_pytensor(family)
        + [
            f"{family.alias}: no data can tell {name} from {listed(others)}; hold it with fixed=."
            for name, others in redundant_shapes(family, ()).items()
        ]
    )


def _faults_in_pytensor(family: Family) -> list[str]:
    t, shapes = pt.dvector(), {name: pt.dscalar() for name in family.shapes}
    try:
        point = LogTimeLaw(family, PYTENSOR, shapes, 0.0).at(t)
        logs = pt.stack([point.log_density, point.tails.logcdf, point.tails.logsf])
        inputs = [t, *shapes.values()]
        slopes = pytensor.grad(logs.sum(), inputs, disconnected_inputs="ignore")
        evaluate = pytensor.function(
            inputs, [logs, *slopes], NO_COMPILING, on_unused_input="ignore"
        )
    except Exception as error:  # A formula written only for NumPy can fail in any way on a tensor.
        return [
            f"{family.alias}: a formula fails in PyTensor ({error}). "
            "Use only xp's functions, and xp.where for if."
        ]
    for law in trial_laws(family):
        with np.errstate(all="ignore"):
            times = law.log_median() + np.array([-1.0, -0.2, 0.0, 0.3, 1.0])
            point, (values, *gradients) = law.at(times), evaluate(times, *law.shapes.values())
            expected = [point.log_density, point.tails.logcdf, point.tails.logsf]
        if not np.allclose(values, expected, rtol=1e-8):
            return [f"{family.alias}: PyTensor and NumPy give different values{where(law.shapes)}."]
        if not all(np.isfinite(gradient).all() for gradient in gradients):
            return [
                f"{family.alias}: the gradient is not finite{where(law.shapes)}. Keep the argument "
                "of each arm of xp.where in range, even where that arm is unused."
            ]
    return []
