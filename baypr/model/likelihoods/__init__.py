"""A model's likelihood, behind the one interface that the search and the samplers use.

Start with ``interface.py``. ``choice.py`` picks the implementation: ``sample.py`` for units that
share one distribution, ``regression.py`` for covariates, and ``marginal.py`` for random effects
that are integrated out. The other modules are parts of those three.
"""
