"""A model's free variables: its parameters with their ranges, and its random effects."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import LogExpM1, _default_transform
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform, Transform
from pytensor.tensor import TensorVariable

from ..aliases import Array
from ..laws.backend import NUMPY
from ..laws.family import Values
from ..laws.frozen import numeric
from ..laws.parameters import Domain
from ..messages import CannotFit, listed, unknown
from ..model.coordinates import constrain, unconstrain
from .graphs import Function, Graphs

Random = str | Sequence[str] | bool | None
"""More variables to integrate out, or False for none at all."""
_NEAR_THE_START, _NEAR_ZERO = [1.0, 0.3, 1e-2, 1e-4, 1e-6, 1e-9], [0.5, 1e-3, 1e-6, 1e-9, 1e-12]
_TRIAL_SCALES = np.array([*_NEAR_THE_START, *_NEAR_ZERO])


@dataclass(frozen=True)
class Element:
    """One number that a search varies."""

    name: str
    variable: str
    position: int
    domain: Domain
    is_transformed: bool
    """Whether it is one of PyMC's unconstrained coordinates, as it must be for a simplex."""

    # An element that is ``unlinked`` is its own link, and is clipped to its range.

    def link(self, value: Array, unlinked: bool, inside: bool = True) -> Array:
        ends = self.domain.lower, self.domain.upper
        return value if unlinked else unconstrain(value, *ends, inside)

    def from_link(self, link: Array, unlinked: bool) -> Array:
        ends = self.domain.lower, self.domain.upper
        return np.clip(link, *ends) if unlinked else constrain(NUMPY, link, *ends)[0]


