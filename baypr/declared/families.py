"""Families and generators from what a user declares."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.consistency import trial_value
from ..laws.declarations import TIME_SCALE
from ..laws.family import Family
from ..laws.frozen import checked, numeric
from ..laws.parameters import MULTIPLIER, POSITIVE, POWER, REAL, Domain, Scale
from ..laws.recipes import Extension, check_names
from ..messages import unknown
from . import algebra as al
from .algebra import Node
from .constraints import OwnConstraint
from .from_cdf import CdfBaseline, CdfGenerator
from .recording import parameters_of, recorded, recorded_conditions
from .time_units import CONSTANT, TimeUnits, find_time_units
from .validity import check_is_a_cdf

Shapes = str | Sequence[str] | Mapping[str, tuple[float, float]]
Ranges = Mapping[str, tuple[float, float]]
Starts = Mapping[str, float] | Sequence[Mapping[str, float]]
Domains = tuple[tuple[str, Domain], ...]
_WIDE = replace(POSITIVE, log_limits=(-100.0, 100.0))
"""For a family that does not follow the unit of time, whose parameters can be of any size."""


def domains_of(shapes: Shapes) -> Domains:
    if not isinstance(shapes, Mapping):
        return tuple((name, POSITIVE) for name in ([shapes] if isinstance(shapes, str) else shapes))
    for name, ends in shapes.items():
        lower, upper = ends if np.shape(ends) == (2,) else (math.nan, math.nan)
        is_open = upper == math.inf and lower in (0, -math.inf)
        if not (is_open or -math.inf < lower < upper < math.inf):
            raise ValueError(
                f"The range of {name} must be (0, inf), (-inf, inf) or two finite ends. For "
                f"another half-line, keep {name} positive and write, say, 1 + {name} in its place."
            )
    return tuple((k, Domain(float(lower), float(upper))) for k, (lower, upper) in shapes.items())


def _domains_with(names: Sequence[str], ranges: Ranges | None) -> Domains:
    if ranges is not None and not isinstance(ranges, Mapping):
        raise ValueError(f"ranges maps names to their ends, as in {{'p': (0, 1)}}; got {ranges!r}.")
    for name in (ranges or {}).keys() - {*names}:
        raise unknown("parameter", name, list(names))
    given = dict(domains_of(ranges or {}))
    found = {name: given.get(name, POSITIVE) for name in names}
    return tuple((name, REAL if own.lower == -math.inf else own) for name, own in found.items())


def _symbols(domains: Domains) -> dict[str, Node]:
    return {name: al.parameter(name, domain.lower, domain.upper) for name, domain in domains}


def _constraint(
    name: str, function: Callable[..., Any] | None, domains: Domains
) -> OwnConstraint | None:
    if function is None:
        return None
    symbols = _symbols(domains)
    names = [*inspect.signature(function).parameters][1:] if callable(function) else []
    if not names or not {*names} <= {*symbols}:
        raise ValueError(
            "constraint is a function of xp and some of the shapes, by their names, such as "
            "lambda xp, a, b: a < b."
        )
    conditions = recorded_conditions(name, function, {each: symbols[each] for each in names})
    return OwnConstraint.of(conditions, list(symbols))


def with_declarations(
    family: Family, starts: Starts | None, constraint: Callable[..., Any] | None
) -> Family:
    """Return the family with a user's starting values and constraint."""
    own = _constraint(
        family.alias, constraint, tuple((k, family.domains[k]) for k in family.shapes)
    )
    points = []
    for start in [starts] if isinstance(starts, Mapping) else starts or ():
        if not isinstance(start, Mapping):
            raise ValueError("starts is a dict such as {'a': 2, 'b': 0.1}, or a list of them.")
        for name in start.keys() - {*family.names}:
            raise unknown(f"parameter of {family.alias}", name, list(family.names))
        points.append(tuple((k, float(checked(family, k, v))) for k, v in start.items()))
    return replace(family, starts=tuple(points), constraint=own)


