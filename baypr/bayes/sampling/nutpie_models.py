"""Two ways to give nutpie a compiled log-density and gradient of the coordinates ``u``."""

from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from ...aliases import Array
from ...compiled.callbacks import callbacks, context_of
from ...compiled.expressions import column, parameter, total
from ...compiled.gradients import gradient
from ...compiled.kernel import BoundKernel, Kernel, packed
from ..compat import datasets_of

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


def called_through_python(bound: BoundKernel, start: Array) -> "CompiledModel":
    """Wrap the log-density through nutpie's public Python interface, which is five times slower."""
    return from_pyfunc(
        len(start),
        lambda: lambda u: (bound(u).item(0), bound.outputs[1:].copy()),
        lambda *_: lambda u: {"u": u.copy()},
        [np.dtype(float)],
        [start.shape],
        ["u"],
        make_initial_point_fn=lambda _: start.copy(),
    )


def called_directly(bound: BoundKernel, start: Array) -> "CompiledModel":
    """Let nutpie call the machine code directly, through private fields of nutpie 0.16's model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    (log_density, expand), size = callbacks(), len(start)
    return CompiledPyMCModel(
        **dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
        | {
            "compiled_logp_func": log_density,
            "compiled_expand_func": expand,
            "initial_point_func": lambda _: start.copy(),
            "user_data": context_of(bound),
            "logp_func": bound,
            "n_expanded": size,
            "shape_info": (["u"], [slice(0, size)], [start.shape]),
            "dims": {},
            "_n_dim": size,
            "_shapes": {"u": start.shape},
            "_coords": {},
        }
    )


@cache
def direct_calls_work() -> bool:
    """Test ``called_directly`` on a normal distribution, whose density and gradient are known."""
    try:
        u, mean = [parameter(0), parameter(1)], 100.0
        value = total(-0.5 * sum((each - column(0, 0)) ** 2 for each in u), 0)
        kernel, start = Kernel([value, *gradient(value, u)], [1]), mean + np.array([0.5, -1.0])
        model = called_directly(
            kernel.at_one_point(start, (packed([np.array([[mean]])]), 1)), start
        )
        options = {"chains": 1, "seed": 1, "progress_bar": False, "save_warmup": False}
        found = datasets_of(nutpie.sample(model, draws=5, tune=20, store_gradient=True, **options))
        offsets, stats = found["posterior"]["u"].values - mean, found["sample_stats"]
        return bool(
            np.ptp(offsets, axis=1).all()
            and np.allclose(stats["logp"], -0.5 * (offsets**2).sum(axis=-1))
            and np.allclose(stats["gradient"], -offsets)
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in nutpie's Rust is not an Exception.
        return False
