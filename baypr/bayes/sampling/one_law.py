"""The posterior density of one family on one data set, in unconstrained coordinates.

The integration and NUTS move in the same coordinates. A shape's
coordinate spans its prior's support. The scale's is the log of a quantile in the thick of the
failures, which is nearly independent of the shapes however heavy the censoring.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...data.batch import Batch
from ...data.landmark import Landmark
from ...laws.backend import NUMPY, Array, Backend
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...laws.tails import Tails, from_cdf
from ...model.coordinates import constrain, unconstrain
from ...model.likelihood import log_likelihoods
from ...model.parameters import reported_names
from ..idata import LOG_SCALE
from ..priors.choice import choose_priors
from ..priors.prior import ThroughBLife
from .density import Density


@dataclass(frozen=True)
class OneLaw(Density):
    """Times are in the batch's centred log-time. The priors are in the coordinates' order."""

    centre: Array
    origin: Array
    stride: Array
    anchor: Array
    """The share failed by the time ``origin + stride * coordinate``; None for one half."""

    _NUMBERS = ("centre", "origin", "stride", "anchor")

    @classmethod
    def of(
        cls,
        family: Family,
        batch: Batch,
        priors: Mapping[str, Any] | None,
        fixed: Mapping[str, float],
        landmark: Landmark | None = None,
    ) -> "OneLaw":
        """Parameters that ``priors`` leaves out get their defaults."""
        landmark = landmark or Landmark.of(batch)
        priors = choose_priors(family, landmark, priors, fixed)
        share = getattr(priors.get("median"), "share", landmark.share)
        return cls(
            family,
            fixed,
            priors,
            batch,
            centre=float(batch.centre[0]),
            origin=landmark.log_time - float(batch.centre[0]),
            # Tightly bunched times do not narrow a family that has no shape to follow them with.
            stride=max(float(batch.spread[0]), 0.2),
            anchor=None if share == 0.5 else share,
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

    def law_and_values(self, xp: Backend, u: Array) -> tuple[LogTimeLaw, dict[str, Array], Array]:
        """The centred law, the free values but for an anchored scale, and their log-slopes."""
        values, log_slopes = {}, 0.0
        for i, (name, prior) in enumerate(self.priors.items()):
            if not (self.anchored and name == self.scale):
                values[name], log_slope = constrain(xp, u[i], *prior.support)
                log_slopes = log_slopes + log_slope
        given = {name: xp.constant(value) for name, value in self.fixed.items()} | values
        if not self.anchored:
            return self.family.law(xp, given).shifted(-self.centre), values, log_slopes
        shapes = {name: given[name] for name in self.family.shapes}
        log_time = self.origin + self.stride * u[self.dimension - 1]
        law = self.family.law_through(xp, shapes, log_time, self._anchor_tails(xp))
        return law, values, log_slopes + xp.log(self.stride)

    def _log_time_of_scale(self, law: LogTimeLaw, u: Array, is_anchor: bool) -> Array:
        """In the data's unit. The anchor itself needs no quantile to be worked out."""
        if is_anchor or (self.scale == "median" and self.anchor is None):
            return self.centre + (self.origin + self.stride * u[self.dimension - 1])
        return self.centre + law.log_time_of(str(self.scale))

    def variables_at(self, xp: Backend, u: Array) -> tuple[dict[str, Array], Array]:
        law, values, log_slopes = self.law_and_values(xp, u)
        if self.anchored:
            scale, log_time = (
                self.family.scale_named(str(self.scale)),
                self._log_time_of_scale(law, u, False),
            )
            values[scale.name] = scale.from_log_scale(xp, log_time)
            if scale.power:
                log_slopes += scale.log_from_log_scale(log_time) + math.log(abs(scale.power))
        return values, log_slopes

    def law_and_log_prior(self, xp: Backend, u: Array) -> tuple[LogTimeLaw, Array]:
        law, values, log_prior = self.law_and_values(xp, u)
        for name, value in values.items():
            log_prior = log_prior + self.priors[name].logpdf(xp, value)
        if not self.anchored:
            return law, log_prior
        scale, prior = self.family.scale_named(str(self.scale)), self.priors[str(self.scale)]
        log_time = self._log_time_of_scale(law, u, isinstance(prior, ThroughBLife))
        if not scale.power:
            return law, log_prior + prior.logpdf(xp, log_time)
        log_prior = log_prior + prior.logpdf_of_log(xp, scale.log_from_log_scale(log_time))
        return law, log_prior + math.log(abs(scale.power))

    @numeric
    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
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

    @numeric
    def __call__(self, u: Array) -> Array:
        """The log of prior times likelihood, for coordinates along the last axis."""
        points = u.reshape(-1, u.shape[-1])
        law, total = self.law_and_log_prior(NUMPY, points.T)
        law = law.map(lambda values: np.broadcast_to(values, len(points))[None, :, None])
        total = total + log_likelihoods(law, self.batch)[0]
        sound = (np.abs(total) < 1e250) & np.isfinite(law.log_scale[0, :, 0])
        return np.where(sound, total, -np.inf).reshape(u.shape[:-1])

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self.law_and_log_prior(NUMPY, np.moveaxis(u, -1, 0))[1]

    @numeric
    def law(self, u: Array) -> LogTimeLaw:
        law = self.law_and_values(NUMPY, np.moveaxis(u, -1, 0))[0]
        return law.shifted(self.centre).map(lambda values: np.broadcast_to(values, u.shape[:-1]))

    @cached_property
    def names(self) -> list[str]:
        return reported_names(self.family, self.priors, self.fixed)

    @numeric
    def locate(self, law: LogTimeLaw) -> Array:
        values = law.values(self.priors)
        columns = [unconstrain(values[name], *prior.support) for name, prior in self.priors.items()]
        if self.anchored:
            tails = self._anchor_tails(NUMPY)
            log_time = law.log_median() if tails is None else law.log_quantile(tails)
            columns[-1] = (log_time - self.centre - self.origin) / self.stride
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def starts(self, knots: Array, tethered: Array) -> Array:
        """For each knot the best of some laws through the data, and then the prior's own centre."""
        u, shapes = (
            self._shape_trials(knots, tethered),
            {k: self.fixed.get(k) for k in self.family.shapes},
        )
        for i, name in enumerate(self.shapes):
            shapes[name] = constrain(NUMPY, u[..., i], *self.priors[name].support)[0]
        laws = self.family.law_through(
            NUMPY, shapes, self.centre + self.origin, self._anchor_tails(NUMPY)
        )
        u = np.broadcast_to(self.locate(laws), u.shape)
        typical = {name: np.float64(prior.typical) for name, prior in self.priors.items()}
        centre = np.nan_to_num(self.locate(self.law_with(typical)))
        return np.r_[u[np.arange(len(u)), self(u).argmax(axis=1)], centre[None]]

    @numeric
    def law_from(self, groups: Mapping[str, xr.Dataset]) -> LogTimeLaw:
        draws = {name: groups["posterior"][name].values for name in self.priors}
        law = self.family.law(NUMPY, {**self.fixed, **draws}).map(np.asarray)
        lost = ~(np.abs(law.log_scale) < np.inf)
        if lost.any() and LOG_SCALE in groups.get("sample_stats", ()):
            law.log_scale = np.where(lost, groups["sample_stats"][LOG_SCALE].values, law.log_scale)
        return law

    def answers(self, law: LogTimeLaw) -> dict[str, Array]:
        lives = {f"B{p}": law.log_b_life(p / 100) for p in ((1, 10, 50) if self.scale else ())}
        return {name: law.shapes[name] for name in self.shapes} | lives
