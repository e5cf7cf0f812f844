"""``likelihood``, which adds any ``Lifetimes`` to a PyMC model as one observed variable."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import convert_dims
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import _logprob
from pymc.util import check_dist_not_registered
from pytensor.compile import SharedVariable, optdb
from pytensor.compile.ops import view_op
from pytensor.graph import FunctionGraph
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.type import RandomType

from ..data.batch import CensoringKinds, Samples
from ..data.lifetimes import DataLike, Lifetimes, as_lifetimes
from ..docstrings import documented
from ..laws.family import Family
from .compat import is_for_one_nutpie_run
from .pymc_builtins import as_baypr_distribution, in_doubles, is_random, missing_cdf
from .rows import row_draws, row_terms, table_for
from .spells import needs_exposure, with_exposure
from .tensor import doubles


@documented("TensorVariable: The observed variable.")
def likelihood(
    name: str, dist: TensorVariable, data: DataLike, *, dims: str | None = None
) -> TensorVariable:
    """Add lifetime data, censored or truncated in any way, to the current PyMC model.

    Parameters
    ----------
    name : str
        The name of the observed variable.
    dist : unnamed distribution
        The lifetime distribution, such as ``bp.TR.dist(...)`` or ``pm.Weibull.dist(...)``. Each
        parameter is a scalar, or has one value for each row of the data.
    data : Lifetimes or array-like
        The data. Plain numbers are taken as failure times.
    dims : str, optional
        The model's dimension for the rows.

    Notes
    -----
    A row's log-likelihood is its ``count`` times one unit's, without the censoring scheme's
    combinatorial constant. ``az.loo`` leaves out a row at a time: pass ``data.expanded()`` to
    leave out a unit at a time. Predictive draws are uncensored lifetimes, one for each row, between
    its ``entry`` and ``cutoff``; :func:`censor_like` censors them. :func:`set_data` replaces the
    data.

    Rows with the same ``id`` are successive periods (spells) in one unit's life. If the time scale
    differs between them, the cumulative exposure model applies. Sum each unit's log-likelihoods
    before calling ``az.loo``.

    Examples
    --------
    >>> import baypr as bp
    >>> with pm.Model():
    ...     lifetime = bp.TR.dist(lam=pm.Uniform("lam", -1, 1), median=pm.LogNormal("median", 9, 2))
    ...     observed = bp.likelihood("t", lifetime, bp.datasets.load("fans"))
    """
    data = as_lifetimes(data)
    _check_distribution(dist, len(data))
    dist = as_baypr_distribution(in_doubles(dist))
    check_cdf(dist, data)
    if needs_exposure(dist, data):
        return observe(name, with_exposure(dist, data), data, dims, swappable=True, steady=dist)
    return observe(name, dist, data, dims, swappable=True)


def check_cdf(dist: TensorVariable, data: Lifetimes) -> None:
    needed = CensoringKinds.of(data).present != ("exact",) or isinstance(dist.owner.op, TruncatedRV)
    if needed and (reason := missing_cdf(dist)):
        raise ValueError(reason)


def observe(
    name: str,
    dist: TensorVariable,
    data: Lifetimes | Samples,
    dims: str | Sequence[str] | None,
    swappable: bool,
    steady: TensorVariable | None = None,
) -> TensorVariable:
    """Register the observed variable in the current model, and return it.

    Unless ``swappable``, a compiled function handles only the kinds of censoring and truncation
    that occur in ``data``. If ``dist`` allows for earlier spells, ``steady`` is the distribution
    under each spell's own conditions.
    """
    model, dims = pm.modelcontext(None), convert_dims(dims)
    if dims and dims[0] in model.dim_lengths:
        known = model.coords[dims[0]]
        if known is not None and len(known) != len(data):
            raise ValueError(f"{dims[0]} has {len(known)} labels, and the data {len(data)} rows.")
    table = pm.Data(f"{name}.rows", table_for(dist, data))
    time = pm.Data(f"{name}.time", data.time, dims=dims)
    draws = row_draws(dist, table)
    given, spells = [dist, draws, table], None
    if steady is not None:
        given += steady.owner.op.dist_params(steady.owner)
        spells = steady.owner.op.family, steady.owner.op.names
    inputs = [each.type() for each in given]
    op = ObservedLifetimesRV(
        inputs=inputs, outputs=[inputs[1].copy()], ndim_supp=0, swappable=swappable, steady=spells
    )
    if isinstance(data, Lifetimes):
        table.tag.lifetimes = op.first_data = data
    return model.register_rv(op(*given), name, observed=time, dims=dims)


def _check_distribution(dist: TensorVariable, rows: int) -> None:
    if not is_random(dist):
        raise ValueError(
            f"dist must be an unnamed distribution, such as bp.TR.dist(...); got {dist!r}."
        )
    check_dist_not_registered(dist)
    if isinstance(op := dist.owner.op, pm.Censored.rv_type):
        raise ValueError(
            "Give the lifetimes' own distribution, and state any censoring in the Lifetimes, not "
            "with pm.Censored."
        )
    if op.ndim_supp or not dist.dtype.startswith("float"):
        raise ValueError("dist must be a continuous distribution of one lifetime.")
    if dist.ndim > 1 or dist.type.shape not in ((), (None,), (1,), (rows,)):
        raise ValueError(
            f"dist has shape {dist.type.shape}, and the data have {rows} rows. Give each parameter "
            "as a scalar or with one value for each row (len(data), which counts rows, not units)."
        )


class ObservedLifetimesRV(SymbolicRandomVariable):
    """The observed variable. Its inputs are the distribution, the draws to return, and the data.

    If the rows are spells, ``steady`` is the family under constant conditions and the names of its
    parameters, which are the remaining inputs.
    """

    name = "lifetimes"
    _print_name = ("Lifetimes", "\\operatorname{Lifetimes}")

    first_data: Lifetimes | None = None
    """The data that it was built with. Those in use are in the ``tag`` of its table."""

    def __init__(
        self,
        *args: Any,
        swappable: bool,
        steady: tuple[Family, tuple[str, ...]] | None,
        **kwargs: Any,
    ) -> None:
        self.swappable, self.steady = swappable, steady
        super().__init__(*args, **kwargs)


@_support_point.register(ObservedLifetimesRV)
def _recorded_times(
    op: ObservedLifetimesRV,
    rv: TensorVariable,
    dist: TensorVariable,
    _: TensorVariable,
    table: TensorVariable,
    *steady: TensorVariable,
) -> TensorVariable:
    return pt.switch(pt.isinf(table[:, 1]), table[:, 0], table[:, 1])


@_logprob.register(ObservedLifetimesRV)
def _log_likelihood(
    op: ObservedLifetimesRV, values: Sequence[TensorVariable], *inputs: TensorVariable, **_: object
) -> TensorVariable:
    table, time = inputs[2], values[0]
    if is_for_one_nutpie_run():
        # nutpie copies the data anyway. Constants save over a second of compiling for other data.
        table, time = (
            pt.constant(each.get_value()) if isinstance(each, SharedVariable) else each
            for each in (table, time)
        )
    return row_terms(inputs[0], table, doubles(time), op.swappable)


@graph_rewriter
def _keep_idle_generators(fgraph: FunctionGraph) -> None:
    """Pass each random generator that nothing draws from through an operation that does nothing.

    That of ``dist`` is one. PyTensor converts only those that an operation takes to JAX's own kind.
    """
    for i, output in enumerate(fgraph.outputs):
        if output.owner is None and isinstance(output.type, RandomType):
            fgraph.change_node_input(fgraph.get_output_client(i)[0], 0, view_op(output))


optdb.register("baypr_idle_generators", _keep_idle_generators, "jax", position=1000)
