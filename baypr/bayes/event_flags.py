"""Adding to PyMC's draws the event flags that ArviZ's survival tools look for."""

from contextlib import suppress

import numpy as np
import pymc as pm

from ..data.histories import joined
from ..messages import CannotFit
from ..own_model.graphs import Graphs
from ..own_model.observed import observed_lifetimes
from .compat import ArviZData, arviz_data, datasets_of
from .idata import Observations, has_event_flags, put

_MOST_UNITS = 10_000_000


def with_event_flags(model: pm.Model, idata: ArviZData) -> ArviZData:
    """Return the draws with a flag for each right-censored sample, in ``constant_data``.

    ArviZ counts every entry as one unit. So a sample with counts or spells is given an entry for
    each unit, in ``observed_data`` too.
    """
    if not hasattr(idata, "observed_data") or not hasattr(idata, "posterior"):
        return idata
    groups, graphs = datasets_of(idata), Graphs(model)
    for rv in model.observed_RVs:
        data = None
        with suppress(CannotFit):
            data = observed_lifetimes(graphs, rv)[1]
        if data is None or rv.name not in groups["observed_data"]:
            continue
        units, observed = joined(data), groups["observed_data"][rv.name]
        if not has_event_flags(units) or units.n > _MOST_UNITS:
            continue
        if len(data) == units.n and (data.count == 1).all():
            flags = observed.copy(data=data.event.reshape(observed.shape).astype(np.int64))
            put(groups, "constant_data", flags.to_dataset())
        elif not units.event.all():
            units = units.expanded()
            each_unit = Observations(units.time, units.event.astype(np.int64), None)
            kept = {name: groups[name] for name in groups.keys() & {"log_likelihood"}}
            each_unit.add_to(groups, rv.name, f"{rv.name}_unit")
            groups |= kept
    return arviz_data(groups, idata.attrs)
