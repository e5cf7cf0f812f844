"""Estimators, their uncertainty, goodness of fit and simulation studies. No PyMC here."""
