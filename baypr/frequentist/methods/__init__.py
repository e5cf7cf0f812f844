"""The criteria that the estimators optimise.

``criteria.py`` has the likelihood, the product of spacings and the minimum-distance criteria,
``moments.py`` the methods of moments, and ``regression.py`` the criteria that allow covariates.
``catalogue.py`` looks them up by name and checks that they suit the data.
"""
