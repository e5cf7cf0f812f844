"""Families of distributions, and their members as distributions of the log of time.

A family is a baseline distribution, transformed by a chain of generators, with named parameters.
One parameter sets the time scale, and the others are called shapes. In a family with no such
parameter all are shapes, and its scale is the factor ``TIME_SCALE``, which is usually 1.
"""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..messages import listed
from .backend import Backend
from .baselines import BaselineLike
from .declarations import Constraint, FailureTimes, OwnFormulas, Placing
from .generators import GeneratorLike
from .parameters import POSITIVE, Domain, Scale
from .tails import FromLogs, Tails, from_cdf, from_logsf, lazy

if TYPE_CHECKING:
    from .composite import Composite

Values = Mapping[str, Array]
Given = TypeVar("Given")
_B_LIFE = re.compile(r"[Bb](\d{1,2}(\.\d+)?)")


def share_of_b_life(name: str) -> float | None:
    """Return the fraction failed at a B-life, such as 0.1 for ``B10``, or None for other names."""
    found = _B_LIFE.fullmatch(str(name))
    return (float(found[1]) / 100 or None) if found else None


@dataclass(frozen=True)
class Step:
    """One generator in a chain, and the names of the shape parameters that it takes."""

    generator: GeneratorLike
    shapes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Family:
    """The declaration of a family, from which its PyMC class, estimators and priors are derived.

    Many methods are trivial here, and exist for ``Composite`` to override. A composite family is a
    tree. Its *leaves* are the simple families in it, each identified by the prefix of its parameter
    names. A simple family is its own only leaf, with an empty prefix.
    """

    name: str
    """The name in full, such as ``"TransmutedRayleigh"``."""
    alias: str
    """The name that results show, such as ``"TR"``. It may be the same as ``name``."""
    parameters: tuple[tuple[str, Domain], ...]
    """Each parameter's name and range, in the order in which users give them."""
    scale: Scale
    """The parameter that sets the time scale, and how it does so."""
    baseline: BaselineLike
    baseline_shapes: tuple[str, ...] = ()
    """The parameters that the baseline receives as its ``shapes``, in that order."""
    steps: tuple[Step, ...] = ()
    """The generators that are applied to the baseline, from first to last."""
    other_scales: tuple[Scale, ...] = ()
    """Other parameters that a user may give in place of ``scale``, such as TR's ``sigma``."""
    recipe: tuple[Any, ...] = ()
    """For a family extended from built-in parts: the base family's name, then each extension.

    An extension is recorded as its title and the names of the parameters that it adds. A spline has
    its settings in place of a name.
    """
    starts: tuple[tuple[tuple[str, float], ...], ...] = ()
    """Values of some parameters from which a search starts, as well as from its own points."""
    constraint: Constraint | None = None
    placing: Placing | None = None
    """Only a family with no scale parameter has this."""
    learn: "Callable[[Family, FailureTimes], Family] | None" = None
    """If it still needs constants from the data, the function that returns it with them."""
    constants: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """The constants that it has, by name, as a result shows them."""
    own_formulas: tuple[OwnFormulas, ...] = ()
    """Those of its baseline and generators that a user wrote."""

    median_name = "median"
    """The name of the argument that sets the time scale through a median."""
    never_fails = False
    """Whether some units may never fail, as in a cure model."""
    has_steps = False
    """Whether its conditions change during a life, and it holds a table of their steps."""
    has_known_shapes = True
    """Whether its shapes have known ranges, and leave the time scale to the scale parameter."""

    def __repr__(self) -> str:
        return f"{self.alias}({', '.join(self.names)})"

    def __hash__(self) -> int:
        # Every evaluation looks up a kernel by its family, and the fields are slow to hash.
        return hash(self.name)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.parameters)

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name != self.scale.name)

    @cached_property
    def scale_names(self) -> tuple[str, ...]:
        """Every name by which the time scale can be given."""
        return (self.scale.name, self.median_name, *(scale.name for scale in self.other_scales))

    @cached_property
    def domains(self) -> dict[str, Domain]:
        others = {scale.name: scale.domain for scale in self.other_scales}
        if not self.has_scale:
            others[self.scale.name] = POSITIVE
        return {**dict(self.parameters), "median": POSITIVE, **others}

    @property
    def has_scale(self) -> bool:
        """Whether one of its parameters sets the time scale: in a composite, the first leaf's."""
        return self.scale.name in self.names

    @cached_property
    def without_scale(self) -> "dict[str, Family]":
        """The leaves that have no scale parameter."""
        return {prefix: leaf for prefix, leaf in self.leaves.items() if leaf.placing}

    @cached_property
    def argument_names(self) -> tuple[str, ...]:
        """The parameters, and then the ``TIME_SCALE`` of each leaf that has no scale parameter."""
        return (*self.names, *(k + leaf.scale.name for k, leaf in self.without_scale.items()))

    @cached_property
    def placed(self) -> tuple[str, ...]:
        """The shapes that follow the unit of time, in the order in which they are chosen."""
        leaves = self.leaves.items()
        return tuple(k + name for k, leaf in leaves if leaf.placing for name in leaf.placing.placed)

    @cached_property
    def constraints(self) -> dict[str, Constraint]:
        """The constraint of each leaf that has one."""
        return {prefix: leaf.constraint for prefix, leaf in self.leaves.items() if leaf.constraint}

    def margins(self, xp: Backend, prefix: str, values: Mapping[str, Any]) -> list[Array]:
        """Return the margins of one leaf's constraint, which are positive where it holds."""
        constraint = self.constraints[prefix]
        return constraint.margins(xp, {name: values[prefix + name] for name in constraint.names})

    def constraints_met(self, xp: Backend, values: Mapping[str, Any]) -> dict[str, Array]:
        """Return each constraint on these values in words, mapped to whether it holds."""
        met = {}
        for prefix, constraint in self.constraints.items():
            if all(prefix + name in values for name in constraint.names):
                words = f"{constraint.words} in {prefix[:-1]}" if prefix else constraint.words
                are_positive = [each > 0 for each in self.margins(xp, prefix, values)]
                met[words] = reduce(operator.and_, are_positive)
        return met

    def learned_from(self, failures: FailureTimes) -> "Family":
        """Return the family with any constants that it takes from the data."""
        return self.learn(self, failures) if self.learn else self

    @property
    def must_learn(self) -> bool:
        return any(leaf.learn for leaf in self.leaves.values())

    def shown_constants(self) -> dict[str, list[float]]:
        leaves = self.leaves.items()
        return {k + name: list(values) for k, leaf in leaves for name, values in leaf.constants}

    def share_failed_by(self, name: str) -> float | None:
        """Return 0.5 for ``median``, 0.1 for ``B10``, and None if the name is not a quantile's."""
        if name == self.median_name:
            return 0.5
        return None if name in self.names else share_of_b_life(name)

    def domain(self, name: str) -> Domain:
        """Return the range of a parameter or a B-life."""
        return POSITIVE if self.share_failed_by(name) else self.domains[name]

    def bind(
        self, args: Sequence[Given | None], kwargs: Mapping[str, Given | None]
    ) -> dict[str, Given]:
        """Return a call's arguments by name, checking that all shapes and one scale are given."""
        usage = f"{self.alias} takes {listed(self.names)}"
        usage += f"; median may replace {self.scale.name}." if self.has_scale else "."
        if len(args) > len(self.names):
            raise ValueError(f"Too many parameters. {usage}")
        given = {k: v for k, v in zip(self.names, args, strict=False) if v is not None}
        for name, value in kwargs.items():
            if name not in self.domains:
                raise ValueError(f"Unknown parameter {name!r}. {usage}")
            if name in given:
                raise ValueError(f"{name} is given twice. {usage}")
            if value is not None:
                given[name] = value
        missing = [name for name in self.shapes if name not in given]
        if self.scale_among(given) is None and self.has_scale:
            missing.append(self.scale.name)
        if missing:
            raise ValueError(f"Missing {listed(missing)}. {usage}")
        return given

    @property
    def leaves(self) -> "dict[str, Family]":
        """The simple families within this one, keyed by the prefix of their parameter names."""
        return {"": self}

    @property
    def extras(self) -> tuple[str, ...]:
        """The parameters that belong to no leaf: cure fractions, weights and the threshold."""
        return ()

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """The time scales that are stored as ratios to the scale of another leaf.

        Each key is a leaf's prefix or ``"threshold"``. Its value is the name of the ratio and the
        prefix of the leaf in the denominator.
        """
        return {}

    @property
    def is_composite(self) -> bool:
        return bool(self.ratios or self.extras)

    @property
    def has_one_peak(self) -> bool:
        """Whether it declares that its likelihood has one maximum, near its ``placing``."""
        return bool(self.placing and self.placing.has_one_peak and not self.steps)

    def seldom_has_two_peaks(self, held: Collection[str] = ()) -> bool:
        """Return whether it is not composite and has at most one free shape, which is unbounded.

        The likelihood of such a family seldom has a second local maximum.
        """
        if self.has_one_peak:
            return True
        free = [name for name in self.shapes if name not in held]
        is_bounded = any(self.domains[name].bounded for name in free)
        return len(free) < 2 and not is_bounded and not self.is_composite

    def assemble(self, leaves: "Mapping[str, LogTimeLaw]", extras: Values) -> "LogTimeLaw":
        """Return the distribution built from these leaf distributions and values of ``extras``."""
        return leaves[""]

    def leaf_laws(self, law: "LogTimeLaw") -> "dict[str, LogTimeLaw]":
        return {"": law}

    def with_leaves(self, leaves: "Mapping[str, Family]") -> "Family":
        """Return a family of the same structure with other simple families as its leaves."""
        return leaves[""]

    def among_failures(self, law: "LogTimeLaw") -> "LogTimeLaw":
        """Return a distribution in which every unit fails, over the same range of times."""
        if not self.never_fails:
            return law
        return LogTimeLaw(self, law.xp, {**law.shapes, "cure": 0.0}, law.log_scale)

    def share_of_units(self, prefix: str, extras: Mapping[str, ArrayOrFloat]) -> ArrayOrFloat:
        """Return the fraction of all units to which the leaf with this prefix applies."""
        return 1.0

    def branches(self) -> "Iterator[tuple[str, Composite]]":
        """Yield each composite family in the tree, including this one, with its prefix."""
        return iter(())

    def twins(self) -> list[list[str]]:
        """Return the prefixes of each group of exchangeable components.

        Their labels could be switched, so they are identified only by the order of their medians.
        """
        return []

    def in_order(self, law: "LogTimeLaw") -> Array | np.bool_:
        """Return whether the medians increase within each group of exchangeable components."""
        return np.True_

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of the competing risks, if the family has any."""
        return ()

    def ordered(self, given: Collection[str]) -> tuple[str, ...]:
        """Return the names that ``bind`` gave, in the order of the family's parameters."""
        scale = str(self.scale_among(dict.fromkeys(given)))
        if not self.has_scale:
            return (*self.names, scale) if scale in given else self.names
        return tuple(name if name in given else scale for name in self.names)

    def rules(self, xp: Backend, values: Values) -> dict[str, Array]:
        """Return each condition on the parameters in words, mapped to whether it holds."""
        ranges = {self.domain(k).describe(k): self.domain(k).contains(v) for k, v in values.items()}
        return ranges | self.constraints_met(xp, values)

    def log_anchor(self, law: "LogTimeLaw") -> Array:
        """Return the log of the median named ``median_name``: in a composite, the first leaf's."""
        return law.log_median()

    def log_start(self, law: "LogTimeLaw") -> ArrayOrFloat:
        """Return the log of the earliest time at which a unit can fail."""
        return -math.inf

    def log_changes(self, law: "LogTimeLaw") -> Array:
        """Return the log-times at which the conditions change, along a new last axis. NumPy only.

        The density jumps there, so an integral must be taken between them.
        """
        return np.zeros((*law.shape, 0))

    def near(self, law: "LogTimeLaw", log_time: Array) -> "LogTimeLaw":
        """Return a quicker form of ``law``, valid between the changes either side of a time."""
        return law

    def landmarks(self, law: "LogTimeLaw", hazards: Array) -> Array:
        """Return the log-times at which each component reaches these cumulative hazards.

        ``law`` is a column, and the result has a row for each distribution. NumPy only.
        """
        tails = from_logsf(law.xp, -hazards)
        logs = [leaf.log_quantile(tails) for leaf in self.leaf_laws(law).values()]
        return np.logaddexp(np.hstack(logs), self.log_start(law))

    def averaged(self, function: "Callable[[LogTimeLaw], Array]", law: "LogTimeLaw") -> Array:
        """Return a function's mean over a population's units, or its value for a single unit.

        Both ``law`` and the function's argument are columns, and each gets a row of values.
        """
        return function(law)

    def values_of(self, law: "LogTimeLaw") -> dict[str, Array]:
        """Return a distribution's parameter values. A composite adds some derived quantities."""
        return {**law.shapes, self.scale.name: self.scale.from_log_scale(law.xp, law.log_scale)}

    def as_shown(self, law: "LogTimeLaw") -> dict[str, Array]:
        """Return a frozen distribution's ``params``, with a ``TIME_SCALE`` only if it is not 1."""
        values = law.arguments()
        for name in values.keys() - self.names:
            if np.all(np.abs(values[name] - 1) < 1e-12):
                del values[name]
        return values

    def scale_among(self, names: Mapping[str, object]) -> str | None:
        """Return the one name in ``names`` that sets the time scale, or None if none does."""
        found = [name for name in names if name in self.scale_names or self.share_failed_by(name)]
        if len(found) > 1:
            raise ValueError(f"{listed(found)} each set {self.alias}'s time scale: give only one.")
        return found[0] if found else None

    def scale_named(self, name: str) -> Scale:
        """Return the ``Scale`` that converts a log-time to the named scale or quantile."""
        scales = (self.scale, *self.other_scales)
        return next((scale for scale in scales if scale.name == name), Scale(name))

    def law(self, xp: Backend, values: Values) -> "LogTimeLaw":
        """Return the distribution with these values. The scale may go by any one of its names."""
        shapes = {name: values[name] for name in self.shapes}
        for scale in (self.scale, *self.other_scales):
            if scale.name in values:
                return LogTimeLaw(self, xp, shapes, scale.to_log_scale(xp, values[scale.name]))
        if (name := self.scale_among(values)) is None:
            return LogTimeLaw(self, xp, shapes, xp.constant(0.0))
        offset = LogTimeLaw(self, xp, shapes, 0.0).log_time_of(name)
        return LogTimeLaw(self, xp, shapes, xp.log(values[name]) - offset)

    def law_through(
        self,
        xp: Backend,
        shapes: Mapping[str, ArrayOrFloat],
        log_time: ArrayOrFloat,
        tails: Tails | None,
    ) -> "LogTimeLaw":
        """Return the distribution with these shapes that has a given quantile at ``log_time``.

        ``tails`` gives the quantile's probability. None means the median named ``median_name``.
        """
        standard = LogTimeLaw(self, xp, shapes, 0.0)
        offset = self.log_anchor(standard) if tails is None else standard.log_quantile(tails)
        return LogTimeLaw(self, xp, shapes, log_time - offset)


