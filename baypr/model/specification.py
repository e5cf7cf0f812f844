"""The model specification: a family, and a formula for any (or none) of its parameters."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.batch import Samples
from ..data.covariates import causes_in
from ..data.histories import as_given, joined
from ..data.lifetimes import COLUMNS, Lifetimes, check_can_be_fitted
from ..data.replicates import replicate_rows, resample
from ..data.stresses import looks_like_step_stress
from ..laws.backend import NUMPY, Backend
from ..laws.catalogue import EXPONENTIAL
from ..laws.composite import THRESHOLD, Composite, under, without_labels
from ..laws.composite_baselines import Combination, MultipliedPromotion, Promotion
from ..laws.declarations import Constraint, FailureTimes
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.frozen import checked
from ..laws.parameters import POSITIVE, REAL, Domain
from ..laws.recipes import EXTENSIONS, extend
from ..laws.tails import lazy
from ..messages import CannotFit, listed, unknown
from .coordinates import link, linked
from .design import Design, DesignRows, GroupTerm
from .effects import Effect
from .observed import ObservedCovariates
from .parameters import (
    check_causes,
    domain_of,
    is_ratio,
    on_link,
    place_of,
    power_of,
    redundant_shapes,
    share_of_the_whole,
)
from .rows import Rows, rows_for
from .shape_effects import not_hazard_ratios, what_is_held

Formulas = str | Mapping[str, str]

HAZARD = "hazard"
_MOST_EXPANDED = 10_000_000
AT_MEAN = "_at_mean"
"""The suffix for a parameter's value when every term of every formula is at its mean."""
RESERVED = (
    *("t", "unit", "chain", "draw", "row", "mass"),
    *("status", "criterion", "loglik", "ks", "note"),
)


