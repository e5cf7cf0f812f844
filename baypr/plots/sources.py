"""The fitted curves that the plots draw, with their bands, from any source of answers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..aliases import Array
from ..bayes.prediction.answers import is_hpd
from ..bayes.prediction.hpd import hpd_pieces
from ..bayes.prediction.knowledge import joint_draws
from ..bayes.prediction.questions import as_source
from ..data.histories import joined
from ..data.lifetimes import Lifetimes
from ..frequentist.knowledge import quick_kind
from ..laws.frozen import numeric
from ..laws.law import Law
from ..levels import Interval, Level
from ..messages import collected, warn_each
from ..model import quantities
from ..model.quantities import Quantity
from ..model.specification import Model
from ..questions.curves import Curve, ModelCurve, PopulationCurve
from ..questions.estimands import Estimand, OfOneCurve, Stack, estimands_in, knowledge_in
from ..questions.knowledge import ESTIMATED, FIXED, SAMPLED, ParameterValues
from ..questions.questions import Questions, answer, asked_of, estimand_of
from ..questions.source import Source, curve_of, curves_of, view_of, where

Drawable: TypeAlias = Questions[Any] | Law
OneOrMore: TypeAlias = Drawable | list[Drawable] | tuple[Drawable, ...] | Mapping[Any, Drawable]

_MOST_CURVES, _LONGEST_PLACE = 30, 40
_REPLICATES, _FEWEST_UNITS_SHOWN = 399, 5
_MOST_RENEWALS_DRAWN = 400
_KINDS_IN_WORDS = {"wald": "Wald", "hpd": "HPD", None: "credible"}


def short_name(family: str) -> str:
    """Drop a composite family's components from its name, so that it fits in a legend."""
    return family.partition("(")[0]


@dataclass(frozen=True)
class Band:
    """A curve's values, and the two limits of its pointwise intervals if it has any."""

    middle: Array
    limits: Array | None = None
    label: str = ""

    @property
    def rows(self) -> Array:
        return self.middle[None] if self.limits is None else np.r_[[self.middle], self.limits]