class LogTimeLaw:
    """A member of a family, or an array of members, as the distribution of ``log(time)``.

    The parameters are not checked.
    """

    covariates: tuple[str, ...] = ()
    """The names of the covariates that ``of_rows`` needs. Only a regression has any."""

    def __init__(
        self,
        family: Family,
        xp: Backend,
        shapes: Mapping[str, ArrayOrFloat],
        log_scale: ArrayOrFloat,
    ) -> None:
        self.family, self.xp = family, xp
        # A float broadcasts as a 0-d array does. ``self.map(np.asarray)`` turns both into arrays.
        self.shapes: Values = shapes  # type: ignore[assignment]
        self.log_scale: Array = log_scale  # type: ignore[assignment]

    def pick(self, names: Sequence[str]) -> list[Array]:
        return [self.shapes[name] for name in names]

    def shape_named(self, name: str) -> Array:
        """Return the value of what a search treats as a shape."""
        return self.shapes[name]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, (self.log_scale, *self.shapes.values())))

    def map(self, change: Callable[[Array], Array]) -> "LogTimeLaw":
        """Broadcast the parameters and apply ``change``, such as a reshape, to each. NumPy only."""
        log_scale, *shapes = np.broadcast_arrays(self.log_scale, *self.shapes.values())
        changed = dict(zip(self.shapes, map(change, shapes), strict=True))
        return LogTimeLaw(self.family, self.xp, changed, change(log_scale))

    def __getitem__(self, index: Any) -> Self:
        return cast(Self, self.map(lambda values: values[index]))

    @property
    def typical(self) -> "LogTimeLaw":
        """The distribution of a unit with every covariate at its mean."""
        return self

    def on(self, rows: Any) -> "LogTimeLaw":
        """Return the distribution at each of some design rows, which replace a last axis of 1.

        Only a regression's distribution differs between rows.
        """
        return self

    def of_rows(self, covariates: Any) -> Callable[[Any, Array | list[int]], "LogTimeLaw"]:
        """Return a function ``(index, rows)`` giving the distributions for rows of ``covariates``.

        ``index`` selects from this array of distributions. Only a regression uses ``rows``.
        """
        return lambda index, rows: self[index]

    def given(self, conditions: Any) -> "LogTimeLaw":
        """Return these distributions at one row of covariates, which only a regression uses."""
        return self

    def changed(self, change: "Callable[[LogTimeLaw], LogTimeLaw]") -> "LogTimeLaw":
        """Return ``change(self)``. A regression instead applies it at every covariate value."""
        return change(self)

    def with_shapes(self, shapes: Values) -> "LogTimeLaw":
        """Return the distribution with these shapes, except any that have a formula."""
        return LogTimeLaw(self.family, self.xp, shapes, self.log_scale)

    def shifted(self, log_unit: ArrayOrFloat) -> "LogTimeLaw":
        """Return the distribution of ``time * exp(log_unit)``."""
        return LogTimeLaw(self.family, self.xp, self.shapes, self.log_scale + log_unit)

    def at(self, log_time: ArrayOrFloat) -> "Point":
        return Point(self, log_time - self.log_scale)

    def log_quantile(self, tails: Tails) -> Array:
        family = self.family
        for step in reversed(family.steps):
            tails = step.generator.invert(tails, *self.pick(step.shapes))
        return self.log_scale + family.baseline.invert(tails, *self.pick(family.baseline_shapes))

    def log_median(self) -> Array:
        half = self.xp.constant(-math.log(2))
        return self.log_quantile(FromLogs(self.xp, half, half))

    def log_b_life(self, share: ArrayOrFloat) -> Array:
        """Return the log of the time by which this fraction of the units has failed."""
        return self.log_quantile(from_cdf(self.xp, share))

    def log_time_of(self, name: str) -> Array:
        """Return the log of the named quantile, or the log-scale for any other name."""
        share = self.family.share_failed_by(name)
        if share is None:
            return self.log_scale
        return self.family.log_anchor(self) if share == 0.5 else self.log_b_life(share)

    def parameters(self) -> dict[str, Array]:
        """Return the family's own parameters, in order."""
        values = self.family.values_of(self)
        return {name: values[name] for name in self.family.names}

    def arguments(self) -> dict[str, Array]:
        """Return all that determines the distribution: the parameters, and any ``TIME_SCALE``."""
        family, values = self.family, self.family.values_of(self)
        return {name: values[name] for name in family.argument_names}

    def values(self, also: Iterable[str] = ()) -> dict[str, Array]:
        """Return the parameters, the scale under its other names, and any B-lives in ``also``."""
        family, values = self.family, self.arguments()
        known = family.values_of(self)
        for name in (*(scale.name for scale in family.other_scales), family.median_name, *also):
            if name in known:
                values[name] = known[name]
            else:
                scale = family.scale_named(name)
                values[name] = scale.from_log_scale(self.xp, self.log_time_of(name))
        return values


class Point:
    """A distribution evaluated at finite log-times. Each quantity is computed on first use."""

    def __init__(self, law: LogTimeLaw, t: Array) -> None:
        self._law = law
        self.baseline = law.family.baseline(law.xp, t, *law.pick(law.family.baseline_shapes))
        self._chain: list[Tails] = []

    def _tails_after(self, steps: int) -> Tails:
        chain = self._chain
        if not chain:
            chain.append(self.baseline.tails)
        for step in self._law.family.steps[len(chain) - 1 : steps]:
            chain.append(step.generator.apply(chain[-1], *self._law.pick(step.shapes)))
        return chain[steps]

    @lazy
    def tails(self) -> Tails:
        return self._tails_after(len(self._law.family.steps))

    @lazy
    def log_density(self) -> Array:
        """The log-density of ``log(time)``."""
        total = self.baseline.log_density
        for i, step in enumerate(self._law.family.steps):
            shapes = self._law.pick(step.shapes)
            total = total + step.generator.log_slope(self._tails_after(i), *shapes)
        return total