class Model:
    """A family together with the formulas for its parameters.

    The ``parameters`` determine a row's distribution. Each either has a linear predictor in
    ``effects``, or is one of the ``scalars``, which are the same in every row.

    ``fixed`` is needed because a fixed time parameter must be the same in every row. ``saved``
    gives each design's column labels when loading a file of format 2.
    """

    derived: Sequence[str] = ()
    """Those of the ``names`` that are functions of the others."""
    is_one_sample = True
    """Whether one sample of lifetimes gives the whole likelihood."""
    is_own = False
    """Whether the user wrote it in PyMC, so that baypr cannot alter it or see what it contains."""

    def __init__(
        self,
        family: Family,
        formula: Formulas | None = None,
        data: Lifetimes | None = None,
        fixed: Collection[str] = (),
        saved: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.family = family
        self.first = next(iter(family.leaves))
        self.formula = dict(formula) if isinstance(formula, Mapping) else formula
        texts = _texts(family, formula)
        self.hazards = {k: v for k, v in _hazards_of(family).items() if k in texts}
        """For each proportional-hazards formula, the components whose hazards it multiplies."""
        self.times, self._is_proportional = _times(family, formula, texts, fixed)
        """The name of the parameter that sets each component's scale, and any threshold."""
        if texts and self._is_proportional and self.scale not in fixed and family.has_scale:
            texts.setdefault(self.scale, "1")
        self.effects: dict[str, Effect] = {}
        if texts:
            self._observed = ObservedCovariates.of(joined(cast(Lifetimes, data)), texts.values())
            self.effects = self._effects(texts, saved)
            self._check_names()
            self._check_multipliers()
            self._check_hazards()
            self._check_may_change(self._observed.changing)

    @property
    def title(self) -> str:
        return self.family.alias

    @property
    def is_only_a_family(self) -> bool:
        """Whether its parameters are those of its family, under their own names."""
        return not self.effects

    @property
    def scale(self) -> str:
        """The name of the parameter that sets the first component's scale."""
        return self.times[self.first]

    @property
    def table(self) -> pd.DataFrame:
        """The covariates that define the design matrices. Only a model with effects has them."""
        return self._observed.table

    @lazy
    def parameters(self) -> list[str]:
        family = self.family
        others = (self.times.get(str(place_of(family, name)), name) for name in family.shapes)
        return [self.scale, *others, *self.hazards]

    @lazy
    def scalars(self) -> list[str]:
        return [name for name in self.parameters if name not in self.effects]

    @lazy
    def implied(self) -> list[str]:
        """The ``scalars`` that are not free, since they hold a ``TIME_SCALE`` at 1."""
        own = (self.times[prefix] for prefix in self.family.without_scale)
        return [name for name in own if name not in self.effects]

    @property
    def placed(self) -> tuple[str, ...]:
        """The shapes that follow the unit of time, and so are chosen on their link scale."""
        return self.family.placed

    @property
    def constraints(self) -> dict[str, Constraint]:
        return self.family.constraints

    @property
    def is_irregular(self) -> bool:
        """Whether a small step in one parameter alone can be huge, or can break a constraint."""
        return bool(self.family.without_scale or self.constraints)

    @lazy
    def constrained_rows(self) -> Rows | None:
        """The data's distinct design rows for the constrained parameters, if any of them varies."""
        names = (k + name for k, each in self.constraints.items() for name in each.names)
        designs = self.fitted_rows.designs if self.constraints else {}
        if not (matrices := [designs[name].matrix for name in names if self.varies(name)]):
            return None
        return Rows(designs).take(np.unique(np.hstack(matrices), axis=0, return_index=True)[1])

    @lazy
    def groups(self) -> dict[str, GroupTerm]:
        """The random effects, by name."""
        return {k: v for effect in self.effects.values() for k, v in effect.groups.items()}

    @lazy
    def spreads(self) -> list[str]:
        """The names of the random effects' standard deviations."""
        return [f"{name}_sigma" for name in self.groups]

    def count_groups(self, effect: str) -> int:
        return len(self.groups[effect].levels)

    def count_integrals(self) -> int:
        """Return the dimension of the integral over the random effects of a new group."""
        return sum(bool(effect.groups) for effect in self.effects.values())

    def uses_known_groups(self, rows: Rows) -> bool:
        """Return whether any of these rows depends on the effect of a group in the data."""
        columns = (level for design in rows.designs.values() for level, _ in design.groups)
        return any((levels >= 0).any() for levels in columns)

    def spreads_of(self, effect: str) -> list[str]:
        """Return the names of the parameters that set one random effect's spread."""
        return [f"{effect}_sigma"]

    @lazy
    def covariates(self) -> tuple[str, ...]:
        columns = (name for effect in self.effects.values() for name in effect.design.columns)
        return tuple(dict.fromkeys(columns))

    @property
    def settable(self) -> tuple[str, ...]:
        """Everything to which a prediction's conditions may give a value."""
        return self.covariates

    @lazy
    def needed(self) -> list[str]:
        """The covariates that a prediction needs."""
        needed = (name for effect in self.effects.values() for name in effect.design.needed)
        return list(dict.fromkeys(needed))

    @lazy
    def grouping(self) -> list[str]:
        """The covariates that only label the groups of a random effect."""
        return [name for name in self.covariates if name not in self.needed]

    @lazy
    def coefficients(self) -> list[str]:
        return [name for effect in self.effects.values() for name in effect.free_names]

    @property
    def slopes(self) -> list[str]:
        """The coefficients other than the intercepts."""
        return [k for each in self.effects.values() for k in each.names if k != each.intercept]

    @lazy
    def names(self) -> list[str]:
        """The names of the parameters and coefficients that a fit reports."""
        order = self.family.names
        if not self.effects:
            return list(order)
        scalars = [name for name in self.scalars if name not in self.implied]
        if not self._is_proportional:
            scalars = sorted(scalars, key=lambda k: order.index(k) if k in order else len(order))
        return [*self.coefficients, *scalars, *self.spreads]

    def _effects(
        self, texts: Mapping[str, str], saved: Mapping[str, Sequence[str]] | None
    ) -> dict[str, Effect]:
        effects = {}
        for name in self.parameters:
            if name in texts:
                labels = saved[name] if saved else None
                design = Design(texts[name], self.table, self._observed.count, labels)
                is_a_factor = _time_scale_set_by(self.family, name) is not None
                is_first = name == self.family.median_name or (is_a_factor and name == self.scale)
                prefix = "" if is_first and self._is_proportional else f"{name}_"
                effects[name] = Effect(name, design, prefix, is_a_factor or name in self.hazards)
        return effects

    def _check_names(self) -> None:
        for name in self.coefficients:
            if name in (*RESERVED, *self.parameters) or self.names.count(name) > 1:
                raise CannotFit(
                    f"The name {name} is taken. Rename that column, or write I({name})."
                )

    def _check_multipliers(self) -> None:
        constrained = [k + name for k, each in self.constraints.items() for name in each.names]
        for name, effect in self.effects.items():
            if effect.is_a_multiplier and not effect.intercept and name not in self.hazards:
                raise CannotFit(
                    f"{self.family.alias} has no scale parameter, so a plain formula only "
                    "multiplies the life, by 1 at the mean of every term. Name the terms alone, as "
                    "in 'age + sex'."
                )
            if effect.groups and name in constrained:
                raise CannotFit(
                    f"A normal random effect on {name} would break {self.family.alias}'s "
                    "constraint in some groups. Put it in a plain formula, or the one for 'hazard'."
                )

    def _check_hazards(self) -> None:
        for name, prefixes in self.hazards.items():
            effect = self.effects[name]
            if not effect.intercept or not effect.varies:
                raise CannotFit(
                    f"The formula for {name} has no intercept of its own, since the family gives "
                    "the hazard at the mean of every term. Name the terms alone, as in 'age + sex'."
                )
            for prefix in prefixes:
                if prefix in _promotions(self.family):
                    self._check_beside_cure(name, prefix + "cure")
                    continue
                leaf = self.row_family.leaves[prefix]
                for twin in redundant_shapes(leaf, ()).get(HAZARD, ()):
                    twin = self.source_of(prefix) if twin == leaf.scale.name else prefix + twin
                    if twin in self.effects and self._are_confounded(effect, twin, prefix):
                        raise CannotFit(
                            f"For {self.family.leaves[prefix].alias}, multiplying the hazard is "
                            f"the same as changing {twin}: proportional hazards are then the same "
                            "model as a formula for it, and no data can tell the two apart. Put "
                            f"each term in the formula for {name} or for {twin}, not in both."
                        )

    def _check_beside_cure(self, name: str, cure: str) -> None:
        if cure in self.effects and self.effects[name].shares_a_term(self.effects[cure], None):
            raise CannotFit(
                "In a promotion-time cure model, multiplying the hazard is the same as changing "
                f"{cure}. Put each term in the formula for {name} or for {cure}, not in both."
            )

    def _are_confounded(self, on_hazard: Effect, twin: str, prefix: str) -> bool:
        # Once a covariate changes during a life, ageing faster differs from failing at a higher
        # rate, unless age does not matter.
        ages = twin in self.times.values() and self.family.leaves[prefix] != EXPONENTIAL
        return on_hazard.shares_a_term(
            self.effects[twin], self._observed.histories if ages else None
        )

    def __str__(self) -> str:
        return "; ".join(f"{k} ~ {v.design.text}" for k, v in self.effects.items()) or "no formula"

    def description(self) -> list[str]:
        """Return a result's lines on constants, the formula, and what a shape's effect holds."""
        lines = [
            f"{name[0].upper()}{name[1:]}: {', '.join(f'{value:.5g}' for value in values)}"
            for name, values in self.family.shown_constants().items()
        ]
        if self.formula:
            lines += [f"Formula: {self}", *what_is_held(self.family, self.times, self._varying)]
        return lines

    @property
    def _varying(self) -> list[str]:
        return [name for name in self.effects if self.varies(name)]

    @cached_property
    def row_family(self) -> Family:
        """The family of a row's distribution, in which any hazard multiplier is an extra shape."""
        leaves, power = dict(self.family.leaves), EXTENSIONS["SurvivalPower"]
        multiplied = {prefix for each in self.hazards.values() for prefix in each}
        wholes = multiplied & {*_promotions(self.family)}
        for prefix in multiplied - wholes:
            leaves[prefix] = extend(power, leaves[prefix], HAZARD, None)
        family = self.family.with_leaves(leaves) if self.hazards else self.family

        def with_multiplier(prefix: str, combination: Combination) -> Combination:
            is_wanted = prefix in wholes and isinstance(combination, Promotion)
            return MultipliedPromotion(combination.parts) if is_wanted else combination

        return cast(Composite, family).with_combinations(with_multiplier) if wholes else family

    def varies(self, parameter: str) -> bool:
        return parameter in self.effects and self.effects[parameter].varies

    def source_of(self, place: str) -> str:
        """Return the parameter that determines how a scale or threshold varies between rows.

        It is the parameter at ``place``, unless that is a constant ratio to another component's
        scale.
        """
        name = self.times[place]
        follows = is_ratio(self.family, name) and not self.varies(name)
        return self.source_of(self.family.ratios[place][1]) if follows else name

    @cached_property
    def moves_shapes(self) -> bool:
        """Whether covariates do more than rescale time, as in an accelerated failure time model."""
        together = all(self.source_of(place) == self.scale for place in self.times)
        return any(self.varies(k) for k in self.effects if k != self.scale or not together)

    @cached_property
    def twins(self) -> list[list[str]]:
        """The sets of exchangeable components, or none if different formulas tell them apart."""

        def text(place: str) -> str | None:
            own = None if is_ratio(self.family, name := self.times[place]) else name
            shared = self._is_proportional and place == self.first
            return (
                self.effects[own].design.text if own and self.varies(own) and not shared else None
            )

        twins = self.family.twins()
        return twins if all(len({*map(text, places)}) == 1 for places in twins) else []

    def is_coefficient(self, name: str) -> bool:
        return any(name in effect.names for effect in self.effects.values())

    def is_a_time(self, name: str) -> bool:
        """Return whether a name follows the unit of time, and so is chosen on its link scale."""
        name = plain_name(name)
        if name in self.placed:
            return True
        return name != THRESHOLD and place_of(self.family, name) is not None

    def domain(self, name: str) -> Domain:
        if self.is_coefficient(name):
            return REAL
        return POSITIVE if name in self.spreads else domain_of(self.family, plain_name(name))

    def redundant(self, fixed: Mapping[str, float]) -> dict[str, tuple[str, ...]]:
        """Map each shape that no data could identify to the parameters it is confounded with."""
        own = tuple((k, v) for k, v in fixed.items() if k in self.family.domains)
        return {k: v for k, v in redundant_shapes(self.family, own).items() if k in self.scalars}

    def count_free(self, fixed: Mapping[str, float]) -> int:
        """Return the number of free parameters and coefficients that are identifiable."""
        return len(self.names) - len(fixed) - len(self.redundant(fixed))

    def of(self, observed: str | None, data: Lifetimes) -> "tuple[Model, Lifetimes]":
        """Return the model and the data of one observed variable. None gives them as they are."""
        if observed not in (None, "t"):
            raise unknown("observed variable", observed, ["t"])
        return self, data

    def observations(self, data: Lifetimes) -> list[Array]:
        """Return arrays that are equal for two models if they predict the same units, in order."""
        units = data if data.id is not None or data.n > _MOST_EXPANDED else data.expanded()
        ids = [] if units.id is None else [pd.factorize(units.id)[0]]
        return [*(getattr(units, name) for name in COLUMNS), *ids]

    def shown(self, data: Lifetimes) -> Lifetimes:
        """Return the data as a result shows them."""
        return as_given(data)

    def check_has_one_lifetime(self) -> None:
        """Raise an error unless its data are one sample of lifetimes."""

    def check_is_one_sample(self, what: str) -> None:
        """Raise an error that names ``what`` unless the model ``is_one_sample``."""

    def check_can_be_replicated(self) -> None:
        """Raise an error if no bootstrap samples can be drawn."""

    def replicates(
        self, law: LogTimeLaw, data: Lifetimes, size: int, rng: np.random.Generator, by_unit: bool
    ) -> Samples:
        """Return samples that are drawn from a column of distributions, and censored as data."""
        return replicate_rows(law, data, size, rng, by_unit)

    def resamples(
        self, data: Lifetimes, size: int, rng: np.random.Generator, clusters: Array | None
    ) -> Samples:
        """Return samples of the data's own units, or of whole ``clusters`` of rows."""
        return resample(data, size, rng, clusters)

    def rows_of_samples(self, samples: Samples, data: Lifetimes, by_unit: bool) -> Rows:
        return rows_of_samples(self.fitted_rows, samples, data, by_unit)

    def as_columns(self, conditions: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
        """Return a user's conditions as columns. All the models in use have those ``known``."""
        return dict(conditions)

    def missing_conditions(self) -> str:
        """Return what to tell a user who asks a question without giving the covariates."""
        wanted = ", ".join(f"{name}=..." for name in self.needed or self.covariates)
        new = "" if self.needed else ", or .at() for a new group"
        return (
            f"The answer depends on {listed(self.covariates)}. Give the conditions first, with "
            f".at({wanted}){new}. For many units together, use .over()."
        )

    def doubts_at(self, conditions: pd.DataFrame) -> list[str]:
        """Return the warnings about predicting at these conditions."""
        designs = (effect.design for effect in self.effects.values())
        return [doubt for design in designs for doubt in design.doubts_at(conditions)]

    def _designs(self, table: pd.DataFrame) -> dict[str, DesignRows]:
        return {name: each.design.rows(table) for name, each in self.effects.items()}

    def rows(self, covariates: pd.DataFrame) -> Rows:
        multiplier = HAZARD if self.hazards else ""
        return rows_for(
            covariates, self.covariates, self._designs, self._check_may_change, multiplier
        )

    def _check_may_change(self, changing: Collection[str]) -> tuple[str, ...]:
        """Return the parameters that these covariates change, or raise if one cannot change."""
        moved = tuple(k for k, v in self.effects.items() if {*changing} & {*v.design.columns})
        for name in moved:
            if name not in (*self.times.values(), *self.hazards):
                stress = next(k for k in changing if k in self.effects[name].design.columns)
                raise CannotFit(
                    f"{stress} changes during a unit's life, and {name} belongs to the whole of "
                    f"it. Put {stress} in the formula for the median, or for the hazard."
                )
        return moved

    @lazy
    def fitted_rows(self) -> Rows:
        """The design rows of the data that defined the model."""
        if self.effects and self._observed.changing:
            return self.rows(self._observed.by_unit)
        return Rows({name: each.design.fitted for name, each in self.effects.items()})

    def shapes_from(self, values: Values, xp: Backend) -> dict[str, Array]:
        """Return the shapes that the scalar parameters and linear predictors give directly."""
        return {
            k: linked(xp, self.family.domains[k], values[k]) if k in self.effects else values[k]
            for k in self.family.shapes
            if k in self.parameters
        }

    def law(self, values: Values, xp: Backend = NUMPY, in_order: bool = False) -> LogTimeLaw:
        """Return the distribution given by the scalar parameters and linear predictors.

        With ``in_order``, it is NaN wherever exchangeable components' medians are out of order, or
        a constraint fails.
        """
        family, shapes = self.family, self.shapes_from(values, xp)
        log_scales: dict[str, Array] = {}
        for place, name in self.times.items():
            ratio, base = family.ratios.get(place, ("", ""))
            if name == ratio:
                if place != THRESHOLD and len(self.times) > 2:
                    log_scales[place] = log_scales[base] + xp.log(shapes[ratio])
                continue
            level = values[name]
            level = level if name in self.effects else link(xp, domain_of(family, name), level)
            if leaf := family.leaves.get(place):
                standard = LogTimeLaw(leaf, xp, under(place, shapes, leaf.shapes), 0.0)
                level = level - on_link(standard, name.removeprefix(place))
            log_scales[place] = level / power_of(family, name)
            if ratio:
                shapes[ratio] = xp.exp(log_scales[place] - log_scales[base])
        log_scale = log_scales[self.first]
        if in_order and self.twins and self.moves_shapes:
            ordered = family.in_order(LogTimeLaw(family, xp, shapes, 0.0))
            log_scale = xp.where(ordered, log_scale, np.nan)
        if in_order and self.constrained_rows is not None:
            for holds in family.constraints_met(xp, shapes).values():
                log_scale = xp.where(holds, log_scale, np.nan)
        for prefix in {prefix for each in self.hazards.values() for prefix in each}:
            own = (values[name] for name, each in self.hazards.items() if prefix in each)
            shapes[prefix + HAZARD] = xp.exp(sum(own))
        return LogTimeLaw(self.row_family, xp, shapes, log_scale)

    def completed(self, typical: LogTimeLaw, values: Values) -> dict[str, Array]:
        """Return ``values`` plus the scalars and intercepts that ``typical`` implies."""
        found = dict(values)
        for name in self.scalars:
            found[name] = (
                typical.shapes[name]
                if name in typical.shapes
                else linked(typical.xp, domain_of(self.family, name), on_link(typical, name))
            )
        for name, effect in self.effects.items():
            if effect.intercept and effect.intercept not in found:
                level = 0.0 if effect.is_a_multiplier else on_link(typical, name)
                found[effect.intercept] = level - found[name + _OF_SLOPES]
        return found

    def known_as(self, name: str) -> str:
        """Return the current name for a key of ``priors`` or ``fixed``, or raise if unknown."""
        name = self.former_names.get(name, name)
        if name in self.names:
            return name
        if isinstance(name, str) and self._needs_a_scale(plain_name(name)):
            raise CannotFit(
                f"{self.family.alias} has no scale parameter for {name} to stand in for, so {name} "
                f"can be neither fixed nor given a prior. Use {listed(self.names, 'or')}."
            )
        if isinstance(name, str) and place_of(self.family, plain_name(name)) is not None:
            return name
        if isinstance(name, str) and plain_name(name) in self.family.shapes:
            return name
        if self.effects:
            raise unknown("parameter or coefficient", name, self.names)
        raise unknown(f"parameter of {self.family.alias}", name, [*self.family.domains, "B10"])

    def _needs_a_scale(self, name: str) -> bool:
        family = self.family
        if share_of_the_whole(family, name):
            return bool(family.without_scale)
        return place_of(family, name) in family.without_scale

    @cached_property
    def former_names(self) -> dict[str, str]:
        """A map to each coefficient's name from its name in releases that omitted brackets."""
        return {
            effect.prefix + former + end: effect.prefix + label + end
            for effect in self.effects.values()
            for former, label in effect.design.former_labels.items()
            for end in ("", "_sigma")
        }

    def _looks_like_step_stress(self, name: str, data: Lifetimes) -> bool:
        design = next(each.design for each in self.effects.values() if name in each.design.columns)
        return as_given(data).kind == "lifetimes" and looks_like_step_stress(
            name, design.column(name), data
        )

    def doubts(self, data: Lifetimes, advice: str = "") -> list[str]:
        """Return the warnings about the formulas and data that apply to any method of fitting."""
        sentences = []
        for effect in self.effects.values():
            for finding in effect.levels_without_failures(self._observed.failures):
                sentences.append(f"{finding} {advice}".strip())
        sentences += [each for effect in self.effects.values() for each in effect.design.doubts]
        sentences += [
            f"Each higher {name} goes with a later span of time, as in a step-stress test that "
            "records the stress at failure. If so, this fit is wrong: use with_schedule."
            for name in self.needed
            if self._looks_like_step_stress(name, data)
        ]
        if data.schedule is not None and not {*data.schedule.names} & {*self.covariates}:
            sentences += [
                f"The schedule changes {listed(data.schedule.names)}, which no formula names, so "
                "the fit is of the lives under that schedule alone."
            ] * (len({*data.schedule.values}) > 1)
        following = [k for k in list(self.family.leaves)[1:] if self.source_of(k) == self.scale]
        if following and self.varies(self.scale) and self.scale in _keys(self.formula):
            sentences.append(
                f"Alone, a formula for {self.scale} moves every part in proportion, as one for "
                f"'median' does. To move only that part, add {following[0] + 'median'!r}: '1'."
            )
        sentences += not_hazard_ratios(self.family, self.times, self._varying, _keys(self.formula))
        return list(dict.fromkeys(sentences))


_OF_SLOPES = " of slopes"


def rows_of_samples(fitted: Rows, samples: Samples, data: Lifetimes, by_unit: bool) -> Rows:
    """Return the design of samples whose rows are the data's units if ``by_unit``, or its rows."""
    if samples.row is not None:
        return fitted.take(samples.row[0])
    return fitted.take(np.repeat(np.arange(len(data)), data.count) if by_unit else slice(None))


def are_the_same(first: list[Array], second: list[Array]) -> bool:
    """Return whether two results of ``Model.observations`` are equal."""
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def slopes_at_mean(parameter: str) -> str:
    """Return the key for what a parameter's slopes add to its linear predictor at the mean."""
    return parameter + _OF_SLOPES


def plain_name(name: str) -> str:
    return name.removesuffix(AT_MEAN)


def _keys(formula: Formulas | None) -> Collection[str]:
    return ["median"] if isinstance(formula, str) else formula or ()


def _promotions(family: Family) -> list[str]:
    """Return the prefixes of the promotion-time cure models, whose hazard is multiplied whole."""
    return [k for k, branch in family.branches() if isinstance(branch.baseline, Promotion)]


def _time_scale_set_by(family: Family, name: str) -> str | None:
    """Return the name of a ``TIME_SCALE``, if ``name`` is any name for the scale of its leaf."""
    leaf = family.without_scale.get(place := str(place_of(family, name)))
    return None if leaf is None else place + leaf.scale.name


def _hazards_of(family: Family) -> dict[str, list[str]]:
    wholes = _promotions(family)
    outermost = [k for k in family.leaves if not k.startswith(tuple(wholes))] + wholes
    hazards = {prefix + HAZARD: [prefix] for prefix in (*family.leaves, *wholes)}
    hazards[HAZARD] = outermost
    return {name: prefixes for name, prefixes in hazards.items() if name not in family.domains}


def _texts(family: Family, formula: Formulas | None) -> dict[str, str]:
    if formula is None:
        return {}
    texts = {"median": formula} if isinstance(formula, str) else formula
    if not isinstance(texts, Mapping) or not all(isinstance(v, str) for v in texts.values()):
        raise CannotFit(
            "formula is text, such as 'arrhenius(celsius)', or a dict of it by parameter; got "
            f"{formula!r}."
        )
    names = [family.median_name if name == "median" else name for name in texts]
    known = [*family.domains, *_hazards_of(family)]
    for name in names:
        if name not in known and (
            place_of(family, str(name)) is None or share_of_the_whole(family, name)
        ):
            raise unknown(f"parameter of {family.alias}", name, known)
        if is_ratio(family, name) and _time_scale_set_by(family, name):
            raise CannotFit(f"That part has no scale parameter, so it has no {name}.")
    check_one_name_each(family, names)
    found = dict(zip(names, texts.values(), strict=True)) or {family.median_name: "1"}
    return {_time_scale_set_by(family, name) or name: text for name, text in found.items()}


def check_one_name_each(family: Family, names: Sequence[str]) -> None:
    places = [place_of(family, plain_name(name)) for name in names]
    for place in set(places) - {None}:
        if places.count(place) > 1:
            same = (name for name, own in zip(names, places, strict=True) if own == place)
            raise CannotFit(f"{listed(same)} each set {family.alias}'s time scale: give only one.")


def _times(
    family: Family, formula: Formulas | None, texts: Collection[str], fixed: Collection[str]
) -> tuple[dict[str, str], bool]:
    """Return the parameter that sets each scale or threshold, and whether they are proportional.

    If they are, those without a formula change in proportion to the first scale. That is always so
    under a formula for ``median``. Otherwise it is so unless a later component, the threshold or a
    hazard has a formula of its own.
    """
    first, places = next(iter(family.leaves)), [*family.leaves, *family.ratios.keys() & {THRESHOLD}]
    held = [k for k in fixed if isinstance(k, str) and not share_of_the_whole(family, k)]
    named = {place_of(family, name): name for name in (*held, *texts)}
    apart = any(
        name in _hazards_of(family)
        or (place_of(family, name) not in (None, first) and not is_ratio(family, name))
        for name in texts
    )
    proportional = bool(texts) and ("median" in _keys(formula) or not apart)

    def default(place: str) -> str:
        if place in family.without_scale and (place == first or not proportional):
            return place + family.leaves[place].scale.name
        if proportional:
            return family.median_name if place == first else family.ratios[place][0]
        if place == THRESHOLD:
            return place
        leaf = family.leaves[place]
        bends = any(place + name in texts for name in leaf.shapes)
        return place + (leaf.median_name if bends else leaf.scale.name)

    return {place: named.get(place) or default(place) for place in places}, proportional


@lru_cache(maxsize=256)
def plain_model(family: Family) -> Model:
    return Model(family)


def with_constants(family: Family, data: Lifetimes) -> Family:
    """Return the family with any constants that it takes from the data, such as knots."""
    if not family.must_learn:
        return family
    data = joined(data)
    failed, survived = (data.count > 0) & data.event, (data.count > 0) & ~data.event
    bounds = data.lower[failed], data.upper[failed]
    cause = None if data.cause is None else data.cause[failed]
    return family.learned_from(
        FailureTimes(*bounds, data.count[failed], cause, data.lower[survived])
    )


def specify(
    family: Family,
    formula: Formulas | None,
    data: Lifetimes | None,
    fixed: Mapping[str, float] | None = None,
    saved: Mapping[str, Sequence[str]] | None = None,
) -> tuple[Model, dict[str, float]]:
    """Return the model that the arguments describe, and its validated fixed values."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise CannotFit(f"fixed maps names to values, as in fixed={{'lam': 0}}; got {fixed!r}.")
    if data is not None:
        check_can_be_fitted(as_given(data))
        check_causes(family, data)
        family = with_constants(family if causes_in(data.cause) else without_labels(family), data)
    if formula is None:
        model = plain_model(family)
    else:
        model = Model(family, formula, data, fixed or (), saved)
    values = {}
    for name, value in (fixed or {}).items():
        name = model.known_as(name)
        if checked(family, name, value, model.domain(name)).ndim:
            raise CannotFit(f"fixed[{name!r}] must be one number.")
        values[name] = float(value)
    check_one_name_each(family, [name for name in values if not model.is_coefficient(name)])
    return model, values
