"""Allowing for units that come in groups, by random effects or by robust standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

from ...aliases import Array
from ...data.covariates import check_present
from ...data.histories import as_given, order_of
from ...data.lifetimes import Lifetimes
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...levels import Level
from ...messages import CannotFit, counted, listed, unknown
from ...model.quantities import ANY_NUMBER
from ...model.specification import Model
from ...model.terms import unit_log_likelihoods
from ...questions.estimands import from_working, to_working
from ..search.multistart import Search
from .targets import Target

_FEWEST_CLUSTERS, _FEWEST_GROUPS = 30, 20
"""With fewer than these, intervals cover clearly too seldom. ``studies.groups`` measures that."""


@dataclass(frozen=True)
class Clusters:
    """Sets of units that may depend on one another, but not on the units of other sets."""

    name: str
    data: Lifetimes
    of_row: Array
    """Each row's cluster, numbered from 0."""

    @classmethod
    def of(cls, name: str, data: Lifetimes) -> "Clusters":
        """Return the clusters that a covariate labels, in data whose spells are joined."""
        if not isinstance(name, str):
            raise ValueError(
                "cluster is the name of a covariate, as in cluster='site'. Put the labels among "
                "the data's covariates."
            )
        if data.covariates is None:
            raise CannotFit(f"cluster names {name}, and the data have no covariates=.")
        if name not in data.covariates:
            raise unknown("covariate for cluster", name, list(data.covariates))
        check_present(data.covariates, [name])
        _check_units_stay(name, as_given(data))
        of_row = pd.factorize(data.covariates[name].where(data.count > 0))[0].clip(min=0)
        if not of_row.any():
            raise CannotFit(f"{name} has only one level, so it makes no clusters. Leave it out.")
        return cls(name, data, of_row)

    def __len__(self) -> int:
        return int(self.of_row.max()) + 1

    def log_likelihoods(self, laws: LogTimeLaw) -> Array:
        """Return each cluster's log-likelihood, on a last axis, for a vector of distributions."""
        count = self.data.count
        by_row = np.where(count > 0, unit_log_likelihoods(laws, self.data), 0.0) * count
        sums = [np.bincount(self.of_row, each, len(self)) for each in by_row]
        return np.reshape(sums, (-1, len(self)))

    def ignored_by(self, method: str, way_out: str) -> str:
        return (
            f"{method} takes the units as independent, and ignores cluster={self.name!r}. {way_out}"
        )

    def doubts(self, model: Model, shrunken: list[str]) -> list[str]:
        """Return the warnings. The ``shrunken`` parameters have very small robust errors."""
        sentences = []
        way_out = f"Use bp.fit, with (1 | {self.name}) in the formula."
        if model.is_own:
            way_out = f"Use bp.fit, with a random effect for {self.name} in the model."
        if len(self) < _FEWEST_CLUSTERS:
            sentences.append(
                f"With only {len(self)} clusters, the robust standard errors are too small on "
                f"average, and the intervals too narrow. {way_out}"
            )
        if shrunken:
            sentences.append(
                "The robust standard error is under a third of the usual one for "
                f"{listed(shrunken)}. It cannot be trusted if that rests on only a few clusters, "
                f"as a rare level does, or if the family fits poorly. {way_out}"
            )
        return sentences


def _check_units_stay(name: str, spells: Lifetimes) -> None:
    if spells.id is not None and spells.covariates is not None and name in spells.covariates:
        order = order_of(spells)
        order.refuse(
            order.changes(spells.covariates[name]),
            f"{name} changes from one of a unit's rows to the next",
            "Each unit must lie within one cluster.",
        )


def few_groups(model: Model, fixed: dict[str, float]) -> list[str]:
    """Return a warning for each grouping factor with too few levels for large-sample theory."""
    sizes = {
        ":".join(group.factor): model.count_groups(name)
        for name, group in model.groups.items()
        if f"{name}_sigma" not in fixed
    }
    return [
        f"With only {counted(size, 'level')} of {factor}, maximum likelihood underestimates how "
        "much they differ, and the intervals that depend on that are too narrow. bp.fit allows for "
        "this."
        for factor, size in sizes.items()
        if size < _FEWEST_GROUPS
    ]


@numeric
def with_group_uncertainty(
    found: Search, targets: Sequence[Target], ends: Array, level: Level, natural: bool
) -> Array:
    """Widen each prediction's limits, to allow for the unknown effects of its own groups.

    The two margins are added in quadrature (Zou and Donner, 2008), on the working scale unless
    ``natural``.
    """
    top, likelihood = found.best_law(), found.objective.space.likelihood
    departures_of, widened = cache(partial(likelihood.departures, top)), ends.copy()
    for i, target in enumerate(targets):
        if target.rows and (departures := departures_of(tuple(target.rows))) is not None:
            widened[i] = _widened(target, top, departures, ends[i], level, natural)
    return widened


def _widened(
    target: Target,
    top: LogTimeLaw,
    departures: tuple[LogTimeLaw, Array],
    ends: Array,
    level: Level,
    natural: bool,
) -> Array:
    moved, freedom = departures
    scale = ANY_NUMBER if natural else tuple(target.extremes)
    ahead, behind = (target.value if scale[0] else target.of)(moved)[..., 0]
    multiples = special.stdtrit(freedom.clip(max=1e9), (1 + level.two_sided) / 2)
    margin = np.hypot.reduce(np.nan_to_num(multiples * (ahead - behind) / 2), initial=0)
    centre, *limits = to_working(np.r_[target.value(top).item(), ends], scale)
    distance = np.array(limits) - centre
    widened = from_working(centre + np.sign(distance) * np.hypot(distance, margin), scale)
    return np.where(np.isfinite(distance), widened, ends)
