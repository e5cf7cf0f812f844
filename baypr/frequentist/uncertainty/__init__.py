"""Standard errors, confidence intervals, and warnings for when the usual theory fails.

Start with ``intervals.py``, which computes Wald intervals (``information.py``) and profile
likelihood intervals (``profile.py``) for the parameters and predictions of ``targets.py``.
``bootstrap.py`` serves any method of estimation, and ``no_failures.py`` gives exact bounds when no
unit has failed. ``diagnosis.py`` detects estimates that are on a boundary, infinite or not unique.
"""
