"""Composite families: their parameter names, and conversion to and from their components."""

import math
import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import cast

import numpy as np

from ..aliases import Array, ArrayOrFloat, Operand
from ..messages import listed
from .backend import Backend
from .composite_baselines import (
    Combination,
    Competing,
    Cured,
    Mixture,
    MultipliedPromotion,
    Promotion,
    Shifted,
)
from .declarations import FailureTimes
from .family import Family, Given, LogTimeLaw, Values
from .parameters import NOT_BELOW_ZERO, POSITIVE, Domain
from .time_axis import LOG_TIME_AT_INFINITY

THRESHOLD = "threshold"


@dataclass(frozen=True, repr=False)
class Composite(Family):
    """A cure model, threshold model, mixture or competing-risks model built from other families.

    Its ``shapes`` differ from its parameters: as in ``Combination``, the threshold and the scales
    of components after the first are replaced by their ratios to the first scale.
    """

    baseline: Combination
    unlabelled: bool = False
    """Whether no failure's cause is known, so that competing risks can switch labels too."""

    __hash__ = Family.__hash__

    @property
    def parts(self) -> tuple[tuple[str, Family], ...]:
        return self.baseline.parts

    @cached_property
    def leaves(self) -> dict[str, Family]:
        return {
            outer + inner: leaf for outer, part in self.parts for inner, leaf in part.leaves.items()
        }

    @cached_property
    def extras(self) -> tuple[str, ...]:
        theirs = {prefix + name for prefix, leaf in self.leaves.items() for name in leaf.names}
        return tuple(name for name in self.names if name not in theirs)

    @cached_property
    def ratios(self) -> dict[str, tuple[str, str]]:
        found = {}
        for outer, branch in self.branches():
            first, *others = (outer + k + next(iter(part.leaves)) for k, part in branch.parts)
            # A threshold model has one component and one ratio. A cure model has no ratio.
            for place, name in zip(others or [THRESHOLD], branch.baseline.ratios, strict=False):
                found[place] = outer + name, first
        return {place: found[place] for place in (*self.leaves, THRESHOLD) if place in found}

    @cached_property
    def shapes(self) -> tuple[str, ...]:
        return (*self.baseline_shapes, *(name for step in self.steps for name in step.shapes))

    @cached_property
    def median_name(self) -> str:  # type: ignore[override]
        return f"{next(iter(self.leaves))}median"

    @cached_property
    def never_fails(self) -> bool:  # type: ignore[override]
        return isinstance(self.baseline, Cured)

    @cached_property
    def has_steps(self) -> bool:  # type: ignore[override]
        return self.parts[0][1].has_steps

    @cached_property
    def causes(self) -> tuple[str, ...]:
        if isinstance(self.baseline, Competing):
            return tuple(prefix[:-1] for prefix, _ in self.parts)
        return self.parts[0][1].causes if len(self.parts) == 1 else ()

    @cached_property
    def domains(self) -> dict[str, Domain]:
        theirs = {prefix + k: v for prefix, part in self.parts for k, v in part.domains.items()}
        ratios = dict.fromkeys(
            self.baseline.ratios, NOT_BELOW_ZERO if len(self.parts) == 1 else POSITIVE
        )
        return theirs | ratios | dict(self.parameters)

    def share_failed_by(self, name: str) -> float | None:
        return 0.5 if name == self.median_name else None

    def bind(
        self, args: Sequence[Given | None], kwargs: Mapping[str, Given | None]
    ) -> dict[str, Given]:
        usage = f"{self.alias} takes {listed(self.names)}; a part's median may replace its scale."
        given = {
            k: v
            for k, v in (*zip(self.names, args, strict=False), *kwargs.items())
            if v is not None
        }
        if len(args) > len(self.names) or kwargs.keys() & set(self.names[: len(args)]):
            raise ValueError(f"Too many parameters. {usage}")
        known = {prefix + name for prefix, leaf in self.leaves.items() for name in leaf.domains}
        if unexpected := [name for name in given if name not in (*known, *self.extras)]:
            raise ValueError(f"Unknown parameter {unexpected[0]!r}. {usage}")
        missing = [name for name in self.extras if name not in given]
        for prefix, leaf in self.leaves.items():
            own = under(prefix, given, leaf.domains)
            scale = leaf.scale_among(own) or leaf.scale.name
            wanted = [*leaf.shapes, scale] if leaf.has_scale else leaf.shapes
            missing += [prefix + name for name in wanted if name not in own]
        if missing:
            raise ValueError(f"Missing {listed(missing)}. {usage}")
        return given

    def ordered(self, given: Collection[str]) -> tuple[str, ...]:
        return tuple(sorted(given, key=list(self.domains).index))

    def rules(self, xp: Backend, values: Values) -> dict[str, Array]:
        rules = super().rules(xp, values)
        for prefix, family in self.branches():
            weights = [prefix + name for name, _ in family.baseline.own]
            if isinstance(family.baseline, Mixture) and len(weights) > 1:
                total = reduce(operator.add, [values[name] for name in weights])
                rules[f"{' + '.join(weights)} <= 1"] = total <= 1 + 1e-12
        return rules

    def branches(self, prefix: str = "") -> Iterator[tuple[str, "Composite"]]:
        """Yield this family and every composite within it, each with its prefix."""
        yield prefix, self
        for own, part in self.parts:
            if isinstance(part, Composite):
                yield from part.branches(prefix + own)

    def weights(self, values: Mapping[str, ArrayOrFloat], prefix: str = "") -> list[ArrayOrFloat]:
        """Return the weights of all of a mixture's components, including the implied last one."""
        known = [values[prefix + name] for name, _ in self.baseline.own]
        rest: Operand = 1 - sum(known)
        return [*known, abs(rest)]

    def law(self, xp: Backend, values: Values) -> LogTimeLaw:
        if all(name in values for name in self.shapes):
            return super().law(xp, values)
        leaves = {
            k: leaf.law(xp, under(k, values, leaf.domains)) for k, leaf in self.leaves.items()
        }
        return self.assemble(leaves, values)

    def assemble(
        self, leaves: Mapping[str, LogTimeLaw], extras: Values, prefix: str = ""
    ) -> LogTimeLaw:
        laws = [
            part.assemble(leaves, extras, prefix + own)
            if isinstance(part, Composite)
            else leaves[prefix + own]
            for own, part in self.parts
        ]
        xp, log_scale = laws[0].xp, laws[0].log_scale
        shapes = {
            own + k: v
            for (own, _), law in zip(self.parts, laws, strict=True)
            for k, v in law.shapes.items()
        }
        shapes |= {name: extras[prefix + name] for name in self.baseline.own_shapes}
        ratios = [xp.exp(law.log_scale - log_scale) for law in laws[1:]]
        ratios = ratios or [
            extras[prefix + "threshold"] * xp.exp(-log_scale) for _ in self.baseline.ratios
        ]
        return LogTimeLaw(
            self, xp, shapes | dict(zip(self.baseline.ratios, ratios, strict=True)), log_scale
        )

    def part_laws(self, law: LogTimeLaw) -> list[LogTimeLaw]:
        return [part.shifted(law.log_scale) for part in self.baseline.laws(law.xp, law.shapes)]

    def leaf_laws(self, law: LogTimeLaw) -> dict[str, LogTimeLaw]:
        leaves: dict[str, LogTimeLaw] = {}
        for (outer, part), own in zip(self.parts, self.part_laws(law), strict=True):
            leaves |= {outer + inner: leaf for inner, leaf in part.leaf_laws(own).items()}
        return leaves

    def share_of_units(self, prefix: str, extras: Mapping[str, ArrayOrFloat]) -> ArrayOrFloat:
        shares = []
        for outer, branch in self.branches():
            inside = [prefix.startswith(outer + own) for own, _ in branch.parts]
            if any(inside) and isinstance(branch.baseline, Cured):
                shares.append(1 - extras[f"{outer}cure"])
            elif any(inside) and isinstance(branch.baseline, Mixture):
                shares.append(branch.weights(extras, outer)[inside.index(True)])
        return math.prod(shares)

    def with_leaves(self, leaves: Mapping[str, Family], prefix: str = "") -> "Composite":
        parts = {
            own[:-1]: part.with_leaves(leaves, prefix + own)
            if isinstance(part, Composite)
            else leaves[prefix + own]
            for own, part in self.parts
        }
        return replace(compose(type(self.baseline), parts), unlabelled=self.unlabelled)

    def with_combinations(
        self, change: "Callable[[str, Combination], Combination]", prefix: str = ""
    ) -> "Composite":
        """Return the family with ``change`` applied to each combination, given with its prefix."""
        parts = tuple(
            (own, part.with_combinations(change, prefix + own))
            if isinstance(part, Composite)
            else (own, part)
            for own, part in self.parts
        )
        combination = change(prefix, replace(self.baseline, parts=parts))
        return replace(_composite_of(combination), unlabelled=self.unlabelled)

    def learned_from(self, failures: FailureTimes) -> Family:
        if not self.must_learn:
            return self
        leaves = {}
        for prefix, leaf in self.leaves.items():
            cause = next((k for k in self.causes if prefix.startswith(f"{k}_")), None)
            leaves[prefix] = leaf.learned_from(failures.due_to(cause) if cause else failures)
        return self.with_leaves(leaves)

    def among_failures(self, law: LogTimeLaw) -> LogTimeLaw:
        if isinstance(self.baseline, Promotion):
            return self.part_laws(law)[0]
        return super().among_failures(law)

    def as_shown(self, law: LogTimeLaw) -> dict[str, Array]:
        values = super().as_shown(law)
        if isinstance(self.baseline, MultipliedPromotion) and not self.steps:
            # The multiplier only changes the share that never fails, so show that share itself.
            del values["hazard"]
            values["cure"] = law.at(LOG_TIME_AT_INFINITY).tails.sf
        return values

    def log_anchor(self, law: LogTimeLaw) -> Array:
        first = self.part_laws(law)[0]
        return first.family.log_anchor(first)

    def log_start(self, law: LogTimeLaw) -> ArrayOrFloat:
        if "threshold_ratio" not in law.shapes:
            return -math.inf
        return law.xp.log(law.shapes["threshold_ratio"]) + law.log_scale

    def log_changes(self, law: LogTimeLaw) -> Array:
        # Every component goes through the same steps, and counts its time from any threshold.
        first = next(iter(self.leaf_laws(law).values()))
        start = np.asarray(self.log_start(law))[..., None]
        return np.logaddexp(first.family.log_changes(first), start)

    def near(self, law: LogTimeLaw, log_time: Array) -> LogTimeLaw:
        if not self.has_steps:
            return law
        since_start = np.log(np.maximum(np.exp(log_time) - np.exp(self.log_start(law)), 0))
        shapes = dict(law.shapes)
        for prefix, leaf in self.leaf_laws(law).items():
            shapes |= {prefix + k: v for k, v in leaf.family.near(leaf, since_start).shapes.items()}
        return LogTimeLaw(self, law.xp, shapes, law.log_scale)

    def values_of(self, law: LogTimeLaw) -> dict[str, Array]:
        values = {
            prefix + k: v
            for prefix, leaf in self.leaf_laws(law).items()
            for k, v in leaf.values().items()
        }
        threshold = (
            {"threshold": law.xp.exp(self.log_start(law))} if "threshold" in self.extras else {}
        )
        return {**law.shapes, **values, **threshold}

    def twins(self) -> list[list[str]]:
        groups: dict[tuple[str, Family], list[str]] = {}
        for prefix, family in self.branches():
            for own, part in (
                family.parts if isinstance(family.baseline, Mixture) or self.unlabelled else ()
            ):
                if not isinstance(part, Composite):
                    groups.setdefault((prefix, part), []).append(prefix + own)
        return [names for names in groups.values() if len(names) > 1]

    def in_order(self, law: LogTimeLaw) -> Array | np.bool_:
        leaves, ordered = self.leaf_laws(law), np.True_
        for group in self.twins():
            medians = [leaves[name].log_median() for name in group]
            ordered = reduce(operator.and_, (a <= b for a, b in pairwise(medians)), ordered)
        return ordered


