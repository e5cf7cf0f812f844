"""A PyMC model that the user wrote, as one more model and one more likelihood.

``graphs``, ``variables``, ``lifetimes``, ``covariates`` and ``observed`` read it. ``model`` and
``values`` present it as a regression. ``likelihood``, ``marginal`` and ``spacings`` are its
criteria, and ``pilot`` finds the ``coordinates`` in which the usual search can maximise them.
"""
