"""The families as PyMC distributions, and their likelihood in a user's own model.

``families`` holds the built-in classes, and ``new_families`` and ``composites`` make more. All
derive from the base class in ``distribution``, and share the random variable in ``variable``.

``likelihood`` and ``set_data`` attach censored and truncated data to a model. ``rows`` builds the
log-likelihood of each row, ``spells`` handles time-varying covariates, and ``pymc_builtins`` adapts
PyMC's own distributions.

The rest connects to PyTensor: ``tensor`` is the backend for the formulas, ``kernel_op`` runs their
compiled form, ``deferred`` postpones parts of a graph, ``in_numba`` implements those two for Numba,
and ``compat`` covers differences between versions.
"""