class Variables:
    def __init__(self, graphs: Graphs, random: Random) -> None:
        self.graphs = graphs
        self.shapes = {name: value.shape for name, value in graphs.start.items()}
        self.refusal = ""
        """Why the model has no estimates, if its variables are the reason."""
        likelihood = [*graphs.potentials, *(k for rv in graphs.observed for k in rv.owner.inputs)]
        self.named_random: list[str] = []
        self._standardised: dict[str, Function] = {}
        chosen = self._random_effects(random)
        used = self.with_their_parents(graphs.free_parents(likelihood))
        self.unused = [rv.name for rv in chosen if rv not in used]
        """The variables that only predict, since no observation depends on them."""
        effects = [rv for rv in chosen if rv in used]
        if discrete := [rv.name for rv in used if not rv.dtype.startswith("float")]:
            self.refusal = (
                f"{listed(discrete)} is discrete, and the likelihood can be maximised only over "
                "continuous variables. Sum it out, as bp.mixture and pm.Mixture do, or use bp.fit."
            )
        self.latent = [rv.name for rv in effects]
        """The random effects, whether or not they can be integrated out."""
        try:
            if not self.refusal:
                self._standardised = {rv.name: self._from_a_normal(rv) for rv in effects}
        except CannotFit as refusal:
            self.refusal = str(refusal)
        self.effects = list(self._standardised)
        self.parameters = [rv for rv in graphs.free if rv.name not in self.effects + self.unused]
        self._transforms: dict[str, tuple[Function, Function, tuple[int, ...]]] = {}
        self.elements = [each for rv in self.parameters for each in self._elements_of(rv)]

    def _random_effects(self, random: Random) -> list[TensorVariable]:
        if random is False:
            return []
        free = self.graphs.free
        named = [] if random is None or random is True else random
        named = [named] if isinstance(named, str | TensorVariable) else list(named)
        names = self.named_random = [getattr(each, "name", each) for each in named]
        for name in set(names) - set(self.shapes):
            raise unknown("free variable for random=", name, list(self.shapes))
        return [rv for rv in free if rv.name in names or self.graphs.free_parents(rv.owner.inputs)]

    def with_their_parents(self, rvs: Collection[TensorVariable]) -> list[TensorVariable]:
        """Return these variables, with all those on which their priors depend."""
        found = set(rvs)
        for rv in reversed(self.graphs.free):
            if rv in found:
                found.update(self.graphs.free_parents(rv.owner.inputs))
        return [rv for rv in self.graphs.free if rv in found]

    def _from_a_normal(self, rv: TensorVariable) -> Function:
        """Return a random effect as a function of its parents and of standard normal values."""
        z, op = pt.tensor(dtype="float64", shape=self.shapes[rv.name]), rv.owner.op
        if isinstance(op, pm.Normal.rv_type | pm.LogNormal.rv_type):
            mu, sigma = op.dist_params(rv.owner)
            effect = mu + sigma * z if isinstance(op, pm.Normal.rv_type) else pt.exp(mu + sigma * z)
        elif isinstance(op, pm.MvNormal.rv_type):
            mu, covariance = op.dist_params(rv.owner)
            effect = mu + (pt.linalg.cholesky(covariance) * z[..., None, :]).sum(axis=-1)
        else:
            share = pt.erfc(-pt.clip(z, -37, 8) / math.sqrt(2)) / 2
            try:
                effect = self.graphs.derived(pm.icdf, rv, share)
            except NotImplementedError:
                raise CannotFit(
                    f"The random effect {rv.name} cannot be integrated out, since PyMC has no "
                    "quantile function for its distribution. Write it as a function of normal "
                    "variables and name those in random=, or use bp.fit."
                ) from None
        return self.graphs.function([effect], each=[z])

    def _elements_of(self, rv: TensorVariable) -> list[Element]:
        graphs, shape = self.graphs, self.shapes[rv.name]
        transform = graphs.transforms[rv] or _default_transform(rv.owner.op, rv)
        if (ends := self._range_of(rv, transform)) is not None:
            lowers, uppers = (np.broadcast_to(end, shape).ravel().tolist() for end in ends)
            rows = enumerate(zip(graphs.names(rv.name, shape), lowers, uppers, strict=True))
            return [Element(name, rv.name, i, Domain(*own), False) for i, (name, *own) in rows]
        forward = graphs.function([transform.forward(rv, *rv.owner.inputs)])
        inner = forward(self.at_the_start)[0].shape[1:]
        given = pt.tensor(dtype="float64", shape=inner)
        backward = graphs.function([transform.backward(given, *rv.owner.inputs)], each=[given])
        self._transforms[rv.name] = forward, backward, inner
        anywhere = Domain(-math.inf, math.inf)
        return [
            Element(f"{rv.name}'s coordinate {i + 1}", rv.name, i, anywhere, True)
            for i in range(math.prod(inner))
        ]

    def _range_of(self, rv: TensorVariable, transform: Transform | None) -> list[Array] | None:
        """Return the two ends of each value's range, or None if it depends on other values."""
        if transform is None:
            ends = [-math.inf, math.inf]
        elif isinstance(transform, LogTransform | LogExpM1):
            ends = [0.0, math.inf]
        elif isinstance(transform, LogOddsTransform):
            ends = [0.0, 1.0]
        elif isinstance(transform, IntervalTransform):
            lower, upper = transform.args_fn(*rv.owner.inputs)
            given = -math.inf if lower is None else lower, math.inf if upper is None else upper
            graphs = [pt.as_tensor(np.float64(k) if isinstance(k, float) else k) for k in given]
            if self.graphs.free_parents(graphs):
                return None
            return [self.graphs.value_of(each).astype(float) for each in graphs]
        else:
            return None
        return [*map(np.asarray, ends)]

    @property
    def at_the_start(self) -> dict[str, Array]:
        return {name: value[None] for name, value in self.graphs.start.items()}

    def size_of(self, name: str) -> int:
        return math.prod(self.shapes[name])

    # In what follows, every array has a first axis of points.

    def values_of(self, elements: Array) -> dict[str, Array]:
        """Return the variables, from a column for each element. Each effect is at its median."""
        values: dict[str, Array] = {}
        first = 0
        for rv in self.parameters:
            _, backward, shape = self._transforms.get(rv.name) or (None, None, self.shapes[rv.name])
            own = elements[:, first : (first := first + math.prod(shape))].reshape(-1, *shape)
            values[rv.name] = own if backward is None else backward(values, own)[0]
        zeros = {name: np.zeros((len(elements), self.size_of(name))) for name in self.effects}
        return self.with_effects(values, zeros)

    def element_of(self, element: Element, values: Values) -> Array:
        own = values[element.variable]
        if element.is_transformed:
            own = self._transforms[element.variable][0](values)[0]
        return own.reshape(len(own), -1)[:, element.position]

    def with_effects(self, values: Values, standard: Values) -> dict[str, Array]:
        """Return the variables, with some random effects set from standard normal values."""
        values = dict(values)
        for name in self.effects:
            if name in standard:
                z = standard[name].reshape(-1, *self.shapes[name])
                values[name] = self._standardised[name](values, z)[0]
        return values

    @numeric
    def constrained(self, links: Array, unlinked: Collection[str] = ()) -> Array:
        """Return the elements, from a column for each on the real line."""
        columns = (
            each.from_link(links[:, i], each.name in unlinked)
            for i, each in enumerate(self.elements)
        )
        return np.reshape([*columns], (-1, len(links))).T

    @numeric
    def links_of(self, values: Values, unlinked: Collection[str] = ()) -> Array:
        columns = (
            each.link(self.element_of(each, values), each.name in unlinked)
            for each in self.elements
        )
        return np.transpose([*columns]).astype(float)

    @cached_property
    def trials(self) -> dict[str, Array]:
        """Points at which nothing is equal to anything else by accident.

        Some are very near the start or 0, in case a large covariate makes the others overflow.
        """
        noise = np.random.default_rng(0).uniform(0.5, 1, (len(_TRIAL_SCALES), len(self.elements)))
        links = self.links_of(self.at_the_start) + _TRIAL_SCALES[:, None] * noise
        elements, last = self.constrained(links), slice(len(_NEAR_THE_START), None)
        for i, each in enumerate(self.elements):
            if each.domain.lower <= 0 < each.domain.upper and not each.is_transformed:
                elements[last, i] = _NEAR_ZERO * noise[last, i] * min(each.domain.upper, 1)
        return self.values_of(elements)

    def with_trial_effects(self, sets: Values | None = None) -> dict[str, Array]:
        """Return the ``trials`` with effects that all differ, or are equal within given sets."""
        rng, standard = np.random.default_rng(1), {}
        for name in self.effects:
            noise = rng.uniform(-1, 1, self.size_of(name))
            own = noise if sets is None else noise[sets[name]]
            standard[name] = np.sqrt(_TRIAL_SCALES)[:, None] * own
        return self.with_effects(self.trials, standard)

    def from_the_prior(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        free = self.graphs.free
        try:
            drawn = self.graphs.random_function(free, [])({}, size, rng)
        except NotImplementedError:
            raise CannotFit(
                "A flat prior has no draws. Give every variable a proper one."
            ) from None
        return {rv.name: each for rv, each in zip(free, drawn, strict=True)}

    @cached_property
    def _log_priors(self) -> Function:
        free = self.graphs.free
        given = [pt.tensor(dtype=rv.dtype, shape=self.shapes[rv.name]) for rv in free]
        pairs = zip(free, given, strict=True)
        logs = [self.graphs.derived(pm.logp, rv, value) for rv, value in pairs]
        return self.graphs.function(logs, each=given)

    def log_priors(self, values: Values, with_effects: bool = False) -> dict[str, Array]:
        """Return the log-density of each parameter's prior, and perhaps of each random effect's."""
        size, free = len(next(iter(values.values()))), self.graphs.free
        every = {k: np.broadcast_to(v, (size, *v.shape[1:])) for k, v in self.at_the_start.items()}
        every |= values
        logs = self._log_priors(every, *(np.asarray(every[rv.name], rv.dtype) for rv in free))
        pairs = zip(free, logs, strict=True)
        left_out = self.unused if with_effects else [*self.latent, *self.unused]
        return {
            rv.name: k.reshape(size, -1).sum(axis=1) for rv, k in pairs if rv.name not in left_out
        }
