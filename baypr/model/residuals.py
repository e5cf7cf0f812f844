"""Cox-Snell residuals: each lifetime transformed by its own fitted cumulative hazard."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.batch import Samples
from ..data.lifetimes import COLUMNS
from ..laws.backend import NUMPY
from ..laws.catalogue import EXPONENTIAL
from ..laws.family import LogTimeLaw
from ..laws.frozen import numeric
from ..laws.time_axis import on_time_axis

UNIT_EXPONENTIAL = LogTimeLaw(EXPONENTIAL, NUMPY, {}, 0.0)
"""The distribution of the residuals if the model is correct."""


@numeric
def residual_times(law: LogTimeLaw, samples: Samples, covariates: pd.DataFrame | None) -> Samples:
    """Return each sample's residuals under its own fit, with the same censoring and truncation."""
    column = law.map(lambda values: np.reshape(values, (-1, 1)))
    rows = np.arange(samples.lower.shape[1]) if samples.row is None else samples.row[0]
    own = column.of_rows(covariates)(slice(None), rows)

    def hazard(time: Array) -> Array:
        # A sample that could not be fitted keeps its times.
        found = np.nan_to_num(-on_time_axis(own, "logsf", time), nan=1.0).clip(1e-300, 1e300)
        return np.where((time > 0) & (time < np.inf), found, time)

    return replace(samples, **{k: hazard(getattr(samples, k)) for k in COLUMNS if k != "count"})
