"""ArviZ 0.23 and ArviZ 1 behind one interface, on which no setting of the user's has a say.

The newer form comes first. ArviZ loads on first use.
"""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..aliases import Array
from ..messages import ignoring
from ..versions import at_least

if TYPE_CHECKING:
    from arviz import InferenceData
    from xarray import Dataset, DataTree

ArviZData: TypeAlias = "InferenceData | DataTree"
"""What ``pm.sample`` returns: the first under ArviZ 0.23, and the second under ArviZ 1."""

_IMPORTING = threading.Lock()


@cache
def load_arviz() -> ModuleType:
    # Importing it announces its next version, and installs other libraries' filters.
    with _IMPORTING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        import arviz

        return arviz


@contextmanager
def _arviz() -> Iterator[ModuleType]:
    """With its own warnings off: baypr reads the same diagnostics and puts them in words."""
    arviz = load_arviz()
    with ignoring("arviz|xarray"), np.errstate(all="ignore"):
        yield arviz


def arviz_data(
    groups: Mapping[str, "Dataset"], attrs: Mapping[str, Any] | None = None
) -> ArviZData:
    """What ``pm.sample`` returns, from a dataset for each group's path."""
    import xarray as xr

    with _arviz() as az:
        idata = (
            xr.DataTree.from_dict(groups) if at_least("arviz", 1) else az.InferenceData(**groups)
        )
    idata.attrs = dict(attrs or {})
    return idata


def datasets_of(idata: ArviZData) -> dict[str, "Dataset"]:
    """The dataset of each group, by its path. The root's is there only if it has variables."""
    if not hasattr(idata, "children"):
        return {name: idata[name] for name in idata.groups()}
    groups = {node.relative_to(idata): node.to_dataset(inherit=False) for node in idata.descendants}
    root = idata.to_dataset().drop_attrs(deep=False)
    return {"/": root, **groups} if root.variables else groups


def untied(logs: Array, axis: int | None = None) -> Array:
    """The same weights. On a tail of equal ones ArviZ 1 raises, and ArviZ 0.23 finds k infinite."""
    ramp = np.linspace(0, 1e-10, logs.size if axis is None else logs.shape[axis])
    return (
        logs - logs.max(axis, keepdims=True) + (ramp.reshape(logs.shape) if axis is None else ramp)
    )


def pareto_smoothed(log_weights: Array, relative_ess: float = 1.0) -> tuple[Array, Array]:
    """Log-weights smoothed along the last axis, up to a constant, and their tail's Pareto k."""
    log_weights = untied(log_weights, -1)
    with _arviz() as az:
        if at_least("arviz", 1):
            from arviz_stats.base import array_stats

            return array_stats.psislw(-log_weights, r_eff=relative_ess)
        return az.psislw(log_weights, relative_ess)


def ess(draws: Array, method: str) -> float:
    """``bulk`` or ``tail`` effective sample size of an array of (chain, draw)."""
    with _arviz() as az:
        options = {"prob": (0.05, 0.95)} if method == "tail" else {}
        return float(az.ess(draws, method=method, **options))


def rhat(draws: Array) -> float:
    with _arviz() as az:
        return float(az.rhat(draws)) if len(draws) > 1 else np.nan


def kernel_density(draws: Array, smoothing: float) -> tuple[Array, Array]:
    """A grid and the density on it, by ArviZ's estimator, which respects the ends of a range."""
    size = np.abs(draws).max()
    with _arviz() as az:
        grid, density, *_ = az.kde(draws / size, bw_fct=smoothing)
    return np.asarray(grid) * size, np.asarray(density) / size


def power_scaling(idata: ArviZData, component: str) -> dict[str, float]:
    """Each variable's sensitivity to a power of the ``prior`` or the ``likelihood``."""
    with _arviz() as az:
        if at_least("arviz", 1):
            result = az.psense(idata, group=component)
        else:
            result = az.psens(idata, component=component)
    return {name: float(values) for name, values in result.data_vars.items()}
