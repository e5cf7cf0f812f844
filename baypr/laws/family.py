"""A family: a baseline under a chain of generators, with named parameters."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np

from ..aliases import Array, ArrayOrFloat
from ..messages import listed
from .backend import Backend
from .baselines import BaselineLike
from .generators import Generator
from .parameters import POSITIVE, Domain, Scale
from .tails import FromLogs, Tails, from_cdf, lazy
from .user_defined import DeclaredGenerator

if TYPE_CHECKING:
    from .composite import Composite

Values = Mapping[str, Array]
Given = TypeVar("Given")
_B_LIFE = re.compile(r"[Bb](\d{1,2}(\.\d+)?)")


def share_of_b_life(name: str) -> float | None:
    """0.1 for ``B10``, and None for a name that is not a B-life's."""
    found = _B_LIFE.fullmatch(str(name))
    return (float(found[1]) / 100 or None) if found else None


@dataclass(frozen=True)
class Step:
    """One generator in a chain, and the names of the shapes it takes."""

    generator: type[Generator] | DeclaredGenerator
    shapes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Family:
    """The declaration from which a PyMC class, frozen laws, estimators and priors are derived."""

    name: str
    alias: str
    parameters: tuple[tuple[str, Domain], ...]
    scale: Scale
    baseline: BaselineLike
    baseline_shapes: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    other_scales: tuple[Scale, ...] = ()
    recipe: tuple[str | tuple[str, tuple[str, ...]], ...] = ()
    """For a family made from built-in parts: its base, then each extension and its names."""

    median_name = "median"
    """The name under which the time scale is given as a median."""
    never_fails = False
    """Whether some units may last for ever."""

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
        return {**dict(self.parameters), "median": POSITIVE, **others}

    def share_failed_by(self, name: str) -> float | None:
        """0.5 for ``median`` and 0.1 for ``B10``; None for a name that is not a quantile's."""
        if name == self.median_name:
            return 0.5
        return None if name in self.names else share_of_b_life(name)

    def domain(self, name: str) -> Domain:
        """That of a parameter or a B-life."""
        return POSITIVE if self.share_failed_by(name) else self.domains[name]

    def bind(
        self, args: Sequence[Given | None], kwargs: Mapping[str, Given | None]
    ) -> dict[str, Given]:
        """Match a call's arguments to every shape and exactly one name for the scale."""
        usage = f"{self.alias} takes {listed(self.names)}; median may replace {self.scale.name}."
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
        if self.scale_among(given) is None:
            missing.append(self.scale.name)
        if missing:
            raise ValueError(f"Missing {listed(missing)}. {usage}")
        return given

    @property
    def leaves(self) -> "dict[str, Family]":
        """The plain families in it, by their prefix. A plain family is a tree with one leaf."""
        return {"": self}

    @property
    def extras(self) -> tuple[str, ...]:
        """The parameters that belong to no leaf."""
        return ()

    @property
    def ratios(self) -> dict[str, tuple[str, str]]:
        """For a later leaf or a threshold: its ratio's name, and the leaf that it is a ratio to."""
        return {}

    @property
    def is_composite(self) -> bool:
        return bool(self.ratios or self.extras)

    def assemble(self, leaves: "Mapping[str, LogTimeLaw]", extras: Values) -> "LogTimeLaw":
        """The member with these leaves, and these values of ``extras``."""
        return leaves[""]

    def leaf_laws(self, law: "LogTimeLaw") -> "dict[str, LogTimeLaw]":
        return {"": law}

    def with_leaves(self, leaves: "Mapping[str, Family]") -> "Family":
        """The same tree over other plain families."""
        return leaves[""]

    def share_of_units(self, prefix: str, extras: Mapping[str, ArrayOrFloat]) -> ArrayOrFloat:
        """The share of all units that follow a leaf."""
        return 1.0

    def branches(self) -> "Iterator[tuple[str, Composite]]":
        """Every composite within it, itself included, with its prefix."""
        return iter(())

    def twins(self) -> list[list[str]]:
        """The prefixes of each set of parts that only the order of their medians tells apart."""
        return []

    def in_order(self, law: "LogTimeLaw") -> Array | np.bool_:
        """Whether each set of twins has rising medians."""
        return np.True_

    @property
    def causes(self) -> tuple[str, ...]:
        """The failure modes that it tells apart."""
        return ()

    def ordered(self, given: Collection[str]) -> tuple[str, ...]:
        """The names from ``bind``, in the parameters' order."""
        scale = str(self.scale_among(dict.fromkeys(given)))
        return tuple(name if name in given else scale for name in self.names)

    def rules(self, values: Values) -> dict[str, Array]:
        """What the parameters must satisfy, in words and as conditions."""
        return {self.domain(k).describe(k): self.domain(k).contains(v) for k, v in values.items()}

    def log_anchor(self, law: "LogTimeLaw") -> Array:
        """The log of what ``median_name`` stands for."""
        return law.log_median()

    def log_start(self, law: "LogTimeLaw") -> ArrayOrFloat:
        """The log of the earliest time at which a unit can fail."""
        return -math.inf

    def values_of(self, law: "LogTimeLaw") -> dict[str, Array]:
        """At least the family's own parameters."""
        return {**law.shapes, self.scale.name: self.scale.from_log_scale(law.xp, law.log_scale)}

    def scale_among(self, names: Mapping[str, object]) -> str | None:
        """The one of ``names`` that sets the time scale, if any does."""
        found = [name for name in names if name in self.scale_names or self.share_failed_by(name)]
        if len(found) > 1:
            raise ValueError(f"{listed(found)} each set {self.alias}'s time scale: give only one.")
        return found[0] if found else None

    def scale_named(self, name: str) -> Scale:
        """How one of ``scale_names`` follows from the log-scale, or a quantile from its log."""
        scales = (self.scale, *self.other_scales)
        return next((scale for scale in scales if scale.name == name), Scale(name))

    def law(self, xp: Backend, values: Values) -> "LogTimeLaw":
        """The member with these shapes and this scale, under any one of its names."""
        shapes = {name: values[name] for name in self.shapes}
        for scale in (self.scale, *self.other_scales):
            if scale.name in values:
                return LogTimeLaw(self, xp, shapes, scale.to_log_scale(xp, values[scale.name]))
        name = str(self.scale_among(values))
        offset = LogTimeLaw(self, xp, shapes, 0.0).log_time_of(name)
        return LogTimeLaw(self, xp, shapes, xp.log(values[name]) - offset)

    def law_through(
        self,
        xp: Backend,
        shapes: Mapping[str, ArrayOrFloat],
        log_time: ArrayOrFloat,
        tails: Tails | None,
    ) -> "LogTimeLaw":
        """The member with these shapes that has ``tails`` (or its median) at ``log_time``."""
        standard = LogTimeLaw(self, xp, shapes, 0.0)
        offset = self.log_anchor(standard) if tails is None else standard.log_quantile(tails)
        return LogTimeLaw(self, xp, shapes, log_time - offset)


