"""The ``bp.plot_*`` functions, which draw data, estimates and posteriors with Matplotlib.

Start with ``curves.py``. The plots take their fitted and nonparametric curves from ``sources.py``,
and their colours and axes from ``style.py``.
"""
