"""A user's PyMC model as a regression, whose covariates are its ``pm.Data``."""

import copy
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.batch import Samples
from ..data.lifetimes import Lifetimes
from ..laws.backend import NUMPY, Backend
from ..laws.catalogue import EXPONENTIAL
from ..laws.declarations import Constraint
from ..laws.family import Family, LogTimeLaw, Values
from ..laws.parameters import Domain
from ..messages import CannotFit, listed, unknown
from ..model.conditions import GROUP, ROW
from ..model.design import GroupTerm, is_far
from ..model.rows import Rows
from ..model.specification import Model
from .contents import Contents
from .covariates import WRAP_IT
from .landscape import Landscape
from .observed import ObservedLifetimes
from .replicates import check_can_be_replicated, joint_replicates, joint_resamples
from .spreads import powers_of_spreads


class OwnModel(Model):
    """The model, seen through one of its lifetime variables if it has any.

    If it has several, the one with the most shapes stands for them in a search, and a question must
    first choose one.
    """

    is_own, is_only_a_family = True, False
    formula, scale = None, ""

    def __init__(self, contents: Contents, fixed: Mapping[str, Any] | None = None) -> None:
        self.contents, self.variables = contents, contents.variables
        self.effects, self.hazards, self.times = {}, {}, {}
        self.elements = {each.name: each for each in self.variables.elements}
        self.is_one_sample = contents.is_one_sample
        self.derived = contents.deterministics.names
        self.fixed = self._checked(fixed)
        self.whole = self
        """The model before any one of its lifetime variables was chosen."""
        self.after_the_pilot: object = None
        """Its likelihood, once the pilot search has been made."""
        lifetimes = contents.lifetimes.values()
        self._choose(max(lifetimes, key=lambda each: len(each.family.shapes), default=None))
        self.is_chosen = len(lifetimes) == 1
        self._views: dict[str, OwnModel] = {}

    def _choose(self, observed: ObservedLifetimes | None) -> None:
        self.observed = observed
        self.family = EXPONENTIAL if observed is None else observed.family
        self.first = next(iter(self.family.leaves))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.whole is self:
            return OwnModel, (self.contents, self.fixed)
        assert self.observed is not None
        return self.whole.through, (self.observed.name,)

    def _checked(self, fixed: Mapping[str, Any] | None) -> dict[str, float]:
        if fixed is not None and not isinstance(fixed, Mapping):
            raise CannotFit(f"fixed maps names to values, as in fixed={{'lam': 0}}; got {fixed!r}.")
        known = [name for name, each in self.elements.items() if not each.is_transformed]
        values: dict[str, float] = {}
        for name, given in (fixed or {}).items():
            own = [k for k in known if name in (k, self.elements[k].variable)]
            if not own:
                raise unknown("parameter that can be fixed", name, known)
            if np.size(given) not in (1, len(own)):
                raise CannotFit(f"fixed[{name!r}] must be one number, or one for each value.")
            values |= zip(own, np.resize(np.asarray(given, float), len(own)).tolist(), strict=True)
        for name, value in values.items():
            domain = self.elements[name].domain
            if not (domain.lower <= value <= domain.upper and np.isfinite(value)):
                raise CannotFit(
                    f"{name} lies between {domain.lower:g} and {domain.upper:g} in this model, and "
                    f"cannot be fixed at {value:g}."
                )
        return values

    # Its parameters.

    @property
    def title(self) -> str:
        return self.family.alias if self.is_chosen else "PyMC model"

    def __str__(self) -> str:
        return f"the PyMC model of {listed(rv.name for rv in self.variables.parameters)}"

    @property
    def row_family(self) -> Family:
        return self.family

    @property
    def parameters(self) -> list[str]:
        return []

    @cached_property
    def names(self) -> list[str]:
        own = (each for each in self.elements.values() if not each.is_transformed)
        return [*(k.name for k in own if k.variable not in self.variables.latent), *self.derived]

    @property
    def slopes(self) -> list[str]:
        """The parameters that may have either sign."""
        own = (name for name in self.names if name not in self.derived)
        return [name for name in own if self.domain(name).lower < 0 < self.domain(name).upper]

    @property
    def twins(self) -> list[list[str]]:
        return []

    @property
    def placed(self) -> tuple[str, ...]:
        return ()

    @property
    def constraints(self) -> dict[str, Constraint]:
        """None that a search could follow: the model's log-density is -inf where one fails."""
        return {}

    @property
    def is_irregular(self) -> bool:
        return False

    @property
    def moves_shapes(self) -> bool:
        return self.observed is not None and self.observed.moves_shapes

    def part_set_by(self, name: str) -> str:
        """Return ``"cure"`` for an element that the cured fraction depends on, or else ``""``."""
        cure = None if self.observed is None else self.observed.lifetime.parameters.get("cure")
        parents = [] if cure is None else self.contents.graphs.free_parents([cure])
        return "cure" if any(rv.name == self.elements[name].variable for rv in parents) else ""

    def is_a_time(self, name: str) -> bool:
        return False

    def domain(self, name: str) -> Domain:
        if name in self.elements:
            return self.elements[name].domain
        return self.contents.deterministics.domains[name]

    def redundant(self, fixed: Mapping[str, float]) -> dict[str, tuple[str, ...]]:
        return {}

    def count_free(self, fixed: Mapping[str, float]) -> int:
        return len(self.elements) - len(fixed)

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape(self.contents, self.fixed) if self.whole is self else self.whole.landscape

    # Its random effects.

    @cached_property
    def groups(self) -> dict[str, GroupTerm]:
        graphs, groups = self.contents.graphs, {}
        for name in self.variables.effects:
            shape = self.variables.shapes[name]
            labels = graphs.labels(name, shape) if shape else [name]
            factor = graphs.dims.get(name, (name,))[:1] if len(shape) == 1 else (name,)
            groups[name] = GroupTerm(name, tuple(map(str, factor)), labels)
        return groups

    @cached_property
    def powers_of_spreads(self) -> dict[int, float]:
        return powers_of_spreads(self.landscape) if self.groups else {}

    @property
    def spreads(self) -> list[str]:
        return [self.variables.elements[i].name for i in self.powers_of_spreads]

    def spreads_of(self, effect: str) -> list[str]:
        return self.spreads if effect == self.variables.effects[-1] else []

    def count_groups(self, effect: str) -> int:
        """Return the number of groups, each of which may have several values of the effect."""
        lifetimes = self.contents.lifetimes.values()
        each = max((int(k.covariates.sets[effect].max()) + 1 for k in lifetimes), default=1)
        return self.variables.size_of(effect) // each

    def count_integrals(self) -> int:
        sets = () if self.observed is None else self.observed.covariates.sets.values()
        return sum(int(each.max()) + 1 for each in sets)

    def uses_known_groups(self, rows: Rows) -> bool:
        (name,) = rows.designs
        plan = self.contents.lifetimes[name].plan(rows)
        return any(len(each.new) < len(self.groups) for each in plan)

    # Its observed variables.

    def through(self, name: str) -> "OwnModel":
        """Return the same model, seen through the named lifetime variable."""
        whole, lifetimes = self.whole, self.contents.lifetimes
        if name in self.contents.others:
            raise ValueError(f"{name} cannot be read as lifetimes. {_WHAT_LIFETIMES_ARE}")
        if name not in lifetimes:
            raise unknown("observed variable", name, list(lifetimes))
        if whole.is_chosen:
            return whole
        if name not in self._views:
            self._views[name] = view = copy.copy(whole)
            view._choose(lifetimes[name])  # noqa: SLF001
            view.is_chosen = True
        return self._views[name]

    def __copy__(self) -> "OwnModel":
        other = OwnModel.__new__(OwnModel)
        vars(other).update(vars(self))
        return other

    def of(self, observed: str | None, data: Lifetimes) -> "tuple[OwnModel, Lifetimes]":
        model = self if observed is None else self.through(observed)
        return model, model.observed.data if model.observed else data

    @property
    def data(self) -> Lifetimes:
        """The one sample, or else the counts of all the observations."""
        if self.is_one_sample and self.observed is not None:
            return self.observed.data
        return self.contents.counts

    def observations(self, data: Lifetimes) -> list[Array]:
        samples = (each.data for each in self.contents.lifetimes.values())
        others = (np.ravel(each.value) for each in self.contents.others.values())  # type: ignore[arg-type]
        return [*(k for each in samples for k in Model.observations(self, each)), *others]

    def shown(self, data: Lifetimes) -> Any:
        return super().shown(self.observed.data) if self.is_chosen and self.observed else None

    def check_has_one_lifetime(self) -> None:
        if self.is_chosen:
            return
        if names := list(self.contents.lifetimes):
            raise ValueError(
                f"This model has the lifetimes {listed(names)}. Choose one first, with "
                f".of({names[0]!r})."
            )
        raise ValueError(
            f"This model has no observed lifetimes to ask about. {_WHAT_LIFETIMES_ARE} For any "
            "other quantity, add a pm.Deterministic, which the summary then reports."
        )

    def check_is_one_sample(self, what: str) -> None:
        if not self.is_one_sample:
            contents = self.contents
            names = [*contents.lifetimes, *contents.others, *contents.potentials]
            raise CannotFit(
                f"{what} needs the likelihood to be that of one sample of lifetimes, and this "
                f"model's is that of {listed(names)}."
            )

    def description(self) -> list[str]:
        contents = self.contents
        names = [*contents.lifetimes, *contents.others]
        lines = [f"From a PyMC model that observes {listed(names)}."] if names else []
        if effects := self.variables.latent:
            lines.append(f"Random effects: {listed(effects)}.")
        if single := [name for name in effects if self.variables.size_of(name) == 1]:
            lines.append(f"To report {listed(single)} as a parameter, pass random=False.")
        return lines

    def doubts(self, data: Lifetimes, advice: str = "") -> list[str]:
        if not (potentials := list(self.contents.potentials)):
            return []
        return [
            f"The potential {listed(potentials)} counts as part of the likelihood, so if it is "
            "meant as a prior, the estimates are penalised. Any units that it stands for are not "
            "among the data for LOO, plots or forecasts. To include them, use bp.likelihood."
        ]

    # Its covariates.

    @property
    def settable(self) -> tuple[str, ...]:
        return () if self.observed is None else tuple(self.observed.covariates.columns)

    @property
    def covariates(self) -> tuple[str, ...]:
        constants = () if self.observed is None else self.observed.covariates.constants
        return tuple(name for name in self.settable if name not in constants)

    @property
    def needed(self) -> list[str]:
        return [] if self.observed is None else self.observed.covariates.needed

    @property
    def grouping(self) -> list[str]:
        return [] if self.observed is None else self.observed.covariates.grouping

    def as_columns(self, conditions: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
        assert self.observed is not None
        if not known:
            raise ValueError(
                "Every unit in this model has the same distribution, so ask it directly. A value "
                "that you want to change must be a pm.Data."
            )
        return self.observed.covariates.as_columns(conditions, list(known))

    def missing_conditions(self) -> str:
        if ROW in self.needed:
            return (
                "The model's rows differ through a plain array, so it has no one distribution. "
                f"{WRAP_IT} Then give the conditions with .at(load=...). For the data's units "
                "together, use .over()."
            )
        if self.covariates == (GROUP,):
            return (
                "The answer depends on the group. Use .at() for a new group, or .over() for many "
                "units together. To ask about one group, wrap its index in pm.Data."
            )
        return super().missing_conditions()

    def doubts_at(self, conditions: pd.DataFrame) -> list[str]:
        assert self.observed is not None
        covariates = self.observed.covariates
        given = covariates.matrix(conditions)
        fitted = self.fitted_rows.designs[self.observed.name].matrix
        sentences = []
        numbers = (each for each in covariates.data if not (each.is_an_index or each.is_constant))
        for name in (name for each in numbers for name in each.columns):
            new, known = (each[:, covariates.columns.index(name)] for each in (given, fitted))
            if is_far(new, known):
                sentences.append(
                    f"{name} is far outside the data, which run from {known.min():g} to "
                    f"{known.max():g}. The interval takes the model to hold out there, which the "
                    "data cannot check."
                )
        return sentences

    def rows(self, covariates: pd.DataFrame) -> Rows:
        assert self.observed is not None
        return self.observed.rows(covariates)

    @property
    def fitted_rows(self) -> Rows:
        return Rows({}) if self.observed is None else self.observed.fitted_rows

    def rows_of_samples(self, samples: Samples, data: Lifetimes, by_unit: bool) -> Rows:
        if self.is_one_sample:
            return super().rows_of_samples(samples, data, by_unit)
        return Rows({})

    def law(self, values: Values, xp: Backend = NUMPY, in_order: bool = False) -> LogTimeLaw:
        assert self.observed is not None
        return self.observed.law(values)

    # Bootstrap samples.

    def check_can_be_replicated(self) -> None:
        check_can_be_replicated(self.contents)

    def replicates(
        self, law: LogTimeLaw, data: Lifetimes, size: int, rng: np.random.Generator, by_unit: bool
    ) -> Samples:
        if self.is_one_sample:
            return super().replicates(law, data, size, rng, by_unit)
        return joint_replicates(self.contents, self.through, law, size, rng)

    def resamples(
        self, data: Lifetimes, size: int, rng: np.random.Generator, clusters: Array | None
    ) -> Samples:
        if self.is_one_sample:
            return super().resamples(data, size, rng, clusters)
        return joint_resamples(self.contents, size, rng)


_WHAT_LIFETIMES_ARE = (
    "Lifetimes are positive, have a distribution with a cdf, and keep their shapes through any "
    "spells. A pm.CustomDist needs logp= and logcdf=, in place of dist=."
)
