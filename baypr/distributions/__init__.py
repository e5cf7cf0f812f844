"""The families as PyMC distributions, and their likelihood in a user's own model."""
