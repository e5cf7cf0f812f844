"""The posterior density of a regression.

Each coefficient's default prior is given the later ones, so that together they are independent on
uncorrelated columns. The coordinates are those columns' coefficients too: the scalar shapes, the
groups' spreads, each predictor's coefficients, and last the groups' standard offsets.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr
from scipy import linalg

from ...data.batch import Batch, distinct_rows
from ...data.landmark import Landmark
from ...data.lifetimes import Lifetimes
from ...frequentist.search.newton import minimise
from ...laws.backend import NUMPY, Array, Backend
from ...laws.composite import Composite
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...laws.tails import from_cdf
from ...model.coefficients import NEW_GROUP, Coefficients
from ...model.coordinates import constrain, unconstrain
from ...model.likelihood import Weighted
from ...model.linear import Linear
from ...model.regression import RESERVED, Regression, variable_name
from ...model.sums import Sum
from ..idata import by_draw
from ..priors.choice import choose_coefficient_priors
from ..priors.prior import Normal, Prior, Standardised
from .density import Density
from .landscape import unwindowed

Choose = Callable[[str, Prior, Array, Array], Array]
"""``choose(name, prior, centre, stride)`` gives a free variable's value."""
Offsets = Callable[[str], Array]
"""From a group term's name to its levels' standard normal offsets, along a last axis."""
_SCATTERED_STARTS = 12


