"""Decisions based on a lifetime distribution or its posterior.

The public functions are in ``age_replacement.py``, ``systems.py``, ``demonstrations.py`` and
``planning.py``. Start with ``life_draws.py``, which gives them one interface to a known
distribution, a posterior or a system.
"""
