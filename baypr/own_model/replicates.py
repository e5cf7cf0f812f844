"""Bootstrap samples of a model that observes more than one sample of lifetimes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.batch import Samples
from ..data.replicates import replicate_rows, resample
from ..laws.family import LogTimeLaw
from ..messages import CannotFit, listed
from ..model.coefficients import under_model
from ..model.specification import Model, rows_of_samples
from .contents import Contents
from .observed import ObservedLifetimes
from .terms import JointSamples, LifetimeTerms, OtherTerms, Part


def check_can_be_replicated(contents: Contents) -> None:
    if potentials := list(contents.potentials):
        raise CannotFit(
            f"No data can be drawn for the potential {listed(potentials)}, so there is no "
            "bootstrap. Use profile intervals, or give censored units to bp.likelihood."
        )
    samples = {name: each.data for name, each in contents.lifetimes.items()}
    survivors = [name for name, data in samples.items() if not data.n_failures]
    if survivors and any(data.n_failures == data.n for data in samples.values()):
        raise CannotFit(
            f"{listed(survivors)} has only survivors, and another variable has only failures. A "
            "bootstrap would hold the number of failures fixed, and be too narrow. Use profile "
            "intervals, or give all the units to one bp.likelihood."
        )
    graphs = contents.graphs
    parents = graphs.parents([each for rv in graphs.observed for each in rv.owner.inputs])
    if chained := [rv.name for rv in graphs.observed if rv in parents]:
        raise CannotFit(
            f"One observed variable depends on another, {listed(chained)}, so there is no "
            "bootstrap. Use profile intervals."
        )


def joint_replicates(
    contents: Contents,
    through: Callable[[str], Model],
    law: Any,
    size: int,
    rng: np.random.Generator,
) -> JointSamples:
    """Draw every observed variable again, from a column of the model's values."""
    parts: dict[str, list[Part]] = {}
    for name, observed in contents.lifetimes.items():
        own: LogTimeLaw = under_model(through(name), law)
        samples = replicate_rows(own, observed.data, size, rng)
        parts[name] = _terms_of(observed, samples, by_unit=True)
    values = law.map(lambda index: np.broadcast_to(index, (size, 1))).variables()
    for name, other in contents.others.items():
        parts[name] = [OtherTerms(other, each) for each in other.draw(values, size, rng)]
    return _joint(contents, parts, size)


def joint_resamples(contents: Contents, size: int, rng: np.random.Generator) -> JointSamples:
    """Resample each observed variable by itself."""
    parts: dict[str, list[Part]] = {}
    for name, observed in contents.lifetimes.items():
        parts[name] = _terms_of(observed, resample(observed.data, size, rng), by_unit=False)
    for name, other in contents.others.items():
        counts = rng.multinomial(other.size, np.full(other.size, 1 / other.size), size)
        parts[name] = [OtherTerms(other, count=each) for each in counts]
    return _joint(contents, parts, size)


def _terms_of(observed: ObservedLifetimes, samples: Samples, by_unit: bool) -> list[Part]:
    rows = rows_of_samples(observed.fitted_rows, samples, observed.data, by_unit)
    return [LifetimeTerms(observed, samples[i], rows) for i in range(len(samples))]


def _joint(contents: Contents, parts: dict[str, list[Part]], size: int) -> JointSamples:
    counts = Samples.of(contents.counts)[np.zeros(size, int)]
    by_sample = [{name: each[i] for name, each in parts.items()} for i in range(size)]
    return JointSamples(**vars(counts), parts=by_sample)
