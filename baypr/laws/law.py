"""The frozen law that users hold."""

import numpy as np

from .family import LogTimeLaw
from .frozen import BasicLaw, floats


class Law(BasicLaw):
    """A lifetime law with its parameters set: ``Law("TR", alpha=1, lam=0.7)``.

    The same as ``bp.TR.freeze(alpha=1, lam=0.7)``, without importing PyMC.
    """


def freeze(law: LogTimeLaw) -> Law:
    """Wrap a law that is known to be valid, even if its scale parameter overflows a float."""
    frozen = Law.__new__(Law)
    with np.errstate(all="ignore"):
        frozen._params = {name: floats(value) for name, value in law.parameters().items()}
    frozen._family, frozen._law = law.family, law
    frozen._shape = np.broadcast_shapes(*(value.shape for value in frozen._params.values()))
    return frozen
