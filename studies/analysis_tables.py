"""The scenarios for ``studies.analysis`` that are tables, and so must first be read rightly.

Each function returns the table, the options that a user would give, and the true answer. That is
the B10 life or, for repairs, the present mean time between failures.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

Drawn = tuple[pd.DataFrame, dict[str, Any], float]


@dataclass(frozen=True)
class TableKind:
    draw: Callable[[np.random.Generator], Drawn]
    amiss: bool = False


def _censored(lives: np.ndarray, end: Any) -> dict[str, np.ndarray]:
    return {"hours": np.minimum(lives, end).round(2), "failed": 1 * (lives < end)}


def interaction(rng: np.random.Generator) -> Drawn:
    def law(volts: Any, load: Any) -> Any:
        v, w = np.log(volts / 20), np.log(load / 4)
        return stats.weibull_min(2, scale=1000 * np.exp(-2 * v - w + 1.5 * v * w))

    volts, load = np.resize([10, 20, 40], 90), np.repeat([2, 4, 8], 30)
    table = pd.DataFrame({"hours": law(volts, load).rvs(random_state=rng), "volts": volts})
    return table.assign(load=load), {"at": {"volts": 8, "load": 2}}, law(8, 2).ppf(0.1)


def a_shape_for_each_site(rng: np.random.Generator) -> Drawn:
    coast, inland = stats.weibull_min(3, scale=3500), stats.weibull_min(0.9, scale=150_000)
    lives = np.r_[coast.rvs(200, random_state=rng), inland.rvs(1500, random_state=rng)]
    table = pd.DataFrame(_censored(lives, rng.uniform(100, 2400, 1700)))
    table["site"] = np.repeat(["coast", "inland"], [200, 1500])
    return table, {"at": {"site": "coast"}}, coast.ppf(0.1)


def second_clock(rng: np.random.Generator) -> Drawn:
    law = stats.weibull_min(1.8, scale=900)
    table = pd.DataFrame(_censored(law.rvs(80, random_state=rng), rng.uniform(300, 1500, 80)))
    table["cycles"] = (table["hours"] * rng.lognormal(1, 0.4, 80)).round()
    table = table.sort_values("hours").assign(serial=np.sort(rng.choice(9000, 80, False)) + 1000)
    return table, {"time": "hours"}, law.ppf(0.1)


def another_mode(rng: np.random.Generator) -> Drawn:
    celsius, table = np.resize([150, 175, 200], 60), {}

    def law(celsius: Any, scale: float) -> Any:
        return stats.lognorm(0.4, scale=scale * np.exp(6000 / (celsius + 273.15) - 6000 / 448.15))

    end = law(celsius, 1500).median()
    for mode, scale in (("seal", 1000), ("winding", 1300)):
        lives = law(celsius, scale).rvs(random_state=rng)
        table |= {f"{mode}_{k}": v for k, v in _censored(lives, end).items()}
    options = {"time": "seal_hours", "event": "seal_failed", "at": {"celsius": 130}}
    return pd.DataFrame({"celsius": celsius, **table}), options, law(130, 1000).ppf(0.1)


def kelvin(rng: np.random.Generator) -> Drawn:
    def law(temp: Any) -> Any:
        return stats.weibull_min(2.5, scale=1000 * np.exp(8000 / temp - 8000 / 378))

    temp = np.resize([358, 378, 398], 45)
    table = pd.DataFrame({"hours": law(temp).rvs(random_state=rng), "temp": temp})
    return table, {"at": {"temp": 313}}, law(313).ppf(0.1)


def right_truncation(rng: np.random.Generator) -> Drawn:
    law = stats.weibull_min(1.5, scale=100)
    hours = law.ppf(rng.random(80) * law.cdf(120))
    return pd.DataFrame({"hours": hours, "truntime": 120, "truntype": "Right"}), {}, law.ppf(0.1)


def a_vague_number(rng: np.random.Generator) -> Drawn:
    law = stats.weibull_min(1.2, scale=500)
    table = pd.DataFrame({"id": np.arange(60), "number": 1 + rng.poisson(3, 60)})
    return table.assign(**_censored(law.rvs(60, random_state=rng), 700)), {}, law.ppf(0.1)


def _repairs(rng: np.random.Generator, mean: Callable, inverse: Callable, end: float) -> np.ndarray:
    """Return one system's ages at repair, given its mean function and that function's inverse."""
    return np.sort(inverse(rng.uniform(0, mean(end), rng.poisson(mean(end)))))


def _power_law(rng: np.random.Generator, scale: float, end: float) -> np.ndarray:
    return _repairs(rng, lambda t: (t / scale) ** 2, lambda m: scale * np.sqrt(m), end)


def one_machine(rng: np.random.Generator) -> Drawn:
    rows = [(7, age, "Repair") for age in _power_law(rng, 150, 1000)] + [(7, 1000, "End")]
    return pd.DataFrame(rows, columns=["machine", "hours", "event"]), {}, 150**2 / 2000


def windows(rng: np.random.Generator) -> Drawn:
    rows = []
    for vehicle in range(6):
        ages = _power_law(rng, 150, 1000)
        for start in (100, 500, 850):
            seen = ages[(start < ages) & (ages < start + 150)]
            rows += [(vehicle, start, "Start"), *((vehicle, age, "Fail") for age in seen)]
            rows.append((vehicle, start + 150, "End"))
    return pd.DataFrame(rows, columns=["vehicle", "miles", "event"]), {}, 150**2 / 2000


def counted_repairs(rng: np.random.Generator) -> Drawn:
    rows = []
    for engine in range(801, 816):
        days, counts = np.unique(np.ceil(_power_law(rng, 40, 100)), return_counts=True)
        rows += [(engine, day, n, "Replacement") for day, n in zip(days, counts, strict=True)]
        rows.append((engine, 100, 0, "End"))
    return pd.DataFrame(rows, columns=["engine", "days", "count", "event"]), {}, 40**2 / 200


def log_linear_process(rng: np.random.Generator) -> Drawn:
    ages = _repairs(rng, lambda t: 4 * np.expm1(t / 250), lambda m: 250 * np.log1p(m / 4), 1000)
    table = pd.DataFrame({"hours": [*ages, 1000], "event": [*["Repair"] * len(ages), "End"]})
    return table.assign(unit=1), {}, 250 / (4 * np.exp(4))


TABLES = {
    "Two stresses that interact": TableKind(interaction, amiss=True),
    "A shape for each site, about 25 failures": TableKind(a_shape_for_each_site, amiss=True),
    "A second clock and serial numbers": TableKind(second_clock),
    "Another mode's time and status": TableKind(another_mode),
    "Kelvin, under the name temp": TableKind(kelvin),
    "Right truncation": TableKind(right_truncation),
    "A covariate named number": TableKind(a_vague_number),
    "One machine's repairs": TableKind(one_machine),
    "Repairs in windows of observation": TableKind(windows),
    "Counts of repairs on one day": TableKind(counted_repairs),
    "Repairs at a log-linear rate": TableKind(log_linear_process, amiss=True),
}
