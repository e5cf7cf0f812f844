"""The search for a criterion's global optimum.

Start with ``fitting.py``, or ``regression.py`` for a model with covariates. ``space.py`` defines
the coordinates and ``objective.py`` the loss. ``multistart.py`` runs the optimiser of ``newton.py``
from the starting points of ``starts.py``. ``unimodal.py`` is a shortcut for likelihoods with one
maximum, and ``unbounded.py`` detects degenerate fits.

Many optimisations run at once. A ``case`` is a sample together with the values of any parameters
that are held fixed, and a ``problem`` is one case from one starting point.
"""
