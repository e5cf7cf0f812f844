"""The built-in families, and the lookup of a family from its class or its name."""

import math
from dataclasses import replace

from ..messages import unknown
from . import baselines
from .family import Family, Step
from .fatigue import BirnbaumSaunders, InverseGaussian
from .gamma import Gamma
from .generalized_gamma import GeneralizedGamma
from .generators import DUS, HalfLogistic, Power, SurvivalPower, Transmutation
from .parameters import INVERSE_VARIANCE, MULTIPLIER, POSITIVE, POWER, REAL, SIGNED_UNIT, Scale

_SIGMA = Scale("sigma")
_RAYLEIGH_SIGMA = Scale("sigma", factor=math.sqrt(2))
_RATE_BETA = Scale("beta", power=-1)
_LAM = ("lam", SIGNED_UNIT)
_TRANSMUTE = Step(Transmutation, ("lam",))
_POWER_ALPHA = Step(Power, ("alpha",))

RAYLEIGH = Family(
    "Rayleigh", "Rayleigh", (("sigma", POSITIVE),), _RAYLEIGH_SIGMA, baselines.Rayleigh
)
GR = Family(
    "GeneralizedRayleigh",
    "GR",
    (("alpha", POWER), ("beta", POSITIVE)),
    _RATE_BETA,
    baselines.Rayleigh,
    steps=(_POWER_ALPHA,),
)
TR = Family(
    "TransmutedRayleigh",
    "TR",
    (("alpha", POSITIVE), _LAM),
    Scale("alpha", power=-2),
    baselines.Rayleigh,
    steps=(_TRANSMUTE,),
    other_scales=(_RAYLEIGH_SIGMA,),
)
TGR = Family(
    "TransmutedGeneralizedRayleigh",
    "TGR",
    (*GR.parameters, _LAM),
    _RATE_BETA,
    baselines.Rayleigh,
    steps=(*GR.steps, _TRANSMUTE),
)
ETGR = Family(
    "ExponentiatedTransmutedGeneralizedRayleigh",
    "ETGR",
    (*TGR.parameters, ("delta", POWER)),
    _RATE_BETA,
    baselines.Rayleigh,
    steps=(*TGR.steps, Step(Power, ("delta",))),
)
TIIHLR = Family(
    "TypeIIHalfLogisticRayleigh",
    "TIIHLR",
    (("lam", POWER), ("delta", POSITIVE)),
    Scale("delta", power=-2),
    baselines.Rayleigh,
    steps=(Step(Power, ("lam",)), Step(HalfLogistic)),
)
IR = Family("InverseRayleigh", "IR", (("sigma", POSITIVE),), _SIGMA, baselines.InverseRayleigh)
EIR = Family(
    "ExponentiatedInverseRayleigh",
    "EIR",
    (*IR.parameters, ("alpha", POWER)),
    _SIGMA,
    baselines.InverseRayleigh,
    steps=(Step(SurvivalPower, ("alpha",)),),
)
TIR = Family(
    "TransmutedInverseRayleigh",
    "TIR",
    (*IR.parameters, _LAM),
    _SIGMA,
    baselines.InverseRayleigh,
    steps=(_TRANSMUTE,),
)
TEIR = Family(
    "TransmutedExponentiatedInverseRayleigh",
    "TEIR",
    (("alpha", MULTIPLIER), ("theta", POSITIVE), _LAM),
    Scale("theta", power=2),
    baselines.PoweredInverseRayleigh,
    ("alpha",),
    steps=(_TRANSMUTE,),
)
ETIR = Family(
    "ExponentialTransformedInverseRayleigh",
    "ETIR",
    IR.parameters,
    _SIGMA,
    baselines.InverseRayleigh,
    steps=(Step(DUS),),
)
WEIBULL = Family(
    "Weibull",
    "Weibull",
    (("alpha", POSITIVE), ("beta", POSITIVE)),
    Scale("beta"),
    baselines.Weibull,
    ("alpha",),
)
GAMMA = Family(
    "Gamma",
    "Gamma",
    (("alpha", INVERSE_VARIANCE), ("beta", POSITIVE)),
    _RATE_BETA,
    Gamma,
    ("alpha",),
)
LOGNORMAL = Family(
    "LogNormal",
    "LogNormal",
    (("mu", REAL), ("sigma", POSITIVE)),
    Scale("mu", power=0),
    baselines.LogNormal,
    ("sigma",),
)
LOGLOGISTIC = Family(
    "LogLogistic",
    "LogLogistic",
    WEIBULL.parameters,
    WEIBULL.scale,
    baselines.LogLogistic,
    ("alpha",),
)
EXPONENTIAL = Family(
    "Exponential",
    "Exponential",
    (("lam", POSITIVE),),
    Scale("lam", power=-1),
    baselines.Exponential,
)
# The mode is at -log(alpha) times the scale, so tightly clustered times need a tiny alpha.
_GOMPERTZ_ALPHA = replace(
    POSITIVE,
    log_limits=(-600.0, 20.0),
    prior=(-3.0, 4.0),
    multiplies_hazard=True,
    tends_to=(None, "exponential"),
)
GOMPERTZ = Family(
    "Gompertz",
    "Gompertz",
    (("alpha", _GOMPERTZ_ALPHA), ("beta", POSITIVE)),
    Scale("beta"),
    baselines.Gompertz,
    ("alpha",),
)
# The prior for q is centred between the lognormal (q = 0) and the Weibull (q = 1).
_PRENTICE_Q = replace(REAL, reach=50.0, prior=(0.5, 1.0), tends_to=("Pareto", "power function"))
GENERALIZED_GAMMA = Family(
    "GeneralizedGamma",
    "GeneralizedGamma",
    (*LOGNORMAL.parameters, ("q", _PRENTICE_Q)),
    LOGNORMAL.scale,
    GeneralizedGamma,
    ("sigma", "q"),
)
BIRNBAUM_SAUNDERS = Family(
    "BirnbaumSaunders",
    "BirnbaumSaunders",
    WEIBULL.parameters,
    WEIBULL.scale,
    BirnbaumSaunders,
    ("alpha",),
)
INVERSE_GAUSSIAN = Family(
    "InverseGaussian",
    "InverseGaussian",
    (("mu", POSITIVE), ("phi", replace(INVERSE_VARIANCE, tends_to=("Lévy", None)))),
    Scale("mu"),
    InverseGaussian,
    ("phi",),
)

FAMILIES = (
    *(RAYLEIGH, GR, TR, TGR, ETGR, TIIHLR, IR, EIR, TIR, TEIR, ETIR),
    *(WEIBULL, GAMMA, LOGNORMAL, EXPONENTIAL, LOGLOGISTIC),
    *(GOMPERTZ, GENERALIZED_GAMMA, BIRNBAUM_SAUNDERS, INVERSE_GAUSSIAN),
)
_BY_NAME = {name.lower(): family for family in FAMILIES for name in (family.name, family.alias)}


FamilyLike = type | str | Family
"""A distribution class such as ``bp.Weibull``, or its name."""


def as_family(family: FamilyLike) -> Family:
    """Return the ``Family`` for a distribution class, or for a name in upper or lower case."""
    declared = getattr(family, "_family", family) if isinstance(family, type) else family
    if isinstance(declared, Family):
        return declared
    if not isinstance(family, str):
        raise ValueError(
            f"A family is one of baypr's classes, such as bp.Weibull, or its name; got {family!r}."
        )
    if family.lower() not in _BY_NAME:
        raise unknown("family", family, [known.alias for known in FAMILIES])
    return _BY_NAME[family.lower()]
