"""The best fit of one model to one sample, which underlies ``Estimate`` and is used internally."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..data.batch import Batch, Samples
from ..data.lifetimes import Lifetimes
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..levels import Level
from ..messages import unknown
from ..model.coefficients import Coefficients
from ..model.likelihood import log_likelihoods
from ..model.parameters import free_names
from ..model.regression_likelihood import RegressionLogLikelihood
from .hypotheses.goodness_of_fit import distances_of
from .hypotheses.repairs import systems_differ
from .methods.criteria import Likelihood
from .search.fitting import FAILED, Fits, can_be_fitted, fit_each, statuses
from .search.multistart import Search
from .search.regression import solve_regression
from .uncertainty.bootstrap import Bootstrap, Refits, bootstrap
from .uncertainty.diagnosis import diagnose, peak_laws
from .uncertainty.intervals import Uncertainty
from .uncertainty.targets import Target, target_in

KINDS_OF_INTERVAL = ("profile", "wald", "bootstrap")


class Optimum:
    @numeric
    def __init__(self, found: Search, data: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.found, self.data, self.fixed = found, data, dict(fixed)
        self.criterion, self.space = found.objective.criterion, found.objective.space
        self.model, self.family = self.space.model, self.space.family
        self.centre, self.diagnosis = float(self.criterion.batch.centre[0]), diagnose(found)
        self.law = self.space.reported(found.best_law()[0, 0, 0])
        if type(self.criterion) is Likelihood and found.best.loss[0] < np.inf:
            self.loglik = float(self.criterion.reported(found.best.loss[0]))
        else:
            self.loglik = float(self._log_likelihoods(found.best_law())[0, 0])
        self.uncertainty = Uncertainty(found, self.diagnosis)
        self.differing = systems_differ(self.law, data) if self.is_finite else []
        advice = "Merge that level with another, or use bp.fit."
        self.doubts = [*self.model.doubts(data, advice), *self.differing]
        """Warnings about the data, which apply to any method of estimation."""

    def _log_likelihoods(self, law: LogTimeLaw) -> Array:
        if linear := self.space.linear:
            return linear(cast(Coefficients, law).shifted(self.centre)) + linear.constant
        return log_likelihoods(law, self.criterion.batch)

    @property
    def free(self) -> list[str]:
        """The parameters and coefficients whose estimates depend on the data."""
        if not self.model.effects:
            return free_names(self.family, self.fixed)
        sought = {*self.space.names, *self.space.redundant}
        return [name for name in self.model.names if name in sought]

    @property
    def n_parameters(self) -> int:
        return len(self.found.objective.space.coordinates)

    @property
    def is_finite(self) -> bool:
        return not self.diagnosis.adrift

    def target(self, name: str) -> Target:
        return target_in(self.space, name)

    @numeric
    def peaks(self) -> pd.DataFrame:
        peaks = self.diagnosis.peaks
        laws = peak_laws(self.found, peaks)
        loglik = self._log_likelihoods(laws[None, :, None].shifted(-self.centre))[0]
        criterion = self.criterion.reported(peaks.loss)
        return pd.DataFrame({**laws.parameters(), "criterion": criterion, "loglik": loglik})

    def intervals(
        self, targets: Sequence[Target], level: Level, kind: str | None, replicates: int, seed: Seed
    ) -> pd.DataFrame:
        """Return a table of ``estimate``, ``lower`` and ``upper``, with a row for each target."""
        likelihood = self.uncertainty.has_likelihood
        kind = kind or ("profile" if likelihood else "bootstrap")
        if kind not in KINDS_OF_INTERVAL:
            raise unknown("kind of interval", kind, KINDS_OF_INTERVAL)
        if kind == "bootstrap":
            refits = self.refits("parametric", replicates, seed, False)
            return self.bootstrap(refits, targets, level).table[["estimate", "lower", "upper"]]
        if not likelihood:
            raise ValueError(
                f"{kind} intervals need a likelihood, and {self.criterion.name} has none. "
                "Use kind='bootstrap', or method='mle' or 'mps'."
            )
        return self.uncertainty.intervals(targets, level, kind)

    def bootstrap(self, refits: Refits, targets: Sequence[Target], level: Level) -> Bootstrap:
        result = bootstrap(refits, targets, self.diagnosis.redundant, level, self.centre)
        result.table = self.uncertainty.with_open_ends(result.table, targets, level)
        return result

    def need_failures(self, for_what: str) -> None:
        if self.diagnosis.no_failures:
            raise ValueError(f"No unit has failed, so there is no fitted distribution {for_what}.")

    def refits(self, kind: str, replicates: int, seed: Seed, progressbar: bool) -> Refits:
        self.need_failures("to draw replicates from. The default kind of interval is exact")
        model = self.law, self.criterion.name, partial(self.refit, by_unit=kind == "parametric")
        return Refits(self.data, *model, kind, replicates, seed, progressbar)

    @numeric
    def refit(self, samples: Samples, by_unit: bool) -> Fits:
        """Fit the same model to other samples.

        Their rows correspond to the data's individual units if ``by_unit``, or else to its rows.
        """
        model, method, count = self.model, type(self.criterion), self.data.count
        if not model.covariates:
            return fit_each(model, samples, method, self.fixed)
        own = np.repeat(np.arange(len(count)), count) if by_unit else slice(None)
        rows = model.fitted_rows(own if samples.row is None else samples.row[0])
        numbers = np.full((len(model.names) + 1, len(samples)), np.nan)
        status = np.full(len(samples), FAILED, dtype=object)
        for i in np.flatnonzero(can_be_fitted(samples, len(self.space.free))).tolist():
            linear, batch = (
                RegressionLogLikelihood(model, samples[i], rows),
                Batch(samples[i : i + 1]),
            )
            found = solve_regression(linear, batch, method, self.fixed, self.law)  # type: ignore[arg-type]
            if (kind := statuses(found)[0]) != FAILED:
                law = cast(Coefficients, found.objective.space.reported(found.best_law()))
                values = [linear(law) + linear.constant, *law.parameters().values()]
                status[i], numbers[:, i] = kind, [value.item() for value in values]
        laws = Coefficients.of(model, dict(zip(model.names, numbers[1:], strict=True)))
        return Fits(laws, numbers[0], status)

    def distances(self) -> Array:
        """Return the Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises statistics."""
        return distances_of(self.law, self.data)