@numeric
def _trials(
    name: str, domains: Domains, constraint: OwnConstraint | None
) -> tuple[tuple[float, ...], ...]:
    """Return low, moderate and high values of each parameter, which meet any constraint."""
    rng, wanted = np.random.default_rng(1), 6 + 2 * len(domains)
    # The first few put all the parameters on the same side of their centres.
    places = np.r_[
        rng.uniform(0.3, 1, (2, len(domains))) * [[1], [-1]],
        rng.uniform(-1, 1, (2000, len(domains))),
    ]
    values: dict[str, Array] = {
        each: np.asarray(trial_value(domain, places[:, i]))
        for i, (each, domain) in enumerate(domains)
    }
    holds = np.ones(len(places), bool)
    for margin in constraint.margins(NUMPY, values) if constraint else ():
        holds &= margin > 0
    if holds.sum() < wanted:
        raise ValueError(
            f"{name}'s constraint seldom holds at moderate values of its parameters. Check its "
            "sign, or rescale the parameters so that values near 1 meet it."
        )
    return tuple(tuple(own[holds][:wanted].tolist()) for own in values.values())


def _exponents_of_probabilities(cdf: Node) -> set[str]:
    """Return the parameters to whose power a probability is raised, which may need to be huge."""
    products = (each for each in al.parts_of(cdf) if each.op == "product")
    powers = (pair for each in products for pair in each.factors.items())
    exponents = (v for k, v in powers if k.varies and k.high <= 1 and v.low >= 0)
    return al.parameters_in(*exponents)


def _widened(domains: Domains, cdf: Node, usual: Domain = POSITIVE) -> Domains:
    powers = _exponents_of_probabilities(cdf)
    return tuple(
        (name, (POWER if name in powers else usual) if domain == POSITIVE else domain)
        for name, domain in domains
    )


def _scale_among(
    units: TimeUnits, domains: Domains, constraint: OwnConstraint | None
) -> Scale | None:
    """Return the scale parameter, if one alone makes up for a change of unit."""
    if not units.is_exact or units.signed or len(units.placed) > 1:
        return None
    name, power = units.placed[0], dict(units.powers[0][1])
    if [*power] != [CONSTANT] or (constraint and name in constraint.names):
        return None
    if dict(domains)[name].lower == 0:
        return Scale(name, power[CONSTANT])
    return Scale(name, 0) if power[CONSTANT] == 1 else None


def family_from_cdf(
    name: str,
    cdf: Callable[..., Any],
    ranges: Ranges | None,
    starts: Starts | None,
    constraint: Callable[..., Any] | None,
) -> Family:
    names = parameters_of(name, cdf, "x")
    if not names:
        raise ValueError(f"{name}'s cdf needs at least one parameter after xp and x.")
    check_names(names, [TIME_SCALE.name])
    domains = _domains_with(names, ranges)
    own = _constraint(name, constraint, domains)
    symbols, trials = _symbols(domains), _trials(name, domains, own)
    whole = CdfBaseline(recorded(name, cdf, al.TIME, symbols), domains, trials)
    check_is_a_cdf(name, whole, "x")
    units = find_time_units(whole)
    scale = _scale_among(units, domains, own)
    wide = dict(_widened(domains, whole.cdf, POSITIVE if units.placed else _WIDE))
    for each in units.placed:
        is_positive = dict(domains)[each] == POSITIVE
        wide[each] = MULTIPLIER if is_positive and scale is None else dict(domains)[each]
    parameters = tuple(wide.items())
    if scale is None:
        baseline = whole.with_singular_values()
    else:
        at_one = symbols | {scale.name: al.ONE if scale.power else al.ZERO}
        kept = [i for i, each in enumerate(names) if each != scale.name]
        shapes, values = tuple(domains[i] for i in kept), tuple(trials[i] for i in kept)
        standard = CdfBaseline(recorded(name, cdf, al.TIME, at_one), shapes, values)
        baseline = standard.with_singular_values()
    family = Family(
        name,
        name,
        parameters,
        scale or TIME_SCALE,
        baseline,
        tuple(each for each, _ in baseline.domains),
        placing=None if scale else units,
        own_formulas=(baseline,),
    )
    return with_declarations(family, starts, constraint)


def extension_from_cdf(name: str, cdf: Callable[..., Any], ranges: Ranges | None) -> Extension:
    domains = _domains_with(parameters_of(name, cdf, "F"), ranges)
    expression = recorded(name, cdf, al.CDF, _symbols(domains))
    generator = CdfGenerator(expression, domains, _trials(name, domains, None))
    check_is_a_cdf(name, generator, "F")
    generator = generator.with_singular_values()
    return Extension(name, (generator,), _widened(domains, expression), (generator,))
