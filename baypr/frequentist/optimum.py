"""The best fit of one model to one sample, which underlies ``Estimate`` and is used internally."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..data.batch import Samples
from ..data.lifetimes import Lifetimes
from ..laws.frozen import numeric
from ..messages import warn_each
from ..model.parameters import free_names
from .hypotheses.goodness_of_fit import distances_of
from .hypotheses.repairs import systems_differ
from .methods.criteria import Likelihood
from .search.fitting import Fits, fit_each, peak_laws
from .search.multistart import Search, distinct_peaks
from .uncertainty.bootstrap import Refits, Replicates
from .uncertainty.diagnosis import diagnose
from .uncertainty.groups import Clusters, few_groups
from .uncertainty.one_sample import Uncertainty
from .uncertainty.targets import Target, target_in


class Optimum:
    @numeric
    def __init__(
        self,
        found: Search,
        data: Lifetimes,
        fixed: Mapping[str, float],
        clusters: Clusters | None = None,
    ) -> None:
        self.clusters = clusters
        self.found, self.data, self.fixed = found, data, dict(fixed)
        self.criterion, self.space = found.objective.criterion, found.objective.space
        self.model, self.family = self.space.model, self.space.family
        self.centre, self.diagnosis = float(self.criterion.batch.centre[0]), diagnose(found)
        self.likelihood = self.space.likelihood
        self.law = self.likelihood.reported(found.best_law()[0, 0, 0])
        if type(self.criterion) is Likelihood and found.loss < np.inf:
            self.loglik = float(self.criterion.reported(np.asarray(found.loss)))
        else:
            self.loglik = float(self.likelihood.total(found.best_law())[0, 0])
        self.uncertainty = Uncertainty(found, self.diagnosis, clusters)
        allows_for_groups = clusters is not None or self.model.groups
        is_tested = self.is_finite and not allows_for_groups
        self.differing = systems_differ(self.law, data) if is_tested else []

    @cached_property
    @numeric
    def doubts(self) -> list[str]:
        """The warnings about the data and the model, which apply to any method of estimation."""
        return [
            *self.model.doubts(self.data, "Merge that level with another, or use bp.fit."),
            *self.differing,
            *self.likelihood.doubts(self.found.best_law()),
            *few_groups(self.model, self.fixed),
            *(self.clusters.doubts(self.model, self._shrunken()) if self.clusters else []),
        ]

    def _shrunken(self) -> list[str]:
        """Return the parameters whose robust standard errors are far below the usual ones."""
        usual = Uncertainty(self.found, self.diagnosis, None)
        targets = map(self.target, self.free)
        return [each.name for each in targets if self.uncertainty.se(each) < usual.se(each) / 3]

    def description(self) -> list[str]:
        lines = [*self.model.description(), *self.likelihood.description()]
        if self.clusters:
            lines.append(
                f"The standard errors are robust, for {len(self.clusters):,} clusters by "
                f"{self.clusters.name}."
            )
        return lines

    def warn_if_clustered(self, method: str, way_out: str) -> None:
        if self.clusters:
            warn_each([self.clusters.ignored_by(method, way_out)])

    @property
    def free(self) -> list[str]:
        """The parameters and coefficients whose estimates depend on the data."""
        if self.model.is_only_a_family:
            return free_names(self.family, self.fixed)
        if not self.fixed:
            return list(self.model.names)
        sought = {*self.space.names, *self.space.redundant, *self.model.derived}
        return [name for name in self.model.names if name in sought]

    @property
    def n_parameters(self) -> int:
        return self.model.count_free(self.fixed) - self.diagnosis.unidentified

    @property
    def is_finite(self) -> bool:
        return not self.diagnosis.adrift

    def target(self, name: str) -> Target:
        return target_in(self.space, name)

    @numeric
    def peaks(self) -> pd.DataFrame:
        peaks = distinct_peaks(self.found)
        laws = peak_laws(self.found, peaks)
        loglik = self.likelihood.total(laws[None, :, None].shifted(-self.centre))[0]
        criterion = self.criterion.reported(peaks.loss)
        return pd.DataFrame({**laws.parameters(), "criterion": criterion, "loglik": loglik})

    def replicates(self, refits: Refits) -> Replicates:
        return Replicates.of(refits, self.model, self.centre)

    def usual_replicates(self, count: int, seed: Seed, with_errors: bool = False) -> Replicates:
        """Return the parametric bootstrap's fits, or those of resampled clusters if it has any."""
        kind = "nonparametric" if self.clusters else "parametric"
        return self.replicates(self.refits(kind, count, seed, False, with_errors))

    def need_failures(self, for_what: str) -> None:
        if self.diagnosis.no_failures:
            raise ValueError(f"No unit has failed, so there is no fitted distribution {for_what}.")

    def refits(
        self, kind: str, replicates: int, seed: Seed, progressbar: bool, with_errors: bool = False
    ) -> Refits:
        self.need_failures("to draw replicates from. The default kind of interval is exact")
        if kind == "nonparametric" and self.model.groups:
            raise ValueError(
                "Resampling the units would ignore how the groups differ. Use kind='parametric', "
                "which draws new groups too."
            )
        if kind == "parametric":
            self.warn_if_clustered(
                "Drawing from the fitted model", "A nonparametric bootstrap resamples the clusters."
            )
        clusters = self.clusters.of_row if self.clusters else None
        refit = partial(self.refit, by_unit=kind == "parametric", with_errors=with_errors)
        self.model.check_can_be_replicated()
        model = self.model, self.law, self.criterion.name, refit
        return Refits(self.data, *model, kind, replicates, seed, progressbar, clusters=clusters)

    @numeric
    def refit(self, samples: Samples, by_unit: bool, with_errors: bool = False) -> Fits:
        """Fit the same model to other samples.

        Their rows correspond to the data's individual units if ``by_unit``, or else to its rows.
        """
        rows = self.model.rows_of_samples(samples, self.data, by_unit)
        method = type(self.criterion)
        return fit_each(self.model, samples, method, self.fixed, rows, self.law, with_errors)

    def distances(self) -> Array:
        """Return the Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises statistics."""
        if not self.model.is_one_sample:
            return np.full(3, np.nan)
        return distances_of(self.law, self.data)
