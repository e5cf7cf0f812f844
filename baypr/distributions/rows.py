"""The likelihood and its draws as graphs, in which the rows are data that can be swapped."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import _logprob_helper
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import graph_replace
from pytensor.graph.basic import clone_get_equiv

from ..data.batch import FAILURES, KINDS, Kinds, Samples
from ..data.lifetimes import COLUMNS, Lifetimes
from ..laws.backend import Array
from ..laws.causes import log_chance_of_cause
from ..laws.family import Family
from ..laws.recipes import recipe_of
from ..laws.tails import Tails, lazy, log_sum
from ..laws.time_axis import time_of_hazard
from ..model.likelihood import log_term
from ..model.parameters import check_causes
from .compat import draw_with_next_rng
from .foreign import log_tail, missing_cdf
from .tensor import NO_COMPILING, PYTENSOR, doubles
from .variable import LifetimeRV


def table_of(data: Lifetimes, causes: Sequence[str] = ()) -> Array:
    """With each row's place among the ``causes`` last, if there are any, and -1 for none."""
    columns = [getattr(data, name) for name in COLUMNS]
    if causes:
        known = [None] * len(data) if data.cause is None else data.cause
        columns.append(pd.Index(causes, dtype=object).get_indexer(known))
    return np.column_stack(columns)


def table_for(dist: Array, data: Lifetimes) -> Array:
    family = dist.owner.op.family if isinstance(dist.owner.op, LifetimeRV) else None
    if family is not None:
        check_causes(family, data)
    return table_of(data, family.causes if family else ())


def rows_at(table: Array, time: Array) -> Samples:
    """The table's rows with these as their last recorded times, which ``pm.observe`` replaces."""
    lower, upper, *others = (table[:, i] for i in range(len(COLUMNS)))
    running = pt.isinf(upper)
    return Samples(
        pt.switch(running | (lower >= upper), time, lower), pt.switch(running, upper, time), *others
    )


def kinds_now(table: Array) -> tuple[str, ...]:
    """Those in the table as it stands."""
    values = table.get_value() if hasattr(table, "get_value") else table.eval(mode=NO_COMPILING)
    return Kinds.of(Samples(*values.T[: len(COLUMNS)])).present


class _AtTimes(Tails):
    """Any PyMC distribution as the likelihood takes a law, but in time and not its log."""

    xp = PYTENSOR

    def __init__(self, dist: Array, time: Array = None) -> None:
        self.dist, self.time, self.tails = dist, time, self

    def at(self, time: Array) -> "_AtTimes":
        return _AtTimes(self.dist, time)

    @lazy
    def log_density(self) -> Array:
        return _logprob_helper(self.dist, self.time)

    @lazy
    def logcdf(self) -> Array:
        return log_tail(self.dist, "logcdf", self.time)

    @lazy
    def logsf(self) -> Array:
        return log_tail(self.dist, "logsf", self.time)


def _terms(wanted: Sequence[str], dist: Array, table: Array, time: Array) -> Array:
    """One unit's terms of these kinds, for each row."""
    rows = rows_at(table, time)
    kinds, total = Kinds.of(rows, PYTENSOR), pt.zeros_like(time)
    # Every term is taken at every row, so a row of another kind lends the time that it has.
    usual = pt.switch(time > 0, time, 1.0)
    for kind in wanted:
        chosen, ends = getattr(kinds, kind), kinds.times(rows)[kind]
        times = [pt.switch(chosen, end, usual * (1 + i)) for i, end in enumerate(ends)]
        total += pt.switch(chosen, log_term(kind, _AtTimes(dist), *times), 0.0)
        if kind in FAILURES and isinstance(op := dist.owner.op, LifetimeRV):
            law = op.family.law(PYTENSOR, op.named(op.dist_params(dist.owner)))
            for mode in range(len(op.family.causes)):
                term = log_chance_of_cause(kind, mode, law, *map(pt.log, times))
                total += pt.switch(chosen & pt.eq(table[:, -1], mode), term, 0.0)
    return total


