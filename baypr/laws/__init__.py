"""The mathematics: baselines, generators, families and frozen laws. No PyMC here."""
