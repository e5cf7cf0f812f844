"""Every branch between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1.

The newer form comes first. Imports are local, so that neither library loads the other.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from ..laws.backend import Array


@cache
def _at_least(package: str, major: int) -> bool:
    return int(version(package).split(".")[0]) >= major


WALD_CDF_IS_WRONG = not _at_least("pymc", 6)
"""PyMC 5's ``Wald.logcdf`` has ``lam`` where ``1 / lam`` belongs."""


@contextmanager
def _arviz() -> Iterator[Any]:
    """ArviZ with its own warnings off: baypr reads the same diagnostics and puts them in words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        yield arviz


def draw_with_next_rng(op: Callable[..., Any], *params: Any, size: Any, rng: Any) -> Any:
    if _at_least("pytensor", 3):
        return op(*params, size=size, rng=rng, return_next_rng=True)
    return op(*params, size=size, rng=rng).owner.outputs


def arviz_data(groups: Mapping[str, Any]) -> Any:
    """What ``pm.sample`` returns, from a dataset for each group."""
    import xarray as xr

    with _arviz() as az:
        return (
            xr.DataTree.from_dict(groups) if _at_least("arviz", 1) else az.InferenceData(**groups)
        )


def datasets_of(idata: Any) -> dict[str, Any]:
    """The dataset of each group."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def untied(logs: Array) -> Array:
    """The same weights. On a tail of equal ones ArviZ 1 raises, and ArviZ 0.23 finds k infinite."""
    return logs - logs.max() + np.linspace(0, 1e-10, logs.size).reshape(logs.shape)


def pareto_smoothed(log_weights: Array) -> tuple[Array, float]:
    """Smoothed log-weights, up to a constant, and the Pareto k of their tail."""
    log_weights = untied(log_weights)
    with _arviz() as az:
        if _at_least("arviz", 1):
            from arviz_stats.base import array_stats

            smoothed, k = array_stats.psislw(-log_weights, r_eff=1.0)
        else:
            smoothed, k = az.psislw(log_weights)
    return smoothed, float(k)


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


def pointwise_loo(idata: Any, relative_ess: float) -> tuple[Array, Array]:
    """Each observation's ELPD and Pareto k."""
    with _arviz() as az:
        result = az.loo(idata, pointwise=True, reff=relative_ess)
    elpd = result.elpd_i if _at_least("arviz", 1) else result.loo_i
    return elpd.values, result.pareto_k.values


def power_scaling(idata: Any, component: str) -> dict[str, float]:
    """Each variable's sensitivity to a power of the ``prior`` or the ``likelihood``."""
    with _arviz() as az:
        if _at_least("arviz", 1):
            result = az.psense(idata, group=component)
        else:
            result = az.psens(idata, component=component)
    return {name: float(values) for name, values in result.data_vars.items()}
