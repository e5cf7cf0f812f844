"""A model's observed variables: samples of lifetimes, and anything else that has a likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..data.batch import Samples
from ..data.histories import joined, order_of, starts_a_life
from ..data.lifetimes import COLUMNS, Lifetimes, check_can_be_fitted, rows_of
from ..data.schedules import Schedule
from ..data.schemes import TypeI
from ..data.validation import DataError
from ..distributions.likelihood import ObservedLifetimesRV
from ..distributions.rows import rows_at, table_of
from ..laws.backend import NUMPY
from ..laws.composite import THRESHOLD
from ..laws.family import LogTimeLaw, Values
from ..laws.generators import SurvivalPower
from ..messages import CannotFit
from ..model.design import DesignRows
from ..model.rows import Rows, rows_for
from .covariates import Covariates, Evaluation, NewGroups
from .dependence import differ
from .graphs import Function, Graphs
from .lifetimes import Lifetime, has_no_mass_below_zero, lifetime_of
from .variables import Variables

IS_VALID = "(is valid)"
"""The key, among a distribution's parameters, of whether they are all within their ranges."""
_MOST_ROWS_AVERAGED = 2000


class Observed:
    """An observed variable. It is pickled as a part of the contents that hold it."""

    name: str
    owner: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return self.owner.observed, (self.name,)


class ObservedLifetimes(Observed):
    """An observed variable that is a sample of lifetimes from a known family."""

    def __init__(
        self,
        name: str,
        variables: Variables,
        lifetime: Lifetime,
        data: Lifetimes,
        shape: tuple[int, ...],
    ) -> None:
        self.name, self.family, self.shape = name, lifetime.family, shape
        self.lifetime, self._variables = lifetime, variables
        outputs = [*lifetime.parameters.values(), *lifetime.checks]
        self.covariates = Covariates(variables, outputs, shape)
        self._plans: WeakKeyDictionary[Rows, list[Evaluation]] = WeakKeyDictionary()
        self.given = data
        """The data as the model has them."""
        self.data = joined(_with_covariates(data, self.covariates.table))

    def rows(self, covariates: pd.DataFrame) -> Rows:
        """Return a table of covariates as design rows, which are named after this variable."""

        def designs(table: pd.DataFrame) -> dict[str, DesignRows]:
            return {self.name: DesignRows(self.covariates.matrix(table))}

        columns = self.covariates.columns
        return rows_for(covariates, columns, designs, lambda _: (self.name,), self.multiplier or "")

    @cached_property
    def fitted_rows(self) -> Rows:
        table = self.data.covariates
        return self.rows(pd.DataFrame(index=range(len(self.data))) if table is None else table)

    @cached_property
    def rows_to_average(self) -> tuple[Rows, Array]:
        """The distinct rows of a new group when new, or some of them, and their shares of units."""
        matrix = self.fitted_rows.when_new[self.name].matrix.copy()
        matrix[:, np.isin(self.covariates.columns, self.covariates.grouping)] = np.nan
        keys = np.c_[np.zeros(len(matrix)), np.nan_to_num(matrix)]
        _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        step = (len(first) - 1) // _MOST_ROWS_AVERAGED + 1
        weights = np.bincount(which.ravel(), self.data.count)[::step]
        return Rows({self.name: DesignRows(matrix[first[::step]])}), weights / weights.sum()

    def plan(self, rows: Rows) -> list[Evaluation]:
        if rows not in self._plans:
            self._plans[rows] = self.covariates.plan(rows.designs[self.name].matrix)
        return self._plans[rows]

    def parameters(
        self, values: Values, rows: Rows, new_groups: NewGroups | None = None
    ) -> dict[str, Array]:
        """Return the family's parameters, with a row for each point and a column for each row."""
        return self.named(self.covariates.parameters(values, self.plan(rows), new_groups))

    def named(self, parameters: list[Array]) -> dict[str, Array]:
        """Return the values of the graph's outputs by name, and whether they are valid."""
        names = self.lifetime.parameters
        values = dict(zip(names, parameters, strict=False))
        is_valid = np.ones((1, 1), bool)
        for holds in (*self.family.rules(NUMPY, values).values(), *parameters[len(names) :]):
            is_valid = is_valid & np.asarray(holds, bool)
        return values | {IS_VALID: is_valid}

    def law(self, values: Values) -> LogTimeLaw:
        """Return the distribution that has these parameters, which is NaN where they are invalid.

        A shape is kept where the formulas are accurate, so that a search can see it diverge.
        """
        given = {name: values[name] for name in self.lifetime.parameters}
        for prefix, leaf in self.family.leaves.items():
            for name in leaf.shapes:
                domain = leaf.domains[name]
                if domain.is_any_positive_number:
                    given[prefix + name] = given[prefix + name].clip(*np.exp(domain.log_limits))
        law = self.family.law(NUMPY, given)
        if not values[IS_VALID].all():
            law.log_scale = np.where(values[IS_VALID], law.log_scale, np.nan)
        return law

    @cached_property
    def trials(self) -> dict[str, Array]:
        return self.named(self.covariates.as_fitted(self._variables.with_trial_effects()))

    @cached_property
    def moves_shapes(self) -> bool:
        """Whether the rows differ by more than a rescaling of time."""
        with np.errstate(all="ignore"):
            shapes = self.family.law(NUMPY, self.trials).shapes.values()
        return any((differ(each, each[:, :1]) & np.isfinite(each)).any() for each in shapes)

    @cached_property
    def changing_shapes(self) -> set[tuple[str, str]]:
        """The prefix and the name of each shape that changes during a unit's life."""
        data = self.given
        if data.id is None:
            return set()
        order = order_of(data)
        later = np.flatnonzero(~starts_a_life(data, order))
        shapes = [(k, name) for k, leaf in self.family.leaves.items() for name in leaf.shapes]
        shapes += [("", name) for name in self.family.extras if name != THRESHOLD]
        changing = set()
        for prefix, name in shapes:
            values = self.trials[prefix + name]
            values = np.broadcast_to(values, (len(values), len(data)))[:, order.rows]
            if differ(values[:, later], values[:, later - 1]).any():
                changing.add((prefix, name))
        return changing

    @property
    def multiplier(self) -> str | None:
        """The shape that changes during a life, if it multiplies the hazard, or None if not."""
        for prefix, name in self.changing_shapes:
            last = getattr(self.family.leaves.get(prefix), "steps", ())[-1:]
            if not (last and last[0].generator is SurvivalPower and last[0].shapes == (name,)):
                return None
        names = {name for _, name in self.changing_shapes}
        return None if len(names) > 1 else next(iter(names), "")


