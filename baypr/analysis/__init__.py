"""``bp.analyze``: choose a model for a data set, check it, and report what it means.

Start with ``run.py``. It calls ``model_selection.py``, which screens the covariates and fits the
candidate models. ``findings.py`` computes the numbers from the chosen model, and ``assumptions.py``
checks it. ``conclusion.py``, ``tables.py``, ``figures.py`` and ``page.py`` present the results.
Repairable systems take their own route, through ``repairs.py``.
"""
