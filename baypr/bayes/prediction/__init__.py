"""Predictions from a posterior: reliability, B-lives, remaining life and future failures.

Start with ``questions.py``, whose methods ``Fit``, ``Comparison`` and ``Posterior`` inherit. Each
evaluates a function of the lifetime distribution at every draw, and ``answers.py`` summarises the
values as an ``Answer``. ``survivors.py``, ``cohorts.py`` and ``forecast.py`` predict the failures
of units that are still running.
"""
