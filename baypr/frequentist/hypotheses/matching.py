"""Whether one family contains another, found by fitting it to the other's exact probabilities."""

import math
from functools import lru_cache

import numpy as np

from ...data.batch import Batch
from ...data.lifetimes import Lifetimes
from ...laws.consistency import trial_laws
from ...laws.family import Family
from ...laws.frozen import numeric
from ...model.likelihoods.sample import SampleLikelihood
from ...model.specification import plain_model
from ..methods.criteria import Likelihood
from ..search.fitting import FOUND, solve, statuses
from ..search.space import SearchSpace

_INTERVALS = 60
_MOST_DIVERGENCE = 1e-8


@lru_cache(maxsize=64)
@numeric
def where_matched(small: Family, large: Family) -> str | None:
    """Return where ``large`` matches several members of ``small``: "inside" or on its "boundary".

    Each member gives intervals of equal probability, with one failure in each. The likelihood of
    those reaches its greatest possible value only at a distribution with the same quantiles.
    """
    places = []
    for i, law in enumerate(trial_laws(small)):
        law = law.shifted(0.7 * (i + 1) * small.has_scale)
        ends = np.exp(law.log_b_life(np.arange(1, _INTERVALS) / _INTERVALS))
        if not (np.diff(ends, prepend=0) > 0).all():
            continue
        batch = Batch.of(Lifetimes.interval(np.r_[0, ends], np.r_[ends, np.inf]))
        likelihood = SampleLikelihood(plain_model(large), batch)
        found = solve(SearchSpace.of(likelihood, {}), Likelihood)
        loglik = likelihood.total(found.best_law()).item()
        if not -loglik / _INTERVALS - math.log(_INTERVALS) < _MOST_DIVERGENCE:
            return None
        is_a_peak = found.best.flattest[0] > 1e-7
        places.append("inside" if statuses(found)[0] == FOUND and is_a_peak else "boundary")
    return min(places, default=None)
