"""The mathematics: baselines, generators, families and frozen distributions. No PyMC here."""
