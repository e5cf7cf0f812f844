"""Every branch between the versions of PyMC and PyTensor. The newer form comes first."""

from collections.abc import Callable, Sequence
from inspect import currentframe
from itertools import pairwise
from traceback import walk_stack

from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from ..versions import at_least

WALD_CDF_IS_WRONG = not at_least("pymc", 6, 4)
"""Its ``logcdf`` had ``lam`` where ``1 / lam`` belongs."""


def draw_with_next_rng(
    op: Callable[..., TensorVariable],
    *params: TensorVariable | float,
    size: Variable,
    rng: Variable | None,
) -> Sequence[Variable]:
    if at_least("pytensor", 3):
        return op(*params, size=size, rng=rng, return_next_rng=True)
    return op(*params, size=size, rng=rng).owner.outputs


def is_for_one_nutpie_run() -> bool:
    """Whether nutpie is asking for a log-density that ``pm.sample`` will use once and discard.

    Only the callers tell. A frozen model, which keeps the graph, has a cache between ``logp`` and
    nutpie. If a later release arranges its calls otherwise, the answer is no, which is always safe.
    """
    callers = [
        (frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_name)
        for frame, _ in walk_stack(currentframe())
    ]
    return set(pairwise(callers)) >= {
        (("pymc", "logp"), ("nutpie", "_make_functions")),
        (("nutpie", "compile_pymc_model"), ("pymc", "_sample_external_nuts")),
    }
