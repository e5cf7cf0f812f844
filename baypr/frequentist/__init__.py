"""Frequentist estimation, confidence intervals and hypothesis tests. Nothing here imports PyMC.

Start with ``estimation.py``, which holds ``estimate``. Through ``solving.py`` it chooses a
criterion (``methods``), finds its global optimum (``search``) and wraps that in an ``Optimum``,
whose warnings and standard errors come from ``uncertainty``. Users see the ``Estimate`` of
``result.py``, with the model checks of ``assumptions.py``. It answers questions through
``knowledge.py``, with the intervals of ``intervals.py``. The tests are in ``likelihood_ratio.py``
and ``hypotheses``.
"""
