"""The search for a criterion's global optimum.

Start with ``fitting.py``. ``space.py`` defines the coordinates and ``objective.py`` the loss.
``multistart.py`` runs the optimiser of ``newton.py`` from the starting points of ``starts.py``, and
``unbounded.py`` detects degenerate fits. All that they know of the model's likelihood is its
interface, ``ModelLikelihood``.

Many optimisations run at once. A ``case`` is a sample together with the values of any parameters
that are held fixed, and a ``problem`` is one case from one starting point.
"""
