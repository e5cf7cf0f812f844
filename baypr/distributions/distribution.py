"""The base class of baypr's PyMC distributions, and the creation of a class for any family."""

import copyreg
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from inspect import Parameter, Signature
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from pymc.distributions.distribution import Continuous, DistributionMeta
from pytensor.tensor import TensorVariable

from ..docstrings import documented
from ..laws.catalogue import as_family
from ..laws.family import Family
from ..laws.law import Law
from .tensor import doubles
from .variable import LifetimeRV, inverse_cdf, log_probability

_PYMC_OPTIONS = ("shape", "size", "rng", "initval", "dims", "return_next_rng")
_CLASSES: dict[Family, type["LifetimeDistribution"]] = {}


class _Builder(Continuous):
    """A helper that applies PyMC's handling of ``shape`` and ``size`` to any family."""

    @staticmethod
    def rv_op(
        family: Family, names: tuple[str, ...], *params: TensorVariable | ArrayLike, **options: Any
    ) -> TensorVariable:
        return LifetimeRV.build(family, names, *params, **options)

    rv_op.__func__.ndim_supp = 0  # type: ignore[attr-defined]


class _FamilyMeta(DistributionMeta):
    def __instancecheck__(cls, op: object) -> bool:
        # PyMC's classes each register their own type of variable, but baypr's all share one.
        return isinstance(op, LifetimeRV) and getattr(cls, "_family", op.family) == op.family


def _with_signature(method: Callable[..., Any], family: Family, options: bool) -> Any:
    """Return the class method with a signature that shows the family's parameters in ``help``."""

    @wraps(method)
    def signed(*args: Any, **kwargs: Any) -> Any:
        return method(*args, **kwargs)

    own = partial(Parameter, default=None)
    others = family.scale_names[1:] if family.has_scale else family.scale_names[:1]
    # A name such as lambda can be given only through **kwargs.
    with suppress(ValueError):
        signed.__signature__ = Signature(  # type: ignore[attr-defined]
            [
                Parameter("cls", Parameter.POSITIONAL_ONLY),
                *(own(name, Parameter.POSITIONAL_OR_KEYWORD) for name in family.names),
                *(own(name, Parameter.KEYWORD_ONLY) for name in others),
                *[Parameter("kwargs", Parameter.VAR_KEYWORD)] * options,
            ]
        )
        ranges = {k: f"tensor or number: ``{v.describe(k)}``." for k, v in family.domains.items()}
        meaning = f"May be given instead of ``{family.scale.name}``."
        meaning = meaning if family.has_scale else "Multiplies the lifetimes. By default 1."
        ranges |= dict.fromkeys(others, f"tensor or number: {meaning}")
        signed.__doc__ = (method.__doc__ or "").partition("\n")[0]
        rest = "object: PyMC's options, such as ``shape``."
        documented("TensorVariable" if options else "Law", **ranges | {"kwargs": rest})(signed)
    return classmethod(signed)


class LifetimeDistribution(Continuous, metaclass=_FamilyMeta):
    """The base class that presents a family as a PyMC distribution."""

    _family: ClassVar[Family]

    def __init_subclass__(cls) -> None:
        if "_family" in vars(cls):
            _CLASSES.setdefault(cls._family, cls)
            for name in {"dist", "freeze"} - vars(cls).keys():
                setattr(
                    cls,
                    name,
                    _with_signature(getattr(cls, name).__func__, cls._family, name == "dist"),
                )

    @classmethod
    @documented("TensorVariable")
    def dist(cls, *args: TensorVariable | ArrayLike, **kwargs: Any) -> TensorVariable:
        """Return an unnamed distribution, for use in ``pm.Censored`` or ``bp.likelihood``."""
        options = {name: kwargs.pop(name) for name in _PYMC_OPTIONS if name in kwargs}
        given = cls._family.bind(args, kwargs)
        names = cls._family.ordered(given)
        return _Builder.dist([cls._family, names, *(given[str(name)] for name in names)], **options)

    @classmethod
    @documented("Law")
    def freeze(cls, *args: ArrayLike, **kwargs: ArrayLike) -> Law:
        """Return the frozen distribution with these parameters, which has SciPy's method names."""
        return Law(cls._family, *args, **kwargs)

    @classmethod
    def _values(
        cls,
        args: tuple[TensorVariable | ArrayLike, ...],
        kwargs: dict[str, TensorVariable | ArrayLike],
    ) -> dict[str, TensorVariable]:
        return {name: doubles(value) for name, value in cls._family.bind(args, kwargs).items()}

    @classmethod
    @documented("TensorVariable")
    def logp(
        cls,
        value: TensorVariable | ArrayLike,
        *args: TensorVariable | ArrayLike,
        **kwargs: TensorVariable | ArrayLike,
    ) -> TensorVariable:
        """Return the log-density as a PyTensor graph."""
        return log_probability(cls._family, cls._values(args, kwargs), "logpdf", value)

    @classmethod
    @documented("TensorVariable")
    def logcdf(
        cls,
        value: TensorVariable | ArrayLike,
        *args: TensorVariable | ArrayLike,
        **kwargs: TensorVariable | ArrayLike,
    ) -> TensorVariable:
        """Return the log of the cdf as a PyTensor graph."""
        return log_probability(cls._family, cls._values(args, kwargs), "logcdf", value)

    @classmethod
    @documented("TensorVariable")
    def logccdf(
        cls,
        value: TensorVariable | ArrayLike,
        *args: TensorVariable | ArrayLike,
        **kwargs: TensorVariable | ArrayLike,
    ) -> TensorVariable:
        """Return the log of the survival function as a PyTensor graph."""
        return log_probability(cls._family, cls._values(args, kwargs), "logsf", value)

    @classmethod
    @documented("TensorVariable")
    def icdf(
        cls,
        value: TensorVariable | ArrayLike,
        *args: TensorVariable | ArrayLike,
        **kwargs: TensorVariable | ArrayLike,
    ) -> TensorVariable:
        """Return the quantile function as a PyTensor graph."""
        return inverse_cdf(cls._family, cls._values(args, kwargs), value)


class _MadeAtRunTime(_FamilyMeta):
    """The metaclass of classes made at run time.

    Such a class has no importable name, so it is pickled as its ``Family``.
    """


def distribution_of(family: Family) -> type[LifetimeDistribution]:
    if family not in _CLASSES:
        doc = f"The lifetime family {family!r}."
        if family.has_scale:
            doc += f" ``median`` may replace ``{family.scale.name}``."
        body = {"_family": family, "__doc__": doc, "__module__": __name__}
        _MadeAtRunTime(family.name, (LifetimeDistribution,), body)
    return _CLASSES[family]


def _as_declaration(made: type) -> tuple[Callable[[Family], Any], tuple[Family]]:
    return distribution_of, (as_family(made),)


copyreg.pickle(_MadeAtRunTime, _as_declaration)