@dataclass(frozen=True)
class FittedCurves:
    """The curves of one source, under one set of conditions."""

    source: Any
    name: str | None = None
    """The user's label for it."""
    position: int = 0
    """Which of a contrast's sets of conditions it is under."""
    own_data: Lifetimes | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, Law):
            object.__setattr__(self, "source", as_source("A source to plot", self.source))
        if not isinstance(self.source, Questions):
            raise ValueError(
                "This plot takes a Fit, Comparison, Posterior, Estimate, System, contrast or "
                f"frozen distribution, not a {type(self.source).__name__}."
            )

    @property
    def has_data(self) -> bool:
        return self.own_data is not None or self.source.data is not None

    @cached_property
    def data(self) -> Lifetimes:
        if not self.has_data:
            raise ValueError(
                "This plot needs data, and this source has none. Plot the fit itself, or "
                "conditions that units were under, or give Posterior data=."
            )
        return joined(self.source.data if self.own_data is None else self.own_data)

    @property
    def is_a_contrast(self) -> bool:
        return not isinstance(self.source, Source)

    @cached_property
    def _curves(self) -> list[Curve]:
        found: list[Curve] = []

        def note(curve: Curve) -> Estimand:
            found.append(curve)
            return OfOneCurve.of(curve, quantities.MEAN_LIFE)

        asked_of(self.source, note)
        return found

    @property
    def regressions(self) -> list[Model]:
        """The source's regression models, unless their covariates have been given values."""
        leaves = (leaf for curve in self._curves for leaf in curve.leaves)
        return [model for leaf in leaves for model in leaf.models_without_conditions]

    @property
    def all_data(self) -> list[Lifetimes]:
        """The whole of each sample from which its parameters are known."""
        found = (leaf.knowledge.data for curve in self._curves for leaf in curve.leaves)
        return [joined(data) for data in found if data is not None]

    @property
    def repair(self) -> str | None:
        return self._curves[0].repair

    @cached_property
    def kind(self) -> int:
        """Whether its parameters are fixed, estimated or sampled."""
        return max(leaf.knowledge.kind for curve in self._curves for leaf in curve.leaves)

    @property
    def label(self) -> str:
        if self.name is not None:
            return self.name
        if self.is_a_contrast:
            subject = "Ratio" if self.source.is_a_ratio else "Difference"
        elif not isinstance(self._curves[0], ModelCurve):
            subject = "System"
        else:
            subject = short_name(getattr(self.source, "family", "Averaged"))
            place = where(self._curves[0])
            subject += f" {place}" if 0 < len(place) <= _LONGEST_PLACE else ""
        if self.kind == SAMPLED:
            return f"{subject}, posterior median"
        method = getattr(self.source, "method", None)
        return subject if method is None else f"{subject}, {method.upper()}"

    def _estimand(self, quantity: Quantity) -> Estimand:
        asked = asked_of(self.source, lambda curve: estimand_of(curve, quantity))
        return list(estimands_in(asked))[self.position]

    @numeric
    def middle(self, quantity: Quantity) -> Array:
        """Return the estimate, or the pointwise posterior median."""
        if self.kind != ESTIMATED:
            return self.band(quantity).middle
        estimand = self._estimand(quantity)
        return estimand(ParameterValues.of({k: k.laws[0] for k in knowledge_in(estimand)}))[0]

    def of(self, name: str, at: Array) -> Array:
        """Return ``middle`` for a method of a frozen distribution."""
        return self.middle(quantities.any_property(name, at, {}))

    @numeric
    def band(self, quantity: Quantity, level: float = 0.95, kind: str | None = None) -> Band:
        estimand = self._estimand(quantity)
        if self.kind == ESTIMATED:
            kind = kind or quick_kind(*estimand.curves)
            return _confidence_band(estimand, Interval(Level(level), kind, _REPLICATES, 0))
        interval = Interval(Level(level), kind, _REPLICATES, 0)
        values = joint_draws(knowledge_in(estimand), interval)[1]
        if quantity.name == "mean_cumulative":
            # Each draw of a renewal process needs an integral equation solved at every time.
            values = values.take(slice(None, None, -(-values.size // _MOST_RENEWALS_DRAWN)))
        draws = estimand(values)
        middle = np.quantile(draws, 0.5, axis=0, method="inverted_cdf")
        if self.kind == FIXED:
            return Band(middle)
        if is_hpd(interval):
            regions = [hpd_pieces(each, level) for each in draws.T]
            limits = np.transpose([(each[0].lower, each[-1].upper) for each in regions])
        else:
            limits = np.array(interval.level.quantiles(draws, estimand.extremes))
        return Band(middle, limits, _band_in_words(interval))

    @property
    def has_data_to_show(self) -> bool:
        """Whether it has data, other than a unit or two that happen to match its conditions."""
        whole = max((data.n for data in self.all_data), default=0)
        return self.has_data and self.data.n >= min(whole, _FEWEST_UNITS_SHOWN)

    @property
    def follows_the_data(self) -> bool:
        """Whether the ages in the data are those at which to draw it."""
        is_a_population = isinstance(self._curves[0], PopulationCurve) and not self.is_a_contrast
        return self.has_data or (is_a_population and bool(self.all_data))

    def last_time(self) -> float:
        """Return a time a little beyond the data, or else beyond nearly all the failures."""
        if self.follows_the_data:
            data = self.data if self.has_data_to_show else self.all_data[0]
            return 1.12 * float(data.time.max() or 1.0)
        if self.is_a_contrast:
            sides = each_curve([self.source.first, self.source.second])
            seen = [float(data.time.max()) for data in self.all_data]
            return max(seen) if seen else min(each.last_time() for each in sides)
        return float(self.share_of_failures_by(np.array([0.995]))[0])

    def share_of_failures_by(self, shares: Array) -> Array:
        """Return the times by which these shares have failed, of the units that ever do."""

        def among_those_that_fail(law: Law, q: Array) -> Array:
            return law.ppf(q * law.cdf(np.inf))

        quantity = quantities.any_property(among_those_that_fail, shares, {})
        return self.middle(quantity)


def _band_in_words(interval: Interval) -> str:
    words = _KINDS_IN_WORDS.get(interval.kind, interval.kind)
    return f"{100 * interval.level.level:.4g}% {words} band"


def _confidence_band(estimand: Estimand, interval: Interval) -> Band:
    with collected() as sentences:
        middle, *limits = answer(estimand, interval).to_numpy().T
    if np.isnan(limits).all():
        warn_each(
            [
                f"This estimate has no {_band_in_words(interval)}, so none is drawn. Try "
                "interval='profile', or plot a posterior from bp.fit."
            ]
        )
        return Band(middle)
    warn_each(sentences[:1])
    return Band(
        middle, np.array(limits), _band_in_words(interval).replace(" band", " confidence band")
    )


def named(given: Any, label: str | None = None) -> list[tuple[str | None, Any]]:
    """Return each item of a list or dict, or the one item given, with its label if it has one."""
    if isinstance(given, Mapping):
        items: list[tuple[str | None, Any]] = [(str(key), each) for key, each in given.items()]
    else:
        items = [(None, each) for each in (given if isinstance(given, list | tuple) else [given])]
    if not items:
        raise ValueError("There is nothing to plot.")
    if label is None:
        return items
    if len(items) > 1:
        raise ValueError("label= names one source. To name several, give them as a dict.")
    return [(label, items[0][1])]


def each_curve(given: OneOrMore, label: str | None = None) -> list[FittedCurves]:
    """Return the curves of one or more sources, with one for each set of conditions."""
    models = []
    for name, source in named(given, label):
        models += _under_each_condition(FittedCurves(source, name))
    if len(models) > _MOST_CURVES:
        raise ValueError(
            f"That makes {len(models):,} curves, too many to tell apart. Plot fewer conditions, or "
            "their average with .over(...)."
        )
    return models


def _under_each_condition(model: FittedCurves) -> list[FittedCurves]:
    source, prefix = model.source, "" if model.name is None else f"{model.name}, "
    if model.is_a_contrast:
        asked = asked_of(source, lambda curve: OfOneCurve.of(curve, quantities.MEAN_LIFE))
        if not (isinstance(asked, Stack) and asked.several):
            return [model]
        rows = asked.index.to_frame().to_dict("records")
        names = [", ".join(f"{k} = {v}" for k, v in row.items()) for row in rows]
        return [replace(model, name=prefix + name, position=i) for i, name in enumerate(names)]
    whole = curve_of(source)
    if not (isinstance(whole, ModelCurve) and whole.conditions and whole.conditions.several):
        return [model]
    models = []
    for curve in curves_of(source):
        assert isinstance(curve, ModelCurve)
        models.append(FittedCurves(view_of(source, curve), f"{prefix}{curve.conditions}"))
    return models
