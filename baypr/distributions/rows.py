"""PyTensor graphs of each row's log-likelihood and predictive draw, with replaceable data.

A *kind* is one of the types of censoring or truncation in ``data.batch.KINDS``, each of which
contributes its own term to the log-likelihood.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import _logprob_helper
from pymc.pytensorf import normalize_rng_param
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, graph_replace
from pytensor.graph.basic import clone_get_equiv
from pytensor.tensor import TensorVariable

from ..aliases import Array, ArrayOrFloat, Operand
from ..data.batch import FAILURES, KINDS, CensoringKinds, Samples
from ..data.lifetimes import COLUMNS, Lifetimes, check_can_be_fitted
from ..laws.backend import NUMPY, Backend
from ..laws.causes import log_chance_of_cause
from ..laws.family import Family, LogTimeLaw
from ..laws.recipes import recipe_of
from ..laws.tails import Tails, lazy, log_sum
from ..laws.time_axis import on_time_axis, time_of_hazard
from ..model.parameters import check_causes
from ..model.terms import log_term
from .compat import draw_with_next_rng
from .deferred import deferred
from .pymc_builtins import log_tail, missing_cdf
from .tensor import NO_COMPILING, PYTENSOR, doubles
from .variable import LifetimeRV, checked, through_kernel


def table_of(data: Lifetimes | Samples, causes: Sequence[str] = ()) -> Array:
    """Return the data as a numeric matrix with the columns in ``COLUMNS``.

    If there are ``causes``, a last column holds the index of each row's cause, or -1 for none.
    """
    columns = [getattr(data, name) for name in COLUMNS]
    if causes:
        known = [None] * len(data) if data.cause is None else data.cause
        columns.append(pd.Index(causes, dtype=object).get_indexer(known))
    return np.column_stack(columns)


def table_for(dist: TensorVariable, data: Lifetimes | Samples) -> Array:
    if isinstance(data, Lifetimes):
        check_can_be_fitted(data)
    family = dist.owner.op.family if isinstance(dist.owner.op, LifetimeRV) else None
    if family is not None:
        check_causes(family, data)
    return table_of(data, family.causes if family else ())


def _columns(table: Operand, causes: Sequence[str]) -> list[Operand]:
    return [table[:, i] for i in range(len(COLUMNS) + bool(causes))]


def rows_at(xp: Backend, columns: Sequence[Operand], time: Operand) -> Samples:
    """Return the table's rows with ``time`` as their last recorded times.

    The times are kept apart from the table because ``pm.observe`` can replace them.
    """
    lower, upper, *others = columns
    running = upper >= np.inf
    return Samples(
        xp.where(running | (lower >= upper), time, lower), xp.where(running, upper, time), *others
    )


def current_kinds(table: TensorVariable) -> tuple[str, ...]:
    """Return the kinds of censoring and truncation in the table's current values."""
    values = table.get_value() if hasattr(table, "get_value") else table.eval(mode=NO_COMPILING)
    return CensoringKinds.of(Samples(*values.T[: len(COLUMNS)])).present


class _OnTimeAxis(Tails):
    """Any distribution, with the interface that ``log_term`` needs, in time rather than log-time.

    ``log_of(quantity, time)`` returns its ``logpdf``, ``logcdf`` or ``logsf``.
    """

    def __init__(
        self, xp: Backend, log_of: Callable[..., Array], time: Array | None = None
    ) -> None:
        self.xp, self.log_of, self.time, self.tails = xp, log_of, time, self

    def at(self, time: Array) -> "_OnTimeAxis":
        return _OnTimeAxis(self.xp, self.log_of, time)

    @lazy
    def log_density(self) -> Array:
        return self.log_of("logpdf", self.time)

    @lazy
    def logcdf(self) -> Array:
        return self.log_of("logcdf", self.time)

    @lazy
    def logsf(self) -> Array:
        return self.log_of("logsf", self.time)


def _times(
    xp: Backend, wanted: Sequence[str], rows: Samples, time: Array
) -> dict[str, list[Array]]:
    """Return the times at which each kind's term is evaluated.

    Every term is evaluated at every row, so a row of another kind supplies a harmless time of its
    own. Kinds that never occur in the same row share one column of times, and so share most of
    their arithmetic.
    """
    kinds, usual = CensoringKinds.of(rows, xp), xp.where(time > 0, time, 1.0)
    own, times = kinds.times(rows), dict[str, list[Array]]()
    for group in (("exact", "right", "left"), ("window",), ("late", "early"), ("within",)):
        ends, present = [usual, 2 * usual], [kind for kind in group if kind in wanted]
        for kind in present:
            pairs = zip(own[kind], ends, strict=False)
            ends = [xp.where(getattr(kinds, kind), end, other) for end, other in pairs]
        times |= dict.fromkeys(present, ends)
    return times


