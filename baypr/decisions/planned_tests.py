"""The simulation behind ``plan_test``: it draws each planned life test and fits the data."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.batch import Batch, Samples
from ..data.lifetimes import Lifetimes
from ..data.replicates import run_test, with_causes
from ..data.schemes import Scheme
from ..frequentist.methods.criteria import Likelihood
from ..frequentist.methods.regression import RegressionLikelihood
from ..frequentist.search.fitting import BOUNDARY, FOUND, can_be_fitted, solve, statuses
from ..frequentist.search.multistart import Search
from ..frequentist.search.regression import solve_regression
from ..frequentist.uncertainty.profile import is_simple, profile_intervals
from ..frequentist.uncertainty.targets import QuantityTarget
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..messages import collected
from ..model.coefficients import Coefficients
from ..model.parameters import count_free
from ..model.quantities import Quantity
from ..model.regression_likelihood import RegressionLogLikelihood
from ..model.specification import Model, specify
from ..simulation.design import Block

RECORD = np.dtype([("failures", "f8"), ("duration", "f8"), ("ratio", "f8")])
"""The results of one simulated test. ``ratio`` is NaN if the test gives no estimate."""


@dataclass(frozen=True)
class Plan:
    units: tuple[int, ...]
    """The number of units at each test condition."""
    scheme: Scheme


@dataclass(frozen=True)
class PlannedTests:
    plans: list[Plan]
    truths: list[tuple[Array, LogTimeLaw]]
    """For each family, the replicates that it generates and the true distribution of each."""
    conditions: pd.DataFrame | None
    use: pd.DataFrame | None
    life: Quantity
    level: float
    fixed: Mapping[str, float]
    seed: int

    def model(self, truth: LogTimeLaw, plan: Plan) -> tuple[Model, dict[str, float]]:
        """Return the model to fit to a simulated test, and the values of its fixed parameters."""
        if self.conditions is None or not isinstance(truth, Coefficients):
            return specify(truth.family, None, None, self.fixed)
        used, modes = np.flatnonzero(plan.units), truth.family.causes
        units = Lifetimes(
            np.ones(len(used)),
            count=np.take(plan.units, used),
            covariates=self.conditions.iloc[used].reset_index(drop=True),
            cause=[modes[0]] * len(used) if modes else None,
        )
        return specify(truth.model.family, truth.model.formula, units, self.fixed)


@numeric
def run_block(tests: PlannedTests, block: Block) -> Array:
    plan, records = tests.plans[block.setting], np.zeros(len(block), RECORD)
    # The seed depends on the plan itself, so that adding other plans does not change its results.
    key = int.from_bytes(hashlib.sha256(repr(plan).encode()).digest()[:8])
    rng = np.random.default_rng([tests.seed, key, block.start])
    for replicates, truth in tests.truths:
        own = np.flatnonzero((block.start <= replicates) & (replicates < block.stop))
        if own.size:
            places, laws = replicates[own] - block.start, truth[own]
            samples, row = _draw(tests, plan, laws, rng)
            records["failures"][places] = (samples.count * np.isfinite(samples.upper)).sum(axis=1)
            records["duration"][places] = samples.lower.max(axis=1)
            with collected():
                records["ratio"][places] = _ratios(tests, plan, laws, samples, row)
    return records


def _draw(
    tests: PlannedTests, plan: Plan, truth: LogTimeLaw, rng: np.random.Generator
) -> tuple[Samples, Array]:
    """Return a sample from each true distribution, and the index of each row's test condition."""
    laws, used, parts = truth.of_rows(tests.conditions), np.flatnonzero(plan.units), []
    for i in used.tolist():
        law = laws(slice(None), [i])
        part = run_test(law, plan.scheme, plan.units[i], truth.shape[0], rng)
        parts.append(with_causes(part, law, rng) if law.family.causes else part)
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    fields: list[Any] = [None if each[0] is None else np.hstack(each) for each in columns]
    samples = Samples(*fields)
    return samples, used.repeat([part.lower.shape[1] for part in parts])


def _ratios(
    tests: PlannedTests, plan: Plan, truth: LogTimeLaw, samples: Samples, row: Array
) -> Array:
    """Return each sample's ratio of the B-life's upper profile-likelihood limit to its lower."""
    model, fixed = tests.model(truth, plan)
    ratios, at = np.full(len(samples), np.nan), tests.life.arguments[0]
    if not model.covariates:
        usable = np.flatnonzero(can_be_fitted(samples, count_free(model.family, fixed)))
        together = is_simple(model.family) and set(fixed) <= set(model.family.shapes)
        for own in [usable] if together and usable.size else usable[:, None]:
            found = solve(model, Batch(samples[own]), Likelihood, fixed)
            ratios[own] = _interval_ratios(found, QuantityTarget(tests.life, at, 0.0), tests.level)
        return ratios
    assert tests.conditions is not None
    rows, use = model.rows(tests.conditions.iloc[row].reset_index(drop=True)), model.rows(tests.use)
    for i in np.flatnonzero(can_be_fitted(samples, len(model.names) - len(fixed))).tolist():
        linear, batch = RegressionLogLikelihood(model, samples[i], rows), Batch(samples[i : i + 1])
        found = solve_regression(linear, batch, RegressionLikelihood, fixed)
        life_in_use = QuantityTarget(tests.life, at, 0.0, use)
        ratios[i] = _interval_ratios(found, life_in_use, tests.level)[0]
    return ratios


def _interval_ratios(found: Search, life: QuantityTarget, level: float) -> Array:
    ratios = np.full(len(found.best.loss), np.nan)
    if (cases := np.flatnonzero(np.isin(statuses(found), [FOUND, BOUNDARY]))).size:
        lower, upper = profile_intervals(found, life, level, cases).T
        ratios[cases] = np.where(upper < np.inf, np.exp(upper - lower), np.inf)
    return ratios
