"""Decisions and comparisons that are based on one or more sources of answers.

The public functions are in ``contrasts.py``, ``systems.py``, ``strength.py``,
``age_replacement.py``, ``demonstrations.py`` and ``planning.py``. ``sources.py`` checks their
arguments, and gives the lifetime distributions over which a decision is averaged.
"""
