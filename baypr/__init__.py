"""Lifetime distributions for PyMC, with frequentist estimates beside the posterior.

The names in ``__init__.pyi`` are the public interface, and the subpackages are private. Each name
is imported on first use, so that work which does not need PyMC does not wait for it to load.

``laws`` holds the mathematics of the distributions, ``compiled`` turns it into machine code, and
``distributions`` presents it to PyMC. ``data`` and ``model`` describe what is fitted,
``frequentist`` and ``bayes`` fit it, and ``questions`` says what their results can be asked.
``simulation``, ``plots``, ``decisions``, ``analysis`` and ``cli`` build on those. The modules
beside this one are shared helpers, except for the public ``datasets``.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
