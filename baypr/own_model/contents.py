"""Everything that is read from a PyMC model."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from ..data.lifetimes import Lifetimes
from ..laws.frozen import numeric
from ..messages import CannotFit
from .deterministics import Deterministics
from .graphs import Graphs
from .observed import Observed, ObservedLifetimes, OtherObserved, read_observed
from .variables import Random, Variables


class Contents:
    @numeric
    def __init__(self, graphs: Graphs, random: Random) -> None:
        self.graphs, self.random = graphs, random
        if not (graphs.observed or graphs.potentials):
            raise CannotFit(
                "This model has no observed variable, and so no likelihood. Add the data with "
                "bp.likelihood(name, dist, data)."
            )
        self.variables = Variables(graphs, random)
        observed = [read_observed(self.variables, rv) for rv in graphs.observed]
        self.lifetimes = {k.name: k for k in observed if isinstance(k, ObservedLifetimes)}
        self.others = {k.name: k for k in observed if isinstance(k, OtherObserved)}
        self.potentials = {
            k.name: OtherObserved(k.name, graphs, k, None) for k in graphs.potentials
        }
        self._by_name = {each.name: each for each in (*observed, *self.potentials.values())}
        for each in self._by_name.values():
            each.owner = self
        rows = [len(each.given) for each in self.lifetimes.values()]
        rows += [each.size for each in self.others.values()]
        self.deterministics = Deterministics(self.variables, rows)

    @classmethod
    def of(cls, model: pm.Model, random: Random) -> "Contents":
        return cls(Graphs(model), random)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        # A PyMC model needs cloudpickle, and the functions made from it are quick to make again.
        return _unpickled, (cloudpickle.dumps((self.graphs, self.random)),)

    def observed(self, name: str) -> Observed:
        return self._by_name[name]

    @property
    def is_one_sample(self) -> bool:
        """Whether the whole likelihood is that of one sample of lifetimes."""
        return len(self.lifetimes) == 1 and not (self.others or self.potentials)

    @cached_property
    def counts(self) -> Lifetimes:
        """Lifetimes whose times mean nothing, which count all the observations and the failures."""
        samples = [each.data for each in self.lifetimes.values()]
        others = sum(each.size for each in (self.others | self.potentials).values())
        failures = sum(data.n_failures for data in samples) + others
        running = sum(data.n - min(data.n, data.n_failures) for data in samples)
        count = np.array([failures - failures // 2, failures // 2, running])
        return Lifetimes([1.0, 2.0, 2.0], [1, 1, 0], count)


def _unpickled(image: bytes) -> Contents:
    return Contents(*cloudpickle.loads(image))
