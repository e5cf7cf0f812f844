"""Lifetime distributions for PyMC, with frequentist estimates beside the posterior.

The names in ``__init__.pyi`` are the public interface; the subpackages are private. Each name
loads on first use, so that work which needs no PyMC never waits for it.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
