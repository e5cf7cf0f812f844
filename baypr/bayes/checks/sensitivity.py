"""Prior and likelihood sensitivity by power-scaling."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...aliases import Array
from ...laws.frozen import numeric
from ...model.parameters import variable_name
from .. import compat
from ..idata import OBSERVED, by_draw

_SENSITIVE = 0.05
"""The threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024)."""


@numeric
def prior_sensitivity(
    posterior: Mapping[str, Array], log_prior: Array, log_likelihood: Array
) -> pd.DataFrame:
    """Return each parameter's sensitivities, from arrays of shape (chain, draw).

    A positive parameter and its prior should be on the log scale. Otherwise the 1/x factor in a
    wide lognormal prior would count as information, and a long right tail would dominate.
    """
    table = pd.DataFrame(0.0, list(posterior), ["prior", "likelihood"])
    for component, logs in (("prior", log_prior), ("likelihood", log_likelihood)):
        if not np.isfinite(logs).all():
            table[component] = np.nan
        elif np.ptp(logs) > 1e-9:
            groups = {
                "posterior": by_draw(posterior),
                f"log_{component}": by_draw({OBSERVED: compat.untied(logs)}),
            }
            table[component] = [
                *map(
                    compat.power_scaling(compat.arviz_data(groups), component).get,
                    map(variable_name, posterior),
                )
            ]
    by_prior = table["prior"] >= _SENSITIVE
    # Power-scaling does not change a flat prior, so its influence shows only as a low sensitivity
    # to the likelihood.
    by_data = table["likelihood"] >= np.where(by_prior, _SENSITIVE, 0.8 * _SENSITIVE)
    verdicts = np.select([by_prior & by_data, by_data], ["prior and data", "data"], "prior")
    return table.assign(decided_by=np.where(table.isna().any(axis=1), "unknown", verdicts))
