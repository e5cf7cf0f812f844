"""Converting posterior draws between lifetime distributions and named parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...aliases import Array
from ...laws.backend import NUMPY
from ...laws.family import LogTimeLaw
from ...laws.frozen import numeric
from ...model.coefficients import NEW_GROUP, effect_values, linear_value, standardised, values_of
from ...model.coordinates import link
from ...model.parameterisation import Variable
from ...model.parameters import variable_name
from ...model.specification import RESERVED
from ..idata import LOG_SCALE, by_draw
from .posterior_density import PosteriorDensity


@numeric
def reported(density: PosteriorDensity, law: LogTimeLaw) -> dict[str, Array]:
    return values_of(law, density.names)


@numeric
def marginals_of(density: PosteriorDensity, law: LogTimeLaw) -> dict[str, Array]:
    """Return the reported parameters, with positive ones as logarithms to avoid overflow."""
    domains = {name: density.model.domain(name) for name in density.names}
    logs = [k for k, v in domains.items() if v.lower == 0 and not (v.bounded or v.with_zero)]
    return reported(density, law) | {name: linear_value(law, name) for name in logs}


def answers_of(density: PosteriorDensity, law: LogTimeLaw) -> dict[str, Array]:
    """Return the shapes, coefficients and log B-lives that a default prior should not influence."""
    # Random effects' standard deviations are left out: a few groups seldom determine one, so its
    # default prior is meant to be informative.
    names = [density.free[i].name for i in density.shapes]
    model, has_coefficients = density.model, density.parameterisation.has_coefficients
    if has_coefficients:
        names += [k for k in density.priors if k in model.names and k not in model.spreads]
    lives = (1, 10, 50) if any(each.is_linear for each in density.free) else ()
    where = " at the mean of every term" if has_coefficients else ""
    return values_of(law, names) | {
        f"B{p}{where}": law.log_b_life(p / 100) for p in lives if not density.family.is_composite
    }


def level_axis(density: PosteriorDensity, name: str) -> str:
    """Return the name of the dimension that indexes a random effect's groups."""
    axis = variable_name(":".join(density.model.groups[name].factor))
    taken = axis in (*density.model.names, *RESERVED, *density.family.domains)
    return f"{axis}_level" if taken else axis


@numeric
def as_dataset(density: PosteriorDensity, law: LogTimeLaw) -> xr.Dataset:
    """Return the reported parameters and PyMC variables, for a ``law`` of shape (chain, draw)."""
    draws = by_draw(values_of(law, dict.fromkeys([*density.names, *density.priors])))
    for name, group in density.model.groups.items():
        axis = level_axis(density, name)
        own = by_draw(
            {name: effect_values(law, name), f"{name}_offset": standardised(law, name)}, axis
        )
        draws.update(own.assign_coords({axis: group.levels}))
    return draws


@numeric
def law_from(density: PosteriorDensity, groups: Mapping[str, xr.Dataset]) -> LogTimeLaw:
    """Rebuild the distribution at each draw from the groups of ArviZ data."""
    posterior = groups["posterior"]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]

    def read(variable: Variable, *_: object) -> Array:
        draws = posterior[variable_name(variable.name)].values
        return link(NUMPY, variable.domain, draws) if variable.is_linear else draws

    typical, values = density.walk(
        NUMPY, read, lambda k, _: posterior[variable_name(f"{k}_offset")].values
    )
    lost = ~(np.abs(typical.log_scale) < np.inf)
    if lost.any() and LOG_SCALE in groups.get("sample_stats", ()):
        typical.log_scale = np.where(
            lost, groups["sample_stats"][LOG_SCALE].values, typical.log_scale
        )
    return density.laws_of(
        typical, values | {NEW_GROUP: np.random.default_rng(0).random(shape)}, shape
    )
