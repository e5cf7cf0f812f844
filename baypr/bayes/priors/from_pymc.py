"""Using a PyMC distribution as a prior: validating it, evaluating it and saving it as JSON."""

import json
import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pytensor.graph.traversal import ancestors

from ...aliases import Array, ArrayOrFloat
from ...distributions.pymc_builtins import in_doubles, is_random, log_tail, missing_cdf
from ...distributions.tensor import NO_COMPILING
from ...laws.backend import NUMPY, Backend
from ...laws.frozen import numeric
from ...laws.parameters import Domain
from .densities import LOG_DENSITIES
from .prior import CLOSED_FORMS, Prior, describe

# For each PyMC distribution, the arguments of ``dist`` in the order of its random variable's
# inputs.
_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "Uniform": ("lower", "upper"),
    "HalfNormal": (None, "sigma"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "StudentT": ("nu", "mu", "sigma"),
    "HalfStudentT": ("nu", "sigma"),
    "Cauchy": ("alpha", "beta"),
    "HalfCauchy": ("beta",),
    "Beta": ("alpha", "beta"),
    "Gamma": ("alpha", "1/beta"),
    "InverseGamma": ("alpha", "beta"),
    "Exponential": ("1/lam",),
    "Weibull": ("alpha", "beta"),
    "Triangular": ("lower", "c", "upper"),
    "Laplace": ("mu", "b"),
    "Logistic": ("mu", "s"),
}
_TABLE = "Interpolated"


def _uncompiled(
    inputs: list[pt.TensorVariable], outputs: pt.TensorVariable
) -> Callable[..., Array]:
    return pytensor.function(inputs, outputs, mode=NO_COMPILING)


def _evaluate(graph: pt.TensorVariable) -> Array:
    if isinstance(graph, pt.TensorConstant):
        return graph.data
    with np.errstate(all="ignore"):
        return _uncompiled([], graph)()


def as_prior(name: str, dist: pt.TensorVariable, domain: Domain) -> Prior:
    advice = (
        "Give an unnamed PyMC distribution with numbers for arguments, as pm.LogNormal.dist(0, 1)"
    )
    if not is_random(dist):
        raise ValueError(
            f"The prior for {name} is {dist!r}. {advice}; to hold a value, use fixed=."
        )
    if dist.ndim or not dist.dtype.startswith("float"):
        raise ValueError(f"The prior for {name} must be a continuous distribution of one number.")
    if isinstance(dist.owner.op, pm.Flat.rv_type | pm.HalfFlat.rv_type):
        raise ValueError(f"The prior for {name} is improper. Give a wide proper one instead.")
    dist = in_doubles(dist)
    try:
        graph = pm.logp(dist, pt.scalar(), warn_rvs=False)
    except NotImplementedError:
        raise ValueError(f"The prior for {name} has no log-density. {advice}.") from None
    if any(map(is_random, ancestors([graph]))):
        raise ValueError(
            f"The prior for {name} depends on another random variable. {advice}, or write the "
            "hierarchy in your own model with bp.likelihood."
        )
    prior = PyMCPrior(name, dist, domain, _named_record(dist))
    record = prior.named
    if record is None and _has_point_mass(prior):
        raise ValueError(
            f"The prior for {name} puts probability on single values, as pm.Censored does. To "
            "limit its range, use pm.Truncated.dist."
        )
    if record and record["name"] in CLOSED_FORMS and "within" not in record:
        return CLOSED_FORMS[record["name"]](**record["params"])
    return prior


def _has_point_mass(prior: Prior) -> bool:
    try:
        draws = prior.draw(4000, np.random.default_rng(0))
    except NotImplementedError:
        return False
    return len(np.unique(draws)) < 0.999 * len(draws)


