"""Checks on a fitted posterior.

``loo.py`` cross-validates it, ``predictive.py`` simulates data and computes residuals, and
``sensitivity.py`` and ``prior_warnings.py`` measure the influence of the priors.
"""
