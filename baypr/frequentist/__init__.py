"""Estimators, their uncertainty, and tests of hypotheses. No PyMC here."""