def row_terms(dist: Array, table: Array, time: Array, swappable: bool) -> Array:
    """Each row's log-likelihood."""
    kinds, now = Kinds.of(rows := rows_at(table, time), PYTENSOR), kinds_now(table)
    total = _terms(now, dist, table, time)
    usable = ("exact",) if swappable and missing_cdf(dist) else KINDS
    if swappable and (others := tuple(kind for kind in usable if kind not in now)):
        needed = reduce(pt.or_, (getattr(kinds, kind) for kind in others)).any()
        total += _if_needed(partial(_terms, others), f"terms {others}", needed, dist, table, time)
    return pt.switch(kinds.end < kinds.start, -np.inf, (total + kinds.log_width) * rows.count)


def row_draws(dist: Array, table: Array) -> Array:
    """One lifetime for each row, between its entry and its cutoff."""
    size, rows = table.shape[:1], Samples(*(table[:, i] for i in range(len(COLUMNS))))
    now, draws = set(kinds_now(table)), change_dist_size(dist, (table.shape[0],))
    if missing_cdf(dist):
        return draws
    hazard = draw_with_next_rng(
        pt.random.exponential, 1.0, size=size, rng=normalize_rng_param(None)
    )[1]
    truncated = (rows.entry > 0) | (rows.cutoff < np.inf)
    if now & {"late", "early", "within"}:
        return _truncated_draws(dist, table, doubles(hazard))
    others = _if_needed(_truncated_draws, "draws", truncated.any(), dist, table, doubles(hazard))
    return pt.switch(truncated, others, draws)


def _truncated_draws(dist: Array, table: Array, hazard: Array) -> Array:
    entry, cutoff = (table[:, COLUMNS.index(name)] for name in ("entry", "cutoff"))
    if isinstance(op := dist.owner.op, LifetimeRV):
        law = op.family.law(PYTENSOR, op.named(op.dist_params(dist.owner)))
        return time_of_hazard(law, hazard, entry, cutoff)
    # By bisection, since not all of PyMC's distributions have an icdf.
    cut, time = cutoff < np.inf, entry.type()
    first = pt.switch(entry > 0, log_tail(dist, "logsf", pt.maximum(entry, 1e-300)), 0.0)
    last = pt.switch(cut, log_tail(dist, "logsf", pt.switch(cut, cutoff, 1.0)), -np.inf)
    target = log_sum(PYTENSOR, last, first + pt.log1mexp(last - first) - hazard)
    logsf_at_time = log_tail(dist, "logsf", time)

    def is_early(log_time: Array) -> Array:
        return graph_replace(logsf_at_time, {time: pt.exp(pt.clip(log_time, -700, 700))}) > target

    return pt.clip(pt.exp(PYTENSOR.bisect(is_early, pt.zeros_like(entry))), entry, cutoff)


def _if_needed(
    build: Callable[..., Array], name: str, needed: Array, dist: Array, table: Array, column: Array
) -> Array:
    """``build(dist, table, column)``, deferred."""
    from .deferred import deferred

    op, key = dist.owner.op, None
    if isinstance(op, LifetimeRV):
        params, make = op.dist_params(dist.owner), partial(_of_family, op.family, op.names)
        key = repr((name, op.names, recipe)) if (recipe := recipe_of(op.family))["base"] else None
    else:
        params = list(dict.fromkeys(_parameters(dist)))
        blanks = [each.type() for each in params]
        make = partial(_with_parameters, _with_parameters(dist, params, *blanks), blanks)
    return deferred(partial(_built, build, make), needed, column, [table, column, *params], key)


def _built(build: Callable[..., Array], make: Callable[..., Array], *inputs: Array) -> Array:
    return build(make(*inputs[2:]), *inputs[:2])


def _of_family(family: Family, names: tuple[str, ...], *params: Array) -> Array:
    # A function pickles by name, and a class method would not.
    return LifetimeRV.build(family, names, *params)


def _parameters(dist: Array) -> Iterator[Array]:
    for i, each in enumerate(dist.owner.inputs):
        if isinstance(dist.owner.op, MixtureRV) and i > 1:
            yield from _parameters(each)
        elif isinstance(each, pt.TensorVariable) and not isinstance(each, pt.TensorConstant):
            yield each


def _with_parameters(dist: Array, old: Sequence[Array], *new: Array) -> Array:
    swaps = dict(zip(old, new, strict=True))
    return clone_get_equiv(list(old), [dist], copy_inputs=False, copy_orphans=False, memo=swaps)[
        dist
    ]
