"""Monte Carlo studies of the estimators' bias, error and coverage.

Start with ``study.py``, which holds ``simulate``. ``design.py`` divides a study into blocks of
replicates, ``trials.py`` simulates and fits one block, ``workers.py`` runs blocks in parallel,
``checkpoint.py`` saves them, and ``summary.py`` makes the tables.
"""