class LogTimeLaw:
    """One member of a family, or an array of them, as the law of ``log(time)``. Unchecked."""

    covariates: tuple[str, ...] = ()
    """The columns that ``of_rows`` needs."""

    def __init__(
        self,
        family: Family,
        xp: Backend,
        shapes: Mapping[str, ArrayOrFloat],
        log_scale: ArrayOrFloat,
    ) -> None:
        self.family, self.xp = family, xp
        # A float broadcasts as a 0-d array does. ``map(np.asarray)`` makes real arrays of both.
        self.shapes: Values = shapes  # type: ignore[assignment]
        self.log_scale: Array = log_scale  # type: ignore[assignment]

    def pick(self, names: Sequence[str]) -> list[Array]:
        return [self.shapes[name] for name in names]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, (self.log_scale, *self.shapes.values())))

    def map(self, change: Callable[[Array], Array]) -> "LogTimeLaw":
        """NumPy only: the laws with their parameters broadcast, then reshaped or indexed."""
        log_scale, *shapes = np.broadcast_arrays(self.log_scale, *self.shapes.values())
        changed = dict(zip(self.shapes, map(change, shapes), strict=True))
        return LogTimeLaw(self.family, self.xp, changed, change(log_scale))

    def __getitem__(self, index: Any) -> Self:
        return cast(Self, self.map(lambda values: values[index]))

    def of_rows(self, covariates: Any) -> Callable[[Any, Array | list[int]], "LogTimeLaw"]:
        """From an index of these laws and some rows of a table to each row's law, here alike."""
        return lambda index, rows: self[index]

    def changed(self, change: "Callable[[LogTimeLaw], LogTimeLaw]") -> "LogTimeLaw":
        """The laws after a change, which a regression makes under any conditions."""
        return change(self)

    def shifted(self, log_unit: ArrayOrFloat) -> "LogTimeLaw":
        """The law of ``time * exp(log_unit)``."""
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
        """The log of the time by which this share fails."""
        return self.log_quantile(from_cdf(self.xp, share))

    def log_time_of(self, name: str) -> Array:
        """The log-time that one of the scale's names stands for: a quantile, or the scale."""
        share = self.family.share_failed_by(name)
        if share is None:
            return self.log_scale
        return self.family.log_anchor(self) if share == 0.5 else self.log_b_life(share)

    def parameters(self) -> dict[str, Array]:
        """The family's own parameters, in order."""
        values = self.family.values_of(self)
        return {name: values[name] for name in self.family.names}

    def values(self, also: Iterable[str] = ()) -> dict[str, Array]:
        """The parameters, and the scale under its other names and any B-life in ``also``."""
        family, values = self.family, self.parameters()
        known = family.values_of(self)
        for name in (*(scale.name for scale in family.other_scales), family.median_name, *also):
            if name in known:
                values[name] = known[name]
            else:
                scale = family.scale_named(name)
                values[name] = scale.from_log_scale(self.xp, self.log_time_of(name))
        return values


class Point:
    """A law evaluated at some finite log-times, each quantity when first asked for."""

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
