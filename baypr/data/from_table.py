"""Convert the data argument of a fitting function to ``Lifetimes``."""

from typing import Any, cast

import pandas as pd

from .covariates import PolarsFrame
from .lifetimes import DataLike, Lifetimes, as_lifetimes


def is_a_table(data: Any) -> bool:
    """Return whether this is a data frame of several columns. One column is a list of times."""
    is_frame = isinstance(data, pd.DataFrame) or hasattr(data, "get_columns")
    return is_frame and data.shape[1] > 1


def read_if_a_table(data: DataLike | pd.DataFrame | PolarsFrame, quiet: bool = False) -> Lifetimes:
    if not is_a_table(data):
        return as_lifetimes(cast(DataLike, data))
    from .reading.read import read_lifetimes

    return read_lifetimes(data, quiet=quiet)
