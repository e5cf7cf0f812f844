"""The posterior density of one family on one data set, in unconstrained coordinates.

The same lines give NumPy values for the integration and the graph that NUTS samples. A shape's
coordinate spans its prior's support. The scale's is the log of a quantile in the thick of the
failures, which is nearly independent of the shapes however heavy the censoring.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.batch import Batch
from ...data.landmark import Landmark
from ...laws.backend import NUMPY, Array, Backend
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...laws.tails import Tails, from_cdf
from ...model.likelihood import log_term
from ..priors.prior import Prior, ThroughBLife, choose_priors

_BLOCK = 24_000
"""Values computed at a time: few enough to stay in the processor's cache."""


def constrain(xp: Backend, u: Array, lower: float, upper: float) -> tuple[Array, Array]:
    """The value at the coordinate ``u``, and the log of its slope."""
    if math.isinf(lower):
        return (u, 0.0) if math.isinf(upper) else (upper - xp.exp(u), u)
    if math.isinf(upper):
        return lower + xp.exp(u), u
    odds_against = xp.exp(-u)
    log_slope = math.log(upper - lower) - u - 2 * xp.log1p(odds_against)
    return lower + (upper - lower) / (1 + odds_against), log_slope


def unconstrain(value: Array, lower: float, upper: float) -> Array:
    """The coordinate of a value; one on or beyond an end is moved a little inside."""
    if math.isinf(lower) and math.isinf(upper):
        return value
    margin = 0.01 * (upper - lower if math.isfinite(upper - lower) else 1.0)
    above, below = (
        np.log(np.where(gap > 0, gap, margin)) for gap in (value - lower, upper - value)
    )
    return below if math.isinf(lower) else above if math.isinf(upper) else above - below