def _unit_terms(
    wanted: Sequence[str], at_times: _OnTimeAxis, law: LogTimeLaw | None, rows: Samples, time: Array
) -> ArrayOrFloat:
    """Return, for each row, one unit's log-likelihood terms of the ``wanted`` kinds.

    ``law`` is given for baypr's own families, and adds the terms for known causes of failure.
    """
    xp = at_times.xp
    kinds = CensoringKinds.of(rows, xp)
    total: ArrayOrFloat = 0.0
    for kind, times in _times(xp, wanted, rows, time).items():
        chosen = getattr(kinds, kind)
        total = total + xp.where(chosen, log_term(kind, at_times, *times), 0.0)
        if law is not None and kind in FAILURES:
            for mode in range(len(law.family.causes)):
                assert rows.cause is not None
                gap: Operand = rows.cause - mode
                term = log_chance_of_cause(kind, mode, law, *map(xp.log, times))
                total = total + xp.where(chosen & (abs(gap) < 0.5), term, 0.0)
    return total


def _weighted_by_count(xp: Backend, rows: Samples, unit_terms: ArrayOrFloat) -> Array:
    kinds = CensoringKinds.of(rows, xp)
    log_width = xp.patch(
        kinds.exact & (kinds.end > kinds.start), lambda: kinds.log_width, xp.constant(0.0)
    )
    return xp.where(kinds.end < kinds.start, -np.inf, (unit_terms + log_width) * rows.count)


def _any_of(wanted: Sequence[str], kinds: CensoringKinds) -> Operand:
    return reduce(operator.or_, (getattr(kinds, kind) for kind in wanted)) if wanted else False


def log_of_pymc_distribution(
    dist: TensorVariable, quantity: str, time: TensorVariable
) -> TensorVariable:
    return _logprob_helper(dist, time) if quantity == "logpdf" else log_tail(dist, quantity, time)


def _terms(
    wanted: Sequence[str], dist: TensorVariable, table: TensorVariable, time: TensorVariable
) -> TensorVariable:
    """Return ``_unit_terms`` as a PyTensor graph."""
    if not isinstance(op := dist.owner.op, LifetimeRV):
        rows = rows_at(PYTENSOR, _columns(table, ()), time)
        at_times = _OnTimeAxis(PYTENSOR, partial(log_of_pymc_distribution, dist))
        return pt.zeros_like(time) + _unit_terms(wanted, at_times, None, rows, time)
    law = op.family.law(PYTENSOR, values := op.named(op.dist_params(dist.owner)))
    rows = rows_at(PYTENSOR, _columns(table, op.family.causes), time)
    terms = _unit_terms(wanted, _OnTimeAxis(PYTENSOR, partial(on_time_axis, law)), law, rows, time)
    return checked(op.family, values, pt.zeros_like(time) + terms)


def law_terms(
    law: LogTimeLaw, kinds: Sequence[str], table: TensorVariable, time: TensorVariable
) -> TensorVariable:
    """Return each row's log-likelihood under ``law``, for data that have only these ``kinds``."""
    rows = rows_at(PYTENSOR, _columns(table, law.family.causes), time)
    terms = _unit_terms(kinds, _OnTimeAxis(PYTENSOR, partial(on_time_axis, law)), law, rows, time)
    return _weighted_by_count(PYTENSOR, rows, terms)


def _row_graph(
    dist: TensorVariable,
    table: TensorVariable,
    time: TensorVariable,
    now: Sequence[str],
    swappable: bool,
) -> TensorVariable:
    rows, total = rows_at(PYTENSOR, _columns(table, ()), time), _terms(now, dist, table, time)
    usable = ("exact",) if swappable and missing_cdf(dist) else KINDS
    if swappable and (others := tuple(kind for kind in usable if kind not in now)):
        needed = _any_of(others, CensoringKinds.of(rows, PYTENSOR)).any()
        total += _if_needed(partial(_terms, others), f"terms {others}", needed, dist, table, time)
    return _weighted_by_count(PYTENSOR, rows, total)


@dataclass(frozen=True)
class _RowLogLikelihood:
    """A row's log-likelihood as a kernel's ``Formula``.

    Its inputs are the time, the table's columns, and then the parameters.
    """

    family: Family
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    swappable: bool

    def recorded(self, xp: Backend, *inputs: Operand) -> tuple[Operand, Operand]:
        time, columns, params = self._split(inputs)
        values, rows = dict(zip(self.names, params, strict=True)), rows_at(xp, columns, time)
        law = self.family.law(xp, values)
        terms = _unit_terms(
            self.kinds, _OnTimeAxis(xp, partial(on_time_axis, law)), law, rows, time
        )
        valid = reduce(operator.and_, self.family.rules(xp, values).values())
        others = [kind for kind in KINDS if self.swappable and kind not in self.kinds]
        value = xp.where(valid, _weighted_by_count(xp, rows, terms), -np.inf)
        return value, _any_of(others, CensoringKinds.of(rows, xp))

    def graph(self, *inputs: TensorVariable) -> TensorVariable:
        time, columns, params = self._split(inputs)
        time, *columns = pt.broadcast_arrays(time, *columns, *params)[: 1 + len(columns)]
        dist = LifetimeRV.build(self.family, self.names, *params)
        return _row_graph(dist, pt.stack(columns, axis=1), time, self.kinds, self.swappable)

    def for_any_row(self) -> "_RowLogLikelihood":
        return replace(self, kinds=KINDS)

    def _split(
        self, inputs: Sequence[Operand]
    ) -> tuple[Operand, Sequence[Operand], Sequence[Operand]]:
        return inputs[0], inputs[1 : -len(self.names)], inputs[-len(self.names) :]


