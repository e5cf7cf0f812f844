"""The questions that every result answers, each written once.

A *source* of answers (``source.py``) is a survival curve as a function of some parameters
(``curves.py``), together with what is known about them (``knowledge.py``). A question
(``questions.py``) turns it into an *estimand* (``estimands.py``), which is a function of those
parameters. What is known then supplies the interval: ``frequentist`` does so for estimates, and
``bayes`` for draws. ``predictions.py`` has the questions about future failures, which build on
``survivors.py``, ``cohorts.py`` and ``forecast.py``.
"""
