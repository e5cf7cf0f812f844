"""Convert the data argument of a fitting function to ``Lifetimes``."""

from typing import Any, cast

import numpy as np
import pandas as pd

from ..messages import warn_each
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


def could_be_events(data: Any, following: Any) -> bool:
    """Return whether the data are plain times, and the next argument has a 0 or 1 for each.

    Other libraries take the times and the event indicator as two arguments.
    """
    if isinstance(data, Lifetimes) or is_a_table(data) or np.ndim(following) != 1:
        return False
    return np.shape(data)[:1] == np.shape(following) and {*np.asarray(following).tolist()} <= {0, 1}


def refuse_separate_events(data: Any, following: Any) -> None:
    if could_be_events(data, following):
        raise ValueError(
            "Give the times and the event indicator as one argument: bp.Lifetimes(time, event)."
        )


def warn_if_groups_could_be_events(data: Any, by: Any) -> None:
    if could_be_events(data, by):
        warn_each(
            [
                "Every time is taken as a failure, and by as each unit's group. "
                "If by is the event indicator, give bp.Lifetimes(time, event) as the data. If it "
                "is the group, give bp.Lifetimes(time), which silences this warning."
            ]
        )
