"""Coordinates for a composite family, and where its search begins.

The leaves' shapes and the shares come first, as in ``Space``. Then the threshold, and last each
leaf's own median.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from ...data.batch import Batch
from ...data.landmark import found_failed
from ...laws.backend import NUMPY, Array
from ...laws.composite import Composite, in_order_of_medians, under
from ...laws.family import LogTimeLaw, Values
from ...laws.parameters import SHARE
from ...laws.tails import from_logit
from ...model.coordinates import shape_coordinate, shape_value
from .spikes import is_spiked
from .spreads import log_spreads

_CLOSEST = 23.0
"""The log of the first failure's time over its distance from the threshold, at most."""
_AT_THE_POLE = 19.0
_FAR_AWAY = 300.0


@dataclass(frozen=True)
class Hold:
    """A log-time held for each case: a quantile's at ``logit``, or else the ``locator``'s."""

    log_time: Array
    solved: str
    """``cure``, or the prefix of the leaf whose place follows. A locator moves every leaf."""
    logit: Array = None
    locator: Callable[[LogTimeLaw], Array] | None = None


@dataclass(frozen=True)
class CompositeSpace:
    """Has what the search needs of a ``Space``. Times are centred, and held ones are logs."""

    family: Composite
    batch: Batch
    sample: Array
    held: Mapping[str, Array]
    """Shapes and shares."""
    times: Mapping[str, Array]
    """By a leaf's prefix its log-scale, and by ``threshold`` its log."""
    fitted: LogTimeLaw | None = None
    """The best law, which says how a quantile is best held."""
    pin: Hold | None = None

    redundant: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @classmethod
    def of(cls, family: Composite, batch: Batch, fixed: Mapping[str, float]) -> "CompositeSpace":
        held = {name: np.full(batch.size, fixed[name]) for name in family.shapes if name in fixed}
        times = (
            {"threshold": np.log(fixed["threshold"]) - batch.centre} if "threshold" in fixed else {}
        )
        for prefix, leaf in family.leaves.items():
            if (value := fixed.get(prefix + leaf.scale.name)) is not None:
                times[prefix] = leaf.scale.to_log_scale(NUMPY, value) - batch.centre
        return cls(family, batch, np.arange(batch.size), held, times)

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        solved = self.pin and self.pin.solved
        own = (name for name in self.family.shapes if name in self.family.names)
        return tuple(name for name in own if name not in self.held and name != solved)

    @cached_property
    def has_threshold(self) -> bool:
        return "threshold" in self.family.extras and "threshold" not in self.times

    @cached_property
    def _located(self) -> list[str]:
        return [
            k
            for k in self.family.leaves
            if k not in self.times and k != (self.pin and self.pin.solved)
        ]

    @cached_property
    def names(self) -> list[str]:
        scales = [prefix + self.family.leaves[prefix].scale.name for prefix in self._located]
        return [*self.shapes, *["threshold"] * self.has_threshold, *scales]

    @property
    def coordinates(self) -> tuple[str, ...]:
        return tuple(self.names)

    @cached_property
    def ceiling(self) -> Array:
        """For each sample, the log of the time by which the first failure had come."""
        return found_failed(self.batch).at[:, 0]

    def holding(self, name: str, values: Array) -> "CompositeSpace":
        return replace(self, held={**self.held, name: values})

    def holding_time(self, name: str, log_time: Array) -> "CompositeSpace | None":
        return None if self.pin else replace(self, times={**self.times, name: log_time})

    @property
    def scale_is_free(self) -> bool:
        return not self.pin and not self.times.keys() - {"threshold"}

    def through(self, log_time: Array, logit: Array) -> "CompositeSpace":
        law = cast(LogTimeLaw, self.fitted)
        # On a plateau a quantile hangs on the cure alone, and no moving of a leaf can reach it.
        if "cure" in self.shapes and law.shapes["cure"].item() > 0.05:
            return replace(self, pin=Hold(log_time, "cure", logit))
        leaves, values, at = self.family.leaf_laws(law), law.parameters(), np.median(log_time)

        def sway(prefix: str) -> float:
            later = self.family.assemble({**leaves, prefix: leaves[prefix].shifted(0.1)}, values)
            return -later.at(at).tails.cdf.item()

        return replace(self, pin=Hold(log_time, max(leaves, key=sway), logit))

    def located_by(
        self, locator: Callable[[LogTimeLaw], Array], log_time: Array
    ) -> "CompositeSpace":
        return replace(self, pin=Hold(log_time, next(iter(self.family.leaves)), locator=locator))

    def take(self, cases: Array) -> "CompositeSpace":
        held, times = ({k: v[cases] for k, v in each.items()} for each in (self.held, self.times))
        pin = self.pin and replace(
            self.pin,
            log_time=self.pin.log_time[cases],
            logit=None if self.pin.locator else self.pin.logit[cases],
        )
        return replace(self, sample=self.sample[cases], held=held, times=times, pin=pin)

    def _frame(self, threshold: Array, sample: Array) -> tuple[Array, Array]:
        """The origin and stride of the leaves' medians, which count from any threshold."""
        origin, stride = self.batch.middle[sample], self.batch.spread[sample]
        if "threshold" not in self.family.extras:
            return origin, stride
        beyond = np.maximum(
            np.exp(origin) - threshold, 0.01 * np.minimum(stride, 1) * np.exp(origin)
        )
        return np.log(beyond), np.minimum(stride * np.exp(origin) / beyond, np.maximum(stride, 1))

    def law(self, x: Array, cases: Array) -> LogTimeLaw:
        index, family = cases[:, None, None], self.family
        columns = dict(zip(self.names, np.moveaxis(x[..., None], -2, 0), strict=True))
        values = {name: held[index] for name, held in self.held.items()}
        values |= {name: shape_value(family.domains[name], columns[name]) for name in self.shapes}
        values["threshold"] = (
            np.exp(self.times["threshold"][index]) if "threshold" in self.times else 0.0
        )
        if self.has_threshold:
            closeness = _CLOSEST * np.sin(columns["threshold"] / math.sqrt(_CLOSEST)) ** 2
            values["threshold"] = -np.exp(self.ceiling[self.sample[index]]) * np.expm1(-closeness)
        origin, stride = self._frame(values["threshold"], self.sample[index])
        leaves, blank = {}, np.zeros((*x.shape[:2], 1))
        for prefix, leaf in family.leaves.items():
            shapes, place = (
                under(prefix, values, leaf.shapes),
                columns.get(prefix + leaf.scale.name, blank),
            )
            if prefix in self.times:
                leaves[prefix] = LogTimeLaw(leaf, NUMPY, shapes, self.times[prefix][index] + blank)
            else:
                leaves[prefix] = leaf.law_through(NUMPY, shapes, origin + stride * place, None)
        law = family.assemble(leaves, {"cure": blank} | values)
        if self.pin:
            law = self._pinned(law, leaves, values, index)
        if family.twins() and not self.is_symmetric:
            law.log_scale = np.where(family.in_order(law), law.log_scale, np.nan)
        return law

    def _pinned(
        self, law: LogTimeLaw, leaves: Mapping[str, LogTimeLaw], values: Values, index: Array
    ) -> LogTimeLaw:
        pin, family = cast(Hold, self.pin), self.family
        at, start = pin.log_time[index], family.log_start(law)
        beyond = at + NUMPY.log1mexp(start - at)
        if pin.locator:
            move = beyond - (reached := pin.locator(law)) - NUMPY.log1mexp(start - reached)
            return family.assemble({k: v.shifted(move) for k, v in leaves.items()}, values)
        wanted = from_logit(NUMPY, pin.logit[index])
        if pin.solved == "cure":
            cure = -np.expm1(wanted.logcdf - law.at(at).tails.logcdf)
            return family.assemble(leaves, {**values, "cure": np.where(cure < 0, np.nan, cure)})
        # The cdf is linear in any one leaf's, so two values of it say what that must be.
        leaf = leaves[pin.solved]
        none, whole = (
            family.assemble({**leaves, pin.solved: leaf.shifted(move)}, values).at(at).tails
            for move in (_FAR_AWAY, -_FAR_AWAY)
        )
        logit = np.log(wanted.cdf - none.cdf) - np.log(wanted.sf - whole.sf)
        placed = leaf.family.law_through(NUMPY, leaf.shapes, beyond, from_logit(NUMPY, logit))
        return family.assemble({**leaves, pin.solved: placed}, values)

    @property
    def is_symmetric(self) -> bool:
        """Whether swapping two parts of one family gives another point of this space."""
        held = (
            *self.held,
            *self.times,
            *([self.pin.solved] if self.pin and not self.pin.locator else []),
        )
        return not any(
            name.startswith(tuple(group)) for group in self.family.twins() for name in held
        ) and not any(name.endswith("weight") for name in held)

    def locate(self, law: LogTimeLaw, cases: Array) -> Array:
        family, sample = self.family, self.sample[cases[:, None, None]]
        threshold = np.exp(family.log_start(law))
        columns = [shape_coordinate(family.domains[name], law.shapes[name]) for name in self.shapes]
        if self.has_threshold:
            closeness = -np.log1p(-np.minimum(threshold * np.exp(-self.ceiling[sample]), 1))
            columns.append(
                math.sqrt(_CLOSEST) * np.arcsin(np.sqrt(np.minimum(closeness / _CLOSEST, 1)))
            )
        origin, stride = self._frame(threshold, sample)
        medians = {prefix: leaf.log_median() for prefix, leaf in family.leaf_laws(law).items()}
        if self.pin and self.pin.locator:
            origin = next(iter(medians.values()))
        columns += [(medians[prefix] - origin) / stride for prefix in self._located]
        shape = np.broadcast_shapes(law.shape, sample.shape)
        return np.concatenate(
            [np.zeros((*shape[:2], 0)), *(np.broadcast_to(each, shape) for each in columns)],
            axis=-1,
        )

    def threshold_at_the_pole(self, x: Array) -> Array:
        if not self.has_threshold:
            return np.zeros(x.shape[:-1], bool)
        return _CLOSEST * np.sin(x[..., len(self.shapes)] / math.sqrt(_CLOSEST)) ** 2 > _AT_THE_POLE

    def spiked(self, x: Array, cases: Array) -> Array:
        exact, sample = self.batch.exact, self.sample[cases]
        times = np.where(exact.weight > 0, exact.at, np.nan)[sample, None]
        return is_spiked(self.law(x, cases), times, self.batch.spread[sample, None])

    def tidied(self, x: Array, cases: Array) -> Array:
        """With a mixture's parts of one family in order, and a threshold near 0 put on it."""
        if self.has_threshold:
            place = x[..., len(self.shapes)]
            place[np.abs(place) < 1e-3] = 0
        if not self.family.twins() or not self.is_symmetric:
            return x
        return self.locate(in_order_of_medians(self.law(x, cases)), cases)

    def candidates(self, size: int) -> Array:
        """Starts of shape (cases, size, coordinates): parts at the failures' own quantiles."""
        rng, failures = np.random.default_rng(0), found_failed(self.batch)
        reached = failures.weight.cumsum(axis=1) / failures.weight.sum(axis=1, keepdims=True)
        sample, parts, columns = self.sample, len(self.family.leaves), {}
        spread = self.batch.spread[sample, None]
        for name in self.shapes:
            domain = self.family.domains[name]
            columns[name] = (
                rng.uniform(-1.4, 1.4, size) if domain.bounded else rng.normal(0.3, 1.2, size)
            )
        if "cure" in columns:
            running = 1 - (self.batch.failures / self.batch.units)[sample, None] ** rng.uniform(
                0.2, 1, size
            )
            columns["cure"] = shape_coordinate(SHARE, running.clip(0.02, None))
        columns["threshold"] = rng.uniform(0.05, 2.4, size)
        for prefix, leaf in self.family.leaves.items():
            places = (reached[sample, None] < rng.random(size)[:, None]).sum(axis=-1)
            at = (
                np.take_along_axis(failures.at[sample], places, axis=1)
                - self.batch.middle[sample, None]
            )
            columns[prefix + leaf.scale.name] = at / spread * (parts > 1) + rng.exponential(
                0.5, size
            ) * (rng.random(size) < 0.5)
            if (
                len(leaf.shapes) == 1
                and (name := prefix + leaf.shapes[0]) in columns
                and not leaf.domains[leaf.shapes[0]].bounded
            ):
                own = np.maximum(spread, 0.5) if "threshold" in self.family.extras else spread
                columns[name] = np.interp(
                    np.log(own) + rng.uniform(-2.2 if parts > 1 else -0.7, 0.7, size),
                    *log_spreads(leaf),
                )
        blank = np.zeros((len(sample), size))
        return np.stack([blank, *(columns[name] + blank for name in self.names)], axis=-1)[..., 1:]