def without_labels(family: Family) -> Family:
    """Return the family as it is fitted to data in which no failure's cause is known."""
    return (
        replace(family, unlabelled=True)
        if isinstance(family, Composite) and family.causes
        else family
    )


def under(prefix: str, values: Mapping[str, Given], names: Iterable[str]) -> dict[str, Given]:
    """Return the values of ``prefix + name`` that are present, keyed by ``name`` alone."""
    return {name: values[prefix + name] for name in names if prefix + name in values}


def _contains(family: Family, kind: type) -> bool:
    return isinstance(family, Composite) and any(
        isinstance(each.baseline, kind) for _, each in family.branches()
    )


def _reason_not_to_combine(kind: type[Combination], parts: Sequence[Family]) -> str:
    """Return the reason why these families cannot be combined in this way, or an empty string."""
    if kind in (Mixture, Competing) and len(parts) < 2:
        return "it needs at least two parts, each by name"
    if kind is not Competing and any(part.never_fails for part in parts):
        return "a share that never fails belongs to the whole, so put bp.cured outermost, and once"
    if all(part.never_fails for part in parts):
        return "with a cure in every mode, one for the whole says it: put bp.cured outermost"
    if not issubclass(kind, Cured) and any(_contains(part, Shifted) for part in parts):
        return (
            "two thresholds only add up, and one in a part puts a pole at every failure. Shift the "
            "whole, once"
        )
    if kind in (Mixture, Competing) and any(isinstance(part.baseline, kind) for part in parts):
        return "that is the same as naming all the parts in one call"
    if kind is Mixture and any(isinstance(p, Composite) and parts.count(p) > 1 for p in parts):
        return "two such parts could swap their labels, and have no one median to be ordered by"
    return ""