def row_terms(
    dist: TensorVariable, table: TensorVariable, time: TensorVariable, swappable: bool
) -> TensorVariable:
    """Return each row's log-likelihood."""
    now, found = current_kinds(table), None
    if isinstance(table, Constant) and isinstance(time, Constant):
        rows = rows_at(NUMPY, _columns(table.data, ()), time.data)
        now, swappable = CensoringKinds.of(rows).present, False
    if isinstance(op := dist.owner.op, LifetimeRV):
        formula = partial(_RowLogLikelihood, kinds=now, swappable=swappable)
        values, columns = op.named(op.dist_params(dist.owner)), _columns(table, op.family.causes)
        found = through_kernel(formula, op.family, values, time, *columns)
    return _row_graph(dist, table, time, now, swappable) if found is None else found


def row_draws(dist: TensorVariable, table: TensorVariable) -> TensorVariable:
    """Return one random lifetime for each row, truncated at its entry and its cutoff."""
    size, rows = table.shape[:1], Samples(*(table[:, i] for i in range(len(COLUMNS))))
    now, draws = set(current_kinds(table)), change_dist_size(dist, (table.shape[0],))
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


def _truncated_draws(
    dist: TensorVariable, table: TensorVariable, hazard: TensorVariable
) -> TensorVariable:
    entry, cutoff = (table[:, COLUMNS.index(name)] for name in ("entry", "cutoff"))
    if isinstance(op := dist.owner.op, LifetimeRV):
        given = [hazard, entry, cutoff, *op.dist_params(dist.owner)]
        inputs = [each.type() for each in given]
        draws = time_of_hazard(op.family.law(PYTENSOR, op.named(tuple(inputs[3:]))), *inputs[:3])
        # Wrap it as one node, or PyMC would rewrite the long graph whenever it builds the logp.
        return OpFromGraph(inputs, [draws], inline=True, on_unused_input="ignore")(*given)
    # By bisection, since not all of PyMC's distributions have an icdf.
    cut, time = cutoff < np.inf, entry.type()
    first = pt.switch(entry > 0, log_tail(dist, "logsf", pt.maximum(entry, 1e-300)), 0.0)
    last = pt.switch(cut, log_tail(dist, "logsf", pt.switch(cut, cutoff, 1.0)), -np.inf)
    target = log_sum(PYTENSOR, last, first + pt.log1mexp(last - first) - hazard)
    logsf_at_time = log_tail(dist, "logsf", time)

    def is_early(log_time: TensorVariable) -> TensorVariable:
        return graph_replace(logsf_at_time, {time: pt.exp(pt.clip(log_time, -700, 700))}) > target

    return pt.clip(pt.exp(PYTENSOR.bisect(is_early, pt.zeros_like(entry))), entry, cutoff)


def _if_needed(
    build: Callable[..., TensorVariable],
    name: str,
    needed: TensorVariable,
    dist: TensorVariable,
    table: TensorVariable,
    column: TensorVariable,
) -> TensorVariable:
    """Return ``build(dist, table, column)`` as a deferred graph, which runs only if ``needed``."""
    op, key = dist.owner.op, None
    if isinstance(op, LifetimeRV):
        params, make = op.dist_params(dist.owner), partial(_of_family, op.family, op.names)
        key = repr((name, op.names, recipe)) if (recipe := recipe_of(op.family))["base"] else None
    else:
        params = list(dict.fromkeys(_parameters(dist)))
        placeholders = [each.type() for each in params]
        make = partial(
            _with_parameters, _with_parameters(dist, params, *placeholders), placeholders
        )
    return deferred(partial(_built, build, make), needed, column, [table, column, *params], key)


def _built(
    build: Callable[..., TensorVariable],
    make: Callable[..., TensorVariable],
    *inputs: TensorVariable,
) -> TensorVariable:
    return build(make(*inputs[2:]), *inputs[:2])


def _of_family(family: Family, names: tuple[str, ...], *params: TensorVariable) -> TensorVariable:
    # A function pickles by name, and a class method would not.
    return LifetimeRV.build(family, names, *params)


def _parameters(dist: TensorVariable) -> Iterator[TensorVariable]:
    for i, each in enumerate(dist.owner.inputs):
        if isinstance(dist.owner.op, MixtureRV) and i > 1:
            yield from _parameters(each)
        elif isinstance(each, pt.TensorVariable) and not isinstance(each, pt.TensorConstant):
            yield each


def _with_parameters(
    dist: TensorVariable, old: Sequence[TensorVariable], *new: TensorVariable
) -> TensorVariable:
    swaps = dict(zip(old, new, strict=True))
    return clone_get_equiv(list(old), [dist], copy_inputs=False, copy_orphans=False, memo=swaps)[
        dist
    ]
