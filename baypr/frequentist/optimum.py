"""One sample's best fit by one method: what ``Estimate`` shows, and what the other layers use."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.batch import Samples
from ..data.lifetimes import Lifetimes
from ..laws.backend import Array
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..levels import Level
from ..messages import unknown
from ..model.likelihood import log_likelihoods
from ..model.parameters import free_names
from ..model.regression import Regression
from .hypotheses.goodness import distances_of
from .methods.criteria import Likelihood
from .search.descent import Search
from .search.fitting import Fits, fit_each
from .uncertainty.bootstrap import Bootstrap, Refits, bootstrap
from .uncertainty.diagnosis import diagnose, peak_laws
from .uncertainty.intervals import Uncertainty
from .uncertainty.model_targets import target_in
from .uncertainty.targets import Target

_KINDS = ("profile", "wald", "bootstrap")


class Optimum:
    regression: Regression | None = None
    doubts: Sequence[str] = ()
    """About the data, whatever the method."""

    @numeric
    def __init__(self, found: Search, data: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.found, self.data, self.fixed = found, data, dict(fixed)
        self.criterion, self.family = found.objective.criterion, found.objective.space.family
        self.centre, self.diagnosis = float(self.criterion.batch.centre[0]), diagnose(found)
        self.law = found.best_law()[0, 0, 0].shifted(self.centre)
        if type(self.criterion) is Likelihood and found.best.loss[0] < np.inf:
            self.loglik = float(self.criterion.reported(found.best.loss[0]))
        else:
            self.loglik = float(self._log_likelihoods(found.best_law())[0, 0])
        self.uncertainty = Uncertainty(found, self.diagnosis)

    def _log_likelihoods(self, law: LogTimeLaw) -> Array:
        return log_likelihoods(law, self.criterion.batch)

    @property
    def free(self) -> list[str]:
        return free_names(self.family, self.fixed)

    @property
    def is_finite(self) -> bool:
        return not self.diagnosis.adrift

    def target(self, name: str) -> Target:
        return target_in(self.found.objective.space, name, self.centre)

    @numeric
    def peaks(self) -> pd.DataFrame:
        peaks = self.diagnosis.peaks
        laws = peak_laws(self.found, peaks)
        loglik = self._log_likelihoods(laws[None, :, None].shifted(-self.centre))[0]
        criterion = self.criterion.reported(peaks.loss)
        return pd.DataFrame({**laws.parameters(), "criterion": criterion, "loglik": loglik})

    def intervals(
        self, targets: Sequence[Target], level: Level, kind: str | None, replicates: int, seed: Any
    ) -> pd.DataFrame:
        """``estimate``, ``lower`` and ``upper`` for each target."""
        likelihood = self.uncertainty.has_likelihood
        kind = kind or ("profile" if likelihood else "bootstrap")
        if kind not in _KINDS:
            raise unknown("kind of interval", kind, _KINDS)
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
            raise ValueError(f"No unit has failed, so there is no fitted law {for_what}.")

    def refits(self, kind: str, replicates: int, seed: Any, progressbar: bool) -> Refits:
        self.need_failures("to draw replicates from. The default kind of interval is exact")
        model = self.law, self.criterion.name, partial(self.refit, by_unit=kind == "parametric")
        return Refits(self.data, *model, kind, replicates, seed, progressbar)

    def refit(self, samples: Samples, by_unit: bool) -> Fits:
        """The same model on other samples, whose rows are the data's units or else its rows."""
        return fit_each(self.family, samples, type(self.criterion), self.fixed)

    def distances(self) -> Array:
        """K-S, A² and W² from the data."""
        return distances_of(self.law, self.data)
