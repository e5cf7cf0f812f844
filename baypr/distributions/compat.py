"""All the code that depends on the version of PyMC or PyTensor. The newer form comes first."""

from collections.abc import Callable, Sequence
from inspect import currentframe
from itertools import pairwise
from traceback import walk_stack

from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from ..versions import at_least

WALD_CDF_IS_WRONG = not at_least("pymc", 6, 4)
"""Before PyMC 6.4, ``pm.Wald``'s ``logcdf`` has ``lam`` where ``1 / lam`` belongs."""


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
    """Return whether nutpie is building a log-density that ``pm.sample`` will use only once.

    Only the call stack shows this. A frozen model keeps its graph, and is recognized by the cache
    that stands between nutpie and ``logp`` in the stack. If a later release arranges its calls
    differently, the result is False, which is always safe.
    """
    callers = [
        (frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_name)
        for frame, _ in walk_stack(currentframe())
    ]
    return set(pairwise(callers)) >= {
        (("pymc", "logp"), ("nutpie", "_make_functions")),
        (("nutpie", "compile_pymc_model"), ("pymc", "_sample_external_nuts")),
    }
