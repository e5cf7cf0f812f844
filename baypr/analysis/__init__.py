"""``bp.analyze``: choose a model for a data set, check it, and report what it means.

Start with ``run.py``. It calls ``model_selection.py``, which screens the covariates and fits the
candidate models. ``findings.py`` computes the numbers from a model, and ``assumptions.py`` checks
it. If a check fails, ``remedies.py`` fits changed models, and ``review.py`` decides which answer
leads. ``conclusion.py``, with ``judgement.py`` and ``cautions.py``, writes the sentences, and
``tables.py``, ``figures.py`` and ``page.py`` present the rest. Repairable systems have findings of
their own, in ``repairs.py``.
"""
