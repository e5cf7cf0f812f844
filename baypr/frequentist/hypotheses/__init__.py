"""Hypothesis tests.

``goodness_of_fit.py`` and ``chi_square.py`` test a fitted distribution, ``logrank.py`` compares
groups, and ``repairs.py`` tests repairable systems. ``nesting.py`` decides whether a
likelihood-ratio test applies to two models.
"""
