"""The posterior density of one family on one data set, in unconstrained coordinates.

The integration and NUTS move in the same coordinates. A shape's
coordinate spans its prior's support. The scale's is the log of a quantile in the thick of the
failures, which is nearly independent of the shapes however heavy the censoring.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...data.batch import Batch
from ...data.landmark import Landmark
from ...laws.backend import NUMPY, Array, Backend
from ...laws.family import Family, LogTimeLaw
from ...laws.frozen import numeric
from ...laws.tails import Tails, from_cdf
from ...model.coordinates import constrain, unconstrain
from ...model.likelihood import log_likelihoods
from ...model.parameters import reported_names
from ..priors.choice import choose_priors
from ..priors.prior import Prior, ThroughBLife


@dataclass(frozen=True)
class Density:
    """Times are in the batch's centred log-time. Numbers may be tensors, to be swapped later."""

    family: Family
    fixed: Mapping[str, float]
    priors: Mapping[str, Prior]
    """One for each coordinate, in order: the free shapes, then a free scale."""
    batch: Batch
    centre: Array
    origin: Array
    stride: Array
    anchor: Array
    """The share failed by the time ``origin + stride * coordinate``; None for one half."""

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
    def size(self) -> float:
        """The number of failures, and at least 1."""
        return max(float(self.batch.failures[0]), 1.0)

    @property
    def constant(self) -> float:
        """The part of the log-likelihood that only the unit of time decides."""
        return float(self.batch.constant[0])

    @property
    def numbers(self) -> dict[str, Array]:
        """All that differs between densities with one ``key``, but for their rows."""
        own = {"centre": self.centre, "origin": self.origin, "stride": self.stride}
        for name, prior in self.priors.items():
            own |= {f"{name}.{key}": value for key, value in prior.numbers.items()}
        return own if self.anchor is None else own | {"anchor": self.anchor}

    @property
    def key(self) -> Hashable:
        priors = tuple((name, prior.key) for name, prior in self.priors.items())
        return self.family, self.anchor is None, priors, tuple(self.fixed.items())

    def with_numbers(self, numbers: Mapping[str, Array]) -> Self:
        priors: dict[str, Any] = dict(self.priors)
        for name, prior in priors.items():
            if prior.numbers:
                priors[name] = replace(prior, **{k: numbers[f"{name}.{k}"] for k in prior.numbers})
        own: Any = {name: numbers.get(name) for name in ("centre", "origin", "stride", "anchor")}
        return replace(self, priors=priors, **own)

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

    def _at(self, xp: Backend, u: Sequence[Array]) -> tuple[LogTimeLaw, dict[str, Array], Array]:
        """The centred law, the free values but for an anchored scale, and their log-slopes."""
        values, log_slopes = {}, 0.0
        for (name, prior), coordinate in zip(self.priors.items(), u, strict=True):
            if not (self.anchored and name == self.scale):
                values[name], log_slope = constrain(xp, coordinate, *prior.support)
                log_slopes = log_slopes + log_slope
        given = {name: xp.constant(value) for name, value in self.fixed.items()} | values
        if not self.anchored:
            return self.family.law(xp, given).shifted(-self.centre), values, log_slopes
        shapes = {name: given[name] for name in self.family.shapes}
        log_time = self.origin + self.stride * u[-1]
        law = self.family.law_through(xp, shapes, log_time, self._anchor_tails(xp))
        return law, values, log_slopes + xp.log(self.stride)

    def _log_time_of_scale(self, law: LogTimeLaw, u: Sequence[Array], is_anchor: bool) -> Array:
        """In the data's unit. The anchor itself needs no quantile to be worked out."""
        if is_anchor or (self.scale == "median" and self.anchor is None):
            return self.centre + (self.origin + self.stride * u[-1])
        return self.centre + law.log_time_of(str(self.scale))

    def variables_at(self, xp: Backend, u: Sequence[Array]) -> tuple[dict[str, Array], Array]:
        """The free variables of the PyMC model, and the log of the Jacobian."""
        law, values, log_slopes = self._at(xp, u)
        if self.anchored:
            scale, log_time = (
                self.family.scale_named(str(self.scale)),
                self._log_time_of_scale(law, u, False),
            )
            values[scale.name] = scale.from_log_scale(xp, log_time)
            if scale.power:
                log_slopes += scale.log_from_log_scale(log_time) + math.log(abs(scale.power))
        return values, log_slopes

    def _law_and_log_prior(self, u: Sequence[Array]) -> tuple[LogTimeLaw, Array]:
        """The centred law at these coordinates, and the prior's log-density over them."""
        law, values, log_prior = self._at(NUMPY, u)
        for name, value in values.items():
            log_prior = log_prior + self.priors[name].logpdf(NUMPY, value)
        if not self.anchored:
            return law, log_prior
        scale, prior = self.family.scale_named(str(self.scale)), self.priors[str(self.scale)]
        log_time = self._log_time_of_scale(law, u, isinstance(prior, ThroughBLife))
        if not scale.power:
            return law, log_prior + prior.logpdf(NUMPY, log_time)
        log_prior = log_prior + prior.logpdf_of_log(NUMPY, scale.log_from_log_scale(log_time))
        return law, log_prior + math.log(abs(scale.power))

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

    @numeric
    def __call__(self, u: Array) -> Array:
        """The log of prior times likelihood, for coordinates along the last axis."""
        points = u.reshape(-1, u.shape[-1])
        law, total = self._law_and_log_prior(points.T)
        law = law.map(lambda values: np.broadcast_to(values, len(points))[None, :, None])
        total = total + log_likelihoods(law, self.batch)[0]
        sound = (np.abs(total) < 1e250) & np.isfinite(law.log_scale[0, :, 0])
        return np.where(sound, total, -np.inf).reshape(u.shape[:-1])

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self._law_and_log_prior(np.moveaxis(u, -1, 0))[1]

    @numeric
    def law(self, u: Array) -> LogTimeLaw:
        """The laws in the data's own unit, for coordinates along the last axis."""
        law = self._at(NUMPY, np.moveaxis(u, -1, 0))[0]
        return law.shifted(self.centre).map(lambda values: np.broadcast_to(values, u.shape[:-1]))

    @cached_property
    def names(self) -> list[str]:
        """The parameters that are reported."""
        return reported_names(self.family, self.priors, self.fixed)

    @numeric
    def reported(self, law: LogTimeLaw) -> dict[str, Array]:
        values = law.values(self.priors)
        return {name: values[name] for name in self.names}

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