def _named_record(dist: pt.TensorVariable) -> dict[str, Any] | None:
    op = dist.owner.op
    for name, arguments in _ARGUMENTS.items():
        if type(op) is getattr(pm, name).rv_type:
            values = (float(_evaluate(param)) for param in op.dist_params(dist.owner))
            pairs = [pair for pair in zip(arguments, values, strict=True) if pair[0]]
            params = {
                str(key).removeprefix("1/"): 1 / value if str(key).startswith("1/") else value
                for key, value in pairs
                if math.isfinite(value) or key not in ("lower", "upper")
            }
            return {"name": name, "params": params}
    return None


def dist_from_record(record: Mapping[str, Any]) -> pt.TensorVariable:
    if record["name"] == _TABLE:
        return pm.Interpolated.dist(np.array(record["x"]), np.array(record["pdf"]))
    if record["name"] not in _ARGUMENTS:
        raise ValueError(f"{record['name']!r} is not a prior that baypr stores")
    return getattr(pm, record["name"]).dist(
        **{k: np.float64(v) for k, v in record["params"].items()}
    )


def _support(dist: pt.TensorVariable) -> tuple[float, float]:
    """Return the support as PyMC's samplers infer it, from the default transform."""
    transform = _default_transform(dist.owner.op, dist)
    if transform is None:
        return -math.inf, math.inf
    ends = _evaluate(transform.backward(pt.as_tensor([-np.inf, np.inf]), *dist.owner.inputs))
    return float(ends.min()), float(ends.max())


def _knots(values: Array) -> Array:
    """Return a grid that is dense where the values are, and extends a little beyond them."""
    knots = np.quantile(values, np.linspace(0, 1, 501))
    beyond = 2 * knots[0] - knots[25], 2 * knots[-1] - knots[-26]
    return np.r_[knots, knots[0] * (1 - 1e-9), knots[-1] * (1 + 1e-9), np.linspace(*beyond, 497)]


