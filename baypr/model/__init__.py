"""A family, its formulas and the data, as one likelihood. No PyMC."""
