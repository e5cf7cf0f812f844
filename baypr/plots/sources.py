"""The curves that the plots draw: those of a fitted model, and the empirical cdf."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..aliases import Array
from ..bayes.prediction.answers import column, evaluate
from ..bayes.prediction.questions import PosteriorQueries
from ..bayes.prediction.source import components_of, repair_of
from ..data.empirical import needs_turnbull
from ..data.histories import in_service, joined
from ..data.lifetimes import Lifetimes
from ..data.survival_curve import survival_steps
from ..frequentist.questions import EstimateQueries
from ..frequentist.result import Estimate, optimum_of
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric, unfreeze
from ..laws.law import Law, freeze
from ..messages import check_level
from ..model import quantities
from ..model.coefficients import models_of
from ..model.specification import Model

_MAX_SYSTEMS = 200
Drawable = PosteriorQueries | EstimateQueries
"""A Fit, Comparison, Posterior or Estimate, or one of them at some conditions."""


def short_name(family: str) -> str:
    """Drop a composite family's components from its name, so that it fits in a legend."""
    return family.partition("(")[0]


def _median_and_interval(draws: Array, level: float) -> Array:
    ends = [0.5, (1 - check_level(level)) / 2, (1 + level) / 2]
    return np.quantile(draws, ends, axis=(0, 1), method="inverted_cdf")