class PyMCPrior(Prior):
    """Any PyMC distribution as a prior, truncated to the parameter's range if necessary."""

    def __init__(
        self, name: str, dist: pt.TensorVariable, domain: Domain, named: dict[str, Any] | None
    ) -> None:
        self._dist, self.named, self._log_mass = dist, named, 0.0
        self._label = dist.owner.op._print_name[0]  # noqa: SLF001
        try:
            self._centre = float(_evaluate(support_point(dist)))
            at_centre = self._in_numpy(np.array([self._centre]))[0]
        except ValueError as error:
            reason = str(error).splitlines()[0]
            raise ValueError(
                f"The prior for {name} has invalid arguments: it needs {reason}."
            ) from None
        lower, upper = _support(dist)
        self._support = max(lower, domain.lower), min(upper, domain.upper)
        self._cut = self._support != (lower, upper)
        if self._cut:
            self._log_mass = math.log(self._mass_inside(name, domain))
            self.named = named and {**named, "within": [str(end) for end in self._support]}
        self._formula = LOG_DENSITIES.get(named["name"]) if named else None
        self.has_a_formula = self._formula is not None
        self._numbers: dict[str, Any] = {}
        if named and self._formula:
            # PyMC's own value at one point gives any constant that the formula leaves out.
            missing = at_centre - self._formula(NUMPY, np.float64(self._centre), **named["params"])
            self._numbers = {**named["params"], "constant": float(missing) - self._log_mass}

    @cached_property
    def _cdf(self) -> Callable[[Array], Array]:
        """The untruncated cdf. If PyMC lacks a correct one, the density is integrated on a grid."""
        if missing_cdf(self._dist):
            x = np.unique(_knots(self._uncut_draws(20_000, np.random.default_rng(0))))
            x = np.interp(np.arange(0, len(x) - 1, 0.1), np.arange(len(x)), x)
            pdf = np.nan_to_num(np.exp(self._in_numpy(x)), posinf=0)
            cdf = np.r_[0, (np.diff(x) * (pdf[1:] + pdf[:-1])).cumsum()]
            return lambda at: np.interp(at, x, cdf / cdf[-1])
        value = pt.dvector()
        logcdf = _uncompiled([value], log_tail(self._dist, "logcdf", value))
        # Some of PyMC's formulas give NaN at huge values.
        return lambda x: np.where(
            np.abs(x) < 1e100, np.exp(logcdf(np.clip(x, -1e100, 1e100))), x > 0
        )

    @numeric
    def _mass_inside(self, name: str, domain: Domain) -> float:
        mass = float(np.diff(self._cdf(np.array(self._support)))[0])
        if not mass > 1e-9:
            raise ValueError(
                f"The prior for {name} reaches outside {domain.describe(name)} and cannot be cut "
                "to it. Give one that lies inside that range."
            )
        return mass

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @property
    def typical(self) -> float:
        return self._centre

    @property
    def numbers(self) -> dict[str, ArrayOrFloat]:
        return self._numbers

    def with_numbers(self, numbers: Mapping[str, Array]) -> Prior:
        other = copy(self)
        vars(other).update(_numbers=dict(numbers))
        return other

    @property
    def key(self) -> Hashable:
        return json.dumps(self.named) if self.named else self._dist

    @cached_property
    def _in_numpy(self) -> Callable[[Array], Array]:
        value = pt.dvector()
        return _uncompiled([value], pm.logp(self._dist, value))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_in_numpy", "_cdf")
        }

    def logpdf(self, xp: Backend, value: Array) -> Array:
        if self._formula:
            arguments = dict(self._numbers)
            constant, (lower, upper) = arguments.pop("constant"), self._support
            found = self._formula(xp, value, **arguments) + constant
            return xp.where((value < lower) | (value > upper), -math.inf, found)
        if xp is not NUMPY:
            return pm.logp(self._dist, value) - self._log_mass
        with np.errstate(all="ignore"):
            return self._in_numpy(np.ravel(value)).reshape(np.shape(value)) - self._log_mass

    def uncut(self) -> pt.TensorVariable:
        return change_dist_size(self._dist, ())

    def dist(self) -> pt.TensorVariable:
        fresh = self.uncut()
        if not self._cut:
            return fresh
        ends = (end if math.isfinite(end) else None for end in self.support)
        if not missing_cdf(fresh):
            with suppress(NotImplementedError):
                return pm.Truncated.dist(fresh, *ends)
        return dist_from_record(self._as_table())

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if self._cut:
            return self._quantiles(rng.random(size))
        return self._uncut_draws(size, rng)

    def _uncut_draws(self, size: int, rng: np.random.Generator) -> Array:
        with pytensor.config.change_flags(mode=NO_COMPILING):
            draws = change_dist_size(self._dist, (size,))
            return pm.draw(draws, random_seed=int(rng.integers(2**31)))

    @numeric
    def _quantiles(self, shares: Array) -> Array:
        """Return quantiles by bisection, since PyMC cannot truncate all of its distributions."""
        wanted = self._cdf(np.array(self._support[:1])) + shares * math.exp(self._log_mass)
        return NUMPY.bisect(lambda x: self._cdf(x) < wanted, np.zeros(len(shares))).clip(
            *self._support
        )

    def record(self, covering: Array | None = None) -> dict[str, Any]:
        """Return the JSON record, which tabulates the density unless the prior has a known name."""
        return self.named or self._as_table(covering)

    def _as_table(self, covering: Array | None = None) -> dict[str, Any]:
        draws = self.draw(20_000, np.random.default_rng(0))
        x = np.unique([_knots(each) for each in (draws, covering) if each is not None])
        x = x[(x > self.support[0]) & (x < self.support[1])]
        pdf = np.exp(self.logpdf(NUMPY, x))
        return {"name": _TABLE, "x": x.tolist(), "pdf": pdf.tolist(), "of": self._label}

    def __str__(self) -> str:
        if self.named and self.named["name"] == _TABLE:
            return f"{self.named['of']}, from a table of its density"
        text = describe(self.named) if self.named else self._label
        return text + (" cut to {:g} to {:g}".format(*self.support) if self._cut else "")
