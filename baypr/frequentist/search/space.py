"""Unconstrained coordinates for a family's free parameters.

The scale is replaced by a quantile in the thick of the failures, which the data pin down whatever
the shapes are. A shape passes through a sine, so that the edge of its range is a smooth turning
point that Newton's method can land on.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.batch import Batch
from ...laws.backend import NUMPY, Array
from ...laws.family import Family, LogTimeLaw
from ...laws.tails import FromLogs, Tails, from_logit
from ...model.coordinates import shape_coordinate, shape_value
from ...model.parameters import redundant_shapes
from ...model.sums import law_through

LOCATION = "location"


@dataclass(frozen=True)
class Space:
    """Some cases to optimise: each is a sample, and the values held for it.

    Every array has one entry for each case. Times are in the batch's centred log-time.
    """

    family: Family
    sample: Array
    held: Mapping[str, Array]
    redundant: Mapping[str, tuple[str, ...]]
    """Shapes held at 1 only because no data could tell them from the parameters listed."""
    anchor: Tails | None
    """The probability whose quantile sets the scale; None for the scale itself."""
    origin: Array
    stride: Array | None
    """The anchor's log-time is ``origin + stride * coordinate``, or held at ``origin``."""
    locator: Callable[[LogTimeLaw], Array] | None = None
    """With no anchor: a log-time of any law, such as its mean's, that is held at ``origin``."""

    @classmethod
    def of(cls, family: Family, batch: Batch, fixed: Mapping[str, float]) -> "Space":
        """One case for each sample, with the user's fixed parameters held."""
        scale = family.scale_among(fixed)
        redundant = redundant_shapes(family, tuple(fixed.items()))
        values = {**dict.fromkeys(redundant, 1.0), **fixed}
        held = {k: np.full(batch.size, values[k]) for k in family.shapes if k in values}
        failed = np.clip(batch.failures / batch.units, 0.5 / batch.units, 1)
        anchor = from_logit(NUMPY, np.log(failed / (2 - failed)))
        space = cls(
            family, np.arange(batch.size), held, redundant, anchor, batch.middle, batch.spread
        )
        if scale == "median":
            return space.through(math.log(fixed[scale]) - batch.centre, np.zeros(batch.size))
        if scale is not None:
            any_shapes = dict.fromkeys(family.shapes, 1.0)
            return space.through(family.law(NUMPY, any_shapes | values).log_scale - batch.centre)
        return space

    def through(self, log_time: Array, logit: Array = None) -> "Space":
        """The same cases with the cdf's logit (or else the scale) held at ``log_time``."""
        anchor = None if logit is None else from_logit(NUMPY, logit)
        return replace(self, anchor=anchor, origin=log_time, stride=None)

    def located_by(self, locator: Callable[[LogTimeLaw], Array], log_time: Array) -> "Space":
        return replace(self.through(log_time), locator=locator)

    def holding(self, name: str, values: Array) -> "Space":
        return replace(self, held={**self.held, name: values})

    def take(self, cases: Array) -> "Space":
        return replace(
            self,
            sample=self.sample[cases],
            held={name: values[cases] for name, values in self.held.items()},
            anchor=self._anchor_of(cases),
            origin=self.origin[cases],
            stride=None if self.stride is None else self.stride[cases],
        )

    def _anchor_of(self, cases: Array) -> Tails | None:
        if self.anchor is None:
            return None
        return FromLogs(NUMPY, self.anchor.logcdf[cases], self.anchor.logsf[cases])

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.shapes if name not in self.held)

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        return self.shapes if self.stride is None else (*self.shapes, LOCATION)

    @property
    def names(self) -> list[str]:
        """The parameters that are sought."""
        return [self.family.scale.name if name == LOCATION else name for name in self.coordinates]

    @property
    def scale_is_free(self) -> bool:
        return self.stride is not None

    def law(self, x: Array, cases: Array) -> LogTimeLaw:
        """The laws at ``x`` (problems, points, coordinates), of shape (problems, points, 1)."""
        index, domains = cases[:, None, None], self.family.domains
        shapes = {name: values[index] for name, values in self.held.items()}
        for i, name in enumerate(self.shapes):
            shapes[name] = shape_value(domains[name], x[..., i, None])
        if self.stride is None:
            log_time = np.broadcast_to(self.origin[index], (*x.shape[:2], 1))
        else:
            log_time = self.origin[index] + self.stride[index] * x[..., -1:]
        if self.anchor is None:
            if self.locator:
                log_time = log_time - self.locator(LogTimeLaw(self.family, NUMPY, shapes, 0.0))
            return LogTimeLaw(self.family, NUMPY, shapes, log_time)
        return law_through(self.family, shapes, log_time, self._anchor_of(index))

    def locate(self, law: LogTimeLaw, cases: Array) -> Array:
        """The coordinates of laws of shape (problems, points, 1); held values are not compared."""
        index, domains = cases[:, None, None], self.family.domains
        columns = [shape_coordinate(domains[name], law.shapes[name]) for name in self.shapes]
        if self.stride is not None:
            anchor = self._anchor_of(index)
            log_time = law.log_scale if anchor is None else law.log_quantile(anchor)
            columns.append((log_time - self.origin[index]) / self.stride[index])
        shape = np.broadcast_shapes(np.shape(law.log_scale), index.shape)
        columns = [np.broadcast_to(column, shape) for column in columns]
        return np.concatenate([np.zeros((*shape[:2], 0)), *columns], axis=-1)
