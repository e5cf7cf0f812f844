"""``set_data``, which replaces the lifetime data in a model that is already built."""

from collections.abc import Mapping

import pymc as pm
from numpy.typing import ArrayLike
from pytensor.compile import SharedVariable
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..data.lifetimes import Lifetimes, as_lifetimes
from ..docstrings import documented
from ..laws.exposure import Spell
from .in_steps import LifetimesInStepsRV
from .likelihood import ObservedLifetimesRV, check_cdf
from .rows import table_for
from .spells import needs_exposure


@documented("None")
def set_data(
    new_data: Mapping[str, Lifetimes | ArrayLike],
    model: pm.Model | None = None,
    *,
    coords: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Replace a model's data as ``pm.set_data`` does, including the data of a :func:`likelihood`.

    The new data may have a different length or different kinds of censoring. Nothing is recompiled:
    a function compiled earlier evaluates any new kind of censoring in Python, correctly but slowly.

    Parameters
    ----------
    new_data : dict
        Maps the name of a ``pm.Data`` to its values, and the name of a likelihood to ``Lifetimes``
        or failure times.
    model : pymc.Model, optional
        The model to change; by default the current one.
    coords : dict, optional
        New labels for any dimension whose length changes.

    Examples
    --------
    >>> import baypr as bp
    >>> with pm.Model() as model:
    ...     observed = bp.likelihood("t", bp.Exponential.dist(1.0), [1.0, 2.0])
    ...     bp.set_data({"t": bp.Lifetimes([1.0, 2.0, 4.0], event=[1, 1, 0])})
    >>> model["t.time"].get_value()
    array([1., 2., 4.])
    """
    model = pm.modelcontext(model)
    plain: dict[str, object] = {}
    lifetimes: dict[TensorVariable, Lifetimes] = {}
    for name, values in new_data.items():
        variable = model[name]
        if variable.owner and isinstance(variable.owner.op, LifetimesInStepsRV):
            raise _spells_are_built_in(variable)
        if variable.owner and isinstance(variable.owner.op, ObservedLifetimesRV):
            lifetimes[variable] = as_lifetimes(values)
            plain |= _as_arrays(model, variable, lifetimes[variable])
        else:
            plain[name] = values
    pm.set_data(plain, model, coords=coords)
    for variable, data in lifetimes.items():
        variable.owner.inputs[2].tag.lifetimes = data


def _spells_are_built_in(variable: TensorVariable) -> ValueError:
    return ValueError(
        f"The spells of a unit are built into {variable.name}. Build a model for the new data."
    )


def _as_arrays(model: pm.Model, variable: TensorVariable, data: Lifetimes) -> dict[str, Array]:
    (dist, _, table, *_), time = variable.owner.inputs, model.rvs_to_values[variable]
    if not (isinstance(time, SharedVariable) and isinstance(table, SharedVariable)):
        raise ValueError(
            f"The times of {variable.name} were frozen, or replaced by pm.observe. Use set_data on "
            "the original model."
        )
    check_cdf(dist, data)
    leaves = dist.owner.op.family.leaves.values() if hasattr(dist.owner.op, "family") else ()
    if needs_exposure(dist, data) or any(isinstance(leaf.baseline, Spell) for leaf in leaves):
        raise _spells_are_built_in(variable)
    if dist.type.shape not in ((), (None,), (1,), (len(data),)):
        raise ValueError(
            f"The parameters of {variable.name} have {dist.type.shape[0]} values, and the new data "
            f"{len(data)} rows. Hold the covariates in pm.Data, and set them in the same call."
        )
    return {time.name: data.time, table.name: table_for(dist, data)}
