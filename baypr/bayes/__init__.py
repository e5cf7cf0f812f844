"""Bayesian inference: fitting, comparing, predicting from and saving posteriors.

Start with ``fitting.py``, which holds ``fit``. It chooses priors (``priors``), draws from the
posterior (``sampling``), checks the result (``checks``) and returns the ``Fit`` of ``result.py``,
whose predictions come from ``prediction``. ``comparison.py`` ranks and averages several fits,
``storage.py`` and ``loading.py`` save and restore them, and ``multimodal.py`` holds ``sample``, for
a user's own PyMC model.
"""