def _with_covariates(data: Lifetimes, table: pd.DataFrame) -> Lifetimes:
    """Return the data with the model's covariates, which replace any of the same name."""
    columns = {} if data.covariates is None else dict(data.covariates.items())
    for name, values in table.items():
        if name not in columns or not np.array_equal(columns[name], values):
            columns[name] = values
    covariates = pd.DataFrame(columns) if columns else None
    own = rows_of(data, np.arange(len(data)), data.count, covariates=covariates)
    if data.schedule is not None:
        own.schedule = _schedule_of(data, data.schedule, table)
    return own


def _schedule_of(data: Lifetimes, schedule: Schedule, table: pd.DataFrame) -> Schedule | None:
    """Return the data's schedule in terms of the model's covariates, if they follow it.

    A step that no unit reached is kept only if the model has the stresses under their own names.
    """
    if not (changing := [k for k in table if table[k].groupby(data.id).nunique().max() > 1]):
        return schedule if not set(schedule.names) & set(table) else None
    step = np.searchsorted(schedule.starts, data.entry, "right") - 1
    by_step = table[changing].groupby(step)
    if (by_step.nunique() > 1).any(axis=None) or len(by_step) <= step.max():
        return None
    seen, planned = by_step.first(), schedule.table()
    has_the_names = set(changing) <= set(schedule.names)
    if has_the_names and np.array_equal(planned[changing].iloc[: len(seen)], seen):
        return schedule.only(changing)
    values = tuple(seen.itertuples(index=False, name=None))
    return Schedule(tuple(changing), schedule.starts[: len(seen)], values)


