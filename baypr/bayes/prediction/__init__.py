"""How a posterior answers the questions of ``baypr.questions``.

Start with ``knowledge.py``, which evaluates an estimand at every draw of one or more families
(``components.py``). ``answers.py`` summarises the values as an ``Answer``, with the HPD regions of
``hpd.py`` and the Bayes estimates of ``losses.py``. ``Fit``, ``Comparison`` and ``Posterior``
inherit the class in ``questions.py``.
"""
