"""The ``bp.plot_*`` functions, which draw data, estimates and posteriors with Matplotlib.

Start with ``curves.py``. The plots take their fitted curves from ``sources.py`` and nonparametric
ones from ``empirical.py``. ``canvas.py`` keeps several curves apart on one Axes, with the colours
of ``style.py``.
"""
