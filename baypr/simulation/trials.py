"""Simulating one block of samples, and fitting each sample by every method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..aliases import Array
from ..data.batch import Samples
from ..data.replicates import run_test
from ..frequentist.methods.catalogue import METHODS
from ..frequentist.search.fitting import FAILED, FOUND, STATUSES, fit_each
from ..laws.backend import NUMPY
from ..laws.composite import without_labels
from ..laws.family import Family, LogTimeLaw
from ..laws.frozen import numeric
from ..model.specification import plain_model
from .design import POSTERIOR_METHODS, Block, Design

_DRAWS, _POSTERIOR = range(2)


def record_type(family: Family) -> np.dtype:
    """Return the dtype of one fit's record, whose ``status`` is an index into ``STATUSES``."""
    k = (len(family.names),)
    fields = [("params", "f8", k), ("covered", "?", k), ("d_abs", "f8"), ("d_max", "f8")]
    return np.dtype([*fields, ("status", "i1")])


def _stream(design: Design, block: Block, purpose: int, start: int) -> np.random.Generator:
    key = design.settings[block.setting].key, purpose, start
    return np.random.default_rng(np.random.SeedSequence(design.seed, spawn_key=key))


def draw(design: Design, block: Block) -> Samples:
    """Simulate a block's samples. Each depends only on the seed, the setting and its index."""
    setting = design.settings[block.setting]
    starts = range(block.start, block.stop, setting.draws_at_once)
    streams: Any = _Streams([_stream(design, block, _DRAWS, start) for start in starts])
    size = len(starts) * setting.draws_at_once
    return run_test(setting.law, setting.scheme, setting.n, size, streams)[: len(block)]


@dataclass(frozen=True)
class _Streams:
    """Several random generators that act as one, each supplying an equal share of the samples."""

    each: list[np.random.Generator]

    def standard_exponential(self, shape: tuple[int, int]) -> Array:
        share = shape[0] // len(self.each), shape[1]
        return np.concatenate([stream.standard_exponential(share) for stream in self.each])


def _posteriors(design: Design, block: Block, samples: Samples) -> dict[str, Array]:
    # Imported here so that studies without posterior methods do not wait for it.
    from .posteriors import posterior_summaries

    rng = _stream(design, block, _POSTERIOR, block.start)
    return posterior_summaries(
        without_labels(design.family), samples, design.fixed, design.priors, design.level, rng
    )


@numeric
def run_block(design: Design, block: Block) -> Array:
    """Simulate and fit one block, and return records of shape (methods, replicates)."""
    # After freeing an array this large, glibc reuses memory instead of returning it to the system,
    # which makes the fits about 10% faster.
    np.empty(3_000_000)
    family, setting, samples = design.family, design.settings[block.setting], draw(design, block)
    family = without_labels(family)
    records = np.zeros((len(design.methods), len(block)), record_type(family))
    posterior = _posteriors(design, block, samples) if design.bayesian else {}
    truth, log_times = np.array([*setting.params.values()]), np.log(samples.lower)
    true_cdf = setting.law.at(log_times).tails.cdf
    for record, method in zip(records, design.methods, strict=True):
        law: LogTimeLaw
        if method in POSTERIOR_METHODS:
            record["params"] = values = posterior[POSTERIOR_METHODS[method]]
            record["covered"] = (posterior["lower"] <= truth) & (truth <= posterior["upper"])
            law = family.law(NUMPY, dict(zip(family.names, values.T, strict=True)))
            status = np.where(posterior["sound"], FOUND, FAILED)
        else:
            fits = fit_each(plain_model(family), samples, METHODS[method], design.fixed)
            law, status = fits.law, fits.status
            record["params"] = np.transpose([*law.parameters().values()])
        miss = np.abs(law[:, None].at(log_times).tails.cdf - true_cdf)
        record["d_abs"] = (miss * samples.count).sum(axis=1) / setting.n
        record["d_max"] = miss.max(axis=1)
        record["status"] = [STATUSES.index(kind) for kind in status]
    return records
