"""The state behind the ``Fit`` of a user's own PyMC model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pymc.printing import str_for_dist

from ..aliases import Array
from ..data.histories import independent_units
from ..laws.combined import blocks
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..messages import listed
from ..model.coefficients import NEW_GROUP, under_model
from ..model.specification import Model
from ..own_model.model import OwnModel
from ..own_model.terms import Terms
from ..own_model.values import OwnValues
from .checks.loo import Loo, leave_each_out, leave_one_out, one_after_another
from .checks.sensitivity import prior_sensitivity
from .compat import datasets_of
from .fit_state import FitState
from .prediction.components import Component


def values_in(model: OwnModel, posterior: xr.Dataset) -> OwnValues:
    """Return the draws of a model's variables, with shape (chain, draw)."""
    variables, shape = model.variables, (posterior.sizes["chain"], posterior.sizes["draw"])
    needed = [name for name in variables.shapes if name not in variables.unused]
    if absent := [name for name in needed if name not in posterior]:
        raise ValueError(
            f"The posterior has no draws of {listed(absent)}. Give the idata that was sampled from "
            "this model, with all its free variables."
        )
    values = {NEW_GROUP: np.random.default_rng(0).random(shape)}
    for name in needed:
        draws = posterior[name].transpose("chain", "draw", ...)
        if draws.shape[2:] != variables.shapes[name]:
            raise ValueError(
                f"{name} has the shape {draws.shape[2:]} in the posterior, and "
                f"{variables.shapes[name]} in the model. Give the idata of this model."
            )
        values[name] = draws.values
    return OwnValues.of(model, values, shape)


def in_blocks(function: Callable[[dict[str, Array]], Array], law: OwnValues, work: int) -> Array:
    """Return a function of the variables at every draw, in bounded memory."""
    flat = law.map(np.ravel)
    parts = (flat[block].variables() for block in blocks(flat.shape[0], 500_000 // work))
    return np.concatenate([*map(function, parts)])


@dataclass(eq=False)
class OwnFitState(FitState):
    own: OwnModel
    is_of_one_variable: bool = False
    """Whether it leaves the model's other observed variables out of LOO."""

    @property
    def model(self) -> OwnModel:
        return self.own

    @property
    def observed_name(self) -> str:
        assert self.own.observed is not None
        return self.own.observed.name

    @property
    def law(self) -> OwnValues:
        return values_in(self.own, datasets_of(self.idata)["posterior"])

    @property
    def draws(self) -> dict[str, Array]:
        return {name: each.astype(float) for name, each in self.law.parameters().items()}

    @property
    def component(self) -> Component:
        mle = self.estimates.plug_in()
        return Component(self.law, mle and under_model(self.own, mle), run=self.idata)

    @property
    def priors(self) -> dict[str, str]:
        described = (str_for_dist(rv).partition(" ~ ") for rv in self.own.contents.graphs.free)
        return {name: prior for name, _, prior in described}

    @numeric
    def prior_laws(self, size: int, rng: np.random.Generator) -> LogTimeLaw:
        drawn = self.own.variables.from_the_prior(2 * size + 20, rng)
        laws = OwnValues.of(
            self.own, drawn | {NEW_GROUP: rng.random(2 * size + 20)}, (2 * size + 20,)
        )
        # Where the model gives some unit no distribution, it has no posterior either.
        if not (allowed := np.flatnonzero(laws[:, None].is_defined(self.own.fitted_rows))).size:
            raise ValueError("No draw from the priors gives every unit a distribution.")
        return laws[np.resize(allowed, size)]

    @numeric
    def log_likelihoods(self) -> Array:
        """Return the whole log-likelihood at each draw, given its random effects."""
        terms, law = Terms.of(self.own.contents), self.law
        return in_blocks(terms.total, law, terms.size).reshape(law.shape) + terms.constant

    @numeric
    def sensitivity(self) -> pd.DataFrame:
        law, model, marginals = self.law, self.own, self.draws
        log_prior = sum(model.variables.log_priors(law.variables()).values(), np.zeros(1))
        log_prior = log_prior.reshape(law.shape)
        for name, values in marginals.items():
            domain = model.domain(name)
            if domain.lower == 0 and not domain.bounded and (values > 0).all():
                marginals[name] = np.log(values)
                if name not in model.derived:
                    log_prior = log_prior + marginals[name]
        return prior_sensitivity(marginals, log_prior, self.log_likelihoods())

    def pymc_model(self) -> Any:
        return self.own.contents.graphs.model

    def point_estimate(self, law: LogTimeLaw) -> dict[str, Array]:
        assert isinstance(law, OwnValues)
        variables, values = self.own.variables, law.variables()
        names = (rv.name for rv in variables.parameters if rv.name not in variables.latent)
        derived = self.own.contents.deterministics.arrays(values)
        return {name: each[0] for name, each in ({k: values[k] for k in names} | derived).items()}

    def of(self, observed: str) -> "OwnFitState":
        model, data = self.own.of(observed, self.data)
        return replace(self, own=model, data=data, is_of_one_variable=True)

    @property
    def printed_methods(self) -> tuple[str, ...]:
        return "mle", "mps"

    def notes(self) -> list[str]:
        if self.estimates.attempt("mle") is None or self.estimates.attempt("mps") is not None:
            return []
        return [f"There is no MPS estimate: {self.estimates.refusal('mps')}"]

    def _each_variable(self) -> "list[OwnFitState]":
        if self.is_of_one_variable:
            return [self]
        return [self.of(name) for name in self.own.contents.lifetimes]

    def terms_of_others(self) -> dict[str, Array]:
        """Return the terms of the observed variables that are not lifetimes, by draw and term."""
        others = {} if self.is_of_one_variable else self.own.contents.others
        return {k: in_blocks(v.log_likelihoods, self.law, v.size) for k, v in others.items()}

    @cached_property
    def loo(self) -> Loo:
        draws = self.draws
        loos = [leave_one_out(each.law, each.data, draws) for each in self._each_variable()]
        loos += [leave_each_out(terms, draws) for terms in self.terms_of_others().values()]
        if not loos:
            raise ValueError("LOO needs an observed variable, and this model has only potentials.")
        return one_after_another(loos)

    @property
    def units_in_each_row(self) -> Array:
        counts = [independent_units(each.data)[1] for each in self._each_variable()]
        others = () if self.is_of_one_variable else self.own.contents.others.values()
        return np.concatenate([*counts, *(np.ones(each.size, np.int64) for each in others)])

    def observations(self) -> list[Array]:
        if self.is_of_one_variable:
            return Model.observations(self.own, self.data)
        return super().observations()