@dataclass(eq=False)
class OtherObserved(Observed):
    """Any other observed variable, or a potential, of which only the log-likelihood is known."""

    name: str
    graphs: Graphs
    variable: TensorVariable
    value: Array | None
    """The observed values, which a potential lacks."""

    @cached_property
    def _function(self) -> Function:
        if self.value is None:
            return self.graphs.function([self.variable])
        given = pt.tensor(dtype=self.variable.dtype, shape=self.value.shape)
        terms = self.graphs.derived(pm.logp, self.variable, given)
        return self.graphs.function([terms], common=[given])

    def log_likelihoods(self, values: Values, observed: Array | None = None) -> Array:
        """Return a term for each observation, with a row for each point."""
        if self.value is None:
            (terms,) = self._function(values)
        else:
            given = self.value if observed is None else observed
            (terms,) = self._function(values, given.astype(self.variable.dtype))
        return terms.reshape(len(terms), -1)

    @cached_property
    def size(self) -> int:
        return self.log_likelihoods({k: v[None] for k, v in self.graphs.start.items()}).shape[1]

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Array:
        parents = self.graphs.free_parents(self.variable.owner.inputs)
        return self.graphs.random_function([self.variable], parents)(values, size, rng)[0]


def read_observed(variables: Variables, rv: TensorVariable) -> Observed:
    graphs = variables.graphs
    value = graphs.value_of(graphs.observations[rv])
    lifetime, data = observed_lifetimes(graphs, rv)
    if lifetime is not None and data is not None:
        found = ObservedLifetimes(rv.name, variables, lifetime, data, value.shape or (1,))
        if has_no_mass_below_zero(lifetime, found.trials) and found.multiplier is not None:
            return found
    return OtherObserved(rv.name, graphs, rv, value)


def observed_lifetimes(
    graphs: Graphs, rv: TensorVariable
) -> tuple[Lifetime | None, Lifetimes | None]:
    """Return an observed variable's family and its data, or None for either that is not one."""
    value = graphs.value_of(graphs.observations[rv])
    if isinstance(rv.owner.op, ObservedLifetimesRV):
        return _of_a_likelihood(graphs, rv, value)
    if not isinstance(rv.owner.op, pm.Censored.rv_type):
        lifetime = lifetime_of(rv)
        return lifetime, _censored(rv.name, value, -np.inf, np.inf) if lifetime else None
    dist, *ends = rv.owner.inputs
    if graphs.free_parents(ends):
        return None, None
    return lifetime_of(dist), _censored(rv.name, value, *map(graphs.value_of, ends))


def _of_a_likelihood(
    graphs: Graphs, rv: TensorVariable, time: Array
) -> tuple[Lifetime | None, Lifetimes | None]:
    """Return the distribution and the data of a variable that ``bp.likelihood`` made."""
    op, (dist, _, table, *steady) = rv.owner.op, rv.owner.inputs
    if op.steady is None:
        lifetime = lifetime_of(dist)
    else:
        lifetime = Lifetime(op.steady[0], dict(zip(op.steady[1], steady, strict=True)))
    columns, causes = graphs.value_of(table), lifetime.family.causes if lifetime else ()
    for data in (getattr(table.tag, "lifetimes", None), op.first_data):
        is_current = data is not None and np.array_equal(table_of(data, causes), columns)
        if is_current and np.array_equal(data.time, time):  # type: ignore[union-attr]
            return lifetime, data
    if op.steady is not None:
        return None, None
    # The times were replaced without set_data, as pm.observe does.
    rows: Samples = rows_at(NUMPY, list(columns.T[: len(COLUMNS)]), time)
    cause = np.array([*causes, None], object)[columns[:, -1].astype(int)] if causes else None
    ends = rows.lower, rows.upper
    return lifetime, Lifetimes.interval(
        *ends, rows.count, rows.entry, cause=cause, cutoff=rows.cutoff
    )


def _censored(
    name: str, value: Array, lower: Array | float, upper: Array | float
) -> Lifetimes | None:
    """Return values as lifetimes, censored where they reach a bound, or None if they are not."""
    value, lower, upper = (np.ravel(each) for each in np.broadcast_arrays(value, lower, upper))
    if ((value < lower) | (value > upper)).any():
        raise CannotFit(
            f"Some values of {name} lie beyond the bounds of pm.Censored, which gives them no "
            "probability. Record a censored unit at its bound."
        )
    try:
        ends = np.where(value == lower, 0.0, value), np.where(value == upper, np.inf, value)
        data = Lifetimes.interval(*ends)
        check_can_be_fitted(data)
    except DataError:
        return None
    if np.isfinite(upper).all() and not np.ptp(upper) and not (value == lower).any():
        data.scheme = TypeI(float(upper[0]))
    return data
