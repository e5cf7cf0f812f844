"""All the code that depends on the version of PyMC or PyTensor. The newer form comes first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from inspect import currentframe
from itertools import pairwise
from traceback import walk_stack
from typing import Any

from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from ..versions import at_least

WALD_CDF_IS_WRONG = not at_least("pymc", 6, 4)
"""Before PyMC 6.4, ``pm.Wald``'s ``logcdf`` has ``lam`` where ``1 / lam`` belongs."""

NumbaImplementation = Callable[..., tuple[Callable[..., object], str | None]]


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


def register_for_numba(kind: type) -> Callable[[NumbaImplementation], object]:
    """Return a decorator that registers an operation's Numba function and its key for the cache.

    PyTensor's helper for this is private. Its public one takes no key, so nothing is then cached.
    """
    with suppress(ImportError):
        from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

        return register_funcify_and_cache_key(kind)
    from pytensor.link.numba.dispatch import numba_funcify

    def register(implementation: NumbaImplementation) -> object:
        def without_a_key(*args: object, **kwargs: object) -> Callable[..., object]:
            return implementation(*args, **kwargs)[0]

        return numba_funcify.register(kind)(without_a_key)

    return register


def function_from_source(source: str, name: str, names: dict[str, Any]) -> tuple[Any, bool]:
    """Return the function that baypr's generated source defines, and whether Numba can cache it.

    PyTensor's helper for this is private too.
    """
    with suppress(ImportError):
        from pytensor.link.numba.cache import compile_numba_function_src

        return compile_numba_function_src(source, name, names), True
    exec(source, names)
    return names[name], False
