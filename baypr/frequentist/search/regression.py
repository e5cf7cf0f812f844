"""Coordinates for a regression's coefficients, and where its search begins.

The scalar shapes come first, as in ``Space``. Each predictor's free columns are then made
uncorrelated, so that a covariate in pascals or in years is no harder than a standardised one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ...data.batch import Batch, Kinds
from ...laws.backend import NUMPY, Array
from ...laws.composite import Composite
from ...laws.family import Family, LogTimeLaw, Values
from ...laws.tails import Tails, from_logit
from ...model.coefficients import Coefficients, take
from ...model.coordinates import shape_coordinate, shape_value
from ...model.linear import Linear
from ...model.regression import Predictor, Regression, Rows
from .space import Space
from .spikes import is_spiked

_SCATTERED_STARTS = 12


@dataclass(frozen=True)
class Block:
    """One predictor's coefficients are ``base + basis @ coordinates``."""

    base: Array
    basis: Array


@dataclass(frozen=True)
class Pin:
    """Holds a quantity, by solving for the one coordinate in which it is linear."""

    quantity: Callable[[Coefficients, Array], Array]
    """Of some laws and the ``extra`` of their cases."""
    values: Array
    extra: Array = None
    axis: int = 0
    slope: float = 1.0


@dataclass(frozen=True)
class RegressionSpace:
    """Has what the search needs of a ``Space``. Every case is the same sample."""

    linear: Linear
    sample: Array
    held: Mapping[str, Array]
    redundant: Mapping[str, tuple[str, ...]]
    blocks: Mapping[str, Block]
    anchor: Tails | None
    """The quantile that the scale's coordinates stand for, which leaves them free of the shapes."""
    centre: float
    pin: Pin | None = None
    focus: Rows | None = None
    """The row whose law ``through`` and ``located_by`` hold."""

    @classmethod
    def of(cls, linear: Linear, batch: Batch, fixed: Mapping[str, float]) -> "RegressionSpace":
        regression, family = linear.regression, linear.regression.family
        shapes = {name: fixed[name] for name in regression.scalars if name in fixed}
        plain, scale = Space.of(family, batch, shapes), regression.predictors[regression.scale]
        redundant = {k: v for k, v in plain.redundant.items() if k in regression.scalars}
        held = {k: v for k, v in plain.held.items() if k in regression.scalars}
        anchored = (
            scale.has_constant and not regression.moves_shapes and not fixed.keys() & scale.names
        )
        pilot, spread = linear.pilot
        if isinstance(family, Composite):
            plain = replace(plain, anchor=None)
            anchored = False
        if not anchored:
            shapes = {
                name: shape_value(family.domains[name], np.float64(0)) for name in family.shapes
            } | shapes
            middle = regression.scale_predictor(
                family.law_through(NUMPY, shapes, 0.0, plain.anchor)
            )
            pilot = pilot + middle.item() / regression.power * scale.constant
        blocks = {
            name: _block(part, fixed, regression.power * pilot, regression.power * spread)
            if part is scale
            else _block(part, fixed, np.zeros(len(part.names)), 1.0)
            for name, part in regression.predictors.items()
        }
        anchor = plain.anchor if anchored else None
        return cls(
            linear, np.zeros(1, int), held, redundant, blocks, anchor, float(batch.centre[0])
        )

    @property
    def regression(self) -> Regression:
        return self.linear.regression

    @property
    def family(self) -> Family:
        return self.regression.family

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.regression.scalars if name not in self.held)

    @cached_property
    def _free(self) -> list[str]:
        """The coefficient that each linear coordinate is the first to move."""
        pairs = zip(self.regression.predictors.values(), self.blocks.values(), strict=True)
        return [
            part.names[j] for part, block in pairs for j in np.flatnonzero(block.basis.any(axis=1))
        ]

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        solved = self.pin and self.pin.axis
        return (
            *self.shapes,
            *(f"coordinate of {name}" for i, name in enumerate(self._free) if i != solved),
        )

    @property
    def names(self) -> list[str]:
        return [*self.shapes, *self._free]

    def _first_axis(self, parameter: str) -> int:
        before = list(self.blocks.values())[: list(self.blocks).index(parameter)]
        return sum(block.basis.shape[1] for block in before)

    def coefficient(self, name: str) -> tuple[str, Array, float, float]:
        """Its parameter, its weights, a likely value, and a step in it that matters."""
        part = next(part for part in self.regression.predictors.values() if name in part.names)
        weights = np.eye(len(part.names))[part.names.index(name)]
        unit = np.linalg.norm(linalg.solve_triangular(part.design.root, weights, trans="T"))
        return (
            part.parameter,
            weights,
            float(self.blocks[part.parameter].base @ weights),
            float(unit),
        )

    def holding(self, name: str, values: Array) -> "RegressionSpace":
        return replace(self, held={**self.held, name: values})

    def pinned(self, pin: Pin, parameter: str, weights: Array) -> "RegressionSpace | None":
        """``weights`` are the quantity's slopes in the parameter's coefficients."""
        rises = weights @ self.blocks[parameter].basis
        if self.pin or not rises.any():
            return None
        axis = int(np.abs(rises).argmax())
        return replace(
            self, pin=replace(pin, axis=self._first_axis(parameter) + axis, slope=rises[axis])
        )

    def _at_focus(
        self, locator: Callable[[LogTimeLaw, Array], Array], log_time: Array, extra: Array = None
    ) -> Any:
        row, scale = self.focus or {}, self.regression.scale
        pin = Pin(lambda law, own: locator(law.on(row), own), log_time, extra)
        return self.pinned(pin, scale, row[scale].matrix[0] / self.regression.power)

    @property
    def scale_is_free(self) -> bool:
        return self.pin is None

    def through(self, log_time: Array, logit: Array) -> Any:
        return self._at_focus(
            lambda law, own: law.log_quantile(from_logit(NUMPY, own)), log_time, logit
        )

    def located_by(self, locator: Callable[[LogTimeLaw], Array], log_time: Array) -> Any:
        return self._at_focus(lambda law, _: locator(law), log_time)

    def take(self, cases: Array) -> "RegressionSpace":
        pin = self.pin
        if pin:
            pin = replace(
                pin, values=pin.values[cases], extra=None if pin.extra is None else pin.extra[cases]
            )
        held = {name: values[cases] for name, values in self.held.items()}
        return replace(self, sample=self.sample[cases], held=held, pin=pin)

    def _lift(self, shapes: Values) -> Array:
        """What the anchor adds to the scale's coefficients, along a new last axis."""
        if self.anchor is None:
            return 0.0
        regression, law = self.regression, self.family.law_through(NUMPY, shapes, 0.0, self.anchor)
        return (
            regression.scale_predictor(law)[..., None]
            * regression.predictors[regression.scale].constant
        )

    def _coefficients(self, shapes: Values, linear: Array, lift: Array) -> Coefficients:
        values = {}
        for name, block in self.blocks.items():
            first = self._first_axis(name)
            values[name] = (
                block.base + linear[..., None, first : first + block.basis.shape[1]] @ block.basis.T
            )
        values[self.regression.scale] = values[self.regression.scale] + lift
        return Coefficients.of(self.regression, values, shapes).shifted(-self.centre)

    def law(self, x: Array, cases: Array) -> Coefficients:
        index, domains = cases[:, None, None], self.family.domains
        shapes = {name: values[index] for name, values in self.held.items()}
        for i, name in enumerate(self.shapes):
            shapes[name] = shape_value(domains[name], x[..., i, None])
        linear, lift = x[..., len(self.shapes) :], self._lift(shapes)
        if pin := self.pin:
            linear = np.insert(linear, pin.axis, 0.0, axis=-1)
            reached = pin.quantity(
                self._coefficients(shapes, linear, lift),
                None if pin.extra is None else pin.extra[index],
            )
            linear[..., pin.axis] = (pin.values[index] - reached)[..., 0] / pin.slope
        return self._coefficients(shapes, linear, lift)

    def locate(self, law: Any, cases: Array) -> Array:
        shapes = {name: law.other(name) for name in self.regression.scalars}
        columns = [
            shape_coordinate(self.family.domains[name], shapes[name]) for name in self.shapes
        ]
        for name, block in self.blocks.items():
            moved = (
                law.of_parameter(name)
                - block.base
                - (self._lift(shapes) if name == self.regression.scale else 0)
            )
            free = block.basis.any(axis=1)
            columns.append(moved[..., 0, free] @ np.linalg.inv(block.basis[free]).T)
        x = np.concatenate(columns, axis=-1)
        return np.delete(x, len(self.shapes) + self.pin.axis, axis=-1) if self.pin else x

    def _residuals(self, x: Array, cases: Array) -> tuple[LogTimeLaw, Array]:
        """The typical laws, and the failures' log-times moved onto them."""
        law, data = self.law(x, cases), self.linear.data
        failed = np.flatnonzero(Kinds.of(data).exact)
        moves = law.log_scale - law.on(take(self.linear.rows, failed)).log_scale
        return law.typical, np.log(data.upper[failed]) - self.centre + moves

    def spiked(self, x: Array, cases: Array) -> Array:
        law, times = self._residuals(x, cases)
        return is_spiked(law, times, times.std(axis=-1))

    def threshold_at_the_pole(self, x: Array) -> Array:
        law, times = self._residuals(x, np.arange(len(x)))
        return (times - self.family.log_start(law)).min(axis=-1, initial=np.inf) < 1e-5

    def tidied(self, x: Array, cases: Array) -> Array:
        return x

    def scattered(self) -> Array:
        """Offsets to the shapes' coefficients, since each level can have a peak of its own."""
        shaping = self._first_axis(self.regression.scale)
        offsets = np.zeros((_SCATTERED_STARTS * bool(shaping), len(self._free)))
        offsets[:, :shaping] = 1.5 * np.random.default_rng(0).standard_normal(
            (len(offsets), shaping)
        )
        offsets = np.delete(offsets, self.pin.axis, axis=1) if self.pin else offsets
        return np.pad(offsets, ((0, 0), (len(self.shapes), 0)))


def _block(part: Predictor, fixed: Mapping[str, float], start: Array, stride: float) -> Block:
    """The free coefficients begin where they come nearest to giving what ``start`` gives."""
    root, free = part.design.root, np.array([name not in fixed for name in part.names])
    base, basis = (
        np.array([fixed.get(name, 0.0) for name in part.names]),
        np.zeros((len(free), free.sum())),
    )
    if free.any():
        turn, own = np.linalg.qr(root[:, free])
        basis[free] = linalg.solve_triangular(own, np.eye(len(own)))
        base = base + basis @ (turn.T @ (root @ (start - base)))
    return Block(base, stride * basis)
