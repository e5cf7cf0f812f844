"""``simulate`` measures how well each estimator recovers a known distribution."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..aliases import Array, Seed
from ..bayes.compat import load_arviz
from ..bayes.priors.prior import GivenPriors
from ..data.schemes import Scheme
from ..display import PrintedResult, progress
from ..docstrings import documented
from ..laws.law import Law
from ..messages import check_level, check_replicates, check_whole, counted, warn_each
from ..model.parameters import free_names
from ..model.specification import specify
from . import summary, workers
from .checkpoint import Checkpoint
from .design import Block, Design, check_methods, check_seed, check_settings
from .trials import record_type

if TYPE_CHECKING:
    from distributed import Client


class Simulation(PrintedResult):
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``law``, ``n``, ``censoring``, ``method`` and ``parameter``. It has the
        ``true`` value; ``mean``, ``bias``, ``mse``, ``rmse``, ``coverage``, ``d_abs`` and
        ``d_max``, each with its Monte Carlo standard error, as in ``bias_se``; ``n_failed``,
        ``n_boundary`` and ``n_unsolved``; and the method's ``rank_sum`` and ``rank`` there.
    random_seed : int
        Repeats the study, even if none was given.
    warnings : list of str
    """

    def __init__(self, design: Design, records: Array) -> None:
        self._design, self._records = design, records
        self.table, self.random_seed = summary.tabulate(design, records), design.seed
        self.warnings = summary.doubts(design, records)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each fit: its setting, ``replicate``, estimates, distances and ``status``."""
        return summary.every_estimate(self._design, self._records)

    @property
    def ranks(self) -> pd.DataFrame:
        """Each method's rank (1 is best), with settings as rows and methods as columns."""
        return self.table.pivot_table("rank", summary.SETTING, "method", "first", sort=False)

    @property
    def overall_ranks(self) -> pd.DataFrame:
        """Each method's ``rank_sum`` over the settings and its overall ``rank``, best first."""
        sums = self.ranks.sum().sort_values(kind="stable")
        return pd.DataFrame({"rank_sum": sums, "rank": sums.rank(method="min").astype(int)})

    def _parts(self) -> list[str | pd.DataFrame]:
        table, first = self.table, self._design.settings[0].labels()
        varied = [name for name in summary.SETTING if name == "n" or table[name].nunique() > 1]
        constant = [str(first[name]) for name in summary.SETTING if name not in varied]
        columns = ["bias", "bias_se", "rmse", "rmse_se", "coverage", "n_failed", "n_boundary"]
        shown = table.set_index([*varied, "method", "parameter"])[columns]
        order = ", ".join(f"{rank} {name}" for name, rank in self.overall_ranks["rank"].items())
        return [
            "; ".join([*constant, f"{counted(self._design.replicates, 'replicate')} a setting"]),
            shown if self._design.bayesian else shown.drop(columns="coverage"),
            f"Overall ranks: {order}",
        ]


@documented("Simulation: Its ``table`` has the bias and error of each method.")
def simulate(
    law: Law | Sequence[Law],
    n: int | Sequence[int],
    methods: str | Sequence[str] = ("mle", "mps"),
    replicates: int = 1000,
    *,
    censoring: Scheme | Sequence[Scheme | None] | None = None,
    fixed: Mapping[str, float] | None = None,
    priors: GivenPriors | None = None,
    level: float = 0.95,
    random_seed: Seed = None,
    executor: "Executor | Client | None" = None,
    checkpoint: str | os.PathLike[str] | None = None,
    chunk_size: int | None = None,
    progressbar: bool = True,
) -> Simulation:
    """Draw many samples from known distributions, and fit each sample by every method.

    Parameters
    ----------
    law : Law or list of Law
        The true distributions, of one family. Array parameters stand for several laws.
    n : int or list of int
        Units in a sample.
    methods : list of str
        Those of :func:`estimate`, ``"posterior_mean"`` and ``"posterior_median"``.
    replicates : int
        Samples for each combination of law, size and censoring.
    censoring : TypeI, TypeII, Progressive, None or a list of them
        A progressive scheme runs only at the ``n`` that it needs.
    fixed : dict, optional
        Parameters that every fit holds.
    priors, level
        For the posterior methods: priors as in :func:`fit`, and the level of the equal-tailed
        interval whose coverage is reported.
    random_seed : int, optional
        One seed gives the same numbers whatever the executor or chunk size.
    executor : concurrent.futures.Executor or distributed.Client, optional
        By default, the local cores.
    checkpoint : path, optional
        A folder that keeps finished work. The same call resumes from it.
    chunk_size : int, optional
        Replicates in one task, rounded up to whole batches. By default one batch, at most 500.
    progressbar : bool

    Examples
    --------
    >>> import baypr as bp
    >>> study = bp.simulate(bp.Law("ETIR", sigma=3), n=50, replicates=2000, random_seed=1)
    >>> study.table["mse"].round(2).tolist()
    [0.06, 0.06]
    """
    settings = check_settings(law, n, censoring)
    family, names = settings[0].law.family, check_methods(methods, settings)
    fixed, replicates = specify(family, None, None, fixed)[1], check_replicates(replicates)
    if not free_names(family, fixed):
        raise ValueError("fixed holds every parameter, so there is nothing to estimate.")
    chunk_size = 1 if chunk_size is None else check_whole("chunk_size", chunk_size)
    level, executor = check_level(level), workers.check_executor(executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    seed = check_seed(store.seed if store and random_seed is None else random_seed)
    design = Design(settings, names, replicates, fixed, priors, level, seed)
    if priors and not design.bayesian:
        raise ValueError("priors are used only by the methods posterior_mean and posterior_median.")
    if design.bayesian and executor is not None:
        # Import ArviZ now, since threads that import it at once can corrupt the warning filters.
        load_arviz()
    if store:
        store.claim(design)
    result = Simulation(design, _collect(design, chunk_size, executor, store, progressbar))
    warn_each(result.warnings)
    return result


def _collect(
    design: Design,
    chunk_size: int,
    executor: Executor | None,
    store: Checkpoint | None,
    progressbar: bool,
) -> Array:
    """Run or load every block, and return records of shape (settings, methods, replicates)."""
    shape = len(design.settings), len(design.methods), design.replicates
    records = np.zeros(shape, record_type(design.family))
    with progress("Samples", shape[0] * shape[2], progressbar) as advance:

        def keep(block: Block, found: Array | None) -> bool:
            if found is not None:
                records[block.setting, :, block.start : block.stop] = found
                advance(len(block))
            return found is not None

        chunks = design.chunks(chunk_size)
        if store:
            chunks = [[b for b in chunk if not keep(b, store.load(b, design))] for chunk in chunks]
        with closing(workers.run(design, list(filter(None, chunks)), executor)) as finished:
            for block, found in finished:
                if store:
                    store.save(block, found)
                keep(block, found)
    return records