@dataclass(frozen=True)
class FittedCurves:
    """One interface to the curves of a posterior and of a point estimate."""

    source: Drawable

    def __post_init__(self) -> None:
        if not isinstance(self.source, PosteriorQueries | EstimateQueries):
            kind = type(self.source).__name__
            raise ValueError(
                f"This plot takes a Fit, Comparison, Posterior or Estimate, not a {kind}."
            )

    @property
    def data(self) -> Lifetimes:
        if self.source.data is None:
            raise ValueError(
                "This plot needs data: give Posterior data=, or take conditions that units were "
                "under."
            )
        return joined(self.source.data)

    @property
    def regressions(self) -> list[Model]:
        """The source's regression models, unless their covariates have been given values."""
        if isinstance(self.source, EstimateQueries):
            laws = [optimum_of(self.source).law] if isinstance(self.source, Estimate) else []
        else:
            laws = [each.law for each in components_of(self.source, anywhere=True)]
        return [model for model in models_of(laws) if model.covariates]

    @property
    def label(self) -> str:
        if isinstance(self.source, EstimateQueries):
            optimum = optimum_of(self.source)
            return f"{short_name(optimum.family.alias)}, {optimum.criterion.name.upper()}"
        return f"{short_name(getattr(self.source, 'family', 'Averaged'))}, posterior median"

    def band(self, curve: Callable[[Law, Array], Array], at: Array, level: float = 0.95) -> Array:
        """Evaluate a curve, as one row for an estimate or three for a posterior.

        The three are the pointwise median and the lower and upper credible limits.
        """
        if isinstance(self.source, EstimateQueries):
            return curve(self.source.law, at)[None]
        draws = evaluate(components_of(self.source), lambda law: curve(freeze(law), at), len(at))
        return _median_and_interval(draws, level)

    @numeric
    def mean_failures(self, times: Array, level: float) -> Array:
        """Return the mean cumulative function of a repairable system, in rows as ``band`` does.

        If a regression's covariates have no given values, it is averaged over the systems.
        """
        source = self.source
        if isinstance(source, EstimateQueries):
            repair = optimum_of(source).data.repair
        else:
            repair = repair_of(source)
        mean = quantities.mean_cumulative(times, repair)
        if not self.regressions:
            return self.band(lambda law, _: mean(unfreeze(law)), times, level)
        systems = in_service(self.data)

        def over_the_systems(law: LogTimeLaw) -> Array:
            own = law.of_rows(systems.covariates)
            rows = range(0, len(systems), len(systems) // _MAX_SYSTEMS + 1)
            return np.mean([mean(own(slice(None), [i])) for i in rows], axis=0)

        if isinstance(source, EstimateQueries):
            return over_the_systems(column(optimum_of(source).law))
        few = [replace(each, law=each.law[:, :100]) for each in components_of(source, True)]
        return _median_and_interval(evaluate(few, over_the_systems, len(times)), level)

    def times(self) -> Array:
        """Return a grid of times from near 0 to a little beyond the data."""
        if self.source.data is None:
            last = self.band(lambda law, q: law.ppf(q * law.cdf(np.inf)), np.array([0.995]))
            return np.linspace(0, last[0, 0], 201)[1:]
        return np.linspace(0, 1.12 * (self.data.time.max() or 1.0), 201)[1:]


@dataclass(frozen=True)
class EmpiricalCdf:
    """The Kaplan-Meier or Turnbull estimate: the intervals with mass, and the cdf after each.

    An exact failure time is an interval whose ``start`` equals its ``end``.
    """

    start: Array
    end: Array
    cdf: Array
    entry: float
    baseline: float
    """The cdf at the earliest entry age, which is 0 without left truncation."""
    last_seen: float
    label: str

    @classmethod
    def of(cls, data: Lifetimes, model: FittedCurves | None = None) -> "EmpiricalCdf":
        """Estimate the cdf. With truncation, ``model`` supplies the mass that was unobservable."""
        start, end, survival = survival_steps(data)
        cdf, label = 1 - survival, "Turnbull" if needs_turnbull(data) else "Kaplan-Meier"
        entry, baseline = float(data.entry[data.count > 0].min()), 0.0
        if model is not None and entry > 0:
            baseline = model.band(Law.cdf, np.array([entry]))[0, 0]
            label += f", joined to the fit at {entry:.3g}"
        top, cutoff = 1.0, float(data.cutoff[data.count > 0].max())
        if model is not None and cutoff < np.inf:
            top = model.band(Law.cdf, np.array([cutoff]))[0, 0]
            label += f", scaled to the fit at {cutoff:.3g}"
        last_seen = float(data.time[data.count > 0].max())
        return cls(start, end, baseline + (top - baseline) * cdf, entry, baseline, last_seen, label)

    @property
    def before(self) -> Array:
        return np.r_[self.baseline, self.cdf[:-1]][: len(self.cdf)]

    def survival_path(self, most: int | None = None) -> tuple[Array, Array]:
        """Return the vertices of the survival curve, thinned to roughly ``most`` if given.

        The estimate is undefined inside an interval with mass, so a straight line crosses it.
        """
        times = np.r_[self.entry, np.c_[self.start, self.end].ravel(), self.last_seen]
        cdf = np.r_[self.baseline, np.c_[self.before, self.cdf].ravel()]
        survival = 1 - np.r_[cdf, cdf[-1]]
        if most is None or len(times) < 2 * most:
            return times, survival
        kept = np.r_[
            : most // 4, most // 4 : -most // 4 + len(times) : len(times) // most, -most // 4 : 0
        ]
        return times[kept], survival[kept]

    def _known_cdf(self) -> tuple[Array, Array]:
        exact = self.end - self.start <= 1e-9 * self.end
        cdf = np.where(exact, (self.before + self.cdf) / 2, self.cdf)
        return cdf, np.flatnonzero(cdf < 1 - 1e-9)

    @property
    def n_points(self) -> int:
        return len(self._known_cdf()[1])

    def points(self) -> tuple[Array, Array]:
        """Return the plotting positions: the middle of each jump, or the end of each interval."""
        cdf, inside = self._known_cdf()
        if not inside.size:
            raise ValueError("The data have no failure times to plot. Use plot_survival.")
        # Keep every point in the tails, and thin those between, which would overlap.
        kept = np.unique(np.r_[inside[:50], inside[:: len(inside) // 500 + 1], inside[-50:]])
        return self.end[kept], cdf[kept]