@dataclass(frozen=True)
class Regressed(Density):
    linear: Linear
    roots: Array
    """Each predictor's ``Design.root``, along the diagonal."""
    origin: Array
    """For each coefficient: its uncorrelated column's value at the coordinate 0."""
    constants: Array
    """The same for a predictor that is 1 in every row."""
    stride: Array
    log_time: Array
    anchor: Array
    """The scale's coordinates stand for the time by which this share fails, near ``log_time``."""

    _NUMBERS = ("roots", "origin", "constants", "stride", "log_time", "anchor")

    @classmethod
    def of(
        cls, regression: Regression, data: Lifetimes, priors: Any, fixed: Mapping[str, float]
    ) -> "Regressed":
        linear = Linear.of(regression, data)
        batch = Batch.of(distinct_rows(data)[0])
        landmark, (pilot, spread) = Landmark.of(batch), linear.pilot
        priors = choose_coefficient_priors(regression, landmark, priors, fixed)
        scale, parts = regression.predictors[regression.scale], regression.predictors.values()
        share = getattr(priors.get(scale.names[0]), "share", landmark.share)
        roots = linalg.block_diag(*(part.design.root for part in parts))
        start = np.zeros(len(roots))
        start[-len(pilot) :] = regression.power * (pilot - landmark.log_time * scale.constant)
        constants = roots @ np.concatenate([part.constant for part in parts])
        # Tightly bunched times do not narrow a family that has no shape to follow them with.
        stride = abs(regression.power) * max(spread, 0.2)
        numbers = roots, roots @ start, constants, stride, landmark.log_time, share
        return cls(regression.family, fixed, priors, batch, linear, *numbers)

    @property
    def model(self) -> Regression:
        return self.linear.regression

    @property
    def constant(self) -> float:  # type: ignore[override]
        return self.linear.constant

    @property
    def names(self) -> list[str]:
        return list(self.priors)

    @property
    def shapes(self) -> list[str]:
        return [name for name in self.model.scalars if name in self.priors]

    @cached_property
    def places(self) -> dict[str, Any]:
        """Each free variable's coordinate, and each group term's slice of them."""
        model = self.model
        order = [
            *model.scalars,
            *model.spreads,
            *(k for v in model.predictors.values() for k in v.names),
        ]
        places: dict[str, Any] = {k: i for i, k in enumerate(k for k in order if k in self.priors)}
        first = len(places)
        for name, group in model.groups.items():
            places[name] = slice(first, first := first + len(group.levels))
        return places

    @property
    def dimension(self) -> int:  # type: ignore[override]
        return len(self.priors) + sum(len(group.levels) for group in self.model.groups.values())

    @property
    def key(self) -> Hashable:
        model = self.model
        levels = tuple((name, len(group.levels)) for name, group in model.groups.items())
        return super().key, tuple(model.names), tuple(model.predictors), levels

    def rows(self, data: Lifetimes, merged: bool) -> tuple[Lifetimes, dict[str, Array]]:
        by_unit = (
            self.model.fitted_rows(np.repeat(np.arange(len(data)), data.count))
            if not merged
            else None
        )
        columns = {}
        for parameter, rows in (by_unit or self.linear.rows).items():
            columns[f"{parameter}.terms"] = rows.matrix
            for name, (levels, by) in zip(
                self.model.predictors[parameter].groups, rows.groups, strict=True
            ):
                columns |= {f"{name}.level": levels.astype(np.int32), f"{name}.by": by}
        return cast(Lifetimes, self.linear.data) if merged else data.expanded(), columns

    def walk(self, xp: Backend, choose: Choose, offsets: Offsets) -> dict[str, Array]:
        """Every variable's value, each chosen after those on which its prior depends."""
        model, first = self.model, 0
        values = {name: xp.constant(value) for name, value in self.fixed.items()}
        for name in (name for name in (*model.scalars, *model.spreads) if name in self.priors):
            values[name] = choose(name, self.priors[name], 0.0, 1.0)
        for name in model.groups:
            values[name] = values[f"{name}_sigma"][..., None] * offsets(name)
        typical = {name: values[name] for name in model.scalars}
        for parameter, part in model.predictors.items():
            own = slice(first, first := first + len(part.names))
            root, constants, origin = self.roots[own, own], self.constants[own], self.origin[own]
            lift, level, stride = 0.0, 0.0, 1.0
            if parameter == model.scale:
                through = self.family.law_through(
                    xp,
                    model.shapes(xp, typical),
                    0.0,
                    None if isinstance(self.family, Composite) else from_cdf(xp, self.anchor),
                )
                lift, stride = model.scale_predictor(through), self.stride
                level = lift + model.power * self.log_time
            # The data fix an intercept plus its groups' mean far better than either.
            shared = sum(values[k].mean(axis=-1) for k, g in part.groups.items() if g.term is None)
            later = np.zeros(len(part.names))
            for j, name in reversed(list(enumerate(part.names))):
                if (prior := self.priors.get(name)) is not None:
                    if isinstance(prior, Standardised):
                        mean = (
                            lift + model.power * prior.mu if parameter == model.scale else prior.mu
                        )
                        prior = Normal(
                            (mean * constants[j] - later[..., j]) / root[j, j],
                            prior.sigma / root[j, j],
                        )
                    centre = origin[j] + (level - shared) * constants[j] - later[..., j]
                    values[name] = choose(name, prior, centre / root[j, j], stride / root[j, j])
                later = values[name][..., None] * root[:, j] + later
            typical[parameter] = (later * constants).sum(axis=-1)
        return values

    def _at(self, xp: Backend, u: Array, with_priors: bool) -> tuple[dict[str, Array], Array]:
        """The values, and the log of the Jacobian, times the priors if asked."""
        logs = []

        def choose(name: str, prior: Prior, centre: Array, stride: Array) -> Array:
            coordinate = u[..., self.places[name]]
            if np.isinf(prior.support).all():
                value, log_slope = centre + stride * coordinate, xp.log(stride)
            else:
                value, log_slope = constrain(xp, coordinate, *prior.support)
            logs.append(log_slope + prior.logpdf(xp, value) if with_priors else log_slope)
            return value

        def offsets(name: str) -> Array:
            own = u[..., self.places[name]]
            logs.append(_STANDARD.logpdf(xp, own).sum(axis=-1) if with_priors else 0.0)
            return own

        return self.walk(xp, choose, offsets), sum(logs)

    def variables_at(self, xp: Backend, u: Array) -> tuple[dict[str, Array], Array]:
        values, log_slopes = self._at(xp, u, with_priors=False)
        offsets = {f"{name}_offset": u[self.places[name]] for name in self.model.groups}
        return {name: values[name] for name in self.priors} | offsets, log_slopes

    def law_and_log_prior(self, xp: Backend, u: Array) -> tuple[Any, Array]:
        """At one point. In place of a law, a function from a row's columns to its own."""
        values, log_prior = self._at(xp, u, with_priors=True)
        model = self.model

        def of_row(columns: Sequence[Array]) -> LogTimeLaw:
            linear, left = {name: values[name] for name in model.scalars}, iter(columns)
            for parameter, part in model.predictors.items():
                weights = [
                    *(values[k] for k in part.names),
                    *(v for k in part.groups for v in values[k]),
                ]
                linear[parameter] = sum(weight * next(left) for weight in weights)
            return model.law(linear, xp)

        return of_row, log_prior

    @property
    def sums(self) -> dict[Any, Sum]:
        """Each level of a group has a column of its own."""
        blocks = []
        for parameter, rows in self.linear.rows.items():
            groups = zip(self.model.predictors[parameter].groups.values(), rows.groups, strict=True)
            blocks += [
                rows.matrix.T,
                *((level == np.c_[: len(g.levels)]) * by for g, (level, by) in groups),
            ]
        design, terms = np.concatenate(blocks), self.linear.terms

        def by_row(kind: Any, rows: Array, times: list[Array]) -> Sum:
            def term(of_row: Any, *columns: Array) -> Array:
                return Weighted(kind)(of_row(columns[: len(design)]), *columns[len(design) :])

            columns = (*design[:, rows], self.linear.count[rows], *times)
            return Sum(term, *(each[None] for each in columns))

        sums: dict[Any, Sum] = {
            kind: by_row(kind, rows, times) for kind, rows, times in terms.parts
        }
        for kind, cause, chosen, times in terms.causes if self.family.causes else ():
            sums[kind, cause] = by_row((kind, cause), chosen, times)
        return sums

    def _mapped(self, u: Array) -> tuple[Coefficients, Array]:
        values, log_prior = self._at(NUMPY, u, with_priors=True)
        return Coefficients.named(self.model, values).map(lambda index: index[..., None]), log_prior

    @numeric
    def __call__(self, u: Array) -> Array:
        laws, log_prior = self._mapped(u)
        total = self.linear(laws) + log_prior
        return np.where(np.abs(total) < 1e250, total + self.constant, -np.inf)

    def derivatives(self, u: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self.linear.derivatives(self._mapped, u, self.shapes)
        return value + self.constant, gradient, hessian

    @numeric
    def log_prior(self, u: Array) -> Array:
        return self._at(NUMPY, u, with_priors=True)[1]

    @numeric
    def law(self, u: Array) -> Coefficients:
        return Coefficients.named(self.model, self._at(NUMPY, u, with_priors=False)[0])

    def _visit(
        self, law: Any, see: Callable[[str, Prior, Array, Array, Array], None]
    ) -> dict[str, Array]:
        """Show each free variable's value at some laws, and give the groups' offsets."""
        values = law.parameters()
        offsets = {k: law.other(k) / values[f"{k}_sigma"][..., None] for k in self.model.groups}

        def choose(name: str, prior: Prior, centre: Array, stride: Array) -> Array:
            see(name, prior, values[name], centre, stride)
            return values[name]

        self.walk(NUMPY, choose, offsets.__getitem__)
        return offsets

    @numeric
    def locate(self, law: LogTimeLaw) -> Array:
        u = np.zeros((*law.shape, self.dimension))

        def see(name: str, prior: Prior, value: Array, centre: Array, stride: Array) -> None:
            whole_line = np.isinf(prior.support).all()
            u[..., self.places[name]] = (
                (value - centre) / stride if whole_line else unconstrain(value, *prior.support)
            )

        for name, offsets in self._visit(law, see).items():
            u[..., self.places[name]] = offsets
        return u

    @numeric
    def log_priors(self, law: LogTimeLaw, of_logs: bool = False) -> dict[str, Array]:
        logs = {}

        def see(name: str, prior: Prior, value: Array, *_: Array) -> None:
            logs[name] = prior.logpdf(NUMPY, value)
            if of_logs and self.domain(name).lower == 0:
                logs[name] += np.log(value)

        self._visit(law, see)
        return {name: logs[name] for name in self.priors}

    @numeric
    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        def offsets(name: str) -> Array:
            return rng.standard_normal((size, len(self.model.groups[name].levels)))

        values = self.walk(NUMPY, lambda _, prior, *__: prior.draw(size, rng), offsets)
        return Coefficients.named(self.model, values)

    def starts(self, knots: Array, tethered: Array) -> Array:
        """Each knot's shapes, with the coefficients of a first descent."""
        shaping = np.arange(self.dimension) < len(self.shapes)

        def best_for(base: Array) -> Array:
            u: Array = np.where(shaping, self._shape_trials(knots, tethered), base)
            return u[np.arange(len(u)), self(u).argmax(axis=1)]

        base = np.zeros(self.dimension)
        # A coefficient whose prior has an end has no coordinate near the data's to start from.
        for name, prior in self.priors.items():
            if name not in self.shapes and np.isfinite(prior.support).any():
                base[self.places[name]] = unconstrain(np.float64(prior.typical), *prior.support)
        rough = best_for(base)
        first = minimise(
            unwindowed(self, 1), rough[[self(rough).argmax()]], np.zeros(1, int), 60, 1e-4
        ).x
        moving = [
            self.places[k]
            for p, v in self.model.predictors.items()
            if p != self.model.scale
            for k in v.names
            if k in self.priors
        ]
        others = np.tile(first, (1 + _SCATTERED_STARTS * bool(moving), 1))
        others[1:, moving] += 2 * np.random.default_rng(0).standard_normal(
            (len(others) - 1, len(moving))
        )
        return np.r_[best_for(first[0]), others]

    def level_axis(self, name: str) -> str:
        """The dimension of a group term's effects."""
        axis = variable_name(":".join(self.model.groups[name].factor))
        return (
            f"{axis}_level"
            if axis in (*self.model.names, *RESERVED, *self.family.domains)
            else axis
        )

    def posterior(self, law: Any) -> xr.Dataset:
        draws = by_draw(self.reported(law))
        for name, group in self.model.groups.items():
            axis, effects = self.level_axis(name), law.other(name)
            offsets = effects / law.other(f"{name}_sigma")[..., None]
            draws.update(
                by_draw({name: effects, f"{name}_offset": offsets}, axis).assign_coords(
                    {axis: group.levels}
                )
            )
        return draws

    def law_from(self, groups: Mapping[str, xr.Dataset]) -> LogTimeLaw:
        posterior = groups["posterior"]
        draws = {k: posterior[variable_name(k)].values for k in (*self.priors, *self.model.groups)}
        shape = posterior.sizes["chain"], posterior.sizes["draw"]
        draws[NEW_GROUP] = np.random.default_rng(0).random(shape)
        return Coefficients.named(self.model, {**self.fixed, **draws})

    def answers(self, law: LogTimeLaw) -> dict[str, Array]:
        # A spread is seldom settled by a few groups, and its default is meant to hold it.
        values = {k: v for k, v in self.reported(law).items() if k not in self.model.spreads}
        return values | {"B10 at the mean of every term": law.log_b_life(0.1)}


_STANDARD = Normal(0.0, 1.0)
