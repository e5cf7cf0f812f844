"""Frequentist estimation, confidence intervals and hypothesis tests. Nothing here imports PyMC.

Start with ``estimation.py``, which holds ``estimate``. Through ``solving.py`` it chooses a
criterion (``methods``), finds its global optimum (``search``) and wraps that in an ``Optimum``,
whose warnings and intervals come from ``uncertainty``. Users see the ``Estimate`` of ``result.py``,
with the predictions of ``questions.py`` and the model checks of ``assumptions.py``. The tests are
in ``likelihood_ratio.py`` and ``hypotheses``.
"""
