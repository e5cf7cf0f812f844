"""Standard errors, confidence intervals, and warnings for when the usual theory fails.

The parameters and predictions of ``targets.py`` get standard errors from ``information.py``.
``region.py`` and ``climbing.py`` find their profile likelihood limits quickly, and ``profile.py``
by a slower search that suits an irregular likelihood.
``one_sample.py`` says which theory holds for a sample.
``bootstrap.py`` serves any method of estimation, and ``no_failures.py`` gives exact bounds when no
unit has failed. ``diagnosis.py`` detects estimates that are on a boundary, infinite or not unique.
"""
