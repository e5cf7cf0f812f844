"""The graphs of a PyMC model as functions of its free variables, with its data as they now are."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Variable, clone_replace, graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..distributions.batched import batched
from ..distributions.pymc_builtins import is_random
from ..distributions.tensor import NO_COMPILING
from ..laws.family import Values
from ..messages import CannotFit

Function = Callable[..., list[Array]]
"""It takes the free variables' values, which have a first axis of points, and any other inputs."""


class Graphs:
    """A copy of what a model holds, so that neither changes if the other does."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.free, self.observed = list(model.free_RVs), list(model.observed_RVs)
        self.deterministics, self.potentials = list(model.deterministics), list(model.potentials)
        self.observations = {rv: model.rvs_to_values[rv] for rv in self.observed}
        self.coords = {k: list(v) for k, v in model.coords.items() if v is not None}
        self.dims = dict(model.named_vars_to_dims)
        self.transforms = {rv: model.rvs_to_transforms[rv] for rv in self.free}
        every = [*model.basic_RVs, *self.deterministics, *self.potentials]
        self.data: dict[Variable, Array] = {
            each: np.array(each.get_value())
            for each in ancestors([*every, *self.observations.values(), *model.data_vars])
            if isinstance(each, SharedVariable) and isinstance(each.type, pt.TensorType)
        }
        self.named_data = [each for each in model.data_vars if each in self.data]
        self._initial_values = dict(model.rvs_to_initial_values)

    @cached_property
    def _inputs(self) -> dict[Variable, TensorVariable]:
        return {rv: pt.tensor(dtype=rv.dtype, shape=self.start[rv.name].shape) for rv in self.free}

    @cached_property
    def start(self) -> dict[str, Array]:
        """PyMC's own starting value of each free variable."""
        if not self.free:
            raise CannotFit("This model has no free variables, so there is nothing to estimate.")
        graphs = make_initial_point_expression(
            free_rvs=self.free,
            rvs_to_transforms=self.transforms,
            initval_strategies=self._initial_values,
        )
        return dict(zip((rv.name for rv in self.free), self.evaluate(graphs), strict=True))

    def _with_copied_data(
        self, outputs: Sequence[Variable], swaps: Mapping[Variable, Variable]
    ) -> list[Any]:
        """Return the graphs with these ``swaps``, and with no variable that the model shares."""
        swaps, rng = dict(swaps), np.random.default_rng(0)
        for each in ancestors(outputs, blockers=[*swaps, *self.observed]):
            if each in swaps:
                continue
            if each in self.observations:
                swaps[each] = pt.constant(self.value_of(self.observations[each]))
            elif each in self.data:
                swaps[each] = pt.constant(self.data[each])
            elif isinstance(each, SharedVariable) and not isinstance(each.type, pt.TensorType):
                swaps[each] = pytensor.shared(rng.spawn(1)[0])
        return clone_replace(list(outputs), swaps, rebuild_strict=False)

    def evaluate(self, outputs: Sequence[Variable]) -> list[Array]:
        """Return the values of graphs that depend only on the data."""
        graphs = self._with_copied_data(outputs, {})
        with np.errstate(all="ignore"):
            return [*map(np.asarray, pytensor.function([], graphs, NO_COMPILING)())]

    def value_of(self, output: Variable) -> Array:
        if isinstance(output, Constant):
            return np.asarray(output.data)
        return self.data[output] if output in self.data else self.evaluate([output])[0]

    def parents(self, outputs: Sequence[Variable]) -> list[Variable]:
        """Return the variables on which some graphs depend, without looking inside random ones."""
        return list(ancestors(outputs, blockers=[*self.free, *self.observed]))

    def free_parents(self, outputs: Sequence[Variable]) -> list[TensorVariable]:
        found = set(self.parents(outputs))
        return [rv for rv in self.free if rv in found]

    def derived(
        self, derive: Callable[..., TensorVariable], rv: TensorVariable, value: TensorVariable
    ) -> TensorVariable:
        """Return ``pm.logp`` or ``pm.icdf`` of a variable, in terms of the model's own variables.

        For a ``pm.CustomDist``, PyMC would return it in terms of copies of them.
        """
        parents = set(self.parents(rv.owner.inputs))
        blanks = {each: each.type() for each in (*self.free, *self.observed) if each in parents}
        found = derive(graph_replace(rv, blanks, strict=False), value, warn_rvs=False)
        return graph_replace(found, {v: k for k, v in blanks.items()}, strict=False)

    def function(
        self,
        outputs: Sequence[TensorVariable],
        each: Sequence[TensorVariable] = (),
        common: Sequence[TensorVariable] = (),
        swaps: Mapping[Variable, Variable] | None = None,
    ) -> Function:
        """Return a function of the free variables, then of ``each`` and of the ``common`` inputs.

        Like the free variables, ``each`` input has a value for each point.
        """
        graphs = self._with_copied_data(outputs, {**self._inputs, **(swaps or {})})
        used = set(ancestors(graphs))
        if any(map(is_random, used)):
            raise CannotFit(
                "A parameter depends on a distribution that is not one of the model's variables. "
                "Give that distribution a name, as in pm.Normal('b', ...)."
            )
        parents = [rv for rv in self.free if self._inputs[rv] in used]
        points = pt.dscalar()
        inputs = [points, *(self._inputs[rv] for rv in parents), *each]
        evaluate = batched(inputs, graphs, common=common)

        def function(values: Values, *others: Array) -> list[Array]:
            size = len(next(iter(values.values()))) if values else len(others[0])
            given = (np.asarray(values[rv.name], rv.dtype) for rv in parents)
            return evaluate(np.zeros(size), *given, *others)

        return function

    def random_function(
        self, outputs: Sequence[TensorVariable], given: Sequence[TensorVariable]
    ) -> Callable[[Values, int, np.random.Generator], list[Array]]:
        """Return a function that draws random variables, at each point of the ``given`` ones."""
        inputs = {rv: self._inputs[rv] for rv in given}
        copies = [rv.owner.clone().outputs[rv.index] for rv in outputs if rv in self.observed]
        graphs = self._with_copied_data(copies or outputs, inputs)

        def draw(values: Values, size: int, rng: np.random.Generator) -> list[Array]:
            options = {"random_seed": int(rng.integers(2**31)), "on_unused_input": "ignore"}
            function = pm.compile([*inputs.values()], graphs, mode=NO_COMPILING, **options)
            with np.errstate(all="ignore"):
                drawn = [function(*(values[rv.name][i] for rv in given)) for i in range(size)]
            return [np.array(each) for each in zip(*drawn, strict=True)]

        return draw

    def labels(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Return the labels of a variable's values, such as ``steel`` or ``steel, 2``."""
        dims, axes = self.dims.get(name) or (), []
        for i, size in enumerate(shape):
            known = self.coords.get(dims[i]) if i < len(dims) else None
            axes.append(range(size) if known is None or len(known) != size else known)
        return [
            ", ".join(str(axis[i]) for axis, i in zip(axes, place, strict=True))
            for place in np.ndindex(shape)
        ]

    def names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Return the names of a variable's values, as ArviZ writes them."""
        return [f"{name}[{label}]" for label in self.labels(name, shape)] if shape else [name]