@dataclass(frozen=True)
class Density:
    """Times are in the batch's centred log-time. Numbers may be tensors, to be swapped later."""

    family: Family
    fixed: Mapping[str, float]
    priors: Mapping[str, Prior]
    """One for each coordinate, in order: the free shapes, then a free scale."""
    rows: Mapping[str, tuple[Array, ...]]
    """For each kind of row: the weights, the log-times and, for windows, their ends."""
    centre: Array
    origin: Array
    stride: Array
    anchor: Array
    """The share failed by the time ``origin + stride * coordinate``; None for one half."""
    constant: float
    size: float
    """The number of failures, and at least 1."""

    @classmethod
    def of(
        cls,
        family: Family,
        batch: Batch,
        priors: Mapping[str, Any] | None,
        fixed: Mapping[str, float],
    ) -> "Density":
        """Parameters that ``priors`` leaves out get their defaults."""
        landmark = Landmark.of(batch)
        priors = choose_priors(family, landmark, priors, fixed)
        share = getattr(priors.get("median"), "share", landmark.share)
        rows = {
            kind: (group.weight[0], group.at[0], *([group.end[0]] if kind == "window" else []))
            for kind, group in batch.groups.items()
        }
        return cls(
            family,
            fixed,
            priors,
            rows,
            centre=float(batch.centre[0]),
            origin=landmark.log_time - float(batch.centre[0]),
            # Tightly bunched times do not narrow a family that has no shape to follow them with.
            stride=max(float(batch.spread[0]), 0.2),
            anchor=None if share == 0.5 else share,
            constant=float(batch.constant[0]),
            size=max(float(batch.failures[0]), 1.0),
        )

    @property
    def scale(self) -> str | None:
        """The name under which a free scale has its prior."""
        return self.family.scale_among(self.priors)

    @property
    def anchored(self) -> bool:
        """A scale whose prior has ends of its own takes its coordinate from them instead."""
        if self.scale is None:
            return False
        domain = self.family.domain(self.scale)
        return self.priors[self.scale].support == (domain.lower, domain.upper)

    def _anchor_tails(self, xp: Backend) -> Tails | None:
        return None if self.anchor is None else from_cdf(xp, self.anchor)

    def law_and_log_prior(self, xp: Backend, u: Sequence[Array]) -> tuple[LogTimeLaw, Array]:
        """The centred law at these coordinates, and the prior's log-density over them."""
        values: dict[str, Array] = {name: xp.constant(value) for name, value in self.fixed.items()}
        log_prior = 0.0
        for (name, prior), coordinate in zip(self.priors.items(), u, strict=True):
            if not (self.anchored and name == self.scale):
                values[name], log_slope = constrain(xp, coordinate, *prior.support)
                log_prior = log_prior + log_slope + prior.logpdf(xp, values[name])
        if not self.anchored:
            return self.family.law(xp, values).shifted(-self.centre), log_prior
        log_time = self.origin + self.stride * u[-1]
        shapes = {name: values[name] for name in self.family.shapes}
        law = self.family.law_through(xp, shapes, log_time, self._anchor_tails(xp))
        return law, log_prior + xp.log(self.stride) + self._log_prior_of_log_scale(law, log_time)

    def _log_prior_of_log_scale(self, law: LogTimeLaw, log_time: Array) -> Array:
        xp, scale = law.xp, self.family.scale_named(str(self.scale))
        prior = self.priors[scale.name]
        # A prior on the anchor itself needs no quantile to be worked out.
        if not (
            isinstance(prior, ThroughBLife) or (scale.name == "median" and self.anchor is None)
        ):
            log_time = law.log_time_of(scale.name)
        if not scale.power:
            return prior.logpdf(xp, log_time + self.centre)
        log_value = scale.log_from_log_scale(log_time + self.centre)
        return prior.logpdf_of_log(xp, log_value) + math.log(abs(scale.power))

    @numeric
    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
        """Each prior's log-density at laws in the data's unit, or that of a positive one's log."""
        values, logs = law.values(self.priors), {}
        for name, prior in self.priors.items():
            if self.family.domain(name).lower != 0:
                logs[name] = prior.logpdf(NUMPY, values[name])
                continue
            log_value = law.log_of(name)
            logs[name] = prior.given(law).logpdf_of_log(NUMPY, log_value)
            logs[name] -= 0 if of_logs else log_value
        return logs

    @numeric
    def law_with(self, values: Mapping[str, Array]) -> LogTimeLaw:
        """The laws at which the quantities that have priors take these values."""
        values = {**self.fixed, **values}
        if not isinstance(self.priors.get("median"), ThroughBLife):
            return self.family.law(NUMPY, values)
        b_life = np.log(values.pop("median"))
        return self.family.law_through(NUMPY, values, b_life, self._anchor_tails(NUMPY))

    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        return self.law_with({name: prior.draw(size, rng) for name, prior in self.priors.items()})

    def log_likelihood(self, law: LogTimeLaw) -> Array:
        """Without ``constant``. The law's parameters broadcast against a last axis of rows."""
        return sum(
            (log_term(kind, law, *times) * weight).sum(axis=-1)
            for kind, (weight, *times) in self.rows.items()
        )

    @numeric
    def __call__(self, u: Array) -> Array:
        """The log of prior times likelihood, for coordinates along the last axis."""
        points = u.reshape(-1, u.shape[-1])
        law, total = self.law_and_log_prior(NUMPY, points.T)
        law = law.map(lambda values: np.broadcast_to(values, len(points))[:, None])
        at_once = max(1, _BLOCK // (1 + sum(len(row[0]) for row in self.rows.values())))
        for first in range(0, len(points), at_once):
            block = slice(first, first + at_once)
            total[block] += self.log_likelihood(law[block])
        sound = (np.abs(total) < 1e250) & np.isfinite(law.log_scale[:, 0])
        return np.where(sound, total + self.constant, -np.inf).reshape(u.shape[:-1])

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self.law_and_log_prior(NUMPY, np.moveaxis(u, -1, 0))[1]

    @numeric
    def law(self, u: Array) -> LogTimeLaw:
        """The laws in the data's own unit, for coordinates along the last axis."""
        law = self.law_and_log_prior(NUMPY, np.moveaxis(u, -1, 0))[0]
        return law.shifted(self.centre).map(lambda values: np.broadcast_to(values, u.shape[:-1]))

    @numeric
    def locate(self, law: LogTimeLaw) -> Array:
        """The coordinates of laws in the data's own unit."""
        values = law.values(self.priors)
        columns = [unconstrain(values[name], *prior.support) for name, prior in self.priors.items()]
        if self.anchored:
            tails = self._anchor_tails(NUMPY)
            log_time = law.log_median() if tails is None else law.log_quantile(tails)
            columns[-1] = (log_time - self.centre - self.origin) / self.stride
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def law_in_the_data(self, shapes: Mapping[str, Array]) -> LogTimeLaw:
        """The laws with these free shapes that pass through the thick of the failures."""
        held = {name: self.fixed[name] for name in self.family.shapes if name in self.fixed}
        log_time = self.centre + self.origin
        return self.family.law_through(
            NUMPY, {**shapes, **held}, log_time, self._anchor_tails(NUMPY)
        )
