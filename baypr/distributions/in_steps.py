"""The observed variable of a fit's PyMC model, if its covariates change during a life.

Its parameters have a value for each step of each history, and it has a lifetime for each unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor import TensorVariable

from ..data.batch import CensoringKinds, Samples
from ..data.lifetimes import COLUMNS, Lifetimes
from ..laws.family import Family, LogTimeLaw
from .rows import law_terms, table_of
from .tensor import PYTENSOR, doubles
from .variable import draw


@dataclass(frozen=True)
class _Lives:
    """A function from each step's log scale and shapes to each unit's distribution."""

    steady: Family
    of_steps: Callable[[LogTimeLaw], LogTimeLaw]

    def __call__(self, log_scale: TensorVariable, *shapes: TensorVariable) -> LogTimeLaw:
        named = dict(zip(self.steady.shapes, shapes, strict=True))
        return self.of_steps(LogTimeLaw(self.steady, PYTENSOR, named, log_scale))


class LifetimesInStepsRV(SymbolicRandomVariable):
    """Its inputs are a random generator, the data, and the arguments of ``lives``."""

    name = "lifetimes_in_steps"
    _print_name = ("Lifetimes", "\\operatorname{Lifetimes}")
    default_output = 1

    def __init__(self, *args: Any, lives: _Lives, kinds: tuple[str, ...], **kwargs: Any) -> None:
        self.lives, self.kinds = lives, kinds
        super().__init__(*args, **kwargs)

    def update(self, node: Any) -> dict[Any, Any]:
        return {node.inputs[0]: node.outputs[0]}


def observe_in_steps(
    name: str,
    steady: LogTimeLaw,
    of_steps: Callable[[LogTimeLaw], LogTimeLaw],
    data: Lifetimes | Samples,
    dims: str,
) -> TensorVariable:
    """Register the observed variable in the current model, and return it.

    ``steady`` is the distribution at each step, from which ``of_steps`` makes each row's.
    """
    table = pm.Data(f"{name}.rows", table_of(data, steady.family.causes))
    time = pm.Data(f"{name}.time", data.time, dims=dims)
    values = map(doubles, (steady.log_scale, *steady.pick(steady.family.shapes)))
    given = [normalize_rng_param(None), table, *values]
    rng, rows, *parameters = inputs = [each.type() for each in given]
    lives = _Lives(steady.family, of_steps)
    entry, cutoff = (rows[:, COLUMNS.index(column)] for column in ("entry", "cutoff"))
    outputs = draw(lives(*parameters), pt.as_tensor([len(data)]), rng, entry, cutoff)
    kinds = CensoringKinds.of(data).present
    op = LifetimesInStepsRV(
        inputs=inputs, outputs=list(outputs), ndim_supp=0, lives=lives, kinds=kinds
    )
    return pm.modelcontext(None).register_rv(op(*given), name, observed=time, dims=(dims,))


@_support_point.register(LifetimesInStepsRV)
def _recorded_times(
    op: LifetimesInStepsRV, rv: TensorVariable, rng: Any, table: TensorVariable, *_: TensorVariable
) -> TensorVariable:
    return pt.switch(pt.isinf(table[:, 1]), table[:, 0], table[:, 1])


@_logprob.register(LifetimesInStepsRV)
def _log_likelihood(
    op: LifetimesInStepsRV,
    values: Sequence[TensorVariable],
    rng: Any,
    table: TensorVariable,
    *parameters: TensorVariable,
    **_: object,
) -> TensorVariable:
    return law_terms(op.lives(*parameters), op.kinds, table, doubles(values[0]))