COMBINATIONS = {kind.__name__: kind for kind in (Cured, Promotion, Shifted, Mixture, Competing)}


def compose(kind: type[Combination], parts: Mapping[str, Family]) -> Composite:
    """Return the composite family of this kind, after checking that it is well defined.

    ``parts`` is keyed by label. The one component of a cure or threshold model has an empty label.
    """
    if kind is Shifted and (inner := parts[""]).never_fails:
        # This is the same distribution with the cure model outermost, as the other code expects.
        cure = cast(Composite, inner).baseline
        return compose(type(cure), {"": compose(Shifted, {"": cure.parts[0][1]})})
    if len(parts) > 1 and not all(label and label == label.strip() for label in parts):
        raise ValueError(f"A part's label is empty, or begins or ends with a space: {[*parts]}.")
    if reason := _reason_not_to_combine(kind, list(parts.values())):
        raise ValueError(
            f"bp.{'cured' if issubclass(kind, Cured) else kind.__name__.lower()} cannot take "
            f"{listed(p.alias for p in parts.values()) or 'nothing'}: {reason}."
        )
    return _composite_of(kind(tuple((k and f"{k}_", part) for k, part in parts.items())))


def _composite_of(combination: Combination) -> Composite:
    (prefix, first), own = combination.parts[0], combination.own
    every = [before + name for before, part in combination.parts for name in part.domains]
    every += [*combination.ratios, *dict(own)]
    if clash := [name for name in every if every.count(name) > 1]:
        raise ValueError(f"The name {clash[0]!r} is taken twice. Rename a part.")
    inside = ", ".join(f"{k and k[:-1] + '='}{part.alias}" for k, part in combination.parts)
    kind = "PromotionCured" if isinstance(combination, Promotion) else type(combination).__name__
    title = f"{kind}({inside})" if prefix or isinstance(first, Composite) else f"{kind}{inside}"
    theirs = ((before + k, v) for before, part in combination.parts for k, v in part.parameters)
    scale, *others = (
        replace(each, name=prefix + each.name) for each in (first.scale, *first.other_scales)
    )
    return Composite(
        title, title, (*theirs, *own), scale, combination, combination.shapes, (), tuple(others)
    )


