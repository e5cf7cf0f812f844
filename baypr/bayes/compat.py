"""One interface to ArviZ 0.23 and ArviZ 1, whose results do not depend on ArviZ's settings.

Where the versions differ, the branch for the newer one comes first. ArviZ is imported on first use.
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
"""The type that ``pm.sample`` returns: InferenceData in ArviZ 0.23, and DataTree in ArviZ 1."""

_IMPORTING = threading.Lock()


@cache
def load_arviz() -> ModuleType:
    # Importing ArviZ warns about its next version, and changes the warning filters.
    with _IMPORTING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        import arviz

        return arviz


@contextmanager
def _arviz() -> Iterator[ModuleType]:
    """Yield ArviZ with its warnings off, since baypr reports the same diagnostics itself."""
    arviz = load_arviz()
    with ignoring("arviz|xarray"), np.errstate(all="ignore"):
        yield arviz


def arviz_data(
    groups: Mapping[str, "Dataset"], attrs: Mapping[str, Any] | None = None
) -> ArviZData:
    """Build an object like the result of ``pm.sample`` from datasets keyed by group path."""
    import xarray as xr

    with _arviz() as az:
        idata = (
            xr.DataTree.from_dict(groups) if at_least("arviz", 1) else az.InferenceData(**groups)
        )
    idata.attrs = dict(attrs or {})
    return idata


def datasets_of(idata: ArviZData) -> dict[str, "Dataset"]:
    """Return each group's dataset by path. The root is included only if it has variables."""
    if not hasattr(idata, "children"):
        return {name: idata[name] for name in idata.groups()}
    groups = {node.relative_to(idata): node.to_dataset(inherit=False) for node in idata.descendants}
    root = idata.to_dataset().drop_attrs(deep=False)
    return {"/": root, **groups} if root.variables else groups


def untied(logs: Array, axis: int | None = None) -> Array:
    """Break ties among log-weights by adding a negligible increasing sequence.

    If the largest weights are all equal, ArviZ 1 raises an error and ArviZ 0.23 reports an infinite
    Pareto k.
    """
    ramp = np.linspace(0, 1e-10, logs.size if axis is None else logs.shape[axis])
    return (
        logs - logs.max(axis, keepdims=True) + (ramp.reshape(logs.shape) if axis is None else ramp)
    )


def pareto_smoothed(log_weights: Array, relative_ess: float = 1.0) -> tuple[Array, Array]:
    """Return Pareto-smoothed, unnormalised log-weights along the last axis, and Pareto k."""
    return _psislw(_sign_for_psislw() * untied(log_weights, -1), relative_ess)


def _psislw(values: Array, relative_ess: float) -> tuple[Array, Array]:
    with _arviz() as az:
        if at_least("arviz", 1):
            from arviz_stats.base import array_stats

            return array_stats.psislw(values, r_eff=relative_ess)
        return az.psislw(values, relative_ess)


@cache
def _sign_for_psislw() -> int:
    """Return the sign with which ArviZ takes log-weights, by smoothing some whose result is known.

    ArviZ 1 negates them, without saying so. These weights are the quantiles of a Pareto
    distribution with k = 0.5, which smoothing should leave almost as they are.
    """
    known = -0.5 * np.log1p(-(np.arange(1000) + 0.5) / 1000)
    for sign in (1, -1):
        smoothed, k = _psislw(sign * known, 1.0)
        if np.ptp(smoothed - known) < 0.1 and abs(k - 0.5) < 0.1:
            return sign
    raise RuntimeError(
        "This version of ArviZ smooths importance weights in a way that baypr does not know, so "
        "cross-validation would be wrong. Upgrade baypr, or install an earlier ArviZ."
    )


def ess(draws: Array, method: str) -> float:
    """Return the ``bulk``, ``tail`` or ``mean`` effective sample size of (chain, draw) values."""
    with _arviz() as az:
        options = {"prob": (0.05, 0.95)} if method == "tail" else {}
        return float(az.ess(draws, method=method, **options))


def rhat(draws: Array) -> float:
    with _arviz() as az:
        return float(az.rhat(draws)) if len(draws) > 1 else np.nan


def kernel_density(draws: Array, smoothing: float) -> tuple[Array, Array]:
    """Return a grid and ArviZ's boundary-corrected kernel density estimate on it."""
    size = np.abs(draws).max()
    with _arviz() as az:
        grid, density, *_ = az.kde(draws / size, bw_fct=smoothing)
    return np.asarray(grid) * size, np.asarray(density) / size


def power_scaling(idata: ArviZData, component: str) -> dict[str, float]:
    """Return each variable's sensitivity to power-scaling the ``prior`` or ``likelihood``."""
    with _arviz() as az:
        if at_least("arviz", 1):
            result = az.psense(idata, group=component)
        else:
            result = az.psens(idata, component=component)
    return {name: float(values) for name, values in result.data_vars.items()}
