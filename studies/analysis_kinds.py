"""The scenarios for ``studies.analysis``. SciPy simulates each, and gives its true B10 life."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

import baypr as bp


@dataclass(frozen=True)
class Kind:
    """A scenario. ``modes`` maps a value of the stress to the distribution of each failure mode."""

    modes: Callable[[Any], Sequence[Any]]
    units: int
    end: float = np.inf
    stress: str | None = None
    levels: Sequence[float] = (0,)
    use: float = 0
    amiss: bool = False
    """Whether the true model breaks an assumption, or is not among those that are tried."""
    labelled: bool = False
    continuous: bool = False
    formula: str | None = None
    """The formula that the user gives, if any."""

    def draw(self, rng: np.random.Generator) -> tuple[Any, dict[str, Any], float]:
        x = np.resize(self.levels, self.units)
        if self.continuous:
            x = rng.uniform(min(self.levels), max(self.levels), self.units)
        lives = np.array([each.rvs(self.units, random_state=rng) for each in self.modes(x)])
        time, failed = lives.min(axis=0).clip(max=self.end), lives.min(axis=0) < self.end
        cause = np.where(failed, np.take(["leak", "wear"], lives.argmin(axis=0)), None)
        covariates = {self.stress: x} if self.stress else None
        data = bp.Lifetimes(
            time, failed, covariates=covariates, cause=cause if self.labelled else None
        )

        def excess(log_time: float) -> float:
            return np.prod([each.sf(np.exp(log_time)) for each in self.modes(self.use)]) - 0.9

        options = {"at": {self.stress: self.use}} if self.stress else {}
        if self.formula:
            options["formula"] = self.formula
        return data, options, float(np.exp(optimize.brentq(excess, -30, 30)))


def weibull(shape: Any, scale: Any) -> Any:
    return stats.weibull_min(shape, scale=scale)


def arrhenius(celsius: Any, energy: float) -> Any:
    """Return the Arrhenius life relative to that at 100 °C, for an activation energy in eV."""
    return np.exp(energy * 11604.5 * (1 / (celsius + 273.15) - 1 / 373.15))


def bent(volts: Any, bend: float) -> Any:
    logs = np.log(volts / 17)
    return [weibull(2, np.exp(-3 * logs + bend * logs**2))]


def two_mechanisms(volts: Any) -> Any:
    return [weibull(2, (20 / volts) ** 3), weibull(2, (22 / volts) ** 12)]


_VOLTS = {"stress": "volts", "levels": (10, 14, 20, 28)}
_HEAT = {"stress": "celsius", "levels": (60, 80, 100, 120)}
KINDS = {
    "Weibull, 40 units": Kind(lambda _: [weibull(2, 1)], 40, 1.3),
    "Lognormal, 60 units, half failed": Kind(lambda _: [stats.lognorm(1)], 60, 1),
    "Gompertz, 100 units": Kind(lambda _: [stats.gompertz(0.05)], 100),
    "Six failures in 40 units": Kind(lambda _: [weibull(1.5, 1)], 40, 0.3),
    "Burr XII, 40 units": Kind(lambda _: [stats.burr12(2, 3)], 40, amiss=True),
    "Bathtub, 200 units": Kind(lambda _: [weibull(0.5, 20), weibull(5, 1)], 200, 1.2),
    "Two modes": Kind(lambda _: [weibull(0.8, 4), weibull(4, 1)], 80, 1.1, labelled=True),
    "Power law, within the data": Kind(
        lambda v: [weibull(2, (20 / v) ** 3)], 60, 12, use=12, **_VOLTS
    ),
    "Power law, extrapolated": Kind(lambda v: [weibull(2, (20 / v) ** 3)], 60, 12, use=6, **_VOLTS),
    "Arrhenius, lognormal, extrapolated": Kind(
        lambda c: [stats.lognorm(0.7, scale=arrhenius(c, 0.6))], 80, 8, use=30, **_HEAT
    ),
    "Log-linear in a continuous load": Kind(
        lambda x: [weibull(1.5, np.exp(-x / 3))], 80, 1, "load", (1, 9), 2, continuous=True
    ),
    "Arrhenius, 12 failures": Kind(
        lambda c: [weibull(2, arrhenius(c, 0.6))], 60, 0.45, use=100, **_HEAT
    ),
    "Curved, at four levels": Kind(
        lambda v: bent(v, 2.5),
        80,
        use=17,
        amiss=True,
        **_VOLTS,
    ),
    "Curved, in a continuous load": Kind(
        lambda x: [weibull(2, np.exp(-x / 3 - (x - 5) ** 2 / 20))],
        100,
        np.inf,
        "load",
        (1, 9),
        1.5,
        True,
        continuous=True,
    ),
    "A second mechanism at the top level": Kind(
        two_mechanisms,
        80,
        use=10,
        amiss=True,
        **_VOLTS,
    ),
    "The shape changes with the stress": Kind(
        lambda v: [weibull(v / 10, (20 / v) ** 3)], 100, use=10, amiss=True, **_VOLTS
    ),
    "Two modes, each with its own slope": Kind(
        lambda v: [weibull(1.2, 2 * (20 / v) ** 5), weibull(3, (20 / v) ** 1.5)],
        100,
        use=10,
        labelled=True,
        **_VOLTS,
    ),
    "Three failures in 500 units": Kind(lambda _: [weibull(2.5, 1)], 500, 0.135),
    "Log-linear at four levels, extrapolated": Kind(
        lambda v: [weibull(2, np.exp(-v / 5))], 60, use=6, **_VOLTS
    ),
    "Curved upwards, extrapolated": Kind(lambda v: bent(v, 2.5), 80, use=8, amiss=True, **_VOLTS),
    "Curved downwards, extrapolated": Kind(
        lambda v: bent(v, -2.5), 80, use=7, amiss=True, **_VOLTS
    ),
    "Curved, and the user gives a line": Kind(
        lambda v: bent(v, 2.5), 80, use=17, amiss=True, formula="log(volts)", **_VOLTS
    ),
    "A fatigue limit, near the lowest load": Kind(
        lambda x: [stats.lognorm(0.4, scale=(x - 3) ** -2.0)],
        *(100, np.inf, "load", (3.5, 12), 4),
        amiss=True,
        continuous=True,
    ),
    "A second mechanism, extrapolated": Kind(two_mechanisms, 80, use=7, amiss=True, **_VOLTS),
    "A second mechanism, at one of three levels": Kind(
        two_mechanisms, 75, stress="volts", levels=(10, 17, 28), use=7, amiss=True
    ),
    "A second mechanism, and the user gives a line": Kind(
        two_mechanisms, 80, use=7, amiss=True, formula="log(volts)", **_VOLTS
    ),
}