def in_order_of_medians(law: LogTimeLaw) -> LogTimeLaw:
    """Return the same distribution with exchangeable components sorted by median. NumPy only."""
    family, law = cast(Composite, law.family), law.map(np.asarray)
    leaves, extras = family.leaf_laws(law), law.parameters()
    weights: dict[str, ArrayOrFloat] = {}
    for prefix, branch in family.branches():
        if isinstance(branch.baseline, Mixture):
            weights |= zip(
                (prefix + own for own, _ in branch.parts),
                branch.weights(extras, prefix),
                strict=True,
            )
    for group in family.twins():
        order = np.argsort([leaves[name].log_median() for name in group], axis=0, kind="stable")
        pick = partial(np.take_along_axis, indices=order, axis=0)
        shapes = {
            k: pick(np.array([leaves[name].shapes[k] for name in group]))
            for k in leaves[group[0]].shapes
        }
        scales, shares = (
            pick(np.array([leaves[k].log_scale for k in group])),
            pick(np.array([weights.get(k, 0 * law.log_scale) for k in group])),
        )
        for i, name in enumerate(group):
            leaves[name] = LogTimeLaw(
                leaves[name].family, law.xp, {k: v[i] for k, v in shapes.items()}, scales[i]
            )
            extras[f"{name}weight"] = shares[i].clip(0, 1)
    return family.assemble(leaves, extras)
