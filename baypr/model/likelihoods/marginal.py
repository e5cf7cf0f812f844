"""The marginal likelihood of a formula's regression, with its random effects integrated out."""

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from ...aliases import Array
from ...data.batch import Batch
from ...laws.composite import THRESHOLD
from ...laws.family import LogTimeLaw
from ...messages import listed
from ..coefficients import NEW_GROUP, Coefficients, joined_laws
from ..parameterisation import Parameterisation, effects_on_threshold, for_a_search
from ..parameters import place_of, power_of
from ..rows import Rows
from ..terms import VALUES_AT_ONCE
from .by_row import RowLikelihood
from .derivatives import by_chain_rule, in_parts, of_integrals
from .grouped import Blocks, FormulaDensity
from .integrated import FEWEST_NODES, IntegratedLikelihood, conditional_sd, gauss_hermite
from .interface import Derivatives, Mapped, Maxima, Starts
from .regression import RegressionLikelihood

_LARGE_GROUP = 2000
"""In larger groups, derivatives by row lose too much to cancellation."""


class MarginalLikelihood(IntegratedLikelihood, RegressionLikelihood):
    def __init__(self, units: RowLikelihood, batch: Batch, nodes: int = FEWEST_NODES) -> None:
        super().__init__(units, batch)
        self.blocks, self._work = Blocks.of_a_formula(self.terms), self.terms.size
        self.nodes = nodes if self.blocks.width == 1 else 1

    def with_nodes(self, nodes: int) -> "MarginalLikelihood":
        return MarginalLikelihood(self.units, self.batch, nodes)

    def _joint_density(self, laws: Coefficients) -> FormulaDensity:
        return FormulaDensity(self.terms, self.blocks, laws)

    @property
    def moves_threshold(self) -> bool:
        """Whether a threshold differs between groups, so that no failure time bounds it."""
        return any(self.model.effects[name].groups for name in effects_on_threshold(self.model))

    def parameterisation(self, held: tuple[str, ...]) -> Parameterisation:
        model = self.model
        if not self.moves_threshold:
            return super().parameterisation(held)
        name = model.times[THRESHOLD]
        unbounded = model.effects[name].names[0] if name in model.effects else name
        return for_a_search(model, held, (unbounded,))

    @property
    def has_derivatives(self) -> bool:  # type: ignore[override]
        # Nodes cannot be held while a threshold moves, and Laplace's one node must follow the mode.
        is_plain = not (self.terms.rows.has_steps or THRESHOLD in self.model.times)
        return (
            is_plain
            and not self.model.is_irregular
            and self.nodes > 1
            and self.terms.count.sum() < _LARGE_GROUP * self.blocks.count
        )

    def derivatives(
        self, mapped: Mapped, x: Array, held: Collection[str], folded: Sequence[str] = ()
    ) -> Derivatives:
        model, (cells,) = self.model, self.blocks.cells.values()
        scalars = [name for name in model.scalars if name not in held]
        standard, log_weights = (each[:, None, None] for each in gauss_hermite(self.nodes))

        def in_working(laws: Coefficients, working: Array) -> Derivatives:
            peak = self._joint_density(laws).peak()
            mode, sd = peak.z[:, cells, 0], conditional_sd(peak)[:, cells]
            nodes = mode + sd * standard
            logs = log_weights + np.log(sd) - nodes**2 / 2
            return of_integrals(self.terms, scalars, laws, working, nodes, logs)

        at_once = max(1, VALUES_AT_ONCE // (self.nodes * self.terms.size))
        parts = in_parts(in_working, at_once)
        return by_chain_rule(model, parts, mapped, x, scalars, folded, model.spreads)

    def doubts(self, best: LogTimeLaw) -> list[str]:
        return [*self._lone_units(), *super().doubts(best)]

    def _lone_units(self) -> list[str]:
        units, sentences = self.units, []
        levels = [level for design in units.rows.when_new.values() for level, _ in design.groups]
        for (name, group), level in zip(self.model.groups.items(), levels, strict=True):
            if group.term is None and np.bincount(level, units.count).max() <= 1:
                sentences.append(
                    f"Each level of {listed(group.factor)} has only one unit, so only the family's "
                    f"shape tells ({name}) from the units' own scatter. For a lognormal, nothing "
                    "does. Leave the random effect out, unless you are sure of the family."
                )
        return sentences

    def at_exact_failures(self, laws: LogTimeLaw, samples: Array) -> tuple[LogTimeLaw, Array]:
        return super().at_exact_failures(self.with_modes(laws), samples)

    def with_uncertain_effects(
        self, laws: LogTimeLaw, estimate: LogTimeLaw, rng: np.random.Generator
    ) -> LogTimeLaw:
        at_modes, errors = self._with_some_effects(laws), self.conditional_modes(estimate)["sd"]
        values = {NEW_GROUP: rng.random(laws.shape)}
        for name in self.model.groups:
            values[name] = rng.normal(at_modes.value(name), errors[name].to_numpy())
        return at_modes.with_values(values)

    # Starting points.

    def starts(self, maxima: Maxima, fixed: Mapping[str, float]) -> Starts:
        """Return the maxima without random effects, both as they are and with moderate effects."""
        without = dict(fixed) | dict.fromkeys(self.model.spreads, 0.0)
        found = maxima(RegressionLikelihood(self.units, self.batch), without)
        if not found:
            return Starts()
        laws = joined_laws(self.model, found)
        suffice = self.model.family.seldom_has_two_peaks(fixed) and not self.model.moves_shapes
        return Starts(self._with_usual_spreads(laws), if_better=laws, suffice=suffice)

    def starts_after(
        self, best: LogTimeLaw, maxima: Maxima, fixed: Mapping[str, float]
    ) -> LogTimeLaw | None:
        """Return the maxima of a composite, for times adjusted to each group's conditional mode."""
        model, scale = self.model, self.model.scale
        if not (model.family.is_composite and model.varies(scale)):
            return None
        fitted = self.with_modes(best[None])
        own = fitted.predictors(Rows(self.units.rows.when_new))[scale].ravel()
        moves = own - fitted.value(scale)[0] @ model.effects[scale].design.mean
        found = self._matching(
            self._without_covariates(maxima, fixed, moves / power_of(model.family, scale))
        )
        if found is None:
            return None
        spreads = {name: np.full(found.shape, fitted.value(name).item()) for name in model.spreads}
        return cast(Coefficients, found).with_values(spreads)

    def _with_usual_spreads(self, laws: LogTimeLaw) -> LogTimeLaw:
        family, spreads = self.model.family, {}
        for parameter, effect in self.model.effects.items():
            unit = 1.0
            if place_of(family, parameter) is not None:
                unit = abs(power_of(family, parameter)) * self.at_mean.spread.item()
            for name, group in effect.groups.items():
                spreads[f"{name}_sigma"] = np.full(laws.shape, 0.5 * unit / group.spread)
        return cast(Coefficients, laws).with_values(spreads)
